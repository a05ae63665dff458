"""Imports Dedalus without its side effects on logging, and with MPI set up for one process."""

import importlib
import logging
import os
from typing import Any

# Open MPI would start a daemon, probe the network and leave a folder behind.
_ONE_PROCESS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_orte_create_session_dirs": "0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}


def _start_mpi() -> None:
    """The core imports a parallel h5py without starting MPI, which Dedalus expects to find running."""
    added = {name: value for name, value in _ONE_PROCESS.items() if name not in os.environ}
    os.environ.update(added)
    try:
        mpi = importlib.import_module("mpi4py.MPI")
        if not mpi.Is_initialized():
            mpi.Init_thread()
    finally:
        for name in added:
            os.environ.pop(name, None)


def _import_dedalus() -> Any:
    root = logging.getLogger()
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    logging.disable(logging.WARNING)
    try:
        # Timed plans are slow to make, and would change the rounding from run to run.
        config = importlib.import_module("dedalus.tools.config").config
        config["transforms-fftw"]["PLANNING_RIGOR"] = "estimate"
        return importlib.import_module("dedalus.public")
    finally:
        logging.disable(disabled)
        root.setLevel(level)
        root.handlers[:] = handlers


_start_mpi()
d3 = _import_dedalus()
