"""The C++ kernels for the CPU, and how JAX calls them. Each has a twin in JAX, which gives the same."""
