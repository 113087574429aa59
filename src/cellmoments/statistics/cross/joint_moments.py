"""The joint moments and cumulants of two tracers, and their relative bias and correlation."""

import numpy as np

from cellmoments.base.checks import checked_integer
from cellmoments.counting.counts import Counts
from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
from cellmoments.statistics.cross import joint_cumulants as jc
from cellmoments.statistics.cross.estimates import Estimates, Quantity
from cellmoments.statistics.cross.joint_estimator import JointEstimator


def joint_moments(counts: Counts, kmax: int = 4, *, errors: bool = True) -> Estimates:
    kmax = checked_integer(kmax, "`kmax`", 1, MAX_TOTAL_ORDER)
    rows = []
    for index in range(len(counts.cpdfs)):
        joint = JointEstimator(counts, index, kmax)
        summed = [joint.summed(k).moments for k in range(1, kmax + 1)]
        for orders in jc.orders_up_to(kmax):
            moments = summed[orders.total - 1]
            value = moments[orders.row]
            connected = float(jc.cumulant(orders, moments)) if orders.total > 1 and value > 0 else np.nan
            rows.append((joint.radius, *orders, value, connected))
    radius, i, j, moment, cumulant = map(np.array, zip(*rows))
    none = [None] * len(rows)
    return Estimates(
        {"radius": radius, "i": i, "j": j}, {"moment": Quantity(moment, none), "cumulant": Quantity(cumulant, none)}
    )


def bias(counts: Counts, *, errors: bool = True) -> Estimates:
    moments = np.array([JointEstimator(counts, index, 2).summed(2).moments for index in range(len(counts.cpdfs))]).T
    none = [None] * len(counts.cpdfs)
    with np.errstate(all="ignore"):
        quantities = {each.__name__: Quantity(each(moments), none) for each in (jc.relative_bias, jc.correlation)}
    return Estimates({"radius": counts.radii}, quantities)
