"""Optimal simple rules: the coefficients at which a policymaker's loss is least."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rbcjax.objectives.policy_loss import PolicyLoss
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimation import highest_mode
from rbcjax.optimise.search import Effort
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime.errors import RbcjaxError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.solvers.model import Model

# The loss is scaled so that it starts at this size, like a log likelihood, for which the search is tuned.
_SCALED_LOSS = 1000.0
# A coefficient so many times its start has probably run away.
_RUNAWAY = 100


@dataclass(frozen=True, repr=False, eq=False)
class OptimalRule(Reportable):
    """What `optimal_rule` returns.

    Attributes:
        objective: The loss.
        model: The model with the optimal coefficients as its defaults.
        coefficients: Those coefficients.
        loss: The loss there.
        start: The coefficients that the model had.
        loss_at_start: The loss there, which is infinite if they give no unique solution.
        by_variable: Each variable's part of the loss, at the start and at the optimum.
        at_bound: The coefficients that lie on a bound.
        converged: Whether the optimum is a smooth minimum, reached to full precision.
        status_counts: At how many of the search's points the model solved, or failed in each way.
        notes: What a reader should know.

    Examples:
        >>> loss = rbc.PolicyLoss(rbc.load_model("hansen"), {"output": 1})
        >>> rbc.optimal_rule(loss, "rho", bounds={"rho": (0.5, 0.99)}).at_bound
        ['rho']
    """

    objective: PolicyLoss
    model: Model
    coefficients: pd.Series
    loss: float
    start: pd.Series
    loss_at_start: float
    by_variable: pd.DataFrame
    at_bound: list[str]
    converged: bool
    status_counts: dict[str, int]
    notes: list[Note] = field(default_factory=list)


def _search_notes(
    start: pd.Series, best: pd.Series, at_bound: list[str], is_on_edge: bool, flat: list[str], converged: bool
) -> list[Note]:
    notes = []
    if at_bound:
        cause = f"The loss is least at a bound of {listing(at_bound)}."
        notes.append(Note("at-bound", cause, "A wider bound may give a smaller loss."))
    is_far = best.abs() > _RUNAWAY * np.maximum(start.abs(), 1)
    if runaway := [name for name in best.index[is_far] if name not in at_bound]:
        cause = f"The loss keeps falling as {listing(runaway)} grows, so it may have no least value."
        notes.append(
            Note("not-converged", cause, "Bound the coefficients, or put a weight on the instrument.")
        )
    elif is_on_edge:
        cause = "The best rule lies on the edge of those that give a unique solution."
        notes.append(Note("on-edge", cause, "Bound the coefficients away from it."))
    elif flat:
        cause = f"Other values of {listing(flat)} give the same loss."
        notes.append(Note("not-identified", cause, "Fix one of them."))
    elif not converged:
        notes.append(
            Note(
                "not-converged",
                "The search ended before the loss stopped falling.",
                "Bound the coefficients.",
            )
        )
    return notes


def optimal_rule(
    loss: PolicyLoss,
    free: str | Iterable[str],
    *,
    params: Params | None = None,
    bounds: Bounds | None = None,
    seed: int = 0,
    points: int | None = None,
    starts: int | None = None,
    progress: bool = False,
) -> OptimalRule:
    """Minimise a loss over a rule's coefficients, among the rules that give a unique solution.

    It uses the global search of `estimate`, with exact gradients.

    Args:
        loss: A `PolicyLoss`.
        free: The rule's coefficients.
        params: Values for the other parameters. A value for a coefficient is one more start.
        bounds: (lower, upper) by name, in place of the model's.
        seed: Scrambles the space-filling search.
        points: How many points that search has.
        starts: From how many of them L-BFGS optimises locally.
        progress: Whether to show progress on stderr.

    Returns:
        The best rule, with the model under it.

    Examples:
        >>> loss = rbc.PolicyLoss(rbc.load_model("hansen"), {"output": 1})
        >>> print(f"{rbc.optimal_rule(loss, 'rho', bounds={'rho': (0.5, 0.99)}).coefficients['rho']:.2f}")
        0.50
    """
    if not isinstance(loss, PolicyLoss):
        raise RbcjaxError(f"{loss!r} is not a loss.", "Pass one such as PolicyLoss(model, {'pi': 1}).")
    region = Region(loss.model, params, free, bounds)
    loss.require_identifiable(region.names, region.dimension)
    names, positions = list(region.names), region.space.positions(region.names)
    start = loss.model.parameters.checked(params)
    loss = loss.holding(start, names)
    batch = Batch(loss, is_brief=True)
    at_start = -float(batch.values(start[None])[0])
    scale = _SCALED_LOSS / abs(at_start) if 0 < abs(at_start) < np.inf else 1.0
    effort, hints = Effort.of(loss, region, points, starts), list[np.ndarray]()
    counts = []
    # The optimum may be far below the start, so a second, local search has the loss at its own scale.
    for own_effort in (effort, Effort(1, 1)):
        scaled = Batch(loss, [loss.arrays._replace(weights=scale * loss.arrays.weights)], is_brief=True)
        found, best, shape = highest_mode(
            scaled, region, own_effort, seed, hints, "the rule" * (progress and not hints)
        )
        counts.append(found.status_counts)
        hints, value = [best.vector], -best.value / scale
        scale = _SCALED_LOSS / max(abs(value), 1e-12 * _SCALED_LOSS / scale)
    coefficients, earlier = (pd.Series(vector[positions], names) for vector in (best.vector, start))
    at_bound = [
        name for name, is_held in zip(region.space, region.at_bound(best.vector), strict=True) if is_held
    ]
    flat = [name for name, moves in zip(region.space, shape.flat.T, strict=True) if moves.any()]
    notes = _search_notes(earlier, coefficients, at_bound, shape.is_on_edge, flat, shape.expected_gain < 1e-5)
    parts = -batch.terms(np.array([start, best.vector]))
    parts[0] = parts[0] if np.isfinite(at_start) else np.nan
    return OptimalRule(
        objective=loss,
        model=loss.model.with_values(region.space.named(best.vector)),
        coefficients=coefficients,
        loss=value,
        start=earlier,
        loss_at_start=at_start,
        by_variable=pd.DataFrame(parts.T, list(loss.observables), ["start", "optimum"]),
        at_bound=at_bound,
        converged=not any(note.code in ("not-converged", "on-edge") for note in notes),
        status_counts=counts[0],
        notes=[*loss.notes, *notes, *loss.accuracy_notes(best.vector)],
    )
