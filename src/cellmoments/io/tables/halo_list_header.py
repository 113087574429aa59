"""The comments at the top of Rockstar's and consistent-trees' lists.

Both write comoving positions in Mpc/h and peculiar velocities in km/s. A list of consistent-trees has a scale factor
in every row.
"""

import math
import re

from cellmoments.io.tables.simulation import Simulation

_NUMBER = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_BOX = re.compile(rf"^#\s*(?:Box size:|Full box size =) *{_NUMBER} *Mpc/h", re.MULTILINE)
_SCALE = re.compile(rf"^#\s*a = {_NUMBER}", re.MULTILINE)
_CORNER = rf"\({_NUMBER}, {_NUMBER}, {_NUMBER}\)"
_BOUNDS = re.compile(rf"^#\s*Bounds: {_CORNER} - {_CORNER}", re.MULTILINE)
_COSMOLOGY = re.compile(rf"^#\s*(?:Om|Omega_M) = {_NUMBER}; (?:Ol|Omega_L) = {_NUMBER}; h0? = {_NUMBER}", re.MULTILINE)

UNITS = {"x": "Mpc/h", "y": "Mpc/h", "z": "Mpc/h", "vx": "km/s", "vy": "km/s", "vz": "km/s"}


def halo_list(comments: str, names: list[str]) -> Simulation | None:
    """The simulation that the `comments` above a table with these column `names` describe. None for any other table."""
    box = _BOX.search(comments)
    scale = _SCALE.search(comments)
    cosmology = _COSMOLOGY.search(comments)
    bounds = _BOUNDS.search(comments)
    has_scale_column = names[:2] == ["scale", "id"]
    if not (box or has_scale_column):
        return None
    side = float(box[1]) if box else 0.0
    return Simulation(
        code="consistent-trees" if has_scale_column else "Rockstar",
        sides=(side, side, side) if side > 0 else None,
        hubble=float(cosmology[3]) if cosmology else None,
        scale_factor=float(scale[1]) if scale else None,
        omega_m=float(cosmology[1]) if cosmology else None,
        omega_lambda=float(cosmology[2]) if cosmology else None,
        epoch_column="scale" if has_scale_column else None,
        piece_volume=_share_of_box(bounds, side) if bounds and side > 0 else None,
    )


def _share_of_box(bounds: re.Match[str], side: float) -> float:
    """The share of the box's volume that lies within the bounds of one piece."""
    ends = [float(each) for each in bounds.groups()]
    return math.prod((high - low) / side for low, high in zip(ends[:3], ends[3:]))
