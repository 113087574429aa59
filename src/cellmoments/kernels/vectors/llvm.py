"""The LLVM instructions that the vector operations of `simd` and `doubles` share."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import overload

_I32 = ir.IntType(32)

Values = tuple[ir.Value, ...]  # the arguments of an intrinsic, in LLVM
Definition = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value | None]]
Left = TypeVar("Left")
Right = TypeVar("Right")


def call(builder: ir.IRBuilder, name: str, returns: ir.Type, *args: ir.Value) -> ir.Value:
    """Emit a call of the LLVM intrinsic `name`."""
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
    """A vector of the chosen lanes of two vectors. Those of `second` are numbered after those of `first`."""
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))


def define_operator(
    symbol: Callable[..., object], operation: Callable[[Left, Right], object], kind: type[Left]
) -> None:
    """Let kernels write `symbol`, such as `operator.add`, for `operation` where the first operand is of this kind."""

    def implementation(a: Left, b: Right) -> object:
        return operation(a, b)

    @overload(symbol, jit_options={"_nrt": False, "forceinline": True})
    def choose(a: Left, b: Right) -> Callable[[Left, Right], object] | None:  # numba wants the same parameters in both
        return implementation if isinstance(a, kind) else None
