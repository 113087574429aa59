"""What an ensemble costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from mock_surveys import case
from timing import best, report, seconds

import cellmoments as cm

GAMA = Path(__file__).resolve().parents[2] / "shared" / "data" / "gama"
MOCKS = 200


def as_commands(catalog, counts):
    """The seconds that `measure` and `moments` take in the shell."""
    with tempfile.TemporaryDirectory() as folder:
        catalog.to_table().write(Path(folder, "catalog.fits"))
        z = np.linspace(0.015, 0.305, 59)
        np.savetxt(Path(folder, "nz.txt"), np.c_[z, counts.survey.density(counts.survey.distances.comoving(z))])
        field = "--sky-box 129,141,-2,3 --z-range 0.02,0.3 --nz nz.txt"

        def both():
            for words in (f"measure catalog.fits {field} --radii 1,2,4,8 --out run.h5 --overwrite", "moments run.h5"):
                command = [sys.executable, "-m", "cellmoments", *words.split()]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)

        return best(both)[0]


def main():
    """On the real GAMA field if it is at hand, and else on a mock of it."""
    survey = case("field").truth
    if GAMA.is_dir():
        catalog, survey = (
            cm.read_catalog(GAMA / "g09_galaxies.dat"),
            survey.changed(selection=cm.read_nz(GAMA / "nz.txt")),
        )
    else:
        catalog = cm.mock(survey, "haloes", seed=1)

    def measured():
        return cm.measure(catalog, survey, [1, 2, 4, 8], seed=1)

    counts = measured()
    cm.mock(survey, "haloes", seed=1)  # compile
    before = best(lambda: cm.moments(measured()))[0]
    made = []
    mocks = seconds(lambda: made.append(cm.ensemble(counts, MOCKS, seed=1)))
    one = min(before, best(lambda: cm.moments(measured()))[0])
    report(f"{MOCKS} mocks over as many runs of measure and moments", f"{mocks / MOCKS / one:.2f}", f"{mocks:.0f} s")
    commands = as_commands(catalog, counts)
    report("the same, with those run as commands", f"{mocks / MOCKS / commands:.2f}", f"{commands:.1f} s for one")
    plain, applied = best(lambda: cm.moments(counts), lambda: cm.moments(counts, ensemble=made[0]))
    report("moments with that ensemble over without", f"{applied / plain:.2f}")
    print(cm.moments(counts, ensemble=made[0]))
