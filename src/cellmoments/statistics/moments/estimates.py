"""The rows of one radius: each order's moment and cumulant, with all their errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.grid import Grid
from cellmoments.statistics.errors.influence import Blocks, Fluctuations
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.estimator import Estimator, jackknife_deviations
from cellmoments.statistics.moments.solution import Solution
from cellmoments.theory.hierarchy import reduced_cumulant, reduced_cumulant_gradient

# Where ξ̄ >> 1 a cumulant's model variance is a small difference of large terms, and can be positive yet far too low.
# A cosmic error below this share of the jackknife error is therefore left blank.
_LEAST_OF_JACKKNIFE = 0.8


@dataclass(frozen=True)
class Statistic:
    """A moment or a cumulant, with its errors. All are absolute, and NaN where they have no valid value."""

    value: float
    sampling_error: float
    cosmic_error: float
    deviations: Array  # (patch,): see `jackknife_deviations`
    spread: Spread | None  # behind the error to publish; None if the statistic has no value, or no such error

    @property
    def jackknife_error(self) -> float:
        return float(np.linalg.norm(self.deviations))

    @property
    def error(self) -> float:
        return np.nan if self.spread is None else self.spread.error


@dataclass(frozen=True)
class Estimate:
    """The moment and the cumulant of one order at one radius, and the weight that they were summed with."""

    estimator: Estimator
    k: int
    solution: Solution
    moment: Statistic
    cumulant: Statistic
    cosmic_variances: Array  # the moment's finite-volume, edge and discreteness parts

    @property
    def radius(self) -> float:
        return self.estimator.cpdf.radius

    def row(self, density: float) -> dict[str, float]:
        """This estimate's row in the table of moments. F̃_k is given at the reference `density`.

        New columns go last, so that a script that counts them keeps working.
        """
        finite_volume, edge, discreteness = np.sqrt(np.maximum(self.cosmic_variances, 0))
        return {
            "radius": self.radius,
            "k": self.k,
            "moment": self.moment.value,
            "factorial_moment": self.moment.value * (density * self.estimator.cpdf.cell_volume) ** self.k,
            "cumulant": self.cumulant.value,
            "sampling_error": self.moment.sampling_error,
            "cosmic_error": self.moment.cosmic_error,
            "jackknife_error": self.moment.jackknife_error,
            "cumulant_sampling_error": self.cumulant.sampling_error,
            "cumulant_cosmic_error": self.cumulant.cosmic_error,
            "cumulant_jackknife_error": self.cumulant.jackknife_error,
            "finite_volume_error": finite_volume,
            "edge_error": edge,
            "discreteness_error": discreteness,
            "reference_density": density,
            "steps": self.solution.steps,
            "error": self.moment.error,
            "cumulant_error": self.cumulant.error,
        }


def as_arrays(estimates: list[Estimate], quantity: str) -> tuple[Array, Array]:
    """The values and the errors of the `quantity` "moment" or "cumulant", each as an array (radius, k)."""
    statistics = [getattr(estimate, quantity) for estimate in estimates]
    values = np.array([statistic.value for statistic in statistics])
    errors = np.array([statistic.error for statistic in statistics])
    return values.reshape(-1, estimates[-1].k), errors.reshape(-1, estimates[-1].k)


def estimates_of(
    counts: Counts, estimator: Estimator, solutions: Sequence[Solution], grid: Grid, clustering: float
) -> list[Estimate]:
    """The estimates of one radius for k = 1, 2, ..., each summed with the weight of its solution.

    `clustering` is the factor that scales the template to the catalog.
    """
    weights = np.array([estimator.on_all_shells(solution.weights) for solution in solutions])
    fluctuations = Blocks(counts, estimator.cpdf, grid).fluctuations(weights, clustering)
    return [_estimate(estimator, k, solution, own) for k, (solution, own) in enumerate(zip(solutions, fluctuations), 1)]


def _estimate(estimator: Estimator, k: int, solution: Solution, fluctuations: Fluctuations) -> Estimate:
    """The estimate of order k. Its cumulant takes all the lower moments with the weight of order k too."""
    weights = solution.weights
    orders = range(1, k + 1)
    values = np.array([estimator.moment(n, weights) for n in range(k + 1)])
    noise = np.array([estimator.noise(n, weights) for n in orders])
    samples = np.array([estimator.leave_one_out(n, weights) for n in orders])
    moment_spread, cumulant_spread = fluctuations.spreads(values[1:], noise)
    variances = solution.of_moment(k)
    moment = Statistic(
        value=values[k],
        sampling_error=float(np.linalg.norm(noise[-1])),
        cosmic_error=float(np.sqrt(variances.sum())),
        deviations=jackknife_deviations(samples[-1]),
        spread=moment_spread or _stand_in(estimator, variances.sum()),
    )
    if k == 1 or values[k] <= 0 or not np.isfinite(reduced_cumulant(values)):
        absent = Statistic(np.nan, np.nan, np.nan, np.full(samples.shape[1], np.nan), None)
        return Estimate(estimator, k, solution, moment, absent, variances)
    gradient = reduced_cumulant_gradient(values)
    deviations = jackknife_deviations(reduced_cumulant(np.vstack([np.ones(samples.shape[1]), samples])))
    cosmic, model_variance = solution.of_cumulant(gradient)
    cumulant = Statistic(
        value=float(reduced_cumulant(values)),
        sampling_error=float(np.linalg.norm(gradient @ noise)),
        cosmic_error=np.nan if cosmic < _LEAST_OF_JACKKNIFE * np.linalg.norm(deviations) else cosmic,
        deviations=deviations,
        spread=cumulant_spread or _stand_in(estimator, model_variance),
    )
    return Estimate(estimator, k, solution, moment, cumulant, variances)


def _stand_in(estimator: Estimator, model_variance: float) -> Spread | None:
    """The spread of a statistic whose scatter the catalog cannot show: the model's, if there is one."""
    return None if np.isnan(model_variance) else Spread(estimator.cpdf.radius, model_variance=model_variance)
