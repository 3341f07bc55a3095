"""Says why a model failed to solve: its steady state, or Blanchard and Kahn's (1980) conditions.

A unique stable solution needs as many stable roots as predetermined variables, and a rank condition.
This runs outside compiled code, so it can use SciPy's QZ decomposition.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN
from rbcjax.linalg.scaling import equilibration
from rbcjax.model.equations import Equations
from rbcjax.runtime.errors import SolutionError, counted, listing
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.first_order import VANISHING, Linearisation, typical_shocks

MOST_SHOWN = 5
_NEGLIGIBLE = 1e-9
_UNEVEN = 1e6
_NOT_MET = "The Blanchard-Kahn conditions are not met"


class _Root(NamedTuple):
    value: complex
    # The variables that move along it, largest first.
    variables: list[str]


def explain(equations: Equations, linear: Linearisation, status: Status) -> SolutionError:
    linear = jax.tree.map(np.asarray, linear)
    if status == Status.OUT_OF_BOUNDS:
        cause, hints = (
            "The shocks have no valid covariance matrix.",
            ["Check that variances are not negative, and that the correlations are possible together."],
        )
    elif status == Status.NO_STEADY_STATE:
        cause, hints = _steady_state(equations, linear)
    elif equations.advice and not np.isfinite(np.hstack([linear.lag, linear.shock])).all():
        cause, hints = "The planner's problem has no solution here.", [equations.advice]
    else:
        cause, hints = _undefined_derivatives(equations, linear) or _dynamics(
            equations, _in_even_units(equations, linear), status
        )
    return SolutionError(cause, " ".join(hints) or status.advice, status)


def _full_jacobians(equations: Equations, linear: Linearisation) -> tuple[np.ndarray, ...]:
    lead, lag = np.zeros((2, *linear.now.shape))
    lead[:, list(equations.timing.forward)] = linear.lead
    lag[:, list(equations.timing.states)] = linear.lag
    return lead, np.asarray(linear.now), lag


def _in_even_units(equations: Equations, linear: Linearisation) -> Linearisation:
    """Extreme units would spoil the roots and ranks. Ordinary ones stay, since they rank the variables."""
    sizes = np.abs(_full_jacobians(equations, linear)).sum(axis=0)
    nonzero = sizes[sizes > 0]
    if not (nonzero.size and np.isfinite(sizes).all() and nonzero.max() > _UNEVEN * nonzero.min()):
        return linear
    typical = Direct(partial(typical_shocks, equations), ())(linear.values)
    of_shocks = np.abs(linear.shock) @ typical[:, None]
    by_row, by_column = map(np.asarray, Direct(equilibration, 2)(sizes, of_shocks, False)[0])
    return linear._replace(
        lead=by_row * linear.lead * by_column[:, list(equations.timing.forward)],
        now=by_row * linear.now * by_column,
        lag=by_row * linear.lag * by_column[:, list(equations.timing.states)],
        residuals=by_row[:, 0] * linear.residuals[: len(sizes)],
    )


def _leading(names: tuple[str, ...], vector: np.ndarray, skipped: frozenset[str] = frozenset()) -> list[str]:
    sizes = np.abs(vector)
    ranked = [j for j in np.argsort(-sizes, kind="stable") if names[j] not in skipped]
    ranked = [j for j in ranked if sizes[j] > _NEGLIGIBLE * sizes.max()] or [int(sizes.argmax())]
    return [names[j] for j in ranked if sizes[j] >= 0.05 * sizes[ranked[0]]][:MOST_SHOWN]


def _faded_away(equations: Equations, linear: Linearisation, equation: int) -> str:
    """Why a point is no steady state, although the residual of this equation is small."""
    label = equations.labels[equation]
    levels = np.abs(linear.steady)
    is_faded = (levels > 0) & (levels < VANISHING)
    at_limit = jnp.where(is_faded, 0, linear.steady)
    no_shocks = jnp.zeros(len(equations.shocks))
    residuals = equations.residuals(at_limit, at_limit, at_limit, no_shocks, at_limit, linear.values)
    if np.isfinite(residuals[equation]):
        return (
            f"No steady state was found: where the search ended, the terms of {label} "
            "are all near zero, and still do not balance."
        )
    faded = [name for name, fades in zip(equations.variables, is_faded, strict=True) if fades]
    return (
        f"No steady state was found: the search ran towards zero in {listing(faded, MOST_SHOWN)}, "
        f"where {label} has no value."
    )


def _steady_state(equations: Equations, linear: Linearisation) -> tuple[str, list[str]]:
    labels, residuals = (*equations.labels, *equations.targets), np.asarray(linear.residuals)
    undefined = [n for n, x in zip(equations.variables, linear.steady, strict=True) if not np.isfinite(x)]
    if undefined:
        return f"No steady state: the value of {listing(undefined)} is not a finite number.", [
            "Check the parameter values, and the steady state or guess, for a division by zero "
            "or the log or power of a number that is not positive."
        ]
    failing = np.flatnonzero(~np.asarray(linear.holds))
    is_small = np.all(np.abs(residuals[failing]) <= equations.steady_tolerance)
    if is_small and not equations.is_closed_form and failing[0] < len(equations.labels):
        return _faded_away(equations, linear, failing[0]), [
            "If a variable grows for ever, divide the others by it. Otherwise give a better guess."
        ]
    worst = failing[np.argsort(-np.nan_to_num(np.abs(residuals[failing]), nan=np.inf), kind="stable")]
    lines = [
        f"  {labels[j]}: "
        + (f"residual {residuals[j]:.6g}" if np.isfinite(residuals[j]) else "cannot be evaluated")
        for j in worst[:MOST_SHOWN]
    ]
    if len(worst) > MOST_SHOWN:
        lines.append(f"  and {len(worst) - MOST_SHOWN} more")
    if equations.is_closed_form and not equations.targets:
        opening = "No steady state: the values given for it do not solve the model."
    else:
        opening = "No steady state was found. The largest residuals at the nearest point:"
    hints = _drift(equations, _in_even_units(equations, linear))
    if not np.isfinite(residuals).all():
        hints.append(
            "Give starting values at which every equation can be evaluated: "
            "no division by zero, and no log or power of a number that is not positive."
        )
    return "\n".join([opening, *lines]), hints


def _drift(equations: Equations, linear: Linearisation) -> list[str]:
    """A residual that no change of the levels can remove, along a root at one."""
    lead, now, lag = _full_jacobians(equations, linear)
    static, residuals = lead + now + lag, np.asarray(linear.residuals)[: len(now)]
    if not np.isfinite(static.sum() + residuals.sum()):
        return []
    left, singular, right = np.linalg.svd(static)
    is_null = singular <= _NEGLIGIBLE * max(singular[0], 1)
    # A steady change of the levels, unlike a one-off change, does remove it.
    along_trend = left[:, is_null].T @ (lead - lag) @ right[is_null].T
    growth = np.linalg.lstsq(along_trend, -left[:, is_null].T @ residuals)[0] @ right[is_null]
    if np.abs(growth).max(initial=0) <= equations.steady_tolerance:
        return []
    names = listing(_leading(equations.variables, growth, equations.hidden))
    return [
        f"There is a unit root with drift in {names}, which therefore never settles. "
        "Write the model in growth rates, or divide the variables by their trend."
    ]


def _undefined_derivatives(equations: Equations, linear: Linearisation) -> tuple[str, list[str]] | None:
    jacobian = np.hstack([linear.lead, linear.now, linear.lag, linear.shock])
    broken = [equations.labels[j] for j in np.flatnonzero(~np.isfinite(jacobian).all(1))]
    if not broken:
        return None
    return f"There is no finite derivative at the steady state in {listing(broken, MOST_SHOWN)}.", [
        "Look for a root, a power or a log of a variable whose steady state is zero."
    ]


def _roots(equations: Equations, linear: Linearisation) -> list[_Root]:
    """Every finite root of the linearised model, smallest first."""
    import scipy.linalg

    lead, now, _ = _full_jacobians(equations, linear)
    n, n_states = linear.lag.shape
    # In the vector (lagged states, current variables).
    picks_states = np.eye(n)[list(equations.timing.states)]
    today = np.block([[np.zeros((n_states, n_states)), picks_states], [-linear.lag, -now]])
    values, vectors = scipy.linalg.eig(today, scipy.linalg.block_diag(np.eye(n_states), lead))
    roots = []
    for j in np.argsort(np.abs(values)):
        if np.abs(values[j]) < 1 / _NEGLIGIBLE:
            moved = np.abs(vectors[n_states:, j]) + np.abs(vectors[:n_states, j]) @ picks_states
            roots.append(_Root(values[j], _leading(equations.variables, moved, equations.hidden)))
    return roots


def eigenvalues(equations: Equations, linear: Linearisation) -> np.ndarray:
    """The finite ones, smallest first."""
    linear = _in_even_units(equations, jax.tree.map(np.asarray, linear))
    return np.array([root.value for root in _roots(equations, linear)], complex)


def _dependence(equations: Equations, linear: Linearisation) -> tuple[str, list[str]] | None:
    """Equations that are dependent at any frequency leave the roots undefined."""
    lead, now, lag = _full_jacobians(equations, linear)
    arbitrary = 0.83 * np.exp(1.1j)
    matrix = lead * arbitrary + now + lag / arbitrary
    for axis in (1, 0):
        sizes = np.abs(matrix).sum(axis, keepdims=True)
        matrix = matrix / np.where(sizes > 0, sizes, 1)
    left, singular, right = np.linalg.svd(matrix)
    if singular[-1] > 1e-12 * singular[0]:
        return None
    repeated = "; ".join(_leading(equations.labels, left[:, -1]))
    loose = listing(_leading(equations.variables, right[-1], equations.hidden))
    return (
        f"The linearised equations do not determine {loose}. "
        f"These repeat one another, or say nothing: {repeated}.",
        ["Replace one of them by the missing condition. Walras' law often makes one redundant."],
    )


def _described(roots: list[_Root]) -> list[str]:
    def text(value: complex) -> str:
        if abs(value.imag) <= _NEGLIGIBLE * abs(value):
            return f"{value.real:.6g}"
        return f"{value:.4g} (modulus {abs(value):.6g})"

    return [f"  root {text(r.value)}, in {listing(r.variables)}" for r in roots[:MOST_SHOWN]]


def _timing_hints(equations: Equations, linear: Linearisation, roots: list[_Root]) -> list[str]:
    """Looks for a law of motion written one period ahead."""
    lead, now, _ = _full_jacobians(equations, linear)
    moved = {name for root in roots for name in root.variables}
    hints = []
    for j in sorted(set(equations.timing.forward) - set(equations.timing.states)):
        name = equations.variables[j]
        led = np.flatnonzero((lead[:, j] != 0) & (now[:, j] != 0) & ((lead != 0).sum(1) == 1))
        alone = [i for i in led if abs(now[i, j]) < abs(lead[i, j]) or (now[i] != 0).sum() > 1]
        if name not in moved or not alone:
            continue
        if (now[alone[0]] != 0).sum() == 1:
            hints.append(
                f"A process is usually written with a lag, as in {name} = rho*{name}(-1) + e, "
                f"but {equations.labels[alone[0]]} gives {name} a lead."
            )
        else:
            hints.append(
                f"Check the timing of {name}: it never appears with a lag, so it is free to jump, "
                f"yet {equations.labels[alone[0]]} reads like its law of motion. If it is a stock, "
                f"date it when it is decided ({name}(-1) in production, {name} in accumulation), "
                "or list it under predetermined_variables in a .mod file."
            )
    return hints[:2]


def _dynamics(equations: Equations, linear: Linearisation, status: Status) -> tuple[str, list[str]]:
    if dependence := _dependence(equations, linear):
        return dependence
    roots = _roots(equations, linear)
    stable = [root for root in roots if abs(root.value) <= 1 + UNIT_ROOT_MARGIN]
    explosive, n_states = roots[len(stable) :], len(equations.states)
    count = f"{counted(len(stable), 'stable root')} for {counted(n_states, 'predetermined variable')}"
    if len(stable) > n_states:
        shown = stable[::-1][: len(stable) - n_states + 2]
        opening = (
            f"{_NOT_MET}, and the model is indeterminate: it has {count}, so many stable paths solve it."
        )
        lines = [f"{opening} The largest stable roots:", *_described(shown)]
        return "\n".join(lines), [*_timing_hints(equations, linear, stable), Status.INDETERMINATE.advice]
    if len(stable) < n_states:
        opening = f"{_NOT_MET}, and the model has no stable solution: it has {count}."
        shown = explosive[: n_states - len(stable) + 2]
        lines = [f"{opening} The smallest explosive roots:", *_described(shown)] if shown else [opening]
        return "\n".join(lines), [Status.NO_STABLE_SOLUTION.advice]
    nearest = _described(stable[-2:] + explosive[:2])
    if any(1e-12 < abs(root.value - 1) < UNIT_ROOT_MARGIN for root in stable):
        opening = (
            "The model has a repeated unit root, in a form that rounding cannot tell from an explosive one:"
        )
        remedy = "Write such a trend as a level and its slope: g = g(-1) + slope; slope = slope(-1) + e;"
        return "\n".join([opening, *nearest]), [remedy]
    if status == Status.INACCURATE:
        opening = "The solution is inaccurate: it does not satisfy the linearised equations."
        return "\n".join([f"{opening} The roots nearest the unit circle:", *nearest]), []
    opening = (
        f"The model has no stable solution, although the count is right ({count}): "
        "the Blanchard-Kahn rank condition fails. An explosive root belongs to a predetermined variable, "
        "and a stable one to a variable that can jump:"
    )
    return "\n".join([opening, *nearest]), [Status.NO_STABLE_SOLUTION.advice]
