"""The peak memory and the time of `cellmoments environment` on 10⁷ points, from start to exit.

python benchmarks/environment.py [box] [survey] [fits] [h5] [parquet] [csv] [ecsv] [txt]

By itself it runs each region and format that is named, or else all. astropy takes minutes for txt, and up to an hour
for ecsv. As a part of run.py it runs two of them. The temporary folder needs 5 GB.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

from scale import command
from timing import report

RADII = "1,2,4,8"
REGIONS = {"box": "--box 1000 --density 0.01", "survey": "--sky-box 0,120,-10,60 --z-range 0.1,0.5 --density 0.006"}
FORMATS = "fits", "h5", "parquet", "csv", "ecsv", "txt"
QUICK = {"box": ("fits",), "survey": ("h5",)}


def main(formats_of=QUICK):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, formats in formats_of.items():
            region = REGIONS[name]
            command(f"mock {region} --seed 1 --out points.fits --overwrite")
            few = f"{region.partition('--density')[0]} --density 1e-4"
            command(f"mock {few} --seed 1 --out few.fits --overwrite")
            command(f"environment few.fits {few} --radii {RADII} --out compiles.fits --overwrite")
            for ending in formats:
                table = Path(f"table.{ending}")
                seconds, peak = command(f"environment points.fits {region} --radii {RADII} --out {table}")
                detail = f"{seconds:.0f} s, for a file of {table.stat().st_size / 1e9:.1f} GB"
                report(f"environment in a {name}, as {ending}: GB at its peak", f"{peak / 1e9:.2f}", detail)
                table.unlink()


if __name__ == "__main__":
    formats = [each for each in FORMATS if each in sys.argv] or FORMATS
    main(dict.fromkeys([each for each in REGIONS if each in sys.argv] or REGIONS, formats))
