"""Vectors of 4, 8 or 16 float64 lanes for numba kernels, which keep the sums of all the orders k in registers.

They are plain LLVM vectors. An index counts the elements of a contiguous array as if it were flat.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.cgutils import unpack_tuple
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, register_jitable, register_model

from cellmoments.base.arrays import Array
from cellmoments.kernels.vectors.llvm import Definition, Values, address_of, call, define_operator, picked, spread

_CACHE_LINE = 64  # bytes


class Doubles(types.Type):
    """The numba type of a vector of float64 lanes."""

    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"cellmoments.Doubles{lanes}")
        self.lanes = lanes

    if TYPE_CHECKING:  # the operators that kernels have, through `define_operator`

        def __add__(self, other: "Doubles") -> "Doubles": ...
        def __sub__(self, other: "Doubles") -> "Doubles": ...
        def __mul__(self, other: "Doubles | float") -> "Doubles": ...


def _in_llvm(kind: Doubles) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), kind.lanes)


@register_model(Doubles)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Doubles) -> None:
        super().__init__(manager, kind, _in_llvm(kind))


@register_jitable
def aligned_zeros(rows: int, columns: int) -> Array:
    """A float64 table that starts on a cache line. A vector that straddles two takes twice as long to store."""
    memory = np.zeros(rows * columns + _CACHE_LINE // 8)
    first = -np.int64(memory.ctypes.data) % _CACHE_LINE // 8
    return memory[first : first + rows * columns].reshape(rows, columns)


def _zeros_of(kind: Doubles) -> Callable[[], Doubles]:
    @intrinsic
    def zeros(typer: Context) -> Definition:
        return kind(), lambda *_: ir.Constant(_in_llvm(kind), None)

    return zeros


def _load_of(kind: Doubles) -> Callable[[Array, int], Doubles]:
    @intrinsic
    def load(typer: Context, array: types.Array, index: types.Integer) -> Definition:
        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
            return builder.load(address_of(context, builder, array, args[0], args[1], _in_llvm(kind)), align=8)

        return kind(array, types.intp), emit

    return load


zeros_4 = _zeros_of(Doubles(4))
zeros_8 = _zeros_of(Doubles(8))
zeros_16 = _zeros_of(Doubles(16))
load_4 = _load_of(Doubles(4))
load_8 = _load_of(Doubles(8))
load_16 = _load_of(Doubles(16))


@intrinsic
def load_16_integers(typer: Context, array: types.Array, index: types.Integer) -> Definition:
    """array[index : index + 16] of an int32 array, as float64."""
    kind = Doubles(16)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        address = address_of(context, builder, array, args[0], args[1], ir.VectorType(ir.IntType(32), kind.lanes))
        return builder.sitofp(builder.load(address, align=4), _in_llvm(kind))

    return kind(array, types.intp), emit


@intrinsic
def store(typer: Context, array: types.Array, index: types.Integer, value: Doubles) -> Definition:
    """array[index : index + lanes] = value."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        builder.store(args[2], address_of(context, builder, array, args[0], args[1], _in_llvm(value)), align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def add_to(typer: Context, array: types.Array, index: types.Integer, a: Doubles, factor: types.Float) -> Definition:
    """array[index : index + lanes] += a * factor."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        address = address_of(context, builder, array, args[0], args[1], _in_llvm(a))
        terms = args[2], spread(builder, args[3], a.lanes), builder.load(address, align=8)
        builder.store(call(builder, f"llvm.fmuladd.v{a.lanes}f64", _in_llvm(a), *terms), address, align=8)

    return types.void(array, types.intp, a, types.float64), emit


@intrinsic
def powers(typer: Context, value: types.Float) -> Definition:
    """The vector x, x², ... x⁸ of the number x."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        result = factor = spread(builder, args[0], 8)
        for bit in (1, 2, 4):  # the lanes whose number has this bit are multiplied by x to that power
            lanes = [lane + 8 if lane & bit else lane for lane in range(8)]
            result = picked(builder, result, builder.fmul(result, factor), lanes)
            factor = builder.fmul(factor, factor)
        return result

    return Doubles(8)(types.float64), emit


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """The transpose of a 4 × 4 matrix whose rows are vectors."""
    rows = list(rows)
    for bit in (1, 2):  # each round exchanges one bit of the row's number with that of the lane's
        for upper in (i for i in range(4) if not i & bit):
            pair = rows[upper], rows[upper + bit]
            rows[upper] = picked(builder, *pair, [i + 4 - bit if i & bit else i for i in range(4)])
            rows[upper + bit] = picked(builder, *pair, [i + 4 if i & bit else i + bit for i in range(4)])
    return rows


@intrinsic
def columns_of(typer: Context, rows: types.UniTuple) -> Definition:
    """Transpose four vectors of eight lanes into eight vectors of four."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        columns = []
        for half in (range(4), range(4, 8)):
            columns += _transposed(builder, [picked(builder, row, row, half) for row in unpack_tuple(builder, args[0])])
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(Doubles(4), 8)(rows), emit


@intrinsic
def rows_of(typer: Context, columns: types.UniTuple) -> Definition:
    """Transpose eight vectors of four lanes into four vectors of eight."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        given = unpack_tuple(builder, args[0])
        halves = zip(_transposed(builder, given[:4]), _transposed(builder, given[4:]))
        return context.make_tuple(builder, signature.return_type, [picked(builder, *pair, range(8)) for pair in halves])

    return types.UniTuple(Doubles(8), 4)(columns), emit


def _lanewise(operation: str) -> Callable[[Doubles, Doubles | float], Doubles]:
    """The intrinsic that applies an LLVM `operation` to a vector and a second vector, or one number for all lanes.

    The compiler may fuse a product with a sum.
    """

    @intrinsic
    def lanewise(typer: Context, a: Doubles, b: Doubles | types.Float) -> Definition:
        def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
            second = args[1] if isinstance(b, Doubles) else spread(builder, args[1], a.lanes)
            return getattr(builder, operation)(args[0], second, flags=("contract",))

        return a(a, b), emit

    return lanewise


define_operator(operator.add, _lanewise("fadd"), Doubles)
define_operator(operator.sub, _lanewise("fsub"), Doubles)
define_operator(operator.mul, _lanewise("fmul"), Doubles)
