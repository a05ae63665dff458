"""The engine that runs everything: 3D, Gmsh meshes and MPI."""

import importlib
import os
import sys
from pathlib import Path

from mpi4py import MPI

# Firedrake would keep compiled forms inside the virtual environment, where a second clone misses them.
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
os.environ.setdefault("FIREDRAKE_CACHE_DIR", str(_CACHE / "thermobench" / "forms"))

# The core imports a parallel h5py without starting MPI, which Firedrake then expects to find running.
if not MPI.Is_initialized():
    MPI.Init_thread()

# PETSc would take the program's arguments for options of its own.
_arguments, sys.argv = sys.argv, sys.argv[:1]
try:
    importlib.import_module("firedrake")
finally:
    sys.argv = _arguments

# PETSc frees its communicator with a rank's last object, and at exit only the ranks that still have it join
# a collective clean-up. What outlives a rank depends on when its garbage collector ran, so ranks could wait
# for each other for ever. One object that is never freed keeps the communicator on them all.
if MPI.COMM_WORLD.size > 1:
    importlib.import_module("petsc4py.PETSc").Vec().create(MPI.COMM_WORLD).incRef()
