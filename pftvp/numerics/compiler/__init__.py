"""All that reaches into Numba and LLVM: kinds of compiled function, their cache, vector types."""
