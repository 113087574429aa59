"""Cubes whose correlations serve every result in one periodic box, as those of a suite of mocks are."""

from functools import lru_cache

from cellmoments.statistics.errors.cubes import Cubes
from cellmoments.statistics.errors.grid import AxisMatrices


class SharedCubes(Cubes):
    """In a box each radius needs one small correlation, which is kept. Those of a survey are too many and too large."""

    def correlation(self, variance: float) -> AxisMatrices:
        known = _known_in_box(self.shape, tuple(self.sides)) if self.is_periodic else {}
        if variance not in known:
            known[variance] = super().correlation(variance)
        return known[variance]


@lru_cache(maxsize=1)
def _known_in_box(shape: tuple[int, ...], sides: tuple[float, ...]) -> dict[float, AxisMatrices]:
    """The correlations that have been worked out on this grid, by their variance."""
    return {}
