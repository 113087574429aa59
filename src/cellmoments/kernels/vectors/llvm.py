"""The LLVM instructions that the vector operations of `simd` and `doubles` share."""

from collections.abc import Callable, Iterable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import overload

_I32 = ir.IntType(32)


def call(builder: ir.IRBuilder, name: str, returns: ir.Type, *args: ir.Value) -> ir.Value:
    """Calls the LLVM intrinsic of this name."""
    kind = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def address_of(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, index: ir.Value, pointee: ir.Type
) -> ir.Value:
    """A pointer to a `pointee` that starts at the element `index` of a contiguous array, counted as if it were flat."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def spread(builder: ir.IRBuilder, scalar: ir.Value, lanes: int) -> ir.Value:
    """A vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, scalar, _I32(0))
    return picked(builder, first, empty, [0] * lanes)


def picked(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Iterable[int]) -> ir.Value:
    """A vector of these lanes. Those of `second` are numbered after those of `first`."""
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))


def define_operator(symbol: Callable[..., object], operation: Callable[..., object], kind: type[types.Type]) -> None:
    """Lets kernels write `symbol` for `operation` where the first operand is of this kind."""

    @overload(symbol, jit_options={"_nrt": False, "forceinline": True})
    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: operation(a, b)) if isinstance(a, kind) else None
