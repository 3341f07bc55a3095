"""Importing this turns on JAX's 64-bit mode, which every tolerance in the package assumes."""

import jax

jax.config.update("jax_enable_x64", True)
