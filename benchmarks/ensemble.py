"""The bias and the gain of the radial weights, on an ensemble of magnitude-limited clustered mocks.

python benchmarks/ensemble.py [MOCKS]
"""

import multiprocessing
import sys
import warnings

import numpy as np

import cellmoments as cm
from cellmoments.statistics.moments.estimator import Estimator

RADII = (0.25, 0.5, 1, 2, 4, 8, 16)
DEPTHS = (100, 150, 200, 250, 330)
CELLS = 200_000
SHAPE = len(RADII), 4
COLUMNS = "moment sampling_error"

SURVEY = cm.Survey(
    cm.SkyBox(0, 90, -20, 20),
    distance_range=(0, 330),
    selection=cm.Schechter(-19.68, -1.07, 0.0156, 17.0, euclidean=True),
)


def summed(counts, weights=None):
    """Moments for given weights, without the cost of their cosmic errors."""
    found = np.empty(SHAPE)
    for i, estimator in enumerate(map(Estimator, counts.cpdfs)):
        for k in range(1, 5):
            weight = np.interp(estimator.distances, *weights[i][k - 1]) if weights else np.ones(len(estimator.shares))
            found[i, k - 1] = estimator.moment(k, weight)
    return found


def measured(seed):
    catalog = cm.mock(SURVEY, seed=seed)
    counts = cm.measure(catalog, SURVEY, RADII, cells=CELLS, seed=seed, threads=1)
    return catalog, counts, cm.moments(counts, threads=1)


def one_mock(seed, fixed_weights):
    catalog, counts, result = measured(seed)
    found = {name: np.ma.filled(result[name], np.nan).reshape(SHAPE) for name in COLUMNS.split()}
    found |= {"uniform": summed(counts), "fixed": summed(counts, fixed_weights), "galaxies": len(catalog)}
    subsamples = (cm.volume_limited_subsample(catalog, SURVEY, depth) for depth in DEPTHS)
    cut = (cm.measure(*subsample, RADII, cells=CELLS // 4, seed=seed, threads=1) for subsample in subsamples)
    return found | {"subsamples": [summed(each) for each in cut]}


def show(title, *tables, style="{:.2f}"):
    print(f"\n{title}\n\n| radius | k = 1 | k = 2 | k = 3 | k = 4 |\n|---|---|---|---|---|")
    for i, radius in enumerate(RADII):
        cells = (
            "" if np.isnan(tables[0][i, k]) else style.format(*(table[i, k] for table in tables)) for k in range(4)
        )
        print(f"| {radius} | {' | '.join(cells)} |")


def main(mocks):
    warnings.simplefilter("ignore")
    apart = measured(10**6)[2]  # weights that no mock of the ensemble had a say in
    fixed = [[apart.weights(radius, k) for k in range(1, 5)] for radius in RADII]
    with multiprocessing.get_context("fork").Pool() as pool:
        runs = pool.starmap(one_mock, [(seed, fixed) for seed in range(mocks)])
    got = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    exact = np.array([cm.ClusterProcess().moments(radius) for radius in RADII])
    scatter = {name: values.std(axis=0, ddof=1) for name, values in got.items()}
    print(f"{mocks} mocks of {got['galaxies'].mean():,.0f} galaxies; a scatter is good to {(2 * mocks) ** -0.5:.0%}")
    for title, values in (
        ("uniform weight", got["uniform"] / exact - 1),
        ("the loop's optimal weight", got["moment"] / exact - 1),
        ("the loop, less a weight fixed beforehand", (got["moment"] - got["fixed"]) / exact),
    ):
        error = values.std(axis=0, ddof=1) / np.sqrt(mocks)
        show(f"Bias in per cent: {title}", 100 * values.mean(axis=0), 100 * error, style="{:.2f} ± {:.2f}")
    show("Scatter in per cent, optimal weight", 100 * scatter["moment"] / exact, style="{:.1f}")
    ratios = scatter["uniform"] / scatter["moment"], scatter["subsamples"].min(axis=0) / scatter["moment"]
    show("Scatter over the optimal weight's: uniform weight, best subsample", *ratios, style="{:.2f}, {:.2f}")
    show("Median sampling error over scatter", np.median(got["sampling_error"], axis=0) / scatter["moment"])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
