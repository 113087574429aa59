"""What a simulation's header says of its box and its epoch."""

import math
from dataclasses import dataclass

from cellmoments.base.checks import difference_in


@dataclass(frozen=True)
class Simulation:
    """What a header states of a simulation that `code` wrote. A field is None or empty where it states nothing."""

    code: str
    sides: tuple[float, ...] | None = None  # of the box, in the unit of the positions
    hubble: float | None = None
    scale_factor: float | None = None
    expansion_rate: float | None = None  # E = H / H0 at that time
    omega_m: float | None = None
    omega_lambda: float | None = None
    epoch_column: str | None = None  # the column with each row's scale factor or snapshot number, if there is one
    snapshot_scales: tuple[float, ...] = ()  # the scale factors, by snapshot number
    files: int = 1  # over which the output is spread
    rows: int | None = None  # of the table, in all the files
    own_rows: int | None = None  # of the table, in this file
    length_unit: str = ""  # of the sides, if the header states it
    particle_mass: float | None = None  # if all have the same, in the file's unit
    piece_volume: float | None = None  # the share of the box that this file covers


_SAME = 1e-4  # headers are printed to five or six digits


def disagreement(ours: Simulation, theirs: Simulation) -> str | None:
    """The first thing in which two headers differ, in words, or None. The box is compared in the files' units."""
    return difference_in(
        {
            "the box": (ours.sides, theirs.sides),
            "the scale factor": (ours.scale_factor, theirs.scale_factor),
            "h": (ours.hubble, theirs.hubble),
            "Omega_m": (ours.omega_m, theirs.omega_m),
            "the particles' mass": (ours.particle_mass, theirs.particle_mass),
            "the number of files": (ours.files, theirs.files) if min(ours.files, theirs.files) > 1 else (None, None),
        },
        _SAME,
    )


def expansion_rate(scale_factor: float, omega_m: float, omega_lambda: float) -> float:
    """E = H / H0 at this scale factor, with curvature and without radiation."""
    return math.sqrt(omega_m / scale_factor**3 + (1 - omega_m - omega_lambda) / scale_factor**2 + omega_lambda)
