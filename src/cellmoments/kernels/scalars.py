"""The types of single numbers in the annotations of kernels.

Kernels write `uint64(i)` or `float32(x)` to choose the machine type that numba compiles for. To a type checker such
a numpy scalar is neither an `int` nor a `float`. numba itself ignores annotations.
"""

import numpy as np

Integer = int | np.integer
Real = float | np.floating
