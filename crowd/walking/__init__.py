"""The walking rules, as numba kernels over plain arrays."""
