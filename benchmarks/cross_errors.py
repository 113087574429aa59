"""Joint moments, relative bias and correlation against what mocks should give, and their errors against the scatter.

    python benchmarks/cross_errors.py [--mocks 60] [--keep FOLDER] [--only CASE ...]

It takes about fifteen minutes on one core. `--keep` stores the measured mocks, so that a change to the errors alone is
checked sooner.
"""

import argparse
import pickle
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import mock_pairs
import numpy as np
from mock_pairs import bright_and_faint, independent, red_and_blue, shared, split, two_biases

import cellmoments as cm
from cellmoments.counting.cpdf import Sums
from cellmoments.statistics.cross.joint_moments import bias, joint_moments
from cellmoments.statistics.errors.spread import covariance_of

CELLS = 100_000
SHELLS = 24


class Case(NamedTuple):
    kind: object
    place: str
    density: str  # "given" or "fitted"
    is_weighted: bool = False

    def __str__(self):
        return f"{self.kind.__name__}-{self.place}-{self.density}" + "-weighted" * self.is_weighted


CASES = [
    Case(shared, "box", "given"),
    Case(shared, "wide", "given", is_weighted=True),
    Case(shared, "sky", "fitted", is_weighted=True),
    Case(split, "wide", "fitted"),
    Case(split, "field", "fitted"),
    Case(split, "sky", "given"),
    Case(independent, "wide", "given"),
    Case(independent, "sky", "fitted"),
    Case(red_and_blue, "box", "fitted"),
    Case(red_and_blue, "field", "fitted"),
    Case(two_biases, "wide", "given"),
    Case(two_biases, "sky", "fitted"),
    Case(bright_and_faint, "field", "fitted"),
    Case(split, "masked", "fitted", is_weighted=True),
    Case(split, "randoms", "fitted"),
    Case(split, "masked_sky", "fitted", is_weighted=True),
]


def measured(case, seed):
    where = mock_pairs.place(case.place)
    catalogs = mock_pairs.catalogs_of(where, case.kind, case.is_weighted, [CASES.index(case), seed])
    region = where.half if case.density == "given" else where.fitted
    return cm.measure(catalogs, region, where.radii, cells=CELLS, shells=SHELLS, seed=seed, threads=1)


def counts_of(case, seed, folder):
    if folder is None:
        return measured(case, seed)
    path = Path(folder) / f"{case} {seed}.pickle"
    if not path.exists():
        counts = measured(case, seed)
        path.with_suffix(".part").write_bytes(pickle.dumps(replace(counts, cpdfs=tuple(map(only_sums, counts.cpdfs)))))
        path.with_suffix(".part").rename(path)
    return pickle.loads(path.read_bytes())


def only_sums(cpdf):
    """Without what joint moments do not need."""

    def cut(sums):
        return Sums(sums.by_subpatch[..., :9].copy(), sums.noise[..., :9].copy(), sums.patches)

    pair = cpdf.pair
    if pair is not None:
        pair = replace(pair, second=only_sums(pair.second), joint=replace(pair.joint, binned=None, histogram=None))
    sums = {"tuples": cut(cpdf.tuples), "expected": cut(cpdf.expected)}
    return replace(cpdf, **sums, binned=None, weighed=None, table=None, pair=pair)


class Runs(NamedTuple):
    """One quantity of all the mocks, as (mock, radius, row)."""

    values: np.ndarray
    errors: np.ndarray
    covariance: np.ndarray  # the mean of the mocks' own


def runs_of(case, mocks, folder):
    """The runs by quantity, and the orders i and j of the rows of one radius."""
    values, covariances = {}, {}
    for seed in range(mocks):
        counts = counts_of(case, seed, folder)
        moments = joint_moments(counts, 4)
        for name, quantity in (moments.quantities | bias(counts).quantities).items():
            values.setdefault(name, []).append(quantity.values)
            covariances.setdefault(name, []).append(covariance_of(quantity.spreads))
    shape = mocks, len(counts.radii), -1
    runs = {
        name: Runs(
            np.reshape(values[name], shape), np.sqrt(np.diagonal(own, 0, 1, 2)).reshape(shape), np.nanmean(own, 0)
        )
        for name, own in covariances.items()
    }
    return runs, *(moments.keys[name].reshape(shape[1:])[0] for name in "ij")


def truth_of(case, i, j):
    """What is known exactly, by quantity, as (radius, row). The rest is NaN."""
    where = mock_pairs.place(case.place)
    if case.kind is shared:
        cumulants = np.array([mock_pairs.shared_cumulants(where, radius, i, j) for radius in where.radii])
        first, both, second = cumulants[:, i + j == 2].T[..., None]
        return {"cumulant": cumulants, "relative_bias": both / first, "correlation": both / np.sqrt(first * second)}
    if case.kind is independent:
        return {"cumulant": np.where(i * j > 0, 0, np.nan), "relative_bias": 0.0, "correlation": 0.0}
    return {"relative_bias": 1.0, "correlation": 1.0} if case.kind in (split, bright_and_faint) else {}


def span(values):
    return f"{np.nanmin(values):.2f} to {np.nanmax(values):.2f}" if np.isfinite(values).any() else ""


def correlation_miss(runs):
    """The rms by which the correlations between the rows miss those of the mocks."""
    values = np.ma.masked_invalid(runs.values.reshape(len(runs.values), -1))
    errors = np.sqrt(np.diag(runs.covariance))
    misses = runs.covariance / np.outer(errors, errors) - np.ma.corrcoef(values.T).filled(np.nan)
    return np.sqrt(np.nanmean(misses[np.triu_indices(len(errors), 1)] ** 2))


def show(case, mocks, folder):
    runs, i, j = runs_of(case, mocks, folder)
    truth = truth_of(case, i, j)
    groups = [("moment", k) for k in (1, 2, 3, 4)] + [("cumulant", k) for k in (2, 3, 4)]
    print(f"\n{case}; {mocks} mocks; ranges over radii and orders\n")
    print("| | mean | error / scatter | rms pull | mean less truth, over the scatter | correlations miss by |")
    for name, total in [*groups, ("relative_bias", None), ("correlation", None)]:
        values, errors, _ = runs[name]
        misses = values - truth.get(name, np.nan)
        scatter = np.nanstd(values, axis=0, ddof=1)
        figures = (
            np.nanmean(values, axis=0),
            np.sqrt(np.nanmean(errors**2, axis=0)) / scatter,
            np.sqrt(np.nanmean((misses / errors) ** 2, axis=0)),
            np.nanmean(misses, axis=0) / scatter,
        )
        spans = (span(each[:, i + j == total] if total else each) for each in figures)
        print(f"| {name} {total or ''} | {' | '.join(spans)} | {correlation_miss(runs[name]):.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = [str(case) for case in CASES]
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=60)
    parser.add_argument("--keep")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    for case in CASES:
        if str(case) in options.only:
            show(case, options.mocks, options.keep)
