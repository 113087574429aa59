"""The galaxies should be about as many as their density predicts: in all, and at every distance."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import warn
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import Survey


class _Tolerance(NamedTuple):
    """How far a number of galaxies may be off: so many `sigmas` of cosmic variance, held between two bounds."""

    sigmas: float
    least: float  # both bounds are shares of the expected number
    most: float


_IN_ALL = _Tolerance(sigmas=4, least=0.07, most=0.6)
_IN_A_QUARTER = _Tolerance(sigmas=6, least=0.25, most=2.0)
_POWER = 1e4  # (Mpc/h)³: the galaxies' power on a survey's scale. Over its volume, the relative variance of its count.
_BREAK = 30.0  # degrees, at 1 galaxy per deg²: beyond it w̄ falls faster. The depth grows as the density's cube root.
_DENSEST = 1000.0  # per deg²: a denser sample may cluster as strongly as this one, if it is a narrow bin
_REAL_DENSITIES = 1e-8, 1e7  # (h/Mpc)³: rarer than the richest clusters, and denser than any simulation
_FEW_GALAXIES = 20
_BARREN_SHARE = 0.4  # of the volume

# An end of the range without galaxies is a fault if it exceeds all three of these.
_MISSING_GALAXIES = 50
_MISSING_SHARE = 0.01  # of the expected galaxies
_LARGEST_VOID = 3e4  # (Mpc/h)³

_LOOK = "`survey_figure` shows both"


@singledispatch
def check_density(region: Region, positions: Array, weights: Array | None, found: float) -> None:
    """Warn if the number of galaxies, or its run with distance, is not what the region's density predicts.

    `found` is the sum of their weights, or without any their number.
    """
    raise NotImplementedError(type(region))


@check_density.register
def _(box: PeriodicBox, positions: Array, weights: Array | None, found: float) -> None:
    check_total(box, len(positions), found)


def check_total(box: PeriodicBox, galaxies: int, weight: float) -> None:
    """`check_density` for a box with so many galaxies, whose weights have this sum."""
    _check_scale(galaxies, box)
    if problem := _wrong_total(box, galaxies, weight):
        warn(problem)


@check_density.register
def _(survey: Survey, positions: Array, weights: Array | None, found: float) -> None:
    _check_scale(len(positions), survey)
    if problem := _wrong_total(survey, len(positions), found) or _wrong_profile(survey, positions, weights):
        warn(problem)


@check_density.register
def _(sky: AngularSurvey, positions: Array, weights: Array | None, found: float) -> None:
    radius = np.sqrt(sky.area / np.pi)
    clustered = sky.scaled(min(_DENSEST / float(sky.density(0)), 1))
    variance = clustered.likely_xi_bar(radius) / (1 + radius * np.cbrt(clustered.density(0)) / _BREAK)
    if _differ(found, sky.expected_galaxies(), _IN_ALL, variance, len(positions)):
        warn(
            f"the catalog has {found / sky.weighted_volume:.4g} galaxies per deg2 where `density` is "
            f"{float(sky.density(0)):.4g}, and moments scale with that ratio to the power k; check its unit, the area "
            f"and the weights, or leave it out{_of_randoms(sky, 'it')}"
        )


def _wrong_total(region: Region, galaxies: int, found: float) -> str | None:
    """A warning's text if the weight `found` in so many `galaxies` is not what a volume should hold, or None."""
    expected = region.expected_galaxies()
    variance = _POWER / _effective_volume(region, region.near, region.far)
    if not _differ(found, expected, _IN_ALL, variance, galaxies):
        return None
    return (
        f"the catalog has {found:,.0f} galaxies where the selection function predicts {expected:,.0f}, and moments "
        "scale with that ratio to the power k; check the normalisation of n(z), its unit (h/Mpc)^3, the area and "
        f"the weights{_of_randoms(region, 'n(z)')}"
    )


def _of_randoms(region: Region, what: str) -> str:
    if not region.randoms_source:
        return ""
    return f". With randoms, {what} is taken to hold where they have their mean density and weight"


def _check_scale(galaxies: int, region: Region) -> None:
    """Warn of a size or a density that no real sample has, which points to a wrong unit of length."""
    density = galaxies / region.volume
    remedy = "check the unit of the positions, and give `length_unit` if it is not Mpc/h"
    if doubt := region.doubt_about_size():
        warn(f"{doubt}; {remedy}")
    elif galaxies >= _FEW_GALAXIES and not _REAL_DENSITIES[0] < density < _REAL_DENSITIES[1]:
        warn(f"no real sample has a density of {density:.2g} (h/Mpc)^3; {remedy}")


def _wrong_profile(survey: Survey, positions: Array, weights: Array | None) -> str | None:
    """A warning's text if the galaxies' distances do not follow n(r), or None."""
    distances = lengths(positions)
    return _empty_end(distances, survey) or _barren_end(distances, survey) or _trend(distances, weights, survey)


def _empty_end(distances: Array, survey: Survey) -> str | None:
    """A warning's text if the catalog was cut to a narrower range of distance than the survey's, or None."""
    first, last = distances.min(), distances.max()
    for low, high in ((last, survey.far), (survey.near, first)):
        share = survey.expected_galaxies([low, high])[0] / survey.expected_galaxies()
        volume = survey.footprint.solid_angles[0] * (high**3 - low**3) / 3
        if share > max(_MISSING_SHARE, _MISSING_GALAXIES / len(distances)) and volume > _LARGEST_VOID:
            ends = survey.distances.redshift([first, last])
            return (
                f"the galaxies span only z = {ends[0]:.4g} to {ends[1]:.4g}, and {share:.0%} of them are expected "
                "outside that; narrow `z_range` to it"
            )
    return None


def _barren_end(distances: Array, survey: Survey) -> str | None:
    """A warning's text if the far part of the volume holds hardly a galaxy, or None.

    A uniform weight would count that volume in full. The end that is advised draws no warning itself.
    """
    few = min(_FEW_GALAXIES, len(distances) // 100)
    if not few:
        return None

    def share_beyond(distance: Array, end: Array | float) -> Array:
        return (end**3 - distance**3) / (end**3 - survey.near**3)

    if share_beyond(np.partition(distances, -few)[-few], survey.far) <= _BARREN_SHARE:
        return None
    ordered = np.sort(distances)
    good_ends = ordered[few:][share_beyond(ordered[:-few], ordered[few:]) < _BARREN_SHARE / 4]
    end = good_ends[-1] if len(good_ends) else ordered[-few]
    return (
        f"beyond z = {survey.distances.redshift(end):.3g} lie {share_beyond(end, survey.far):.0%} of the volume and "
        f"hardly a galaxy ({np.count_nonzero(distances > end):,}); end `z_range` there"
    )


def _trend(distances: Array, weights: Array | None, survey: Survey) -> str | None:
    """A warning's text if one of four shells, which should hold equally many galaxies, does not; or None."""
    grid = survey.profile.grid
    within = np.r_[0, np.cumsum(survey.expected_galaxies(grid))]
    edges = np.interp(np.linspace(0, within[-1], 5), within, grid)
    quarters = sum(distances > edge for edge in edges[1:-1])
    for found, near, far in zip(np.bincount(quarters, weights, 4), edges, edges[1:]):
        variance = _POWER / _effective_volume(survey, near, far)
        if _differ(found, within[-1] / 4, _IN_A_QUARTER, variance, len(distances) / 4):
            low, high = survey.distances.redshift([near, far])
            return (
                f"at z = {low:.3g} to {high:.3g} the catalog has {4 * found / within[-1]:.2f} times the galaxies that "
                f"the selection function predicts; check n(z) ({_LOOK})"
            )
    return None


def _effective_volume(region: Region, near: float, far: float) -> float:
    """The volume of a sample of even density whose count scatters as much as the count between two distances."""
    if near == far:
        return region.volume
    edges = np.linspace(near, far, 65)
    volumes = region.volume * np.diff(edges**3) / (region.far**3 - region.near**3)
    galaxies = region.expected_galaxies(edges)
    return float(galaxies.sum() ** 2 / np.sum(galaxies**2 / volumes))


def _differ(found: float, expected: float, tolerance: _Tolerance, variance: float, galaxies: float) -> bool:
    """Whether two numbers differ by more than a relative cosmic `variance` and the shot noise of `galaxies` allow."""
    share = np.clip(tolerance.sigmas * np.sqrt(variance), tolerance.least, tolerance.most)
    return bool(abs(np.log(max(found, 1e-300) / expected)) > np.log1p(share) + 3 / np.sqrt(galaxies))
