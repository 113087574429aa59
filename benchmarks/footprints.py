"""The time of `measure` in masks, holes and randoms, over that in a sky box."""

import deep_survey
import numpy as np
from timing import report, seconds

import cellmoments as cm


def footprint_times(name):
    """The seconds that Survey() takes, and those of `measure`."""
    surveys = []
    setup = seconds(lambda: surveys.append(deep_survey.survey(name)))
    return setup, seconds(lambda: deep_survey.measured(name, surveys[0]))


def main():
    """590,000 galaxies. Every run has a new survey, and so pays for all that its mocks would share."""
    names = "sky box", "mask", "holes", "randoms"
    for name in names:
        cm.measure(deep_survey.catalog(name), deep_survey.survey(name), deep_survey.RADII, cells=20_000)  # compiles
    least = np.min([[footprint_times(name) for name in names] for _ in range(3)], axis=0)
    for name, (setup, ours) in zip(names, least):
        report(f"{name}: over the sky box", f"{ours / least[0, 1]:.2f}", f"{ours:.1f} s; Survey() takes {setup:.1f} s")
