"""A linear system's transfer function at any frequencies, by one linear solve for each."""

from collections.abc import Sequence
from contextlib import suppress

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.runtime.arrays import AnyArray

# Past so many entries, chunks keep the memory of the factorisations bounded.
_MOST_AT_ONCE = 2**22


@jax.jit
def _compiled(matrices: Sequence[Array], frequencies: AnyArray) -> Array:
    transition, impact, loading, direct, factor = matrices
    on_states, on_impact = impact @ factor, direct @ factor

    def at(frequency: Array) -> Array:
        pencil = jnp.exp(1j * frequency) * jnp.eye(len(transition)) - transition
        return on_impact + loading @ jnp.linalg.solve(pencil, on_states + 0j)

    frequencies = jnp.atleast_1d(jnp.asarray(frequencies, float))
    if frequencies.size * transition.size > _MOST_AT_ONCE:
        return lax.map(at, frequencies, batch_size=16)
    return jax.vmap(at)(frequencies)


def _on_host(matrices: Sequence[Array], frequencies: AnyArray) -> np.ndarray:
    transition, impact, loading, direct, factor = map(np.asarray, matrices)
    points = np.exp(1j * np.atleast_1d(np.asarray(frequencies, float)))[:, None, None]
    chunks = np.array_split(points, 1 + points.size * transition.size // _MOST_AT_ONCE)
    solved = (
        np.linalg.solve(own * np.eye(len(transition)) - transition, (impact @ factor)[None]) for own in chunks
    )
    return np.concatenate([direct @ factor + loading @ states for states in solved])


def transfer_function(matrices: Sequence[Array], frequencies: AnyArray) -> Array:
    """(D + z Z (I - z T)⁻¹ R) L at z = exp(-iω), from T, R, Z, D and L. The frequency is the first axis."""
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((matrices, frequencies))):
        # NumPy is done long before one more shape would have compiled. Only JAX gives NaN at a unit root.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return jax.device_put(_on_host(matrices, frequencies))
    return _compiled(matrices, frequencies)
