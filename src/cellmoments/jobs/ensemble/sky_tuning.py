"""A cluster process on the sky whose w̄ is roughly a catalog's.

The clusters' sizes form a ladder, from below the smallest radius to beyond the width of the field. Each size has an
amplitude, the w(0) of its clusters, in which the exact w̄ is linear: so no trial is needed. Where the catalog says
little, the amplitudes follow those of real samples. As with haloes, the higher orders are left alone.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.survey.region import Region

_RUNG = 2.5  # the greatest ratio of one size to the next smaller
_SLOPE, _BREAK, _STEEP_SLOPE = 0.75, 1.5, 2.0  # amplitudes fall as size^-0.75, and beyond 1.5° as size^-2
_BEND = 0.7  # the likely change of ln(amplitude) from one size to the next, beside that fall
_LEEWAY = 5.0  # the likely ln of the amplitudes over those of a typical sample: wide, for an unclustered catalog
_MOST_LEEWAY = 15.0  # the bound on that
_GOOD_ENOUGH = 0.05  # the misfit in ln w̄ that is tolerated beside the errors
_FRACTION_PER_E_FOLD = 0.11  # of all galaxies, in the clusters of a factor e in size: it makes s_3 about 4
# The clusters of one size come in classes. Without the rare rich ones, the mocks' s_3 and s_4 scatter too little.
_RICHNESSES = 2.5 ** np.arange(4)  # relative to the poorest
_AMPLITUDE_SHARES = np.array([0.35, 0.45, 0.18, 0.02])  # s_4 is then about 2 s_3²


def tuned_on_sky(survey: Region, radii: Array, w_bar: Array, errors: Array) -> AngularProcess:
    """The process whose mocks in this survey match this w̄ within its errors.

    A measured w̄ is relative to the field's own mean density. That lowers it by the variance of that mean, for which
    the w̄ of a circle with the field's area stands.
    """
    from scipy import optimize  # slow to import, and needed only here

    field = min(float(np.sqrt(survey.volume / np.pi)), CIRCLE.radius_range[1])
    sizes = _ladder(radii.min() / _RUNG, _RUNG * max(field, radii.max()))
    typical = sizes**-_SLOPE / (1 + (sizes / _BREAK) ** (_STEEP_SLOPE - _SLOPE))
    typical *= survey.likely_xi_bar(radii[0]) / (_unit_w_bars(radii[0], sizes) @ typical)
    usable = np.isfinite(w_bar) & (errors > 0)
    responses = np.reshape([_unit_w_bars(radius, sizes) for radius in radii[usable]], (-1, len(sizes)))
    responses = np.maximum(responses - _unit_w_bars(field, sizes), 0)
    scales = errors[usable] / _GOOD_ENOUGH

    def misfit(logs: Array) -> Array:
        """The misfit at each radius, in errors where those are large and else in ln w̄, and then the prior's terms."""
        found = responses @ (typical * np.exp(logs))
        misses = (np.arcsinh(found / scales) - np.arcsinh(w_bar[usable] / scales)) / _GOOD_ENOUGH
        return np.r_[misses, np.diff(logs) / _BEND, logs.mean() / _LEEWAY]

    logs = optimize.least_squares(misfit, np.zeros(len(sizes)), bounds=(-_MOST_LEEWAY, _MOST_LEEWAY)).x
    return _process(sizes, typical * np.exp(logs))


def _ladder(smallest: float, largest: float) -> Array:
    """Sizes in even steps of the logarithm, within the limits on a circle."""
    smallest, largest = np.clip([smallest, largest], *CIRCLE.radius_range)
    rungs = int(np.ceil(np.log(largest / smallest) / np.log(_RUNG))) + 1
    return np.geomspace(smallest, largest, rungs)


def _unit_w_bars(radius: float, sizes: Array) -> Array:
    """The w̄ at this radius of clusters of each size, for an amplitude of 1."""
    return np.array([AngularProcess([size], [1 / CIRCLE.volume(size)]).cumulants(radius, 2)[2] for size in sizes])


def _process(sizes: Array, amplitudes: Array) -> AngularProcess:
    """The process with these amplitudes. That of a population is its fraction² over the clusters that cover a place."""
    of_a_size = min(_FRACTION_PER_E_FOLD * np.log(sizes[-1] / sizes[-2]), 1 / len(sizes))
    galaxy_shares = _AMPLITUDE_SHARES / _RICHNESSES
    fractions = np.tile(of_a_size * galaxy_shares / galaxy_shares.sum(), len(sizes))
    densities = fractions**2 / np.outer(amplitudes * CIRCLE.volume(sizes), _AMPLITUDE_SHARES).ravel()
    return AngularProcess(np.repeat(sizes, len(_RICHNESSES)).tolist(), densities.tolist(), fractions=fractions.tolist())
