"""The stable solution of a linear rational-expectations system, without QZ or eigenvalues.

    A E_t f_{t+1} + B y_t + C s_{t-1} = 0,        f = y[forward],  s = y[states]

The unknown is the small block X in f_t = X s_{t-1}. With K = B + A X S (S picks the states
from y), the rule for every variable is y_t = -K⁻¹ C s_{t-1}.

Write f_t = X s_{t-1} + g_t for any trial X. Then

    s_t = E s_{t-1} + G g_{t+1},        g_t = H s_{t-1} + F g_{t+1},

where H is the trial's residual. Eliminating every other period squares E and F, and H tends to
the correction that X needs. A pass that falls short is repeated from its result. E and F also give
the verdict: the solution is stable if E vanishes, and unique if F does.

The first trial is a fixed matrix with no structure. The usual start, X = 0, needs B to be
regular, which it is not when the first building weight is zero, and it can be an unstable
solution that the iteration never leaves.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from rbcjax.linalg.lanes import constant, invert, lu_inverse, product, size, to_back, to_front
from rbcjax.linalg.lyapunov import MAX_SQUARINGS, sum_series
from rbcjax.linalg.scaling import equilibration
from rbcjax.runtime.status import Status

# A root this close to the unit circle is a unit root, and counts as stable, as in Dynare.
UNIT_ROOT_MARGIN = 1e-6
# Relative residuals: refinement stops at the first, and a solution is refused above the second.
TARGET_RESIDUAL = 1e-13
ACCEPTED_RESIDUAL = 1e-10
MAX_PASSES = 6
# A relative miss this small is the rounding error of computing it, which Newton's step could not remove.
_ROUNDING_MISS = 1e-14
# An unlucky trial can make E or F explode by accident, so a refusal stands only when so many trials in
# a row agree on it; and one more, if it met a pivot this large.
_SAFE_PIVOT, _AGREEING_TRIALS = 1e3, 2
# A rule this large in equilibrated units is rounding error on a rule that does not exist.
LARGEST_RULE = 1e11
_UNEVEN = 1e6
_EXPLODED = 1e30
_UNDECIDED = -1
# The transpose of each slice passes over the whole matrix.
_MOST_SLICES = 12


class Timing(NamedTuple):
    """Positions in y of the variables that appear lagged, and of those that appear led."""

    states: tuple[int, ...]
    forward: tuple[int, ...]


def rows(matrix: Array, positions: tuple[int, ...], axis: int = 0) -> Array:
    """Rows at fixed positions. A few runs are slices, since a gather's transpose is a slow scatter."""
    runs = np.split(np.array(positions, int), np.flatnonzero(np.diff(positions) != 1) + 1)
    if len(runs) > _MOST_SLICES:
        return jnp.take(matrix, np.array(positions), axis, mode="clip")
    spans = [(int(run[0]), int(run[-1]) + 1) if run.size else (0, 0) for run in runs]
    return jnp.concatenate([lax.slice_in_dim(matrix, *span, axis=axis) for span in spans], axis)


def _placed(block: Array, positions: tuple[int, ...], width: int) -> Array:
    """`block`'s columns at `positions` in a matrix of zeros, with the batch first."""
    source = [positions.index(j) if j in positions else len(positions) for j in range(width)]
    return jnp.pad(block, [(0, 0)] * (block.ndim - 1) + [(0, 1)])[..., np.array(source)]


def derivative_sizes(timing: Timing, lead: Array, now: Array, lag: Array) -> Array:
    """By equation and variable, the sum of the absolute derivatives at all dates, with the batch first."""
    order = now.shape[-1]
    sizes = jnp.abs(now) + _placed(jnp.abs(lead), timing.forward, order)
    return sizes + _placed(jnp.abs(lag), timing.states, order)


def _norm(matrix: Array) -> Array:
    return jnp.sum(jnp.abs(matrix), axis=(-2, -1))


class _Doubling(NamedTuple):
    step: int
    e: Array
    f: Array
    g: Array
    h: Array
    verdict: Array
    largest_pivot: Array


def _double(state: _Doubling) -> _Doubling:
    step, e, f, g, h, verdict, largest_pivot = state
    pivot = invert(constant(jnp.eye(f.shape[0]), f) - product(h, g))
    pivot_f, pivot_he = product(pivot, f), product(pivot, product(h, e))
    eg = product(e, g)
    e, f, g, h = (
        product(e, e) + product(eg, pivot_he),
        product(f, pivot_f),
        g + product(eg, pivot_f),
        h + product(f, pivot_he),
    )
    size_e, size_f = size(e), size(f)
    found = jnp.where(size_f > _EXPLODED, Status.INDETERMINATE, _UNDECIDED)
    # F exploding while E has not vanished is a failure of the rank condition.
    explosive = (size_e > _EXPLODED) | ((size_f > _EXPLODED) & (size_e > 1e-6))
    found = jnp.where(explosive, Status.NO_STABLE_SOLUTION, found)
    # The next update of H would be of the order of this product; Newton's step squares that.
    settled = (size_e * size_f < 1e-9) & (size_e < 1e-2) & (size_f < 1e-2)
    found = jnp.where(settled, Status.OK, found)
    found = jnp.where(jnp.isfinite(size_e + size_f), found, Status.INACCURATE)
    verdict = jnp.where(verdict == _UNDECIDED, found, verdict).astype(verdict.dtype)
    # Zeros freeze a finished point, so that its result does not depend on its neighbours.
    running = (verdict == _UNDECIDED)[None, None]
    e, f = jnp.where(running, e, 0), jnp.where(running, f, 0)
    return _Doubling(step + 1, e, f, g, h, verdict, jnp.maximum(largest_pivot, size(pivot)))


def _newton_step(e: Array, f: Array, g: Array, h: Array, x: Array, wanted: Array) -> tuple[Array, Array]:
    """An improved solution of X = H + F (I - X G)⁻¹ X E, and its (I - X G)⁻¹.

    Doubling loses digits at about one point in twenty; this wins them back for far less than a
    second pass. Both results are exact to the square of the step, and the caller checks them.
    """
    feedback = invert(constant(jnp.eye(f.shape[0]), f) - product(x, g))
    left, carried = product(f, feedback), product(feedback, product(x, e))
    miss = h + product(f, carried) - x
    is_worthwhile = wanted & ~(size(miss) < _ROUNDING_MISS * size(x))
    right = jnp.where(is_worthwhile[None, None], e + product(g, carried), 0)
    step = sum_series(left, right, miss, tolerance=1e-8)[0]
    return x + step, feedback + product(product(feedback, step), product(g, feedback))


def fixed_trials(shape: tuple[int, int]) -> np.ndarray:
    """A matrix with no structure for each pass."""
    noise = np.random.default_rng(1).uniform(-1, 1, (MAX_PASSES + 2, *shape))
    return np.asarray(noise / max(1, *shape) ** 0.5)


def _unstructured(shape: tuple[int, int], attempt: Array) -> Array:
    return jnp.asarray(fixed_trials(shape))[attempt]


class _Refinement(NamedTuple):
    passes: Array
    trial: Array
    k_inverse: Array
    residual: Array
    verdict: Array
    agreeing: Array
    unfinished: Array


def _solve_scaled(
    timing: Timing,
    lead: Float[Array, "*batch variables forward"],
    now: Float[Array, "*batch variables variables"],
    lag: Float[Array, "*batch variables states"],
) -> tuple[Float[Array, "*batch variables variables"], Int[Array, "*batch"]]:
    """The whole matrices have the batch first, for library products; the small blocks have it last."""
    shape, batch = (len(timing.forward), len(timing.states)), now.shape[:-2]
    of_states, of_forward = (partial(rows, positions=positions, axis=-2) for positions in timing)

    def refine(state: _Refinement) -> _Refinement:
        trial = state.trial
        k_inverse = lu_inverse(now + _placed(lead @ to_front(trial), timing.states, now.shape[-1]))[0]
        on_lag, on_lead = -k_inverse @ lag, -k_inverse @ lead
        e, g = to_back(of_states(on_lag)), to_back(of_states(on_lead))
        f, h = to_back(of_forward(on_lead)), to_back(of_forward(on_lag)) - trial
        margin = 1 + UNIT_ROOT_MARGIN
        verdict = jnp.where(state.unfinished, _UNDECIDED, state.verdict)
        doubled = lax.while_loop(
            lambda d: (d.step < MAX_SQUARINGS) & jnp.any(d.verdict == _UNDECIDED),
            _double,
            _Doubling(0, e / margin, f * margin, g, h, verdict, largest_pivot=size(g)),
        )
        is_ok = doubled.verdict == Status.OK
        # The branch also keeps XLA from redoing the blocks' transposes inside every product.
        correction, feedback = lax.cond(
            is_ok.any(), _newton_step, lambda e, f, g, h, *_: (h, f), e, f, g, h, doubled.h, is_ok
        )
        # Woodbury's identity corrects K⁻¹ for the new trial, in place of a second large inverse.
        k_inverse = k_inverse + on_lead @ (to_front(product(feedback, correction)) @ of_states(k_inverse))
        rule = -k_inverse @ lag
        future = of_forward(rule) @ of_states(rule)
        residual = _norm(lead @ future + now @ rule + lag) / (1 + _norm(rule) + _norm(future))

        agreeing = jnp.where(doubled.verdict == state.verdict, state.agreeing, 0) + 1
        is_refusal = ~is_ok & (doubled.verdict != Status.INACCURATE)
        is_sure = agreeing >= _AGREEING_TRIALS + ~(doubled.largest_pivot < _SAFE_PIVOT)
        is_final = (is_ok & (residual <= TARGET_RESIDUAL)) | (is_refusal & is_sure)
        # A pass that broke down starts again from another trial.
        restart = constant(_unstructured(shape, state.passes + 1), trial)
        improved = jnp.where(is_ok[None, None], trial + correction, restart)
        return _Refinement(
            state.passes + 1,
            jnp.where(state.unfinished[None, None], improved, trial),
            jnp.where(state.unfinished[..., None, None], k_inverse, state.k_inverse),
            jnp.where(state.unfinished, residual, state.residual),
            doubled.verdict,
            agreeing,
            state.unfinished & ~is_final & (state.passes + 1 < MAX_PASSES),
        )

    first = jnp.int32(0)
    start = _Refinement(
        passes=first,
        trial=constant(_unstructured(shape, first), to_back(now)),
        k_inverse=jnp.zeros_like(now),
        residual=jnp.zeros(batch),
        verdict=jnp.full(batch, _UNDECIDED, jnp.int32),
        agreeing=jnp.zeros(batch, jnp.int32),
        unfinished=jnp.ones(batch, bool),
    )
    end = lax.while_loop(lambda state: jnp.any(state.unfinished), refine, start)

    is_ok = end.verdict == Status.OK
    # With a nearly singular K, a small residual proves nothing.
    accurate = (end.residual <= ACCEPTED_RESIDUAL) & (_norm(end.k_inverse) < LARGEST_RULE)
    status = jnp.where((is_ok & ~accurate) | (end.verdict == _UNDECIDED), Status.INACCURATE, end.verdict)
    status = jnp.where(is_ok & (size(end.trial) > LARGEST_RULE), Status.NO_STABLE_SOLUTION, status)
    return end.k_inverse, status.astype(jnp.int32)


def solve_quadratic(
    timing: Timing,
    lead: Float[Array, "variables forward *batch"],
    now: Float[Array, "variables variables *batch"],
    lag: Float[Array, "variables states *batch"],
    of_shocks: Float[Array, "variables 1 *batch"],
) -> tuple[Float[Array, "variables variables *batch"], Int[Array, "*batch"]]:
    """K⁻¹ and the status. A failure that units of measurement could explain is scaled again.

    `of_shocks` is what typical shocks add to each equation, which only guides the scaling.
    """
    lead, now, lag, of_shocks = map(to_front, (lead, now, lag, of_shocks))
    order, batch = now.shape[-1], now.shape[:-2]
    sizes = derivative_sizes(timing, lead, now, lag)

    def attempt(state: tuple[int, Array, Array, Array]) -> tuple[int, Array, Array, Array]:
        count, earlier, earlier_status, is_open = state
        (by_row, by_column), is_apart = equilibration(sizes, of_shocks, is_retry=count > 0)
        scaled = (
            by_row * matrix * by_column[..., np.array(columns, int)]
            for matrix, columns in ((lead, timing.forward), (now, range(order)), (lag, timing.states))
        )
        k_inverse, status = _solve_scaled(timing, *scaled)
        k_inverse = by_column.mT * k_inverse * by_row.mT
        is_uneven = (_norm(by_row) * _norm(1 / by_row) > _UNEVEN) | (_norm(by_column) > _UNEVEN)
        return (
            count + 1,
            jnp.where(is_open[..., None, None], k_inverse, earlier),
            jnp.where(is_open, status, earlier_status),
            (status != Status.OK) & (is_uneven | is_apart) & (count == 0),
        )

    start = (0, jnp.zeros_like(now), jnp.zeros(batch, jnp.int32), jnp.ones(batch, bool))
    k_inverse, status = lax.while_loop(lambda state: jnp.any(state[-1]), attempt, start)[1:3]
    return to_back(k_inverse), status
