#!/bin/bash
# The first process in the namespaces that try-kubernetes.sh makes. It starts the cluster and runs the tests.
# Usage: cluster.sh WORK CGROUP_CONTROLLERS [ARGUMENTS TO PYTEST]
set -euo pipefail
if [ $$ != 1 ] || [ -n "$(ip route)" ]; then
    echo "Error: this needs namespaces of its own. Run deploy/try-kubernetes.sh." >&2
    exit 2
fi
work=$1 controllers=$2
shift 2
trial=$(realpath "$(dirname "$0")")
state=$work/state logs=$work/logs
node=10.200.0.1 # The node's address on the pods' bridge, which also serves DNS.
cores=8
export PATH=$work/bin:$PATH KUBECONFIG=$state/kubeconfig KUBECACHEDIR=$state/cache
export AWS_EC2_METADATA_DISABLED=true # or the kubelet looks for credentials of a registry there
cd "$state"

start() {
    local name=$1
    shift
    "$@" > "$logs/$name.log" 2>&1 &
}

wait_for() {
    local deadline=$((SECONDS + 300))
    until "$@" > "$logs/wait.log" 2>&1; do
        if ((SECONDS > deadline)); then
            echo "Error: \`$*\` still fails after five minutes. The logs are in $logs." >&2
            exit 1
        fi
        sleep 1
    done
}

prepare_node() {
    hostname node
    for folder in /run /var/lib /var/log; do mount -t tmpfs -o mode=755 tmpfs $folder; done
    umount --recursive /sys # only in this mount namespace, where it would show the network of the machine
    mount -t sysfs sysfs /sys
    mount -t tmpfs tmpfs /sys/fs/cgroup
    for controller in $controllers; do
        mount --mkdir -t cgroup -o "$controller" cgroup "/sys/fs/cgroup/$controller"
    done
    # A kubelet sets these for the whole machine. Here it finds copies that are already to its liking.
    for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
        kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
        copy=$(mktemp --tmpdir=/run)
        echo "${setting#*=}" > "$copy"
        mount --bind "$copy" "/proc/sys/${setting%=*}"
    done
    # Each pod asks for a core, so the node must report more cores than a small machine has.
    mount -t tmpfs tmpfs /sys/devices/system/node
    for ((core = 0; core < cores; core++)); do
        topology=/sys/devices/system/node/node0/cpu$core/topology
        mkdir -p $topology
        echo 1 > $topology/../online
        echo $core > $topology/core_id
        echo 0 > $topology/physical_package_id
    done
    printf '127.0.0.1 localhost\n%s node\n' $node > hosts
    echo "nameserver $node" > resolv.conf
    mount --bind hosts /etc/hosts
    mount --bind resolv.conf /etc/resolv.conf
    mount --make-rshared /

    ip link set lo up
    ip link add pods address 02:00:00:00:00:01 type bridge
    ip address add $node/24 dev pods
    ip link set pods up
}

start_containerd() {
    mkdir cni
    cat > cni/pods.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "pods", "isGateway": true,
 "ipam": {"type": "host-local", "subnet": "10.200.0.0/24", "routes": [{"dst": "10.201.0.0/24"}]}}]}
END
    cat > containerd.toml <<END
version = 2
root = "$state/containerd"
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/pause:trial"
restrict_oom_score_adj = true # To lower the score takes CAP_SYS_RESOURCE, which a container may lack.
disable_apparmor = true
cni = { bin_dir = "/usr/lib/cni", conf_dir = "$state/cni" }
END
    start containerd containerd --config containerd.toml
    wait_for ctr version
    for image in pause clusterbvar; do ctr --namespace k8s.io images import "$work/$image.tar"; done
}

start_control_plane() {
    openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=trial -addext "subjectAltName=IP:127.0.0.1" \
        -keyout server.key -out server.crt 2> /dev/null
    touch "$KUBECONFIG"
    kubectl config set-cluster trial --server=https://127.0.0.1:6443 --certificate-authority=server.crt --embed-certs
    for account in admin,system:masters economist,users; do
        user=${account%,*} token=$(openssl rand -hex 16)
        echo "$token,$user,$account" >> tokens.csv
        kubectl config set-credentials "$user" --token="$token"
        kubectl config set-context "$user" --cluster=trial --user="$user"
    done
    kubectl config use-context admin

    # This is on by default from Kubernetes 1.21.
    local gates=--feature-gates=TTLAfterFinished=true
    start etcd etcd --data-dir /run/etcd
    start apiserver kube-apiserver $gates --etcd-servers=http://127.0.0.1:2379 --bind-address=127.0.0.1 \
        --advertise-address=$node --service-cluster-ip-range=10.201.0.0/24 --authorization-mode=RBAC \
        --tls-cert-file=server.crt --tls-private-key-file=server.key --token-auth-file=tokens.csv \
        --service-account-issuer=trial --service-account-key-file=server.key \
        --service-account-signing-key-file=server.key
    wait_for kubectl get --raw=/readyz
    # Before the controllers start, so that the garbage collector knows the operator's kinds at once.
    kubectl create --filename "$(python -c 'from importlib.metadata import distribution
print(distribution("dask-kubernetes").locate_file("dask_kubernetes"))')/operator/deployment/helm/dask-kubernetes-operator/crds"
    kubectl wait --for=condition=Established --timeout=300s customresourcedefinitions --all

    local common=(--kubeconfig="$KUBECONFIG" --leader-elect=false --secure-port=0 --port=0)
    start controllers kube-controller-manager $gates "${common[@]}" --service-account-private-key-file=server.key \
        --flex-volume-plugin-dir="$state/plugins"
    start scheduler kube-scheduler "${common[@]}"
    start operator python -m kopf run --module=dask_kubernetes.operator.controller --all-namespaces --standalone
}

start_node() {
    cat > kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$node]
clusterDomain: cluster.local
evictionHard: {memory.available: 100Mi}
imageGCHighThresholdPercent: 100
failSwapOn: false
maxOpenFiles: $(ulimit -Hn)
oomScoreAdj: $(cat /proc/self/oom_score_adj)
protectKernelDefaults: true
volumePluginDir: $state/plugins
END
    start kubelet kubelet --config=kubelet.yaml --kubeconfig="$KUBECONFIG" --root-dir="$state/kubelet" \
        --node-ip=$node --container-runtime=remote --container-runtime-endpoint=unix:///run/containerd/containerd.sock
    start proxy kube-proxy --kubeconfig="$KUBECONFIG" --conntrack-max-per-core=0 \
        --oom-score-adj="$(cat /proc/self/oom_score_adj)"
    mkdir names
    start dns dnsmasq --keep-in-foreground --conf-file=/dev/null --log-facility=- --user=root --no-resolv \
        --no-hosts --local=/#/ --hostsdir="$state/names"
    start names publish_services
    wait_for kubectl wait --for=condition=Ready node/node
}

# Debian has no CoreDNS, so dnsmasq serves the name of each Service from a file.
publish_services() {
    local line='{.spec.clusterIP} {.metadata.name}.{.metadata.namespace}.svc.cluster.local{"\n"}'
    while true; do
        kubectl get services --all-namespaces --watch --output=jsonpath="$line" |
            while read -r address name; do echo "$address $name" > "names/$name"; done || sleep 1
    done
}

prepare_node
echo "Building the image. The logs are in $logs."
"$trial/build-image.sh" "$work" > "$logs/image.log" 2>&1 || { tail "$logs/image.log" >&2; exit 1; }
echo "Starting Kubernetes."
{ start_containerd; start_control_plane; start_node; } > "$logs/start.log"
kubectl get nodes --output=wide

cd "$trial/../.."
export PYTHONPATH=$PWD XDG_STATE_HOME=$state TRIAL_LOGS=$logs
python -m pytest deploy/trial -n0 -p no:cacheprovider --timeout=1800 \
    --basetemp="$state/tests" --capture=no --verbose "$@"
