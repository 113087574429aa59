"""The README's example from the shell, over the time that Python takes to import numpy, numba and h5py."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import best, report, seconds

CATALOG = Path(__file__).resolve().parents[1] / "data" / "example.csv"
SURVEY = "--sky-box 150,180,-10,10 --z-range 0.01,0.08 --radii 1,2,4,8"
BASELINE = ["-c", "import numpy, numba, h5py"]
COMMANDS = {
    "measure": [CATALOG, *SURVEY.split(), "--seed", "1", "--out", "example.h5", "--overwrite"],
    "moments": ["example.h5"],
    "distribution": ["example.h5", "--max-count", "4"],
    "plot": ["example.h5", "--overwrite"],
}


def python(folder, *words):
    """Run Python in `folder`, which also holds its kernel cache. It keeps its bytecode, as an installed package has."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / "kernels"), "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        calls = {name: partial(python, folder, "-m", "cellmoments", name, *words) for name, words in COMMANDS.items()}
        first_runs = [seconds(call) for call in calls.values()]
        baseline, *later_runs = best(partial(python, folder, *BASELINE), *calls.values())
    for name, first, later in zip(COMMANDS, first_runs, later_runs):
        detail = f"{later:.2f} s against {baseline:.2f} s; the first run, which compiles, {first:.1f} s"
        report(f"{name} from the shell, over importing numpy, numba, h5py", f"{later / baseline:.1f}", detail)


if __name__ == "__main__":
    main()
