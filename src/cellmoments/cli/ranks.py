"""Whether this process is one rank of an MPI job."""

import os
import sys
import warnings

from cellmoments.base.messages import CellMomentsWarning, InputError
from cellmoments.base.mpi import Communicator, is_root

# The variables in which launchers give the number of ranks.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
# The variables that show only that there is a launcher. MPI itself must then be asked for the number.
_WITHOUT_SIZE = ("PMI_PORT", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")


def joined(alone: bool) -> Communicator | None:
    """Join the MPI job and return its communicator, or None for a process that works alone.

    The warnings of all ranks but the root are silenced, so that each is shown once.
    """
    comm = None if alone else _world()
    if not is_root(comm):
        warnings.simplefilter("ignore", CellMomentsWarning)
    return comm


def _world() -> Communicator | None:
    """The job's communicator, or None if no MPI launcher started several of this process."""
    sizes = [os.environ.get(name, "") for name in _SIZES]
    if "PMIX_RANK" in os.environ:
        sizes.append(os.environ.get("SLURM_STEP_NUM_TASKS", ""))
    size = max((int(each) for each in sizes if each.isdigit()), default=None)
    if size == 1 or (size is None and not any(name in os.environ for name in _WITHOUT_SIZE)):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            "this is an MPI job but mpi4py does not load; install the mpi extra, or give --no-mpi"
        ) from None
    if MPI.COMM_WORLD.Get_size() == 1 and size is None:
        return None
    if MPI.COMM_WORLD.Get_size() == 1:
        raise InputError(f"{size} ranks were started but mpi4py sees one; use the mpiexec of the MPI that it loads")
    return MPI.COMM_WORLD


def running() -> Communicator | None:
    """The job's communicator if MPI has been started with several ranks, and else None. It never starts MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.COMM_WORLD.Get_size() > 1 else None
