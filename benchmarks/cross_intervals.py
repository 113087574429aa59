"""How often the intervals of `cross` hold the truth.

    python benchmarks/cross_intervals.py [--mocks 80] [--only CASE ...]

One set of mocks makes the ensemble, and each mock of a second set stands for a catalog. The truth is exact for the
cumulants and the two ratios. For the rest it is that of the second set: pooled for the moments, and else its mean.
"""

import argparse
import warnings

import mock_pairs
import numpy as np

import cellmoments as cm
from cellmoments.statistics.cross.layouts import prefix_of

CASES = {"shared-box": ("shared", "box"), "shared-wide": ("shared", "wide"), "independent-sky": ("independent", "sky")}


def measured(kind, where, seed):
    catalogs = mock_pairs.catalogs_of(where, getattr(mock_pairs, kind), False, seed)
    return cm.measure(catalogs, where.fitted, where.radii[:2], cells=30_000, shells=16, seed=seed, threads=1)


def exact(kind, where, keys):
    """The truth by quantity, in the rows of its table."""
    radii, i, j = (keys[name] for name in ("radius", "i", "j"))
    if kind == "shared":
        cumulants = np.array([mock_pairs.shared_cumulants(where, *row) for row in zip(radii, i, j)])
    else:
        cumulants = np.where(i * j > 0, 0, 1) * [where.exact.cumulants(r, 5)[k] for r, k in zip(radii, i + j)]
    first, both, second = cumulants[i + j == 2].reshape(-1, 3).T
    cumulants = np.where(i + j > 1, cumulants, np.nan)
    return {"cumulant": cumulants, "relative_bias": both / first, "correlation": both / np.sqrt(first * second)}


def coverage(table, quantity, catalogs, truth):
    """The share of the intervals that hold the truth, at 68% and 95%, over the rows that scatter."""
    rows = np.isfinite(truth) & (np.ptp(catalogs.values, axis=0) > 1e-9)
    found = [table.intervals(quantity, *catalog) for catalog in zip(catalogs.values, catalogs.errors)]
    ends = [[[each[f"{prefix_of(quantity)}{end}_{n}"] for each in found] for n in (68, 95)] for end in ("low", "high")]
    low, high = np.array(ends)
    return np.mean(((low <= truth) & (truth <= high))[..., rows], axis=(1, 2))


def run(name, mocks):
    kind, place = CASES[name]
    where = mock_pairs.place(place)
    results = [measured(kind, where, seed) for seed in range(2 * mocks)]
    ensemble, catalogs = (cm.ensemble(results[0], results=results[half::2], threads=1) for half in (0, 1))
    truths = exact(kind, where, ensemble.joint["moments"].keys)
    for table in ensemble.joint.values():
        for quantity, own in catalogs.joint[table.name].outcomes.items():
            inner, outer = coverage(table, quantity, own, truths.get(quantity, own.truth))
            print(f"{name:16} {quantity:14} {inner:4.0%} {outer:4.0%}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=80)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cm.CellMomentsWarning)
    for case in arguments.only:
        run(case, arguments.mocks)
