"""The narrow distributions of crowded cells: bins that resolve them, and notes on what does not."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import listed
from cellmoments.counting.classes import CellClasses, unresolved_variance
from cellmoments.counting.counts import Counts
from cellmoments.statistics.distributions.ratios import CellRatios
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells

_FEW_BINS = 3
_MOST_CHANCE = 0.01, 0.99  # the quantiles between which nearly all the chance lies
_WHOLE_CHANCE = 1e-4, 1 - 1e-4  # those that fitted bins span
_FITTED_BINS = 30
_SPARSE = 10  # a lower mean count gives spikes, and no bins resolve more
_NOTABLE_WIDENING = 0.05


class Profile(NamedTuple):
    """The distribution of count over expected count at one radius, without bins."""

    ratios: Array
    volumes: Array
    mean_count: float

    @classmethod
    def of_ratios(cls, cells: CellRatios) -> "Profile":
        classes = cells.classes
        volumes = np.maximum(classes.volume, 0)
        mean_count = float(np.average(classes.expected, weights=volumes))
        return cls((cells.low + cells.high) / 2 / classes.expected, volumes, mean_count)

    @classmethod
    def of_thinned(cls, cells: ThinnedCells) -> "Profile":
        chances = cells.probabilities[0]
        mean_count = cells.mean_count or float(np.average(cells.classes.expected, weights=cells.classes.volume))
        return cls(np.arange(len(chances)) / mean_count, chances, mean_count)

    @property
    def variance(self) -> float:
        mean = np.average(self.ratios, weights=self.volumes)
        return float(np.average((self.ratios - mean) ** 2, weights=self.volumes))

    def quantiles(self, levels: tuple[float, float]) -> Array:
        order = np.argsort(self.ratios)
        running = np.cumsum(self.volumes[order])
        return self.ratios[order][np.searchsorted(running, running[-1] * np.array(levels))]

    def fitted_edges(self, otherwise: Array) -> Array:
        """Low edges that resolve the distribution, or `otherwise` if the cells are sparse.

        They lie midway between the counts of a cell with the mean count, so that each bin holds equally many.
        """
        if self.mean_count < _SPARSE:
            return otherwise
        low, high = np.round(self.quantiles(_WHOLE_CHANCE) * self.mean_count)
        step = np.ceil((high + 1 - low) / _FITTED_BINS)
        return np.union1d(0.0, np.maximum(np.arange(low, high + 1 + step, step) - 0.5, 0) / self.mean_count)

    def is_lost_in(self, edges: Array) -> bool:
        """Whether nearly all the chance lies in so few of these bins that finer ones would show more."""
        first, last = np.searchsorted(edges, self.quantiles(_MOST_CHANCE), "right")
        return self.mean_count >= _SPARSE and last - first < _FEW_BINS


def notes_on_bins(counts: Counts, profiles: Sequence[Profile], edges: Sequence[Array]) -> list[str]:
    """A note that suggests finer bins, if the `edges` of any radius are too wide for its profile."""
    if not counts.survey.cell.is_crowded:
        return []
    lost = [number for number, (each, own) in enumerate(zip(profiles, edges)) if each.is_lost_in(own)]
    if not lost:
        return []
    reach = max(np.abs(profiles[number].quantiles(_MOST_CHANCE) - 1).max() for number in lost)
    half = next((each for each in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5) if each >= 1.2 * reach), 1)
    return [
        f"at radius {listed(counts.radii[lost])} nearly all the chance lies in {_FEW_BINS} bins or fewer; "
        f"give finer bins, such as 20 equal ones from {1 - half:g} to {1 + half:g}"
    ]


def notes_on_completeness(counts: Counts, classes: Sequence[CellClasses], profiles: Iterable[Profile]) -> list[str]:
    """A note on the radii whose distribution is notably widened, because cells of unlike completeness share a class."""
    if not counts.survey.cell.is_crowded:
        return []
    widenings = {}
    for cpdf, own, profile in zip(counts.cpdfs, classes, profiles):
        unresolved = unresolved_variance(counts, cpdf, own)
        true = max(profile.variance - unresolved, 1 / profile.mean_count)
        if (widening := np.sqrt(1 + unresolved / true) - 1) > _NOTABLE_WIDENING:
            widenings[cpdf.radius] = f"{widening:.0%}"
    if not widenings:
        return []
    return [
        f"at radius {listed(widenings)} cells of unlike completeness share one expected count, which widens the "
        f"distribution by about {listed(widenings.values())}; compare it with mocks in the same footprint"
    ]
