"""A snapshot measured whole, on four MPI ranks, and within a limit on memory.

python benchmarks/large_box.py [PARTICLES [LIMIT]] runs another size, once and in one process. Its files go to TMPDIR,
which needs 40 bytes a particle.
"""

import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
from scale import command
from timing import report

import cellmoments as cm

FILES = 8
DENSITY = 1.0  # (h/Mpc)³
PER_CLUMP, CLUMP_WIDTH = 40, 1.0
ROWS_AT_ONCE = 1 << 22


def write_snapshot(folder, particles):
    """Particles in Gaussian clumps, as float32. Each file is spread over the whole box, which is the worst case."""
    side, rows = round(np.cbrt(particles / DENSITY)), particles // FILES
    rng = np.random.default_rng(1)
    clumps = side * rng.random((particles // PER_CLUMP, 3), np.float32)
    for number in range(FILES):
        with h5py.File(folder / f"snap.{number}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(
                BoxSize=float(side),
                NumFilesPerSnapshot=FILES,
                NumPart_ThisFile=[0, rows, 0, 0, 0, 0],
                NumPart_Total=[0, FILES * rows, 0, 0, 0, 0],
                Time=1.0,
                Redshift=0.0,
                HubbleParam=0.7,
                UnitLength_in_cm=3.085678e24,
            )
            positions = file.create_dataset("PartType1/Coordinates", (rows, 3), np.float32)
            for first in range(0, rows, ROWS_AT_ONCE):
                hosts = clumps.take(np.arange(first, min(first + ROWS_AT_ONCE, rows)), axis=0, mode="wrap")
                moved = hosts + CLUMP_WIDTH * rng.standard_normal(hosts.shape, np.float32)
                positions[first : first + len(hosts)] = moved - side * np.floor(moved / side)


def measured(folder, options="", launcher=()):
    """Seconds, peak bytes, and the result's sums."""
    words = f"measure {folder}/snap.0.hdf5 --radii 2,10 --seed 1 --out {folder}/run.h5 --overwrite {options}"
    return *command(words, launcher), [asdict(cpdf) for cpdf in cm.read_counts(folder / "run.h5").cpdfs]


def main():
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    runs = {"one process": ("",), "within 1.5 GB": ("--max-memory 1.5GB",)}
    if mpiexec:
        runs["four ranks"] = "--threads 1", (mpiexec, "-n", "4")
    with tempfile.TemporaryDirectory() as name:
        write_snapshot(Path(name), 120_000_000)
        rounds = [{label: measured(Path(name), *run) for label, run in runs.items()} for _ in range(2)]
    least = {label: min((each[label] for each in rounds), key=lambda found: found[0]) for label in runs}
    whole_seconds, whole_peak, whole = least["one process"]
    for label, (seconds, peak, sums) in least.items():
        np.testing.assert_equal(sums, whole)
        detail = f"{peak / 1e9:.2f} GB; {seconds:.1f} s, or {seconds / whole_seconds:.2f} times; the same result"
        report(f"1.2e8 particles, {label}: memory over one process's", f"{peak / whole_peak:.2f}", detail)


def once(particles, limit=None):
    with tempfile.TemporaryDirectory() as name:
        write_snapshot(Path(name), int(float(particles)))
        seconds, peak, _ = measured(Path(name), f"--max-memory {limit}" if limit else "")
        found = cm.moments(cm.read_counts(Path(name) / "run.h5"), kmax=2).to_table()
    report(f"{particles} particles: seconds", f"{seconds:.0f}", f"{peak / 1e9:.2f} GB")
    print(found)


if __name__ == "__main__":
    once(*sys.argv[1:]) if sys.argv[1:] else main()
