#!/bin/bash
# Makes WORK/base, a Debian system with Python that stands in for the Dockerfile's base image, and fetches
# into WORK/wheels all that the Dockerfile installs, in the versions that this Python has.
# Usage: build-base.sh WORK MIRROR RELEASE
set -euo pipefail
work=$1 mirror=$2 release=$3
repository=$(realpath "$(dirname "$0")/../..")

if [ ! -d "$work/base" ]; then
    rm -rf "$work/base.partial"
    # In a mount namespace, so that an interruption leaves nothing mounted.
    unshare --mount debootstrap --variant=minbase --include=python3-venv,python-is-python3 \
        "$release" "$work/base.partial" "$mirror"
    rm "$work"/base.partial/var/cache/apt/archives/*.deb
    printf '[global]\nno-index = true\nfind-links = /wheels\n' > "$work/base.partial/etc/pip.conf"
    mv "$work/base.partial" "$work/base"
fi

python -m pip list --format=freeze --exclude=clusterbvar > "$work/versions.txt"
wanted=$(cat "$work/versions.txt" "$repository/pyproject.toml" | sha256sum)
if [ "$wanted" != "$(cat "$work/wheels.id" 2> /dev/null)" ]; then
    rm -rf "$work/wheels" "$work/wheels.id"
    python -m pip download --quiet --dest "$work/wheels" --constraint "$work/versions.txt" \
        "$repository[s3]" hatchling
    echo "$wanted" > "$work/wheels.id"
fi
