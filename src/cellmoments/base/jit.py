"""How kernels are compiled: serial, without the GIL, and cached where a cache folder is writable.

numba's `parallel=True` can kill a forked child and aborts on concurrent calls, so kernels are run from a
thread pool (`workers`).

numba notices a change only in a kernel's own file, and pip leaves the cache behind at an upgrade. So a cached
kernel's name carries a checksum of its module and of all the package's modules that this imports, however indirectly.
"""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from cellmoments.base import compiling

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from cellmoments\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class _MendingCache(FunctionCache):
    """numba's cache, except that a kernel which a kill or a full disk left cut short is compiled anew."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling fails in many ways
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):  # the kernel works without its cache
            super().save_overload(signature, compiled)


class _CompileListener(event.Listener):
    """Passes on that one of this package's functions is being compiled, which one loaded from the cache is not."""

    def on_start(self, started: event.Event) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("cellmoments."):
            compiling.note_start()

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that Python calls. It runs without the GIL, and is cached on disk."""
    return _compiled(function)


def lean_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A kernel that cannot allocate, and so pays for no reference counts when it passes arrays on."""
    return _compiled(function, _nrt=False)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only kernels call. It is inlined there, and cannot allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    compiled = numba.njit(error_model="numpy", **options)(function)
    # numba would compile it again for each constant that it is called with, and for each variable that starts as one.
    template_for = compiled.get_call_template
    compiled.get_call_template = lambda types, named: template_for(tuple(map(numba.types.unliteral, types)), named)
    return compiled


def _compiled(function: Callable[Arguments, Result], **options: object) -> Callable[Arguments, Result]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    source = Path(function.__code__.co_filename)
    try:
        checksum = _checksum_with_imports(source)
        function.__qualname__ += f"_{checksum}"  # numba names the cache's files after it
        compiled = numba.njit(**options)(function)
        compiled._cache = _MendingCache(function)
    except (OSError, RuntimeError):  # no source, or no writable cache folder
        return numba.njit(**options)(function)
    if folder := getattr(getattr(compiled, "stats", None), "cache_path", None):
        _remove_stale_files(Path(folder), source.stem, checksum)
    return compiled


@cache
def _checksum_with_imports(source: Path) -> str:
    reached: set[Path] = set()
    pending = {source}
    while pending:
        reached |= pending
        pending = {imported for module in pending for imported in _imports_of(module)} - reached
    return hashlib.sha256("".join(map(_text_of, sorted(reached))).encode()).hexdigest()[:12]


@cache
def _text_of(source: Path) -> str:
    return source.read_text("utf-8")


@cache
def _imports_of(source: Path) -> list[Path]:
    candidates = []
    for module, names in _IMPORT.findall(_text_of(source)):
        place = _PACKAGE.joinpath(*module.split("."))
        candidates += [place, *(place / name for name in re.findall(r"\w+", names))]
    return [path for each in candidates if (path := each.with_suffix(".py")).is_file()]


@cache
def _remove_stale_files(folder: Path, module: str, checksum: str) -> None:
    with suppress(OSError):  # another process may be doing the same
        for path in folder.glob(f"{module}.*.nb[ic]"):
            if checksum not in path.name:
                path.unlink()
