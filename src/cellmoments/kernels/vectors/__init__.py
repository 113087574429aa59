"""The vector operations of the kernels. They emit generic LLVM, so one source serves every processor.

Start at `simd` (32-bit lanes). `doubles` has float64 lanes, and `llvm` what the two share. An `@intrinsic` is written
as a function of the numba types of its arguments, which returns its signature and a function that emits its
instructions. Kernels call it without the first argument, `typer`.
"""
