"""The exact Gaussian likelihood of complete data in log₂ T matrix steps, in place of T.

Write the state as x + w, where w has a fixed reference covariance. A block of periods then acts on
x as x' ~ N(A x + b, C), and its data have the log density c + η'x - x'Jx / 2. Two blocks join
into one of the same form. A, C and J depend on a block's length alone, so all blocks of one length
join at once: the matrices double as in a Riccati solver, and the data take a few products.

Stopping at the sample's length makes this exact with no steady state to converge to. So it also
holds for models that are not invertible, and for the moving-average unit roots of differenced series.

In the native core, a few periods with gaps are plain steps of the filter between the runs of complete ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from rbcjax.linalg.factors import inverse_and_log_det, whitening
from rbcjax.linalg.lanes import size
from rbcjax.linalg.lyapunov import solve_lyapunov
from rbcjax.linalg.native.kernel import NativeKernel, as_matrix
from rbcjax.linalg.native.one_pass import in_one_pass
from rbcjax.linalg.native.primitives import Matrices, Shape
from rbcjax.runtime.arrays import Tree
from rbcjax.statespace.density import Density
from rbcjax.statespace.innovations import filtered_likelihood
from rbcjax.statespace.kalman import Belief
from rbcjax.statespace.system import StateSpace

# The reference starts as the stationary covariance with roots shrunk by this, which spans the same
# directions, and takes so many steps of the filter. Far above the filter's own, C would lose its digits.
_SHRINK, _REFERENCE_STEPS = 0.5, 3
# J is symmetric but for rounding, so this share of asymmetry shows lost digits.
_LOPSIDED = 1e-8
# Joining divides variances by about the trace of M; past this, what is left is rounding error.
_SINGULAR = 1e12
# With more incomplete periods than this, filtering every period is faster.
_MOST_INCOMPLETE = 6

# For each period that has a gap, its row and whether each series is seen in it.
Gaps: TypeAlias = tuple[tuple[int, tuple[bool, ...]], ...]


class _Block(NamedTuple):
    a: Array
    c: Array
    j: Array


class _Join(NamedTuple):
    """With M = (I + C₁ J₂)⁻¹: M A₁, M C₁, and log det M⁻¹."""

    backward: Array
    spread: Array
    log_det: Array
    is_regular: Array
    is_accurate: Array


def _joined(first: _Block, second: _Block) -> tuple[_Block, _Join]:
    m, log_det = inverse_and_log_det(jnp.eye(len(first.a)) + first.c @ second.j)
    backward, spread = m @ first.a, m @ first.c
    c, j = second.a @ spread @ second.a.T + second.c, backward.T @ (second.j @ first.a) + first.j
    block = _Block(second.a @ backward, (c + c.T) / 2, (j + j.T) / 2)
    is_accurate = size(j - j.T) <= _LOPSIDED * size(j)
    return block, _Join(backward, spread, log_det, jnp.abs(jnp.trace(m)) < _SINGULAR, is_accurate)


def _meeting(means: Array, linear: Array, j: Array, spread: Array) -> tuple[Array, Array, Array]:
    """Rows b of earlier blocks meet rows η of later ones: η - J b, the updated b, the quadratic's change."""
    surprise = linear - means @ j
    shift = surprise @ spread.T
    return surprise, means + shift, -jnp.sum(means * (linear + surprise) + surprise * shift)


def _filter_step(system: StateSpace, covariance: Array) -> tuple[Array, Array, tuple[Array, Array, Array]]:
    """The next covariance, the gain on the whitened innovation, and the whitening."""
    t, z = system.transition, system.loading
    r, d = system.impact @ system.shock_factor, system.direct @ system.shock_factor
    variance = z @ covariance @ z.T + d @ d.T + jnp.diag(system.measurement_std**2)
    whitened, carried = whitening(variance, jnp.diag(variance)), t @ covariance
    gain = (carried @ z.T + r @ d.T) @ whitened[0].T
    following = carried @ t.T + r @ r.T - gain @ gain.T
    return (following + following.T) / 2, gain, whitened


def _reference(system: StateSpace) -> Array:
    """Any reference gives the same density, so it needs no derivative."""
    system = lax.stop_gradient(system)
    shrunk, r = _SHRINK * system.transition, system.impact @ system.shock_factor
    start = solve_lyapunov(shrunk, r @ r.T)
    return lax.fori_loop(
        0, _REFERENCE_STEPS, lambda _, covariance: _filter_step(system, covariance)[0], start
    )


def steady_filter_covariance(system: StateSpace) -> Float[Array, "states states"]:
    """The state's covariance given a million periods of data: the solution of the Riccati equation."""
    reference = _reference(system)
    following, gain, (whitener, _, _) = _filter_step(system, reference)
    seen = whitener @ system.loading
    one = _Block(system.transition - gain @ seen, following - reference, seen.T @ seen)
    return reference + lax.fori_loop(0, 20, lambda _, block: _joined(block, block)[0], one).c


def _densities(
    system: StateSpace, data: Array, lengths: tuple[int, ...], first: Belief | None
) -> list[Density]:
    t, z, r = system.transition, system.loading, system.impact @ system.shock_factor
    noise, reference = r @ r.T, _reference(system)
    following, gain, (whitener, log_det, is_regular) = _filter_step(system, reference)
    seen, whitened = whitener @ z, (data - system.mean[None]) @ whitener.T
    one = _Block(t - gain @ seen, following - reference, seen.T @ seen)
    constant = -0.5 * (len(z) * np.log(2 * np.pi) + log_det)
    if not len(t):
        return [
            Density(n * constant, jnp.sum(whitened[:n] ** 2), is_regular, jnp.bool(True)) for n in lengths
        ]

    def double(block: _Block, _: None) -> tuple[_Block, tuple[_Block, _Join]]:
        doubled, join = _joined(block, block)
        return doubled, (block, join)

    depth = max(lengths).bit_length() - 1
    last, (blocks, joins) = lax.scan(double, one, length=depth)
    blocks = jax.tree.map(lambda levels, top: jnp.concatenate([levels, top[None]]), blocks, last)
    by_level = list(
        zip(*map(jnp.unstack, (blocks.a[:-1], blocks.j[:-1], joins.backward, joins.spread)), strict=True)
    )
    first_mean, first_covariance = first or (jnp.zeros(len(t)), solve_lyapunov(t, noise))

    def density(length: int) -> Density:
        means, linear = whitened[:length] @ gain.T, whitened[:length] @ seen
        quadratic, odd = jnp.sum(whitened[:length] ** 2), []
        # An odd block out at the front waits, and so shorter ones come first in time.
        for level in range(length.bit_length()):
            if len(means) % 2:
                odd.append((level, means[0], linear[0]))
                means, linear = means[1:], linear[1:]
            if len(means):
                a, j, backward, spread = by_level[level]
                (b1, b2), (eta1, eta2) = (
                    jnp.unstack(x.reshape(-1, 2, len(t)), axis=1) for x in (means, linear)
                )
                surprise, updated, change = _meeting(b1, eta2, j, spread)
                means, linear, quadratic = updated @ a.T + b2, surprise @ backward + eta1, quadratic + change

        def absorb(belief: tuple[Array, Array], item: Tree) -> Tree:
            (mean, covariance), (block, b, eta) = belief, item
            joined, join = _joined(_Block(t, covariance, noise), block)
            _, updated, change = _meeting(mean, eta, block.j, join.spread)
            return (block.a @ updated + b, joined.c), (join.log_det, change)

        levels, *parts = zip(*odd, strict=True)
        items = jax.tree.map(lambda x: x[np.array(levels)], blocks), *map(jnp.stack, parts)
        log_dets, changes = lax.scan(absorb, (first_mean, first_covariance - reference), items)[1]
        pairs = length >> np.arange(1, depth + 1)
        log_dets = log_dets.sum() + jnp.sum(jnp.where(pairs > 0, pairs * joins.log_det, 0))
        regular = is_regular & jnp.all(joins.is_regular | (pairs == 0))
        quadratic += changes.sum()
        accurate = jnp.all(joins.is_accurate | (pairs == 0)) & (quadratic >= 0)
        return Density(length * constant - log_dets / 2, quadratic, regular, accurate)

    return [density(length) for length in lengths]


@dataclass(frozen=True)
class _Exact(NativeKernel):
    """From `StateSpace.matrices` the data less their mean, and the first state's mean and covariance."""

    presample: int
    # Otherwise those two are placeholders, and the start is stationary.
    has_start: bool
    gaps: Gaps = ()
    name, smooth_outputs = "exact", 2

    def twin(self, *inputs: Array) -> Matrices:
        t, r, z, d, factor, errors, centred, mean, covariance = inputs
        start = Belief(mean[0], covariance) if self.has_start else None
        system = StateSpace(t, r, z, d, jnp.zeros(len(z)), factor, errors[0], (), ())
        if self.gaps:
            with_gaps = jnp.where(_is_seen(self.gaps, centred.shape), centred, jnp.nan)
            filtered = filtered_likelihood(system, with_gaps, None, self.presample, start)
            return [*map(as_matrix, (*filtered, jnp.bool(True)))]
        whole, *early = _densities(
            system, centred, tuple(filter(None, (len(centred), self.presample))), start
        )
        quadratic = whole.quadratic - sum(part.quadratic for part in early)
        value = whole.constant - sum(part.constant for part in early) - quadratic / 2
        return [*map(as_matrix, (value, quadratic, whole.is_regular, whole.is_accurate))]

    def shapes(self, *inputs: Shape) -> Sequence[Shape]:
        return [(1, 1)] * 4

    def settings(self) -> Sequence[int]:
        gaps = [int(entry) for row, is_seen in self.gaps for entry in (row, *is_seen)]
        return self.presample, int(self.has_start), len(self.gaps), *gaps


def _is_seen(gaps: Gaps, shape: tuple[int, ...]) -> np.ndarray:
    is_seen = np.ones(shape, bool)
    for row, flags in gaps:
        is_seen[row] = flags
    return is_seen


def few_gaps(is_seen: np.ndarray) -> Gaps | None:
    """The gaps as `exact_likelihood` takes them, or None if there are too many for it."""
    rows = np.flatnonzero(~is_seen.all(axis=1)).tolist()
    if len(rows) > _MOST_INCOMPLETE or len(rows) == len(is_seen) > 0:
        return None
    return tuple((row, tuple(is_seen[row].tolist())) for row in rows)


def exact_likelihood(
    system: StateSpace,
    data: Float[Array, "periods series"],
    presample: int = 0,
    start: Belief | None = None,
    gaps: Gaps = (),
) -> tuple[Float[Array, ""], Float[Array, ""], Bool[Array, ""], Bool[Array, ""]]:
    """The log density of the rows after the presample, given the presample. The default start is stationary.

    With it come its quadratic form, whether the model is regular, and whether enough digits are left.
    """
    assert 0 <= presample < len(data)
    mean, covariance = start or (jnp.zeros(1), jnp.zeros((1, 1)))
    kernel, centred = _Exact(presample, start is not None, gaps), data - system.mean[None]
    if gaps:
        centred = jnp.where(_is_seen(gaps, data.shape), centred, 0)
    inputs = (*system.matrices, centred, mean[None], covariance)
    found = in_one_pass(kernel, inputs) if len(system.transition) else kernel.twin(*inputs)
    value, quadratic, is_regular, is_accurate = (number[0, 0] for number in found)
    return value, quadratic, is_regular != 0, is_accurate != 0
