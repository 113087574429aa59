"""The memory and the cores that this process may use, which a batch job or a container limits."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from cellmoments.base.messages import InputError, warn
from cellmoments.base.mpi import Communicator

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_SLURM_NAMES = "MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"
_THREADS_OF_A_CORE = 2
_UNBIND = "start Open MPI with 'mpiexec --bind-to none', or give srun --cpus-per-task"


def machine_memory() -> int:
    """The memory at hand in bytes: the machine's, or the least limit of this process's job and control groups."""
    limits = [psutil.virtual_memory().total]
    for folder in _control_groups("memory"):
        limits += _numbers_in(folder / "memory.max") + _numbers_in(folder / "memory.limit_in_bytes")
    return min(limits + _slurm_memory())


def _slurm_memory() -> list[int]:
    """What Slurm grants this job on this node, if it says. Not every site enforces that with a control group."""
    per_node, per_core, cores = (os.environ.get(f"SLURM_{name}", "") for name in _SLURM_NAMES)
    if per_core.isdigit() and cores.isdigit():
        per_node = per_node or str(int(per_core) * int(cores))
    return [int(per_node) << 20] if per_node.isdigit() and int(per_node) else []


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work of `size` bytes that the machine cannot hold."""
    total = machine_memory()
    if size > total:
        raise InputError(
            f"{what} needs {size / 1e9:,.1f} GB of memory and this machine has {total / 1e9:,.1f} GB; {remedy}"
        )


def _quota_of_cores() -> float:
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        first_version = _numbers_in(folder / "cpu.cfs_quota_us") + _numbers_in(folder / "cpu.cfs_period_us")
        for time, period in (pair for pair in (_numbers_in(folder / "cpu.max"), first_version) if len(pair) == 2):
            quotas.append(math.ceil(time / period))
    return min(quotas)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, for both versions of cgroups."""
    lines = []
    with suppress(OSError):
        lines = _OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            mount = _GROUPS / controller if controllers else _GROUPS
            yield from (mount / each for each in (group, *group.parents))


def _numbers_in(path: Path) -> list[int]:
    """The numbers in a control group's file. A limit that is not set reads "max" or -1, and is left out."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdigit()]
    except OSError:
        return []


def _allowed_cores(process: int = 0) -> set[int]:
    with suppress(AttributeError, OSError):  # not Linux
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


class _Rank(NamedTuple):
    node: str
    cores: set[int]
    launcher_cores: set[int]
    threads: int | None


def threads_to_use(asked: int | None, comm: Communicator | None = None) -> int:
    """The threads asked for, or one for each core of this process. MPI ranks with the same cores share them."""
    cores = _allowed_cores()
    available = int(min(len(cores), _quota_of_cores()))
    if comm is None:
        return asked or available
    from mpi4py import MPI

    mine = _Rank(MPI.Get_processor_name(), cores, _allowed_cores(os.getppid()), asked)
    ranks = comm.allgather(mine)
    if comm.Get_rank() == 0:
        _warn_if_bound(ranks)
    sharing = sum(each.node == mine.node and each.cores == cores for each in ranks)
    return asked or max(1, available // sharing)


def _warn_if_bound(ranks: list[_Rank]) -> None:
    """Open MPI binds each of one or two ranks to a single core, unless it is told not to."""
    for number, rank in enumerate(ranks):
        if (rank.threads or 0) > len(rank.cores):
            warn(f"rank {number} has {rank.threads} threads but may use only {len(rank.cores)} core(s); {_UNBIND}")
            return
        idle = rank.launcher_cores.difference(*(each.cores for each in ranks if each.node == rank.node))
        if rank.threads is None and len(rank.cores) <= _THREADS_OF_A_CORE and len(idle) > len(rank.launcher_cores) / 2:
            warn(f"rank {number} is bound to {len(rank.cores)} core(s) while {len(idle)} stay idle; {_UNBIND}")
            return
