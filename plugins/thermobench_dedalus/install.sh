#!/usr/bin/env bash
# Installs Dedalus for the given interpreter. The first build takes minutes, so its wheel is kept.
set -euo pipefail

VERSION=3.0.5
python=${1:?Usage: install.sh PYTHON}
pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }

if command -v dpkg-query >/dev/null; then
    missing=()
    for package in build-essential libopenmpi-dev openmpi-bin libfftw3-dev libfftw3-mpi-dev; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing ${missing[*]}" >&2
        apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
        ((EUID == 0)) || apt=(sudo "${apt[@]}")
        "${apt[@]}" update || echo "Could not update the package lists; trying the old ones." >&2
        "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null
    fi
elif ! command -v mpicc >/dev/null; then
    echo "Dedalus needs MPI, and FFTW with its MPI library. Install them, and run this again." >&2
    exit 1
fi

# A wheel fits one Python and one MPI.
platform=$("$python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))')
mpi=$(mpicc -show | cksum | cut -d ' ' -f 1)
wheels=${XDG_CACHE_HOME:-$HOME/.cache}/thermobench/dedalus-$VERSION-$platform-$mpi
if ! compgen -G "$wheels/dedalus-*.whl" >/dev/null; then
    echo "Building Dedalus $VERSION, which takes about 3 minutes" >&2
    CC=mpicc pip wheel --no-deps --wheel-dir "$wheels" "dedalus==$VERSION"
fi

# Firedrake is compiled against these, so they stay as they are.
read -ra pins < <("$python" -c '
from importlib.metadata import distributions
print(*(f"{name}=={d.version}" for name in ("numpy", "h5py", "mpi4py") for d in list(distributions(name=name))[:1]))')
pip install "$wheels"/dedalus-*.whl ${pins[@]+"${pins[@]}"}
echo "Dedalus $VERSION is installed." >&2
