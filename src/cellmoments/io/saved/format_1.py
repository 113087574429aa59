"""Results of format 1: the fields that they lack, and the bias that some of them have."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.messages import listed, warn
from cellmoments.counting.cpdf import Cpdf
from cellmoments.kernels.cover import Cover
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Account
from cellmoments.survey.survey import Survey

# The source of the density, by the description of the selection function.
_SOURCES = {
    "smooth fit to the catalog": "fit",
    "volume-limited, at the catalog's mean density": "mean",
    "smooth fit to the randoms, scaled to the catalog": "mean",
}
_TRIAL_CELLS = 1 << 15
_WIDER_ORDERS = 4  # a cover this much coarser has the holes filled in
_NEGLIGIBLE_SHARE = 0.002


class AddedFields(NamedTuple):
    """The fields of `Counts` that format 2 began to store, under these names."""

    density_source: str
    subpatch_centres: Array
    mean_weight: float


def inferred_fields(survey: Region, account: Account, cpdf: Cpdf, dilution: float) -> AddedFields:
    """The fields that format 1 lacks, worked out from one radius. Its patches serve as subpatches."""
    density_ratio = cpdf.tuples.total[:, 1].sum() / cpdf.expected.total[:, 1].sum()
    source = _density_source(survey, account, cpdf, density_ratio)
    mean_weight = 1.0
    if cpdf.max_order == limits.MAX_WEIGHTED_ORDER:
        total = survey.expected_galaxies() * (density_ratio if source == "given" else 1)
        mean_weight = min(total / account.used, dilution)
    centres = survey.patches(cpdf.tuples.patches).centres
    return AddedFields(source, centres, mean_weight)


@singledispatch
def _density_source(region: Region, account: Account, cpdf: Cpdf, density_ratio: float) -> str:
    """Whether the density was "given", the catalog's "mean" or a "fit". `density_ratio` is the measured ⟨ρ⟩."""
    raise NotImplementedError(f"format 1 cannot hold a {type(region).__name__}")


@_density_source.register
def _(survey: Survey, account: Account, cpdf: Cpdf, density_ratio: float) -> str:
    return _SOURCES.get(survey.profile.description, "given")


@_density_source.register
def _(box: PeriodicBox, account: Account, cpdf: Cpdf, density_ratio: float) -> str:
    if cpdf.max_order != limits.MAX_WEIGHTED_ORDER:
        return "mean" if np.isclose(box.expected_galaxies(), account.used, rtol=1e-12) else "given"
    # The sum of the weights was not kept, but ⟨ρ⟩ is 1 within its noise if that sum set the density.
    noise = np.linalg.norm(cpdf.tuples.noise[0, :, 1] - cpdf.expected.noise[0, :, 1]) / cpdf.expected.total[0, 1]
    return "mean" if abs(density_ratio - 1) <= 4 * noise + 1e-5 else "given"


def warn_of_cells_in_holes(survey: Region, cpdfs: tuple[Cpdf, ...]) -> None:
    """Warn if the moments are too high because of cells around galaxies that are centred in a mask's holes.

    Format 1 has the counts of such cells, but not their volume.
    """
    shares = _shares_in_holes(survey, cpdfs)
    if affected := [radius for radius, share in shares.items() if share > _NEGLIGIBLE_SHARE]:
        warn(
            f"this result of format 1 has moments about {max(shares.values()):.1%} too high at radius "
            f"{listed(affected)}, from cells centred in the mask's holes; measure the catalog again"
        )


@singledispatch
def _shares_in_holes(region: Region, cpdfs: tuple[Cpdf, ...]) -> dict[float, float]:
    """The share by which cells in holes raise the moments, for each radius that they can affect."""
    return {}


@_shares_in_holes.register
def _(survey: Survey, cpdfs: tuple[Cpdf, ...]) -> dict[float, float]:
    if not (survey.footprint.is_patchy and survey.max_masked):
        return {}
    return {cpdf.radius: _share_in_holes(survey, cpdf) for cpdf in cpdfs if cpdf.placement == "galaxies"}


def _share_in_holes(survey: Survey, cpdf: Cpdf) -> float:
    """Among random cells that fit the survey, the number centred in the mask's holes over the number of the others."""
    rng = np.random.default_rng(0)
    cover = survey.footprint.cover
    order = max(cover.order - _WIDER_ORDERS, 0)
    directions = Cover(order, cover.at(order)).sample(_TRIAL_CELLS, rng)
    middles = (cpdf.edges[1:] + cpdf.edges[:-1]) / 2
    distances = rng.choice(middles, _TRIAL_CELLS, p=cpdf.volumes / cpdf.volumes.sum())
    fits = survey.footprint.admits(directions, cpdf.radius / distances, survey.max_masked)
    is_held = cover.holds(directions[fits])
    return float(np.sum(~is_held) / max(np.sum(is_held), 1))
