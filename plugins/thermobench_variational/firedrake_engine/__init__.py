"""The engine that runs everything: 3D, Gmsh meshes and MPI."""

from mpi4py import MPI

# The core imports a parallel h5py without starting MPI, which Firedrake then expects to find running.
if not MPI.Is_initialized():
    MPI.Init_thread()
