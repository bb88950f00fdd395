#!/bin/bash
# Builds Kubernetes from Debian's source package into WORK/bin, unless they are there.
# Usage: build-kubernetes.sh WORK MIRROR RELEASE
set -euo pipefail
work=$1 mirror=$2 release=$3
programs=(kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubelet kubectl)
[ ! -e "$work/bin/complete" ] || exit 0

export GOPATH=$work/go GOCACHE=$work/go/cache GO111MODULE=off CGO_ENABLED=0
source=$GOPATH/src/k8s.io/kubernetes
mkdir -p "$work/bin" "$work/apt/lists/partial" "$work/apt/sources" "${source%/*}"
cd "$work/apt"

if [ ! -d "$source" ]; then
    # A list of our own, so that the machine's apt settings stay as they are.
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main" > sources.list
    apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o "Dir::Etc::SourceParts=$PWD/sources"
        -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD")
    "${apt[@]}" update
    "${apt[@]}" source kubernetes
    mv kubernetes-*/ "$source"
fi

cd "$source"
# The vendored reflect2 crashes under Go 1.18 and later, as Debian's own kubectl does. Debian has a newer one.
rm -rf vendor/github.com/modern-go/reflect2
cp -r /usr/share/gocode/src/github.com/modern-go/reflect2 vendor/github.com/modern-go/
version=v$(dpkg-parsechangelog --show-field Version | sed -E 's/.*really//; s/-.*//')
IFS=. read -r major minor _ <<< "${version#v}"
vendor=k8s.io/kubernetes/vendor/k8s.io
stamps=()
for package in $vendor/component-base/version $vendor/client-go/pkg/version; do
    stamps+=("-X $package.gitVersion=$version -X $package.gitMajor=$major -X $package.gitMinor=$minor")
done
# The tags leave out the cloud providers and Docker. Without optimisation, the build is much shorter.
quick="-N -l -dwarf=false"
build=(go build -p "${GO_JOBS:-1}" -tags "providerless dockerless" -o "$work/bin/"
    -gcflags "k8s.io/kubernetes/...=$quick" -gcflags "k8s.io/kubernetes/vendor/...=$quick"
    -ldflags "-s -w ${stamps[*]}")

# The API server needs its schemas as Go code, which the source package leaves to be generated.
if [ ! -e pkg/generated/openapi/zz_generated.openapi.go ]; then
    "${build[@]}" ./vendor/k8s.io/kube-openapi/cmd/openapi-gen
    packages=$(grep -rl --include='*.go' '+k8s:openapi-gen=' cmd pkg staging |
        grep -Ev 'code-generator|sample-apiserver|_test\.go|testdata' |
        sed 's|/[^/]*$||; s|^staging/src|vendor|; s|^|k8s.io/kubernetes/|' | sort -u | paste -sd,)
    "$work/bin/openapi-gen" -i "$packages" -p k8s.io/kubernetes/pkg/generated/openapi -O zz_generated.openapi \
        -h vendor/k8s.io/code-generator/hack/boilerplate.go.txt -r /dev/null
fi
"${build[@]}" "${programs[@]/#/./cmd/}"
touch "$work/bin/complete"
