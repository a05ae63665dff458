#!/usr/bin/env bash
# Installs OpenFOAM from apt, unless it is there already.
set -euo pipefail

if command -v buoyantPimpleFoam >/dev/null; then
    echo "OpenFOAM is installed: $(command -v buoyantPimpleFoam)"
    exit 0
fi
if ! command -v apt-get >/dev/null; then
    echo "There is no apt here. Install OpenFOAM from openfoam.com, and put buoyantPimpleFoam on the PATH." >&2
    exit 1
fi

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600)
[ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")

# The timeout above does not cover the locks on the lists and the downloads.
when_unlocked() {
    local output
    for _ in $(seq 120); do
        output=$(LC_ALL=C "${apt[@]}" "$@" 2>&1) && return
        grep -q "Could not get lock" <<<"$output" || break
        sleep 5
    done
    echo "$output" >&2
    return 1
}

echo "Installing the package openfoam with apt."
when_unlocked update
when_unlocked install --yes --no-install-recommends openfoam
