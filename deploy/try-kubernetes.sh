#!/bin/bash
# Builds the image and a Kubernetes cluster of one node, runs clusterbvar on it, and removes the cluster.
#
#     deploy/try-kubernetes.sh [ARGUMENTS TO PYTEST]
#
# It needs root on Debian 12 with cgroup v1, and a `python` of Debian's minor version that has clusterbvar's
# test extra. Builds and the last run's logs stay in $CLUSTERBVAR_TRIAL, and a second run reuses the builds.
set -euo pipefail
trial=$(realpath "$(dirname "$0")/trial")
work=$(realpath -m "${CLUSTERBVAR_TRIAL:-/var/tmp/clusterbvar-kubernetes}")
controllers=(blkio cpu cpuacct cpuset devices freezer memory pids)
packages=(buildah conntrack containerd containernetworking-plugins debootstrap dnsmasq-base dpkg-dev
    etcd-server golang-github-modern-go-reflect2-dev golang-go iproute2 iptables openssl runc)

fail() {
    echo "Error: $*" >&2
    exit 2
}
[ "$EUID" = 0 ] || fail "Namespaces and containers need root. Run this with sudo, on a machine for tests."
for controller in "${controllers[@]}"; do
    grep -q ":$controller:" /proc/self/cgroup ||
        fail "The cgroup v1 controller $controller is not mounted by itself. Use a machine where it is."
done
python -c 'import dask_kubernetes, pytest' || fail 'Install the test extra first: pip install ".[test]"'
[ "$(python -V | cut -d. -f1,2)" = "$(/usr/bin/python3 -V | cut -d. -f1,2)" ] ||
    fail "The image gets Debian's $(/usr/bin/python3 -V). Use a \`python\` of the same minor version."
mkdir -p "$work"
exec 9> "$work/lock"
flock --nonblock 9 || fail "Another trial is using $work. Wait for it to end."

if [ "$(dpkg-query --show --showformat='${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u)" != installed ]; then
    apt-get -qq update
    apt-get -qq install --no-install-recommends "${packages[@]}"
fi
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Release: $release" "Origin: Debian" | sed -n 1p)
[ -n "$mirror" ] || fail "apt knows no mirror of Debian $release. Run apt-get update."
"$trial/build-kubernetes.sh" "$work" "$mirror" "$release"
"$trial/build-base.sh" "$work" "$mirror" "$release"

# The cluster's cgroups lie below this process's own, so that its limits hold for the pods too.
cgroups=()
for controller in "${controllers[@]}"; do
    own=$(sed -n "s/^[0-9]*:$controller://p" /proc/self/cgroup)
    cgroups+=("/sys/fs/cgroup/$controller${own%/}/clusterbvar-trial-$$")
done

clean_up() {
    # When the first process of a PID namespace ends, the kernel ends all others, and their mounts go too.
    for job in $(jobs -pr); do
        disown "$job"
        kill -KILL "$job"
    done
    for cgroup in "${cgroups[@]}"; do
        for _ in {1..120}; do
            [ -d "$cgroup" ] || break
            find "$cgroup" -depth -type d -exec rmdir {} + 2> /dev/null || sleep 0.5
        done
    done
    rm -rf "$work/state"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

rm -rf "$work/state" "$work/logs"
mkdir "$work/state" "$work/logs" "${cgroups[@]}"
(
    for cgroup in "${cgroups[@]}"; do
        for file in cpuset.cpus cpuset.mems; do
            [ ! -e "$cgroup/$file" ] || cat "$cgroup/../$file" > "$cgroup/$file"
        done
        echo "$BASHPID" > "$cgroup/cgroup.procs"
    done
    # The new network namespace has no route out, so nothing in it can pull an image or probe for a cloud.
    exec unshare --net --mount --uts --ipc --cgroup --pid --kill-child --mount-proc \
        "$trial/cluster.sh" "$work" "${controllers[*]}" "$@"
) &
wait $!
