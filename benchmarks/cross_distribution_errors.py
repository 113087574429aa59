"""The errors of joint neighbours and of density splits, against the scatter of mocks.

    python benchmarks/cross_distribution_errors.py [--mocks 150] [--keep FOLDER] [--only CASE ...] [--rows]
        [--max-count 4]

It takes about five minutes on one core. `--keep` stores the measured mocks, so that a change to the errors alone is
checked sooner.
"""

import argparse
import pickle
import warnings
from pathlib import Path
from typing import NamedTuple

import mock_pairs
import numpy as np
from errors import correlations, over_scatter, row, span
from mock_pairs import red_and_blue, shared, two_biases

import cellmoments as cm
from cellmoments.statistics.cross.neighbours import neighbours
from cellmoments.statistics.cross.splits import splits
from cellmoments.statistics.errors.spread import covariance_of

CELLS = 60_000
SHELLS = 16
TELLING = 0.01, 0.99  # the chances of the rows that are compared


class Case(NamedTuple):
    kind: object
    place: str
    source: str  # of the density: "given" or "fitted"
    density: float | None  # that both tracers are thinned to
    is_weighted: bool = False

    def __str__(self):
        return f"{self.kind.__name__}-{self.place}-{self.source}" + "-weighted" * self.is_weighted


CASES = [
    Case(shared, "box", "fitted", None),
    Case(shared, "box", "fitted", 0.0003, is_weighted=True),
    Case(red_and_blue, "wide", "fitted", 0.001),
    Case(two_biases, "wide", "given", 0.001),
    Case(two_biases, "sky", "fitted", 10),
]


def counts_of(case, seed, folder):
    path = Path(folder or "") / f"{case} {seed}.pickle"
    if folder and path.exists():
        return pickle.loads(path.read_bytes())
    where = mock_pairs.place(case.place)
    catalogs = mock_pairs.catalogs_of(where, case.kind, case.is_weighted, [CASES.index(case), seed])
    region = where.half if case.source == "given" else where.fitted
    counts = cm.measure(catalogs, region, where.radii, cells=CELLS, shells=SHELLS, seed=seed, threads=1)
    if folder:
        path.write_bytes(pickle.dumps(counts))
    return counts


def one_mock(case, seed, options):
    """The values and their covariance, by quantity."""
    counts = counts_of(case, seed, options.keep)
    quantities = (
        neighbours(counts, (case.density,) * 2, options.max_count).quantities
        | splits(counts, case.density, 5).quantities
    )
    return {name: (each.values, covariance_of(each.spreads)) for name, each in quantities.items()}


def show(case, options):
    mocks = [one_mock(case, seed, options) for seed in range(options.mocks)]
    chances = np.mean([each["at_least"][0] for each in mocks], axis=0)
    for name in mocks[0]:
        values, covariances = map(np.array, zip(*(each[name] for each in mocks)))
        errors = np.sqrt(np.diagonal(covariances, 0, 1, 2))
        ratios = over_scatter(errors, values)
        is_compared = np.nanmedian(errors, axis=0) > 1e-9  # a quantile within one count can have no scatter
        if name in ("at_least", "excess"):
            is_compared = (chances > TELLING[0]) & (chances < TELLING[1])
        ours = correlations(np.nanmean(covariances, axis=0)[np.ix_(is_compared, is_compared)])
        misses = (ours - np.corrcoef(values[:, is_compared].T))[np.triu_indices(len(ours), 1)]
        close = f"{np.mean(np.abs(ratios[is_compared] - 1) <= 0.2):.0%} of {is_compared.sum()} within 20%"
        row(str(case), name, span(ratios[is_compared]), close, f"correlations miss by {np.std(misses):.2f}")
        if options.rows:
            print(np.array2string(ratios.reshape(3, -1), precision=2, max_line_width=200, suppress_small=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = [str(case) for case in CASES]
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=150)
    parser.add_argument("--keep")
    parser.add_argument("--max-count", type=int, default=4)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--rows", action="store_true", help="print the ratio of every radius and row")
    options = parser.parse_args()
    for case in CASES:
        if str(case) in options.only:
            show(case, options)
