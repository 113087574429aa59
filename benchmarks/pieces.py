"""A box read in pieces: processor time over that of `read_catalog`, and memory over what the stream announces."""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
from astropy.table import Table
from timing import report

import cellmoments as cm
from cellmoments.base.workers import Workers

ROWS = 12_000_000
ROWS_OF_TEXT = 3_000_000
ROWS_AT_ONCE = 1 << 18


def write_hdf5(path, points, **options):
    with h5py.File(path, "w") as root:
        root.create_dataset("PartType1/Coordinates", data=points, **options)


def columns(points):
    return dict(zip("xyz", points.T))


WRITERS = {
    "box.hdf5": write_hdf5,
    "packed.hdf5": partial(write_hdf5, chunks=True, compression="gzip", compression_opts=1, shuffle=True),
    "box.fits": lambda path, points: Table(columns(points)).write(path),
    "box.npy": np.save,
    "box.parquet": lambda path, points: pyarrow.parquet.write_table(pyarrow.table(columns(points)), path, len(points)),
    "box.csv": lambda path, points: pyarrow.csv.write_csv(pyarrow.table(columns(points[:ROWS_OF_TEXT])), path),
}


def read(stream):
    with Workers(2) as workers:
        return stream.read(lambda piece: None, ROWS_AT_ONCE, workers).rows


def peak_memory():
    """That of this process alone. On Linux, `getrusage` would start from its parent's."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024


def measure(small, large):
    """In a process of its own. The `small` file loads the libraries."""
    read(cm.open_catalog(small))
    memory, start = peak_memory(), time.process_time()
    stream = cm.open_catalog(large)
    rows = read(stream)
    memory, in_pieces = peak_memory() - memory, time.process_time() - start
    cm.read_catalog(large, xyz=True)
    whole = time.process_time() - start - in_pieces
    name, announced = Path(large).name, stream.least_memory(ROWS_AT_ONCE)
    report(f"{name} in pieces, over read_catalog", f"{in_pieces / whole:.2f}", f"{in_pieces / rows * 1e9:.0f} ns a row")
    report("    memory over that announced", f"{memory / announced:.2f}", f"{memory / 1e6:.0f} MB")


def main():
    points = np.random.default_rng(1).random((ROWS, 3), np.float32) * 1000
    for name, write in WRITERS.items():
        with tempfile.TemporaryDirectory() as folder:
            small, large = Path(folder) / f"small_{name}", Path(folder) / name
            write(small, points[:1000])
            write(large, points)
            subprocess.run([sys.executable, __file__, small, large], check=True)


if __name__ == "__main__":
    measure(*sys.argv[1:])
