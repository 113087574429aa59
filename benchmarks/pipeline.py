"""A whole measurement of the demo survey: its overheads, and the gain from placing cells well."""

import numpy as np
from scipy import special
from timing import best, report

import cellmoments as cm
from cellmoments.cli.commands.demo import DEMO_CELLS, DEMO_RADII, DEMO_SEED
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.survey.sample import select

SURVEY = cm.preset("sdss-1998")
CELLS = 2_000_000


def overheads(catalog):
    def measured(catalog=catalog, radii=DEMO_RADII, threads=2):
        return cm.measure(catalog, SURVEY, radii, cells=DEMO_CELLS, seed=1, threads=threads)

    counts = measured()
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(catalog))
    weighted = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=weights)
    plain, loop, heavy = best(measured, lambda: cm.moments(counts, threads=2), lambda: measured(weighted))
    report("weight loop and geometry over measure", f"{loop / plain:.2f}", f"{loop:.1f} s against {plain:.1f} s")
    report("with galaxy weights over without", f"{heavy / plain:.2f}")
    plain, heavy = best(lambda: measured(radii=50), lambda: measured(weighted, 50))
    report("the same at radius 50 alone", f"{heavy / plain:.2f}")
    one, two = best(lambda: measured(threads=1), measured)
    report("the demo: two threads over one", f"{one / two:.2f}")


def plain_cells(catalog, radius):
    """The paper's estimator on our kernel: independent uniform cells, and a direct sum."""
    rng, positions = np.random.default_rng(0), select(catalog, SURVEY).positions
    directions, distances = (
        SURVEY.footprint.cover.directions(rng.random(CELLS)),
        (SURVEY.far - radius) * np.cbrt(rng.random(CELLS)),
    )
    fits = SURVEY.footprint.admits(directions, radius / distances, 0)
    return cm.count_in_spheres(positions, directions[fits] * distances[fits, None], [radius], threads=2)


def plain_variance(cpdf, k, cells):
    """From the full count distribution, since a run of plain cells misses the rare ones that rule it."""
    histogram, mean_power = cpdf.histogram, cpdf.expected.total[:, k] / np.maximum(cpdf.volumes, 1e-300)
    terms, chances = (
        special.perm(histogram.count, k) / mean_power[histogram.shell],
        histogram.volume / cpdf.volumes.sum(),
    )
    return (chances @ terms**2 - (chances @ terms) ** 2) / cells


def placement(catalog):
    for radius in (0.05, 0.2, 1, 4, 8, 16, 50):

        def auto(radius=radius):
            return cm.measure(catalog, SURVEY, radius, cells=CELLS, seed=1, threads=2).cpdfs[0]

        ours, plain = best(auto, lambda radius=radius: plain_cells(catalog, radius), rounds=2)
        cpdf, cells = auto(), len(plain_cells(catalog, radius))
        estimator = Estimator(cpdf)
        variances = [np.sum(estimator.noise(k, np.ones(len(estimator.shares))) ** 2) for k in (2, 4)]
        gains = [plain_variance(cpdf, k, cells) * plain / (variance * ours) for k, variance in zip((2, 4), variances)]
        report(
            f"variance x time, plain over auto, radius {radius}: F_2, F_4",
            f"{gains[0]:.3g}",
            f"{gains[1]:.3g}  ({cpdf.placement})",
        )


def main():
    catalog = cm.mock(SURVEY, seed=DEMO_SEED)
    overheads(catalog)
    placement(catalog)
