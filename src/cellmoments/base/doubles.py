"""Vectors of 8 or 16 float64 lanes for numba kernels, which keep a sum of every order in registers.

Like those of `simd` they are plain LLVM vectors. An index counts the elements of a contiguous array as if it were flat.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, register_model

from cellmoments.base.arrays import Array
from cellmoments.base.llvm import address_of, call, spread

_CACHE_LINE = 64  # bytes

_Values = tuple[ir.Value, ...]
_Definition = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]]


class Doubles(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"cellmoments.Doubles{lanes}")
        self.lanes = lanes


def _in_llvm(kind: Doubles) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), kind.lanes)


@register_model(Doubles)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Doubles) -> None:
        super().__init__(manager, kind, _in_llvm(kind))


def aligned_zeros(rows: int, columns: int) -> Array:
    """A table that starts on a cache line. A vector that straddles two takes twice as long to store."""
    memory = np.zeros(rows * columns + _CACHE_LINE // 8)
    first = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[first : first + rows * columns].reshape(rows, columns)


def _zeros_of(kind: Doubles) -> Callable[[], Doubles]:
    @intrinsic
    def zeros(typer: Context) -> _Definition:
        return kind(), lambda *_: ir.Constant(_in_llvm(kind), None)

    return zeros


def _load_of(kind: Doubles) -> Callable[[Array, int], Doubles]:
    @intrinsic
    def load(typer: Context, array: types.Array, index: types.Integer) -> _Definition:
        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> ir.Value:
            return builder.load(address_of(context, builder, array, args[0], args[1], _in_llvm(kind)), align=8)

        return kind(array, types.intp), emit

    return load


zeros_8 = _zeros_of(Doubles(8))
zeros_16 = _zeros_of(Doubles(16))
load_8 = _load_of(Doubles(8))
load_16 = _load_of(Doubles(16))


@intrinsic
def store(typer: Context, array: types.Array, index: types.Integer, value: Doubles) -> _Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> None:
        builder.store(args[2], address_of(context, builder, array, args[0], args[1], _in_llvm(value)), align=8)

    return types.void(array, types.intp, value), emit


def _multiply_add(builder: ir.IRBuilder, a: ir.Value, factor: ir.Value, b: ir.Value) -> ir.Value:
    lanes = a.type.count
    return call(builder, f"llvm.fmuladd.v{lanes}f64", a.type, a, spread(builder, factor, lanes), b)


@intrinsic
def multiply_add(typer: Context, a: Doubles, factor: types.Float, b: Doubles) -> _Definition:
    """a * factor + b, for one number `factor`."""
    return a(a, types.float64, a), lambda context, builder, signature, args: _multiply_add(builder, *args)


@intrinsic
def add_to(typer: Context, array: types.Array, index: types.Integer, a: Doubles, factor: types.Float) -> _Definition:
    """Adds a * factor to the elements from `index` on."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: _Values) -> None:
        address = address_of(context, builder, array, args[0], args[1], _in_llvm(a))
        builder.store(_multiply_add(builder, args[2], args[3], builder.load(address, align=8)), address, align=8)

    return types.void(array, types.intp, a, types.float64), emit
