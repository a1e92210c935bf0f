"""What all kernels stand on: the compiler, SIMD values, the layout of a batch, and random numbers."""
