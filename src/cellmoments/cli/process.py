"""Settings for a process that runs one command and ends. A library must leave these alone, but a program need not."""

import atexit
import gc
import os
import sys
from types import ModuleType

# Imports and compilation make millions of objects that are no garbage. Python would search them after every 700 or so.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_COMMANDS_WITHOUT_FIGURES = ("measure", "moments", "distribution", "ensemble", "environment")


def prepare(command: str) -> None:
    """Make this process start and end quickly. Call it before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and our own threads fill the cores
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # which spares the last search, of everything
    if command in _COMMANDS_WITHOUT_FIGURES:
        modules: dict[str, ModuleType | None] = vars(sys)["modules"]
        modules.setdefault("matplotlib", None)  # healpy imports it wherever it can, and works without it
