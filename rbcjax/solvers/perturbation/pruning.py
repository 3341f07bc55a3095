"""From a policy function of order 2 or 3 to its pruned state space.

Pruning keeps each order's part of the states apart, and feeds it only terms of its own order:

    x₁' = h_u u₁,    u₁ = (x₁, e)
    x₂' = h_x x₂ + h_uu[u₁, u₁] / 2 + h_σσ / 2
    x₃' = h_x x₃ + h_ux[u₁, x₂] + h_uuu[u₁, u₁, u₁] / 6 + h_uσσ u₁ / 2
"""

import itertools
import math
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.linalg.lyapunov import roots_within, solve_lyapunov, solve_stein
from rbcjax.linalg.projection import unit_root_projector
from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN
from rbcjax.linalg.tensors import along
from rbcjax.model.equations import Equations
from rbcjax.runtime.arrays import AnyArray, SameArray
from rbcjax.runtime.memory import require_memory
from rbcjax.solvers.perturbation.first_order import trend_names
from rbcjax.solvers.perturbation.higher_order import Policy
from rbcjax.statespace.linear_system import NEGLIGIBLE_LOADING
from rbcjax.statespace.monomials import Monomials, count_monomials, monomials, products, repetitions
from rbcjax.statespace.pruned import ByVariable, PrunedSpace
from rbcjax.statespace.system import StateSpace

# Arrays of the largest size that are alive at once. XLA holds about 11 for a gradient; the core adds some.
_COPIES = 12


def pruned_numbers(equations: Equations, order: int) -> int:
    """How many are held at once while the pruned state space is built and used."""
    n_states, n_shocks = len(equations.timing.states), len(equations.shocks)
    policy = (len(equations.variables) + len(equations.timing.forward)) * (n_states + n_shocks) ** order
    return _COPIES * (policy + count_monomials(n_states, n_shocks, order) ** 2)


def require_room_for_pruning(equations: Equations, order: int) -> None:
    sizes = f"{len(equations.timing.states)} states and {len(equations.shocks)} shocks"
    require_memory(
        pruned_numbers(equations, order),
        f"With {sizes}, the pruned state space of order {order}, from which variances come,",
        "The policy function, the means and the impulse responses need far less: use `solve`, or stoch_simul "
        "with nomoments or periods. For variances, use a lower order or fewer states.",
    )


def _joined(basis: Monomials, **blocks: Array) -> Array:
    """Polynomials from their coefficients on some kinds of monomial."""
    count = len(next(iter(blocks.values())))
    return jnp.hstack([blocks.get(kind, jnp.zeros((count, len(own)))) for kind, own in basis.blocks.items()])


def taylor_coefficients(tensor: SameArray) -> SameArray:
    """On the distinct products of its arguments, from a derivative."""
    rows = products(tensor.shape[1], tensor.ndim - 1)
    places = np.ravel_multi_index(tuple(rows.T), tensor.shape[1:]) if len(rows) else np.zeros(0, int)
    return tensor.reshape(len(tensor), math.prod(tensor.shape[1:]))[:, places] / repetitions(rows)[None]


def _parts(basis: Monomials, policy: Policy) -> list[Array]:
    """Each variable's part of each order. The policy's arguments are the states and ε."""
    (g_w, g_ww, *g_www), (g_ss, *g_wss), n = *policy, basis.n_states
    parts = [
        _joined(basis, w=g_w),
        _joined(basis, constant=g_ss[:, None] / 2, x2=g_w[:, :n], ww=taylor_coefficients(g_ww)),
    ]
    if g_www:
        mixed = g_ww[:, :, :n].reshape(len(g_w), g_w.shape[1] * n)
        parts.append(
            _joined(basis, w=g_wss[0] / 2, x3=g_w[:, :n], wx2=mixed, www=taylor_coefficients(g_www[0]))
        )
    return parts


def _powers(first: Array, degree: int) -> Array:
    """The distinct products of the rows' linear forms, on the distinct products of their arguments."""
    rows, columns = products(len(first), degree), products(first.shape[1], degree)
    factors = [[first[:, column][row] for column in columns.T] for row in rows.T]
    orders = itertools.permutations(range(degree))
    total = sum(
        reduce(jnp.multiply, (own[j] for own, j in zip(factors, order, strict=True))) for order in orders
    )
    return total / repetitions(columns)[None]


def _next_monomials(basis: Monomials, laws: Policy) -> Array:
    """Next period's monomials of the states, in their order. `laws` are the states' own rows."""
    (h_w, h_ww, *_), parts, n = laws.by_states_and_shocks, _parts(basis, laws), basis.n_states
    rows = [*parts[:2], _joined(basis, ww=_powers(h_w, 2))]
    if basis.order == 3:
        a, b, c = (columns := products(h_w.shape[1], 3)).T
        cubic = sum(h_w[:, None, i] * h_ww[None, :, j, k] for i, j, k in ((a, b, c), (b, a, c), (c, a, b)))
        mixed = {
            "w": h_w[:, None] * laws.by_risk[0][None, :, None] / 2,
            "wx2": jnp.einsum("ia,jb->ijab", h_w, h_w[:, :n]),
            "www": cubic / repetitions(columns)[None, None],
        }
        flat = {kind: own.reshape(n * n, len(basis.blocks[kind])) for kind, own in mixed.items()}
        rows += [parts[2], _joined(basis, **flat), _joined(basis, www=_powers(h_w, 3))]
    return jnp.vstack(rows)


def _in_hermite_form(basis: Monomials, polynomials: Array) -> tuple[Array, Array]:
    """The coefficients on the states' monomials, the constant first, and on the innovations."""
    places, rests, multiples = basis.hermite
    changed = polynomials.at[:, rests].add(polynomials[:, places] * multiples[None])
    return changed[:, basis.states], changed[:, basis.noises]


def _innovation_covariance(basis: Monomials, second_moments: Array, count: int) -> Array:
    own, (labels, variances) = basis.state_factor[:count], (x[:count] for x in basis.shock_moments)
    return second_moments[own][:, own] * jnp.where(
        jnp.equal(labels[:, None], labels[None]), variances[None], 0
    )


def _moments(basis: Monomials, on_states: Array, on_noises: Array) -> tuple[Array, Array, Array]:
    """The monomials' means, the covariance of x₁ and that of the innovations.

    An order's innovations need the second moments of the order below. Odd orders have mean zero.
    """
    even = slice(basis.up_to(1)[0], basis.up_to(2)[0])
    laws = on_states[even.start - 1 : even.stop - 1]
    means = jnp.zeros(len(basis.states)).at[0].set(1)
    means = means.at[even].set(solve_stein(laws[:, even], jnp.ones((1, 1)), laws[:, :1])[:, 0])
    second, covariances = jnp.ones((1, 1)), []
    for order in range(1, basis.order):
        count, n_noises = basis.up_to(order)
        impact = on_noises[: count - 1, :n_noises]
        noise = impact @ _innovation_covariance(basis, second, n_noises) @ impact.T
        covariances.append(solve_lyapunov(on_states[: count - 1, 1:count], noise))
        second = jnp.pad(covariances[-1], [(1, 0), (1, 0)]) + jnp.outer(means[:count], means[:count])
    return means, covariances[0], _innovation_covariance(basis, second, len(basis.noises))


def _mapped(policy: Policy, rows: Array) -> Policy:
    return Policy(*(tuple(jnp.tensordot(rows, tensor, 1) for tensor in own) for own in policy))


def _is_linear_in(projector: Array, policy: Policy, reference: Policy) -> Array:
    """For each row, whether its terms above first order leave the unit roots alone."""
    n, is_linear = len(projector), jnp.ones(len(policy.by_risk[0]), bool)
    for tensor, whole in zip(*([*own[0][1:], *own[1][1:]] for own in (policy, reference)), strict=True):
        moved = jnp.abs(jnp.tensordot(tensor[:, :n], projector, (1, 0))).reshape(len(tensor), -1)
        is_linear &= moved.max(axis=1) <= NEGLIGIBLE_LOADING * jnp.abs(whole).max() + 1e-13
    return is_linear


def described_variables(policy: Policy, states: AnyArray, projector: Array | None) -> Array:
    """Whether each variable is linear in any unit roots, onto which `projector` projects."""
    transition = policy.by_states_and_shocks[0][states, : len(states)]
    if projector is None:
        return jnp.full(len(policy.by_risk[0]), roots_within(transition, 1 - UNIT_ROOT_MARGIN))
    remainder = jnp.eye(len(states)) - projector
    laws = _mapped(jax.tree.map(lambda tensor: tensor[states], policy), remainder)
    is_known = _is_linear_in(projector, policy, policy) & _is_linear_in(projector, laws, policy).all()
    return is_known & roots_within(remainder @ transition, 1 - UNIT_ROOT_MARGIN)


def standardised(policy: Policy, scale: Array) -> Policy:
    """With the states and the shocks replaced by `scale` times them."""
    return Policy(*(tuple(along(t, *[scale] * (t.ndim - 1)) for t in tensors) for tensors in policy))


def pruned_space(
    equations: Equations,
    first: StateSpace,
    policy: Policy,
    variables: tuple[str, ...],
    has_unit_roots: bool,
    pruning: bool,
) -> PrunedSpace:
    """`first` is all variables' first-order solution. Unit roots are taken out, and follow as trends."""
    require_room_for_pruning(equations, len(policy.by_states_and_shocks))
    n, n_errors = len(first.transition), first.n_error_shocks
    basis = monomials(n, len(first.shocks), len(policy.by_states_and_shocks))
    scale = jax.scipy.linalg.block_diag(jnp.eye(n), first.shock_factor)
    policy = standardised(policy, scale[: len(scale) - n_errors])
    every, choice = reduce(jnp.add, _parts(basis, policy)), np.eye(len(equations.variables))
    # The measurement errors that are shocks are seen, and move no state.
    errors = first.direct[:, len(first.shocks) - n_errors :] @ scale[len(scale) - n_errors :]
    measured = every + _joined(basis, w=errors)
    shown, growing = (
        np.array([equations.variables.index(name) for name in names], int)
        for names in (variables, trend_names(equations, variables))
    )
    follows = np.array(
        [[equations.trends.get(v) == equations.variables[j] for j in growing] for v in variables], float
    )
    follows = follows.reshape(len(shown), len(growing))
    states = np.array(equations.timing.states, int)
    trends, trend_transition, trend_loading = every[growing], jnp.eye(len(growing)), jnp.asarray(follows)
    kept, projector = jnp.asarray(choice[states]), None
    if has_unit_roots:
        projector = unit_root_projector(first.transition)
        kept -= projector @ kept
        trends = jnp.vstack([trends, projector @ every[states]])
        trend_transition = jnp.block(
            [
                [trend_transition, first.loading[growing]],
                [jnp.zeros((n, len(growing))), first.transition @ projector],
            ]
        )
        trend_loading = jnp.hstack([follows, first.loading[shown] + follows @ first.loading[growing]])
    laws = _mapped(policy, kept)
    is_known = described_variables(lax.stop_gradient(policy), states, lax.stop_gradient(projector))[shown]

    polynomials = measured[shown] + follows @ every[growing]
    count = len(basis.states) - 1
    on_states, on_noises = _in_hermite_form(
        basis, jnp.vstack([_next_monomials(basis, laws), trends, polynomials, measured[shown]])
    )
    means, first_covariance, innovation_covariance = _moments(basis, on_states[:count], on_noises[:count])
    own, seen = slice(count + len(trends)), slice(count + len(trends), -len(shown))
    chosen = first.select(variables)
    return PrunedSpace(
        transition=jnp.hstack([on_states[own, 1:], jnp.pad(trend_transition, [(count, 0), (0, 0)])]),
        impact=on_noises[own],
        loading=jnp.hstack([on_states[seen, 1:], trend_loading]),
        direct=on_noises[seen],
        mean=chosen.mean + on_states[-len(shown) :] @ means,
        shock_factor=first.shock_factor,
        measurement_std=chosen.measurement_std,
        variables=variables,
        shocks=first.shocks,
        n_error_shocks=n_errors,
        innovation_covariance=innovation_covariance,
        by_variable=ByVariable(chosen.mean, polynomials, is_known),
        laws=jnp.vstack([*_parts(basis, laws), trends]),
        state_means=means,
        first_covariance=first_covariance,
        basis=basis,
        pruning=pruning,
        has_unit_roots=has_unit_roots,
    )
