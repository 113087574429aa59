"""What a catalog of randoms tells of a survey: its footprint, and the shape of its n(r)."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.distances import Distances
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.randoms import RandomsFootprint
from cellmoments.survey.footprints.vetoed import spared
from cellmoments.survey.nz_fit import RANDOMS_INTERVALS, fitted_density
from cellmoments.survey.sky import fill_unit_vectors

_END_RANDOMS = 20  # the stretch that so many randoms take up at an end shows how wide a gap chance leaves there
_END_SLACK = 0.002  # of the range of distance


def footprint_and_profile(
    randoms: Catalog, vetoes: tuple[Footprint, ...], span: tuple[float, float], distances: Distances, *, fit: bool
) -> tuple[Footprint, tuple[Array, Array] | None]:
    """The footprint of the randoms that lie outside the `vetoes` and within `span` (h⁻¹Mpc), and their profile.

    The profile is a grid of distances and the unscaled n(r) there. It is None unless `fit` is set and they have depths.
    """
    if randoms.z is None and randoms.distance is None:
        return footprint_of(randoms, vetoes, np.ones(len(randoms), bool))[0], None
    depths = comoving_distances(randoms, distances)
    in_range = (depths >= span[0]) & (depths <= span[1])
    if randoms.weight is not None:
        in_range &= randoms.weight > 0
    if fit and (shortfall := _shortfall(depths[in_range], span, distances)):
        raise InputError(f"the randoms do not fill the redshift range: {shortfall}; narrow `z_range`")
    footprint, used = footprint_of(randoms, vetoes, in_range)
    if not fit:
        return footprint, None
    weights = None if randoms.weight is None else randoms.weight[used]
    return footprint, fitted_density(depths[used], weights, span, 1.0, RANDOMS_INTERVALS)


def footprint_of(randoms: Catalog, vetoes: tuple[Footprint, ...], in_range: Array) -> tuple[Footprint, Array]:
    """The footprint of the randoms that are `in_range`, have a weight, and escape the vetoes; and which those are."""
    if randoms.angle_doubt:
        raise InputError(f"the randoms give no footprint: {randoms.angle_doubt}")
    directions = np.empty((len(randoms), 3))
    fill_unit_vectors(np.array(randoms.column("ra")), np.array(randoms.column("dec")), directions)
    used = in_range & spared(vetoes, directions)
    if randoms.weight is not None:
        used &= randoms.weight > 0
    rows = slice(None) if used.all() else used
    weights = None if randoms.weight is None else randoms.weight[rows]
    return RandomsFootprint(directions[rows], weights, vetoes), used


def _shortfall(depths: Array, span: tuple[float, float], distances: Distances) -> str | None:
    """In words, how the randoms stop short of an end of `span`, which would leave n(z) to a guess; or None."""
    if len(depths) < 2 * _END_RANDOMS:
        return "too few lie in it"
    ranks = [0, _END_RANDOMS - 1, -_END_RANDOMS, -1]
    first, early, late, last = np.partition(depths, ranks)[ranks]
    slack = _END_SLACK * (span[1] - span[0])
    if first - span[0] > 3 * (early - first) + slack or span[1] - last > 3 * (last - late) + slack:
        return "they span z = {:.4g} to {:.4g}".format(*distances.redshift([first, last]))
    return None
