#!/bin/bash
# Builds deploy/Dockerfile on WORK/base, and a pause image, and saves each as WORK/NAME.tar.
# Usage: build-image.sh WORK
set -euo pipefail
work=$1
cd "$(dirname "$0")/../.."

buildah() {
    command buildah --root "$work/images" --runroot /run/buildah --storage-driver overlay "$@"
}

save() {
    local id
    id=$(buildah images --quiet "localhost/$1:trial")
    if [ "$id" != "$(cat "$work/$1.id" 2> /dev/null)" ]; then
        rm -f "$work/$1.tar" "$work/$1.id"
        buildah push --quiet "localhost/$1:trial" "docker-archive:$work/$1.tar:localhost/$1:trial"
        echo "$id" > "$work/$1.id"
    fi
}

# Other wheels make another base, so that no cached layer holds other versions than this machine has.
base=localhost/base:$(cd "$work/wheels" && echo ./*.whl | sha256sum | cut -c1-12)
if ! buildah inspect --type image "$base" > /dev/null 2>&1; then
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$work/base" /
    buildah config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$container"
    buildah commit --quiet --rm "$container" "$base"
    # Each pod has a pause container, which only holds its namespaces.
    container=$(buildah from --pull-never "$base")
    buildah config --cmd "sleep infinity" "$container"
    buildah commit --quiet --rm "$container" localhost/pause:trial
fi

buildah build --file deploy/Dockerfile --ignorefile deploy/Dockerfile.dockerignore --build-arg "BASE=$base" \
    --volume "$work/wheels:/wheels:ro" --isolation chroot --pull-never --layers --tag localhost/clusterbvar:trial .
buildah rm --all # what an interrupted build left
buildah rmi --prune
save pause
save clusterbvar
