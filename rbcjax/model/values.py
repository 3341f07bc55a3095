"""Parameters by name, which also know the vector that they came from."""

from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


@jax.tree_util.register_pytree_node_class
class VectorValues(dict[str, Array]):
    """Taking several from the vector is one operation, where stacking them is one for each.

    That counts in compiled code, and twice in its gradient. A copy made by JAX or by `|` is a plain dict.
    """

    def __init__(self, names: Sequence[str], vector: Array) -> None:
        super().__init__(zip(names, jnp.unstack(vector), strict=True))
        self._vector = vector
        self._entries = {id(entry): (j, entry) for j, entry in enumerate(self.values())}

    def stacked(self, names: Sequence[str]) -> Array | None:
        """None if one of them has been replaced."""
        entries = [self._entries.get(id(self[name])) for name in names]
        positions = [entry[0] for entry in entries if entry is not None]
        return self._vector[np.array(positions, int)] if len(positions) == len(names) else None

    def tree_flatten(self) -> tuple[list[Mapping[str, Array]], None]:
        return [dict(self)], None

    @classmethod
    def tree_unflatten(cls, _: None, children: Sequence[Mapping[str, Array]]) -> Mapping[str, Array]:
        return children[0]


def stacked_values(values: Mapping[str, Array], names: Sequence[str]) -> Array:
    taken = values.stacked(names) if isinstance(values, VectorValues) else None
    return jnp.array([values[name] for name in names], float) if taken is None else taken


def with_values(values: dict[str, Array], names: Sequence[str], vector: Array) -> dict[str, Array]:
    """With these names added or replaced, from the entries of `vector`."""
    if not isinstance(values, VectorValues):
        return values | dict(zip(names, jnp.unstack(vector), strict=True))
    positions = {name: j for j, name in enumerate([*values, *names])}
    joined = jnp.concatenate([stacked_values(values, list(values)), vector])
    return VectorValues(list(positions), joined[np.array(list(positions.values()))])
