"""Which processes there are for each shape of cell."""

from cellmoments.base.cell_shapes import CIRCLE, SPHERE, CellShape
from cellmoments.base.checks import checked_choice
from cellmoments.base.choices import PROCESSES
from cellmoments.base.messages import InputError
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.cluster_process import ClusterProcess
from cellmoments.mocks.halo_process import HaloProcess

Process = ClusterProcess | AngularProcess | HaloProcess

_CLUSTERS: dict[CellShape, type[ClusterProcess | AngularProcess]] = {SPHERE: ClusterProcess, CIRCLE: AngularProcess}


def checked_process(process: Process | str, cell: CellShape) -> Process:
    """The process, or the default one of a name in PROCESSES, if its galaxies can be counted in these cells."""
    clusters = _CLUSTERS[cell]
    if not isinstance(process, Process):
        name = checked_choice(process, "process", PROCESSES)
        process = {"clustered": clusters(), "poisson": clusters((), ()), "haloes": HaloProcess()}[name]
    if isinstance(process, HaloProcess):
        if cell is not SPHERE:
            raise InputError(
                "halo mocks need a depth, and mocks on the sky are made of round clusters; "
                "leave out the haloes and their parameters"
            )
    elif not len(process.sizes):
        return clusters((), ())  # no clustering is the same in any unit
    elif process.cell is not cell:
        raise InputError(
            f"the sizes of this {type(process).__name__} are in {process.cell.length_unit}, and the survey's in "
            f"{cell.length_unit}; give a cm.{clusters.__name__}"
        )
    return process
