"""Every speed and memory ratio of docs/performance.md, in one run. Keep the machine otherwise idle.

python benchmarks/run.py [jobs] [kernel] [pipeline] [scale] [ensemble_cost] [weights] [suite] [start] [circles]
    [chords] [tracers] [footprints] [cores] [pieces] [environment]
"""

import importlib
import sys
import warnings

from cellmoments.jobs.benchmark.processor import software, this_processor

PARTS = (
    "jobs",
    "chords",
    "large_box",
    "footprints",
    "kernel",
    "pipeline",
    "scale",
    "pieces",
    "ensemble_cost",
    "weights",
    "suite",
    "start",
    "circles",
    "tracers",
    "cores",
    "environment",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{this_processor()}; {software()}")
    for part in sys.argv[1:] or PARTS:
        importlib.import_module(part).main()
