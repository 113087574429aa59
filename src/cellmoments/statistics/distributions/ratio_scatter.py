"""The scatter of the chances that count over expected count reaches each edge of a PDF's bins."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.bins import BINS
from cellmoments.counting.cpdf import Binned
from cellmoments.statistics.distributions.mixture import Mixture
from cellmoments.statistics.distributions.ratios import ON_EDGE, CellRatios, spread_in_shell
from cellmoments.statistics.distributions.scatter import Scatter, block_counts, interpolation_levels, scatter_of
from cellmoments.statistics.errors.influence import Blocks
from cellmoments.statistics.errors.mean_density import fit_responses
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.survey.nz_fit import CATALOG_PARAMETERS

# A block's model is interpolated between levels of the expected count, this many to the distribution's width.
_LEVELS_PER_WIDTH = 3
_MOST_LEVELS = 16
_ACROSS_SHELL = np.linspace(-0.8, 0.8, 5)  # the middles of five equal parts of a shell that runs from -1 to 1
_SHIFTS = 32  # equally likely shifts stand for the Gaussian error of a density from the catalog


def ratio_spreads(blocks: Blocks, ratios: CellRatios, edges: Array, clustering: float) -> list[Spread] | None:
    """The spread of the chance of reaching each edge but the first, which is 0; None if the catalog cannot show it."""
    scatter = scatter_of(blocks, blocks.cpdf.volumes, clustering)
    if scatter is None or ratios.binned is None:
        return None
    influences = _influences(blocks, ratios, ratios.binned, edges[1:])
    if blocks.counts.density_source == "given":
        return scatter.spreads(influences, None)
    is_fit = blocks.counts.density_source == "fit"
    error = max(scatter.density_error, 1e-6) * np.sqrt(CATALOG_PARAMETERS if is_fit else 1)
    responses, jumps = _responses_to_density(ratios, edges[1:], error, len(scatter.shares))
    if is_fit:  # its shells then jump apart from each other, which averages out
        return scatter.spreads(influences - _through_fit(scatter, responses), responses.sum(axis=0))
    spreads = scatter.spreads(influences, responses.sum(axis=0))
    return [replace(spread, jumps=own) for spread, own in zip(spreads, jumps)]


def _responses_to_density(ratios: CellRatios, edges: Array, error: float, shells: int) -> tuple[Array, Array]:
    """How the chance of reaching each edge follows an assumed density n that has this relative `error`.

    The first array (shell, edge) is each shell's part in the fall with ln n, fitted over the likely range of n. A whole
    count passes an edge at one jump, and the second array (edge, shift) is the scatter that those slopes leave.
    """
    shifts = ndtri((np.arange(_SHIFTS) + 0.5) / _SHIFTS)
    shifts *= error / shifts.std()
    tails = ratios.tails_by_shell(np.outer(edges, np.exp(shifts)), shells)
    responses = -tails @ shifts / (shifts @ shifts)
    rest = tails.sum(axis=0) + np.outer(responses.sum(axis=0), shifts)
    return responses, (rest - rest.mean(axis=1, keepdims=True)) / np.sqrt(_SHIFTS)


def _through_fit(scatter: Scatter, responses: Array) -> Array:
    """What each block takes from the chances by bending the fit of n(z), as (shell, subpatch, edge).

    The shift of the fit's mean is left out, since `Scatter.spreads` allows for it.
    """
    cpdf = scatter.blocks.cpdf
    survey = scatter.blocks.counts.survey
    galaxies = cpdf.tuples.by_subpatch[:, :, 1]
    expected = cpdf.expected.by_subpatch[:, :, 1]
    depth = np.array([survey.near, survey.far])
    by_shell = fit_responses(depth, cpdf.distances, expected.sum(axis=1), cpdf.distances)
    bending = by_shell @ (responses - np.outer(scatter.shares, responses.sum(axis=0)))
    return (galaxies / scatter.mean - expected)[:, :, None] * bending[:, None]


@dataclass(frozen=True)
class _Shell:
    """The blocks of one shell: their volumes in the stored bins, and what the model gives those bins."""

    number: int
    expected: Array  # (subpatch,): the expected count of a cell
    in_bins: Array  # (subpatch, bin): the volume
    hats: Array  # (subpatch, level): the share of each level of the expected count
    node_tails: Array  # (level, bin from the second on, node): the model's chance of reaching each bin


def _influences(blocks: Blocks, ratios: CellRatios, binned: Binned, edges: Array) -> Array:
    """Each block's influence on the chance of reaching each edge, as (shell, subpatch, edge).

    It is the block's volume beyond the edge, less what the smooth model gives it, over the volume of all blocks.
    """
    cpdf = blocks.cpdf
    estimator = Estimator(blocks.cpdf)
    first, second = (estimator.moment(k, np.ones(len(estimator.shares))) for k in (1, 2))
    galaxy_weights = None if ratios.summing is None else ratios.summing.weights
    mixture = Mixture(second / first**2 - 1, galaxy_weights)
    shells = [_shell(blocks, ratios, binned, mixture, int(number)) for number in np.unique(ratios.classes.shell)]
    shares = mixture.fitted_shares(
        np.concatenate([shell.node_tails for shell in shells]),
        np.concatenate([shell.hats.T @ shell.in_bins for shell in shells]),
    )
    volumes = cpdf.expected.by_subpatch[:, :, :1]
    found, modelled = np.zeros((2, *volumes.shape[:2], len(edges)))
    for shell in shells:
        places = _places(ratios, binned, shell, edges)
        found[shell.number] = _interpolated(np.cumsum(shell.in_bins[:, ::-1], axis=1)[:, ::-1], places)
        tails = shell.hats @ (shell.node_tails @ shares)
        modelled[shell.number] = _interpolated(np.pad(tails, ((0, 0), (1, 0)), constant_values=1), places)
    excess = found - volumes * modelled
    doubt = volumes * np.maximum(modelled * (1 - modelled), 1e-12)  # where the model's misfit as a whole is put
    return (excess - doubt * excess.sum(axis=(0, 1)) / doubt.sum(axis=(0, 1))) / volumes.sum()


def _shell(blocks: Blocks, ratios: CellRatios, binned: Binned, mixture: Mixture, number: int) -> _Shell:
    expected = block_counts(blocks, number)
    in_bins = binned.volumes[number].astype(np.float64)
    in_bins[:, 0] = blocks.cpdf.expected.by_subpatch[number, :, 0] - in_bins.sum(axis=1)
    thresholds = binned.starts[number, 1:]
    if ratios.summing is not None:
        thresholds = ratios.summing.levels.lowest_sums(thresholds) / blocks.counts.mean_weight
    width = np.sqrt(mixture.sigma**2 + min(1 / expected.max(), 1))
    levels, hats = interpolation_levels(expected, width / _LEVELS_PER_WIDTH, _MOST_LEVELS)
    return _Shell(number, expected, in_bins, hats, mixture.tails(thresholds, levels))


def _places(ratios: CellRatios, binned: Binned, shell: _Shell, edges: Array) -> Array:
    """Where each edge lies among a shell's stored bins, as a fractional index (distance, subpatch, edge).

    The distances run across the shell. Within a bin, every block is taken to be filled as the whole shell is.
    """
    own = np.flatnonzero((ratios.classes.shell == shell.number) & (ratios.classes.count > 0))
    own = own[np.argsort(ratios.classes.count[own], kind="stable")]
    bins = np.searchsorted(binned.starts[shell.number], ratios.classes.count[own], "right") - 1
    volumes = ratios.classes.volume[own]
    in_bins = np.bincount(bins, volumes, BINS)
    before = np.cumsum(volumes) - volumes - (np.cumsum(in_bins) - in_bins)[bins]
    places = np.r_[bins + np.clip(ratio(before, in_bins[bins]), 0, 1), BINS]
    sums = (ratios.low[own] + ratios.high[own]) / 2
    at_edges = shell.expected[:, None] * edges * ON_EDGE
    spread = spread_in_shell(at_edges, ratios.changes[shell.number])
    return places[np.searchsorted(sums, at_edges + _ACROSS_SHELL[:, None, None] * spread)]


def _interpolated(tails: Array, places: Array) -> Array:
    """Each subpatch's `tails` (subpatch, bin) at its own `places`, averaged over distance, as (subpatch, edge)."""
    tails = np.pad(tails, ((0, 0), (0, 2)))[None]  # nothing lies beyond the last bin
    bins = places.astype(int)
    here, following = (np.take_along_axis(tails, each, axis=2) for each in (bins, bins + 1))
    return np.mean(here + (places - bins) * (following - here), axis=0)


def own_variances(ratios: CellRatios, edges: Array) -> Array:
    """The variance of each PDF bin from the noise of independent cells, as far as the stored bins hide it."""
    if ratios.binned is None:
        return np.zeros(len(edges))
    classes = ratios.classes
    portions = ratios.portions(edges)
    keys = np.arange(len(ratios.binned.starts))[:, None] << 32 | ratios.binned.starts
    stored = np.searchsorted(keys.ravel(), classes.shell << 32 | classes.count, "right")[portions.entry]
    _, pair = np.unique(stored * len(edges) + portions.bin, return_inverse=True)
    shares = ratio(np.bincount(pair, portions.volume)[pair], np.bincount(stored, portions.volume)[stored])
    variances = portions.volume * ratio(classes.volume, classes.cells)[portions.entry] * np.clip(1 - shares, 0, 1)
    return np.bincount(portions.bin, variances, len(edges)) / classes.volume.sum() ** 2
