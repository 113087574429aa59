"""Vectors of sixteen 32-bit lanes for numba kernels.

They are plain LLVM vectors: one register with AVX-512, two with AVX2, four with SSE2 or NEON. `+`, `-` and
`*` work on them. A comparison is a subtraction whose sign bit is then read, which needs no mask
registers and so costs the same on every processor.
"""

import operator
from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, register_model

from cellmoments.kernels.vectors.llvm import Definition, Values, address_of, call, define_operator, picked, spread

LANES = 16

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_I32, LANES)
_PAIRS = ir.VectorType(_I64, LANES // 2)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


class Vector(types.Type):
    """The numba type of 16 lanes. They are held as float32, and the integer operations reinterpret their bits."""

    def __init__(self) -> None:
        super().__init__(name="cellmoments.Vector")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: Vector) -> None:
        super().__init__(manager, numba_type, _FLOATS)


vector = Vector()


def _bits(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """The same vector, read as 32-bit integers."""
    return builder.bitcast(value, _INTS)


def _all(value: int) -> ir.Constant:
    """A constant vector with this integer in every lane."""
    return ir.Constant(_INTS, [value] * LANES)


def _lanewise(emit: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Callable[[Vector, Vector], Vector]:
    """The operation on two vectors that `emit(builder, a, b)` generates."""

    @intrinsic
    def operation(typer: Context, a: Vector, b: Vector) -> Definition:
        return vector(vector, vector), lambda context, builder, signature, args: builder.bitcast(
            emit(builder, *args), _FLOATS
        )

    return operation


def _each_lane(emit: Callable[[ir.IRBuilder, ir.Value], ir.Value]) -> Callable[[Vector], Vector]:
    """The operation on one vector that `emit(builder, a)` generates."""

    @intrinsic
    def operation(typer: Context, a: Vector) -> Definition:
        return vector(vector), lambda context, builder, signature, args: builder.bitcast(emit(builder, *args), _FLOATS)

    return operation


def _integer_intrinsic(name: str) -> Callable[[Vector, Vector], Vector]:
    """The operation that applies the LLVM intrinsic `name` to two vectors, read as integers."""
    return _lanewise(lambda builder, a, b: call(builder, name, _INTS, _bits(builder, a), _bits(builder, b)))


def _upper_half_of_product(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """The upper 32 bits of the 64-bit product of each pair of unsigned lanes.

    The even and the odd lanes are multiplied where they stand, since moving lanes far is slow with AVX2.
    """
    a, b = builder.bitcast(a, _PAIRS), builder.bitcast(b, _PAIRS)
    lower, width = (ir.Constant(_PAIRS, [value] * (LANES // 2)) for value in (0xFFFFFFFF, 32))
    even = builder.mul(builder.and_(a, lower), builder.and_(b, lower))
    odd = builder.mul(builder.lshr(a, width), builder.lshr(b, width))
    upper_halves = ir.Constant(_INTS, [lane + 1 if lane % 2 == 0 else LANES + lane for lane in range(LANES)])
    return builder.shuffle_vector(_bits(builder, even), _bits(builder, odd), upper_halves)


def _running_sums(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    """Each integer lane plus all before it. Lanes are first added within groups of four, where moving them is cheap."""
    sums, lanes = _bits(builder, a), range(LANES)
    for step in (1, 2):
        sources = [lane - step if lane % 4 >= step else LANES for lane in lanes]
        sums = builder.add(sums, picked(builder, sums, _all(0), sources))
    for group in (4, 8):
        sources = [lane // group * group - 1 if lane & group else LANES for lane in lanes]
        sums = builder.add(sums, picked(builder, sums, _all(0), sources))
    return sums


define_operator(operator.add, _lanewise(lambda builder, a, b: builder.fadd(a, b)), Vector)
define_operator(operator.sub, _lanewise(lambda builder, a, b: builder.fsub(a, b)), Vector)
define_operator(operator.mul, _lanewise(lambda builder, a, b: builder.fmul(a, b)), Vector)

square_root = _each_lane(lambda builder, a: call(builder, "llvm.sqrt.v16f32", _FLOATS, a))

# Conversions between float lanes and signed integer lanes. `to_integers` rounds towards zero.
to_floats = _each_lane(lambda builder, a: builder.sitofp(_bits(builder, a), _FLOATS))
to_integers = _each_lane(lambda builder, a: builder.fptosi(a, _INTS))

# The sum and the difference of integer lanes, modulo 2³².
integer_sum = _lanewise(lambda builder, a, b: builder.add(_bits(builder, a), _bits(builder, b)))
integer_difference = _lanewise(lambda builder, a, b: builder.sub(_bits(builder, a), _bits(builder, b)))

running_sums = _each_lane(_running_sums)

# The last lane, in all lanes.
last_lane = _each_lane(lambda builder, a: picked(builder, a, a, [LANES - 1] * LANES))

# The bits that are set in either vector.
either = _lanewise(lambda builder, a, b: builder.or_(_bits(builder, a), _bits(builder, b)))

# The smaller and the larger of signed integer lanes. Of float lanes, the smaller is negative if either is.
integer_minimum = _integer_intrinsic("llvm.smin.v16i32")
integer_maximum = _integer_intrinsic("llvm.smax.v16i32")

# a × b / 2³², rounded down, for unsigned integer lanes.
fraction_of = _lanewise(_upper_half_of_product)

# The integer -1 where a < b as unsigned integers, and else 0.
where_below = _lanewise(
    lambda builder, a, b: builder.sext(builder.icmp_unsigned("<", _bits(builder, a), _bits(builder, b)), _INTS)
)

# max(a - b, 0): as signed integers, negative floats are negative too.
excess = _lanewise(
    lambda builder, a, b: call(builder, "llvm.smax.v16i32", _INTS, _bits(builder, builder.fsub(a, b)), _all(0))
)

# The smaller of the lanes that are not negative: as unsigned integers, negative floats are the largest.
least_non_negative = _integer_intrinsic("llvm.umin.v16i32")

# Integer lanes `a`, plus one where `b` is negative.
count_negative = _lanewise(
    lambda builder, a, b: builder.add(_bits(builder, a), builder.lshr(_bits(builder, b), _all(31)))
)

# `a`, or zero where `b` is negative.
unless_negative = _lanewise(
    lambda builder, a, b: builder.and_(_bits(builder, a), builder.not_(builder.ashr(_bits(builder, b), _all(31))))
)

# |a - b|.
separation = _lanewise(lambda builder, a, b: call(builder, "llvm.fabs.v16f32", _FLOATS, builder.fsub(a, b)))


@intrinsic
def multiply_add(typer: Context, a: Vector, b: Vector, c: Vector) -> Definition:
    """a * b + c, fused where the processor can."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return call(builder, "llvm.fmuladd.v16f32", _FLOATS, *args)

    return vector(vector, vector, vector), emit


@intrinsic
def splat(typer: Context, value: types.Number) -> Definition:
    """A vector with `value`, as a float32, in every lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return spread(builder, args[0], LANES)

    return vector(types.float32), emit


@intrinsic
def splat_integer(typer: Context, value: types.Integer) -> Definition:
    """A vector with the lowest 32 bits of `value` in every lane."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.bitcast(spread(builder, builder.trunc(args[0], _I32), LANES), _FLOATS)

    return vector(types.int64), emit


@intrinsic
def integer_total(typer: Context, value: Vector) -> Definition:
    """The sum of integer lanes."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return call(builder, "llvm.vector.reduce.add.v16i32", _I32, _bits(builder, *args))

    return types.int32(vector), emit


@intrinsic
def integer_highest(typer: Context, value: Vector) -> Definition:
    """The largest of signed integer lanes."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.sext(call(builder, "llvm.vector.reduce.smax.v16i32", _I32, _bits(builder, *args)), _I64)

    return types.int64(vector), emit


@intrinsic
def is_zero(typer: Context, value: Vector) -> Definition:
    """Whether no bit of any lane is set."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        bits = call(builder, "llvm.vector.reduce.or.v16i32", _I32, _bits(builder, *args))
        return builder.icmp_unsigned("==", bits, _I32(0))

    return types.boolean(vector), emit


@intrinsic
def total(typer: Context, value: Vector) -> Definition:
    """The sum of float lanes. The two halves are added until one lane is left."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        lanes = args[0]
        width = LANES
        while width > 1:
            width //= 2
            picks = (ir.Constant(ir.VectorType(_I32, width), [*range(first, first + width)]) for first in (0, width))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, pick) for pick in picks))
        return builder.extract_element(lanes, _I32(0))

    return types.float32(vector), emit


@intrinsic
def load(typer: Context, array: types.Array, index: types.Integer) -> Definition:
    """array[index : index + 16] of a contiguous 32-bit array. The caller pads the array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.load(address_of(context, builder, array, args[0], args[1], _FLOATS), align=4)

    return vector(array, types.intp), emit


@intrinsic
def store(typer: Context, array: types.Array, index: types.Integer, value: Vector) -> Definition:
    """array[index : index + 16] = value, bit for bit."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        builder.store(args[2], address_of(context, builder, array, args[0], args[1], _FLOATS), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def signs(typer: Context, value: Vector) -> Definition:
    """An integer whose bit i is the sign bit of lane i."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        lanes = _bits(builder, args[0])
        halves = []  # eight lanes at a time is one instruction each with AVX2; sixteen would be six
        for first in (0, 8):
            half = builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_I32, 8), [*range(first, first + 8)]))
            negative = builder.icmp_signed("<", half, ir.Constant(half.type, None))
            halves.append(builder.zext(builder.bitcast(negative, ir.IntType(8)), _I64))
        return builder.or_(halves[0], builder.shl(halves[1], _I64(8)))

    return types.int64(vector), emit


@intrinsic
def bit_count(typer: Context, bits: types.Integer) -> Definition:
    """The number of bits that are set in an integer."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return call(builder, "llvm.ctpop.i64", _I64, *args)

    return types.int64(types.int64), emit


@intrinsic
def append_lanes(
    typer: Context, array: types.Array, length: types.Integer, bits: types.Integer, first: types.Integer
) -> Definition:
    """Append first + i to a uint16 array for each set bit i of 16, and return the new length.

    A table stands in for compress-store, which only AVX-512 has. Up to 16 entries past the end are spoilt.
    """
    row = ir.VectorType(ir.IntType(16), 8)
    positions = [[i for i in range(8) if byte >> i & 1] for byte in range(256)]
    rows = [ir.Constant(row, lanes + [0] * (8 - len(lanes))) for lanes in positions]

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        table = context.insert_unique_const(builder.module, "set_bits", ir.Constant(ir.ArrayType(row, 256), rows))
        end = args[1]
        for shift in (0, 8):
            byte = builder.and_(builder.lshr(args[2], _I64(shift)), _I64(255))
            start = builder.trunc(builder.add(args[3], _I64(shift)), ir.IntType(16))
            lanes = builder.add(builder.load(builder.gep(table, [_I64(0), byte])), spread(builder, start, 8))
            builder.store(lanes, address_of(context, builder, array, args[0], end, row), align=2)
            end = builder.add(end, call(builder, "llvm.ctpop.i64", _I64, byte))
        return end

    return types.int64(array, types.int64, types.int64, types.int64), emit


@intrinsic
def prefetch(typer: Context, array: types.Array, index: types.Integer) -> Definition:
    """Start loading the element `index` of a contiguous array, counted as if it were flat."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        address = address_of(context, builder, array, args[0], args[1], ir.IntType(8))
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(2), _I32(1))

    return types.void(array, types.intp), emit


@intrinsic
def add_differences(
    typer: Context, array: types.Array, index: types.Integer, total: types.Integer, part: Vector
) -> Definition:
    """array[index : index + 16] += total - part, for an int32 array and integer lanes."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        address = address_of(context, builder, array, args[0], args[1], _INTS)
        rest = builder.sub(spread(builder, args[2], LANES), _bits(builder, args[3]))
        builder.store(builder.add(builder.load(address, align=4), rest), address, align=4)

    return types.void(array, types.intp, types.int32, vector), emit


@intrinsic
def add_products(
    typer: Context, array: types.Array, target: types.Integer, source: types.Integer, factor: Vector
) -> Definition:
    """array[target : target + 16] += array[source : source + 16] * factor, for a float64 array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        to, of = (address_of(context, builder, array, args[0], index, _DOUBLES) for index in args[1:3])
        product = builder.fmul(builder.load(of, align=8), builder.fpext(args[3], _DOUBLES))
        builder.store(builder.fadd(builder.load(to, align=8), product), to, align=8)

    return types.void(array, types.intp, types.intp, vector), emit
