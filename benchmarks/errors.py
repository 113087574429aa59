"""The error bars and intervals of docs/errors.md, against the scatter of mocks.

    python benchmarks/errors.py [--mocks 300] [--keep FOLDER] [--only SURVEY ...] [--processes NAME ...]
        [--ensembles 1]

It takes about an hour on two cores. `--keep` stores the measured mocks, about 15 GB, so that a change to the
errors alone can be checked in a fraction of that time.
"""

import argparse
import itertools
import multiprocessing
import warnings
from dataclasses import dataclass, replace

import numpy as np
from mock_surveys import PROCESSES, counts_of

import cellmoments as cm
from cellmoments.base.workers import Workers
from cellmoments.counting.cpdf import Sums
from cellmoments.jobs.ensemble.gathering import Gathering, summed
from cellmoments.statistics.errors.spread import covariance_of
from cellmoments.statistics.moments.by_distance import by_distance
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.summation import Summation

SURVEYS = ("wide", "field", "masked, fitted", "box", "field, fitted", "box, density given", "randoms, weights")
OTHER_HALOES = cm.HaloProcess(0.7, bias=1.2, satellite_fraction=0.2, satellite_slope=0.7, velocity_bias=1.3)
ENSEMBLE_MOCKS = 200
NAMES = ("F_1", "F_2", "F_3", "F_4", "ξ̄", "S_3", "S_4")
RESAMPLINGS = 200
RANGES = 12  # of distance


def by_name(arrays):
    """(..., radius, statistic), from the (..., radius, k) arrays of the moments and of the cumulants."""
    return np.concatenate([arrays["moment"], arrays["cumulant"][..., 1:]], axis=-1)


def as_format_1(counts):
    """What a file of the first format would hold."""

    def coarse(sums):
        return Sums(sums.by_patch, sums.noise, sums.patches)

    cpdfs = tuple(replace(each, tuples=coarse(each.tuples), expected=coarse(each.expected)) for each in counts.cpdfs)
    return replace(counts, cpdfs=cpdfs, census=None, subpatch_centres=counts.survey.patches(32).centres)


@dataclass
class Runs:
    """Arrays are (mock, radius, statistic)."""

    outcomes: dict
    values: np.ndarray
    errors: np.ndarray
    extras: dict


def one_mock(seed):
    counts = counts_of(*JOB, seed, OPTIONS.keep)
    estimates, _ = SUMMATION.estimates(counts)
    older = SUMMATION.estimates(as_format_1(counts))[0] if seed % 3 == 0 else None

    def table(estimates, value_of):
        arrays = {name: [value_of(getattr(each, name)) for each in estimates] for name in ("moment", "cumulant")}
        return by_name({name: np.reshape(values, (-1, 4)) for name, values in arrays.items()})

    extras = {
        "jackknife": table(estimates, lambda each: each.jackknife_error),
        "cosmic": table(estimates, lambda each: each.cosmic_error),
        "format 1": table(older or estimates, lambda each: each.error if older else np.nan),
        "structures": table(estimates, lambda each: each.spread.structures if each.spread else np.nan),
        "moment": covariance_of([each.moment.spread for each in estimates]),
        "cumulant": covariance_of([each.cumulant.spread for each in estimates if each.k > 1]),
    }
    extras |= by_range(estimates)
    return summed(estimates), extras


def by_range(estimates):
    """For the bands of the figure of F_k(r): (radius, k, range)."""
    if len(estimates[0].estimator.shares) < RANGES:
        return {}
    table = by_distance(estimates, RANGES)
    shape = -1, 4, RANGES
    return {f"{name} by range": np.reshape(table[name], shape) for name in ("moment", "error")}


def runs_of(survey, process):
    global JOB, SUMMATION
    JOB, first = (survey, process), counts_of(survey, process, 0, OPTIONS.keep)
    with Workers() as workers:
        SUMMATION = Summation(first, Recipe(4, "optimal", None, "ss"), workers)
    gathering, extras = Gathering(), []
    with multiprocessing.get_context("fork").Pool() as pool:
        for mock, extra in pool.imap(one_mock, range(OPTIONS.mocks)):
            gathering.add(mock)
            extras.append(extra)
    outcomes = gathering.outcomes(first.density_source)
    values = by_name({name: each.values for name, each in outcomes.items()})
    errors = by_name({name: each.errors for name, each in outcomes.items()})
    return Runs(outcomes, values, errors, {name: np.array([each[name] for each in extras]) for name in extras[0]})


def over_scatter(errors, values):
    return np.sqrt(np.nanmean(errors**2, axis=0)) / np.nanstd(values, axis=0, ddof=1)


def correlations(covariance):
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def correlation_misses(runs, mocks):
    """Ours less the ensemble's, for every pair of rows that shares a radius or an order."""
    misses = []
    for name, values in (("moment", runs.values[mocks, :, :4]), ("cumulant", runs.values[mocks, :, 4:])):
        radius, order = np.indices(values.shape[1:]).reshape(2, -1)
        pairs = np.triu(np.equal.outer(radius, radius) | np.equal.outer(order, order), 1)
        ours = correlations(np.nanmean(runs.extras[name][mocks], axis=0))
        misses.append((ours - np.corrcoef(values.reshape(len(mocks), -1).T))[pairs])
    return np.concatenate(misses)


def span(values, style="{:.2f}"):
    return f"{style.format(np.nanmin(values))} to {style.format(np.nanmax(values))}"


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def show_errors(runs):
    everyone = np.arange(len(runs.values))
    resampled = np.random.default_rng(0).choice(everyone, (RESAMPLINGS, len(everyone)))
    noise = np.std([over_scatter(runs.errors[mocks], runs.values[mocks]) for mocks in resampled], axis=0)
    row("", *NAMES)
    for ratios, noises in zip(over_scatter(runs.errors, runs.values), noise):
        row("error / scatter", *(f"{ratio:.2f} ± {each:.2f}" for ratio, each in zip(ratios, noises)))
    third = np.isfinite(runs.extras["format 1"][:, 0, 0])  # compared on the same mocks, whose own noise then cancels
    older = np.sqrt(np.mean(runs.extras["format 1"][third] ** 2, axis=0) / np.mean(runs.errors[third] ** 2, axis=0))
    row("format 1 over format 2", *map(span, older.T))
    for name in ("jackknife", "cosmic"):
        row(name, *map(span, over_scatter(runs.extras[name], runs.values).T))
    truth = by_name({name: each.truth for name, each in runs.outcomes.items()})
    within = np.abs(runs.values - truth) < 2 * runs.errors
    row("within two errors", *(span(each, "{:.0%}") for each in within.mean(axis=0).T))
    row("median structures", *(span(each, "{:.0f}") for each in np.nanmedian(runs.extras["structures"], axis=0).T))
    misses = correlation_misses(runs, everyone)
    noise = np.std([correlation_misses(runs, mocks) for mocks in resampled], axis=0)
    worst = np.abs(misses).argmax()
    print(
        f"correlations: {len(misses)} pairs, off by {np.sqrt(np.mean(misses**2)):.3f} rms, with a noise of "
        f"{np.sqrt(np.mean(noise**2)):.3f}; at worst {misses[worst]:+.2f} ± {noise[worst]:.2f}; "
        f"{np.sum(np.abs(misses) > 0.15)} beyond 0.15"
    )


def show_bands(runs):
    if "moment by range" in runs.extras:
        values, errors = (runs.extras[f"{name} by range"] for name in ("moment", "error"))
        mean = runs.values[..., :4, None]
        width = np.sqrt(np.log1p((errors / mean) ** 2))
        sigmas = np.abs(np.log(np.maximum(values / mean, 1e-300)) + width**2 / 2) / width
        shares = (", ".join(f"{each:.0%}" for each in np.mean(sigmas < limit, axis=(0, 1, 3))) for limit in (1, 2))
        print("F_k(r) lies within the 68% band in {}, and the 95% band in {} (k = 1 to 4)".format(*shares))


def show_intervals(runs, ensembles):
    """Each mock takes the part of the catalog, with each ensemble in turn."""
    truth = by_name({name: each.truth for name, each in runs.outcomes.items()})
    for level in (68, 95):
        covered = []
        for ensemble, mock in itertools.product(ensembles, range(len(runs.values))):
            ends = {
                name: ensemble.outcomes[name].columns(each.values[mock], each.errors[mock])
                for name, each in runs.outcomes.items()
            }
            low, high = (by_name({name: ends[name][f"{end}_{level}"] for name in ends}) for end in ("low", "high"))
            covered.append((low <= truth) & (truth <= high))
        row(f"{level}% interval covers", *(span(each, "{:.0%}") for each in np.mean(covered, axis=0).T))
        by_ensemble = np.reshape(covered, (len(ensembles), len(runs.values), -1, len(NAMES))).mean(axis=(1, 2))
        row("over all radii, by ensemble", *(", ".join(f"{share:.0%}" for share in each) for each in by_ensemble.T))
    theirs = by_name({name: each.truth for name, each in ensembles[0].outcomes.items()})
    row("the ensemble's truth over this one's", *map(span, (theirs / truth).T))


def main():
    for survey in OPTIONS.only:
        catalog = counts_of(survey, "haloes", 0, OPTIONS.keep)
        seeds = range(1, OPTIONS.ensembles + 1)
        ensembles = [cm.ensemble(catalog, ENSEMBLE_MOCKS, process=OTHER_HALOES, seed=seed) for seed in seeds]
        for process in OPTIONS.processes:
            print(f"\n{survey}; {OPTIONS.mocks} mocks of {process}; a row for each radius\n")
            runs = runs_of(survey, process)
            show_errors(runs)
            show_bands(runs)
            if ensembles and process == "haloes":
                show_intervals(runs, ensembles)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=300)
    parser.add_argument("--ensembles", type=int, default=1, help="for the intervals; 0 skips them")
    parser.add_argument("--keep")
    parser.add_argument("--only", nargs="+", choices=SURVEYS, default=SURVEYS)
    parser.add_argument("--processes", nargs="+", choices=PROCESSES, default=list(PROCESSES))
    OPTIONS = parser.parse_args()
    main()
