"""Runs a traced JAX function on a CPU without compiling it: in NumPy, and in the native core's kernels."""
