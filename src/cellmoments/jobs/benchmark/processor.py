"""The processor, and the vectors that the kernels are compiled for."""

import platform
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numba
import scipy
from numba.core.registry import cpu_target

from cellmoments.base.arrays import Array
from cellmoments.base.machine import threads_to_use
from cellmoments.base.version import __version__
from cellmoments.kernels.vectors import simd

_WIDE_REGISTERS = {"%zmm": 512, "%ymm": 256}  # bits, by their name in x86 assembly
_NARROW = 128  # bits: SSE2 and NEON


class Processor(NamedTuple):
    name: str  # its maker's, and in brackets that of the kind which LLVM compiles for
    cores: int  # that this process may use
    vector_bits: int

    def __str__(self) -> str:
        cores = "1 core" if self.cores == 1 else f"{self.cores} cores"
        return f"{self.name}, {cores}, {self.vector_bits}-bit vectors"


def this_processor() -> Processor:
    _, target, _ = cpu_target.target_context.codegen().magic_tuple()
    return Processor(f"{_model()} ({target})", threads_to_use(None), _vector_bits())


def software() -> str:
    """The versions that bear on the speeds."""
    return f"cellmoments {__version__}, numba {numba.__version__}, scipy {scipy.__version__}"


def _model() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return " ".join(line.partition(":")[2].split())
    return platform.processor() or platform.machine()


def _vector_bits() -> int:
    """The widest registers in the code that numba makes of our vectors. Its settings may leave wider ones unused."""

    def square(values: Array) -> None:
        simd.store(values, 0, simd.load(values, 0) * simd.load(values, 0))

    (assembly,) = numba.njit("void(float32[::1])")(square).inspect_asm().values()
    return next((bits for name, bits in _WIDE_REGISTERS.items() if name in assembly), _NARROW)
