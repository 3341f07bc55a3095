"""JAX's random keys, for code that is not being traced. JAX's own functions would each be compiled."""

import jax

from rbcjax.linalg.direct.dispatch import direct_jit

new_key = direct_jit(jax.random.key)
folded_key = direct_jit(jax.random.fold_in)
split_keys = direct_jit(lambda key, count: list(jax.random.split(key, count)), 1)
