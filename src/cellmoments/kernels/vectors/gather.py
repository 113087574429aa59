"""Reading the sixteen lanes of a vector from anywhere in an array."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from cellmoments.kernels.vectors.llvm import Definition, Values, address_of
from cellmoments.kernels.vectors.simd import LANES, Vector, vector

_I32 = ir.IntType(32)


@intrinsic
def gather(typer: Context, array: types.Array, indices: Vector) -> Definition:
    """The elements of a contiguous float32 array at integer lanes, none of which is negative.

    It takes plain loads, since the gather instruction is slower than those on many processors.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        integers = builder.bitcast(args[1], ir.VectorType(_I32, LANES))
        found = args[1]
        for lane in map(_I32, range(LANES)):
            index = builder.zext(builder.extract_element(integers, lane), ir.IntType(64))
            value = builder.load(address_of(context, builder, array, args[0], index, ir.FloatType()))
            found = builder.insert_element(found, value, lane)
        return found

    return vector(array, vector), emit
