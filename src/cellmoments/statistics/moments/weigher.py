"""The interface of a way to weigh the shells of a result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from cellmoments.counting.counts import Counts
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.solution import Solution


class Weigher(ABC):
    """Finds the weights that a recipe asks for, in one region."""

    @abstractmethod
    def solutions(self, counts: Counts, estimators: list[Estimator], clustering: float) -> list[Sequence[Solution]]:
        """For each radius, the weight of each order from 1 on. `clustering` scales the template to the catalog."""

    @abstractmethod
    def remark(self, measured: str) -> str:
        """Where the cosmic errors come from, in words. `measured` says how the template was scaled."""
