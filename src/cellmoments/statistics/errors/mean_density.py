"""What is left of the density's fluctuation when the mean density, or n(z), is taken from the catalog.

Each galaxy raises ⟨ρ⟩ through the cells that hold it, and lowers it by raising the density that the counts are
divided by. The two nearly cancel. They differ in the rim of the survey, which cells cover only in part, and
where the radial weight is not one that the fit can follow.
"""

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.splines import spline_basis
from cellmoments.counting.census import Census, share_of_ball_below
from cellmoments.counting.counts import Counts, index_of_radius
from cellmoments.survey.nz_fit import CATALOG_INTERVALS

_NODES_PER_LAYER = 4


def net_density_influence(counts: Counts, census: Census, radius: float, shell_shares: Array) -> Array:
    """Each block's part in the fluctuation of ⟨ρ⟩ that the catalog's own density leaves, as (layer, subpatch).

    `shell_shares` are the shells' shares in ⟨ρ⟩, and the layers are the census's ranges of distance.
    """
    through_cells = _through_cells(counts, census, radius, shell_shares)[:, None]
    through_fit = _through_fit(counts, census, radius, shell_shares)[:, None]
    rim_excess = census.rim_excess[index_of_radius(counts.radii, radius, counts.survey.cell)]
    return (through_cells - through_fit) * census.excess - through_cells * rim_excess


def _through_cells(counts: Counts, census: Census, radius: float, shell_shares: Array) -> Array:
    """What one more galaxy in each layer adds to ⟨ρ⟩, if all the cells that hold it fit in the survey."""
    cpdf = counts.at(radius)
    by_shell = ratio(shell_shares * cpdf.cell_volume, cpdf.expected.total[:, 1])
    steps = (np.arange(_NODES_PER_LAYER) + 0.5) / _NODES_PER_LAYER
    nodes = census.edges[:-1, None] + np.diff(census.edges)[:, None] * steps
    below = share_of_ball_below((cpdf.edges - nodes[..., None]) / radius)
    in_shells = np.diff(below).sum(axis=1) * (cpdf.volumes > 0)
    return ratio(in_shells @ by_shell, in_shells.sum(axis=1))


def _through_fit(counts: Counts, census: Census, radius: float, shell_shares: Array) -> Array:
    """What one more galaxy in each layer takes from ⟨ρ⟩ by raising the mean density, or the fitted n(z)."""
    expected = counts.survey.expected_galaxies(census.edges)
    if counts.density_source == "mean":
        return np.full(len(expected), 1 / expected.sum())
    return fit_responses(census.edges, census.distances, expected, counts.at(radius).distances) @ shell_shares


def fit_responses(span: Array, layers: Array, expected: Array, shells: Array) -> Array:
    """How much one more galaxy in a layer raises the fitted ln n in a shell, as (layer, shell).

    `layers` and `shells` are distances, and each layer has so many `expected` galaxies. `span` ascends from the near
    end of the survey to the far one.
    """
    of_layers, of_shells = (
        spline_basis((distances - span[0]) / np.ptp(span), *CATALOG_INTERVALS) for distances in (layers, shells)
    )
    information = of_layers.T @ (expected[:, None] * of_layers)
    return of_layers @ np.linalg.lstsq(information, of_shells.T)[0]
