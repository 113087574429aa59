"""The true joint moments of an ensemble of two tracers. As in `truth`, they are those of all the mocks pooled."""

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.joint_cumulants import Orders, correlation, cumulant, orders_up_to, relative_bias
from cellmoments.statistics.cross.joint_estimator import JointEstimator


def joint_pool(mock: Counts, kmax: int) -> Array:
    """One mock's sums, as (tuples or expected, shell, orders from the volume), with the shells of each radius in turn.

    A density that the mock took from itself is divided out of the expected sums.
    """
    cpdfs = [JointEstimator(mock, index, kmax).estimator.cpdf for index in range(len(mock.cpdfs))]
    tuples = np.concatenate([cpdf.tuples.total for cpdf in cpdfs])
    expected = np.concatenate([cpdf.expected.total for cpdf in cpdfs])
    return np.array([tuples, ratio(expected, _powers_of_own_means(mock, expected, expected[:, 0], kmax))])


def joint_truths(counts: Counts, pool: Array, kmax: int) -> dict[str, Array]:
    """The rows of the moments and of the bias, by quantity, from the mocks' summed pools and the catalog's weights."""
    tuples, expected = pool
    expected = expected * _powers_of_own_means(counts, tuples, expected[:, 0], kmax)
    ends = np.cumsum([len(cpdf.volumes) for cpdf in counts.cpdfs])[:-1]
    truths: dict[str, list[Array]] = {"moment": [], "cumulant": [], "relative_bias": [], "correlation": []}
    for index, sums in enumerate(zip(np.split(tuples, ends), np.split(expected, ends))):
        joint = JointEstimator(counts, index, kmax)
        moments = {total: _summed(*sums, joint, total) for total in range(1, kmax + 1)}
        with np.errstate(divide="ignore", invalid="ignore"):
            for orders in orders_up_to(kmax):
                own = moments[orders.total]
                truths["moment"].append(own[orders.row])
                truths["cumulant"].append(cumulant(orders, own) if orders.total > 1 else np.array(np.nan))
            truths["relative_bias"].append(relative_bias(moments[2]))
            truths["correlation"].append(correlation(moments[2]))
    return {quantity: np.array(rows) for quantity, rows in truths.items()}


def _powers_of_own_means(counts: Counts, sums: Array, volumes: Array, kmax: int) -> Array:
    """N̄₁^i N̄₂^j as (shell, orders), by the means in these `sums`. A tracer whose density is given has 1 for its N̄."""
    exponents = np.transpose([Orders(0, 0), *orders_up_to(kmax)])
    powers = np.ones(sums.shape)
    for number in (1, 2):
        if counts.tracer(number).density_source != "given":
            powers *= ratio(sums[:, number], volumes)[:, None] ** exponents[number - 1]
    return powers


def _summed(tuples: Array, expected: Array, joint: JointEstimator, total: int) -> Array:
    """The pooled moments of one radius, with the catalog's weight for this total order."""
    weights = joint.estimator.on_all_shells(joint.summed(total).weights)
    shares = weights * expected[:, 0] * np.all(expected > 0, axis=1)
    return np.asarray(shares @ ratio(tuples, expected)[:, 1:] / shares.sum())
