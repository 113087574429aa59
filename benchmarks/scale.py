"""Time and peak memory of the command line as the work grows, and the reading of large files."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow
import pyarrow.csv
from astropy.table import Table
from timing import best, report

import cellmoments as cm
from cellmoments.cli.commands.demo import DEMO_CELLS, DEMO_RADII

# A child's peak memory starts from its parent's, so a small process stands between the two.
_RELAY = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def command(words, launcher=()):
    """Seconds and peak bytes. Under an MPI `launcher` those are the largest rank's."""
    start = time.perf_counter()
    ours = [*launcher, sys.executable, "-m", "cellmoments", *words.split()]
    peak = subprocess.check_output([sys.executable, "-c", _RELAY, *ours])
    return time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024)


def growth():
    def survey(times):
        return f"--preset sdss-1998 --schechter -19.68,-1.07,{0.0156 * times} --mag-limit 18.6"

    def measured(galaxies, cells):
        work = f"--radii {','.join(map(str, DEMO_RADII))} --cells {cells * DEMO_CELLS} --threads 2"
        return command(f"measure {galaxies}.fits {survey(galaxies)} {work} --seed 1 --out run.h5 --overwrite")

    for times in (1, 10):
        command(f"mock {survey(times)} --seed 1 --out {times}.fits")
    added = len(Table.read("10.fits", memmap=True)) - len(Table.read("1.fits", memmap=True))
    base, galaxies, cells = min(measured(1, 1), measured(1, 1)), measured(10, 1), measured(1, 10)
    report("peak memory of the demo, GB", f"{command('demo')[1] / 1e9:.2f}")
    report(
        "time with ten times the galaxies",
        f"{galaxies[0] / base[0]:.1f}",
        f"{(galaxies[1] - base[1]) / added:.0f} bytes for each of {added:,} more",
    )
    report("time with ten times the cells", f"{cells[0] / base[0]:.1f}", f"{cells[1] / base[1]:.2f} times the memory")


def reading():
    table = Table.read("10.fits")
    pyarrow.csv.write_csv(pyarrow.table({name: table[name].astype("f8") for name in table.colnames}), "10.csv")
    for name in ("10.fits", "10.csv"):
        ours, theirs = best(
            lambda name=name: cm.read_catalog(name),
            lambda name=name: Table.read(name, memmap=False) if name.endswith("fits") else Table.read(name),
            rounds=1,
        )
        report(
            f"reading {len(table):,} rows of {Path(name).suffix}, over astropy's time",
            f"{ours / theirs:.1f}",
            f"{ours:.1f} s",
        )


def main():
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        growth()
        reading()
        os.chdir(home)
