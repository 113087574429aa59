"""The vector operations of the kernels. They emit generic LLVM, so one source serves every processor."""
