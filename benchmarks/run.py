"""Every speed and memory ratio of docs/performance.md, in one run. Keep the machine otherwise idle.

python benchmarks/run.py [jobs] [kernel] [pipeline] [scale] [ensemble_cost] [weights] [suite] [start] [circles]
    [tracers] [footprints]
"""

import importlib
import sys
import warnings

import llvmlite.binding
import numba
import scipy

PARTS = (
    "jobs",
    "large_box",
    "footprints",
    "kernel",
    "pipeline",
    "scale",
    "ensemble_cost",
    "weights",
    "suite",
    "start",
    "circles",
    "tracers",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    features = llvmlite.binding.get_host_cpu_features()
    widest = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "sse2")
    print(f"{llvmlite.binding.get_host_cpu_name()} ({widest}), numba {numba.__version__}, scipy {scipy.__version__}")
    for part in sys.argv[1:] or PARTS:
        importlib.import_module(part).main()
