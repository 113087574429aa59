"""The errors of the nearest-neighbour CDFs and of the PDF, against the scatter of mocks.

    python benchmarks/distribution_errors.py [--mocks 300] [--keep FOLDER] [--only SURVEY ...] [--processes NAME ...]

It takes about an hour on two cores. The options are those of errors.py.
"""

import argparse
import multiprocessing
import warnings
from functools import partial

import numpy as np
from errors import over_scatter, row, span
from mock_surveys import PROCESSES, counts_of

import cellmoments as cm

SURVEYS = ("wide", "field", "masked, fitted", "box")
SURVEYS += ("box, loss", "wide, whole weights", "masked, fitted, loss")
THINNED_DENSITY = 0.002
WITH_WEIGHTS = 0.0005  # which every even sample reaches
TELLING = 0.01, 0.99  # the chances that are compared


def neighbours(counts, density):
    """(value or error, radius, N from 1 to 8)."""
    result = cm.distribution(counts, density, max_count=8)
    return [np.reshape(np.ma.filled(result[name], np.nan), (-1, 9))[:, 1:] for name in ("at_least", "at_least_error")]


def pdf(counts):
    """(value or error, radius, bin)."""
    result, shape = cm.density_pdf(counts), (len(counts.radii), -1)
    return [np.reshape(np.ma.filled(result[name], np.nan), shape) for name in ("probability", "probability_error")]


def one_mock(survey, process, folder, seed):
    counts = counts_of(survey, process, seed, folder)
    found = {"CDFs": neighbours(counts, WITH_WEIGHTS if counts.has_uneven_weights else THINNED_DENSITY)}
    if survey == "box":
        found["CDFs, not thinned"] = neighbours(counts, None)
    return found | {"PDF": pdf(counts)}


def main(options):
    for survey in options.only:
        for process in options.processes:
            with multiprocessing.get_context("fork").Pool() as pool:
                mocks = pool.map(partial(one_mock, survey, process, options.keep), range(options.mocks))
            for name in mocks[0]:
                values, errors = np.moveaxis([each[name] for each in mocks], 1, 0)
                is_telling = (values.mean(axis=0) > TELLING[0]) & (values.mean(axis=0) < TELLING[1])
                ratios = np.where(is_telling, over_scatter(errors, values), np.nan)
                close = np.mean(np.abs(ratios[is_telling] - 1) <= 0.2)
                row(survey, process, name, span(ratios), f"{close:.0%} of {is_telling.sum()} within 20%")
                if options.rows:
                    print(np.array2string(ratios, precision=2, max_line_width=200))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=300)
    parser.add_argument("--keep")
    parser.add_argument("--only", nargs="+", default=SURVEYS)
    parser.add_argument("--processes", nargs="+", choices=PROCESSES, default=list(PROCESSES))
    parser.add_argument("--rows", action="store_true", help="print the ratio of every radius and row")
    main(parser.parse_args())
