"""The engine that runs everything: 3D, Gmsh meshes and MPI."""

import os
from pathlib import Path

from mpi4py import MPI

# Firedrake would keep compiled forms inside the virtual environment, where a second clone misses them.
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
os.environ.setdefault("FIREDRAKE_CACHE_DIR", str(_CACHE / "thermobench" / "forms"))

# The core imports a parallel h5py without starting MPI, which Firedrake then expects to find running.
if not MPI.Is_initialized():
    MPI.Init_thread()
