"""Why a model has no solution in sequence space, and what a reader should know of one that it has."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.model.equations import Values
from rbcjax.model.households.block import Block, Policies
from rbcjax.model.households.sector import SteadyEconomy
from rbcjax.model.households.stationary import (
    DISTRIBUTION_SHARE,
    MOST_BACKWARD_STEPS,
    MOST_FORWARD_STEPS,
    Stationary,
)
from rbcjax.model.structural import StructuralModel
from rbcjax.runtime.errors import SolutionError, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.perturbation.blanchard_kahn import explain
from rbcjax.solvers.sequence.households import (
    MOST_BEYOND_GRID,
    beyond_grid,
    is_markov_chain,
    known_economy,
    moving_households,
    sector_of,
)
from rbcjax.solvers.sequence.linear import compiled_linearisation_at

# With a larger share of the households at the top of the grid, its end shows in the fourth digit of wealth.
_FEW_BEYOND_GRID = 1e-6
LONGER_GRID = "Raise the highest level of the asset grid."


@Direct
def _policies_at(
    model: StructuralModel, vector: np.ndarray, economy: SteadyEconomy
) -> tuple[list[Policies], Values]:
    sector = sector_of(model)
    values = sector.completed(dict(model.values_at(jnp.asarray(vector))), economy.unknowns)
    pairs = zip(sector.blocks, economy.households, strict=True)
    steps = [
        block.policies(state.marginal_value, sector.levels(economy.steady, block.inputs), values)
        for block, state in pairs
    ]
    return steps, values


def households_at(
    model: StructuralModel, vector: np.ndarray
) -> Iterator[tuple[Block, Stationary, Policies, Values]]:
    """Each block in the steady state, or at the nearest point that was reached."""
    economy = known_economy(model, moving_households(model, vector))
    policies, values = _policies_at(model, vector, economy)
    for block, state, of_block in zip(sector_of(model).blocks, economy.households, policies, strict=True):
        yield block, state, of_block, values


def _household_failure(
    block: Block, state: Stationary, policies: Policies, values: Values, tolerance: float
) -> SolutionError | None:
    who = f"the {block.households.name}"
    if not is_markov_chain(jnp.asarray(block.income(values).transition)):
        cause = f"The income process of {who} is no Markov chain."
        return SolutionError(cause, "Give probabilities that sum to one in each row.", Status.OUT_OF_BOUNDS)
    if np.isnan(state.policy_change):
        return SolutionError(
            f"The backward step of {who} gives a number that is not finite.",
            "Check that the poorest can afford to consume at the borrowing limit, and check the prices and "
            "the starting values of calibrated parameters.",
            Status.NO_CONVERGENCE,
        )
    below, above = np.asarray(beyond_grid(block, policies["assets"], state.distribution))
    if below > MOST_BEYOND_GRID:
        return SolutionError(
            f"{below:.1%} of {who} choose assets below the grid, which starts at {block.grid[0]:g}.",
            "Impose the borrowing limit in the step, as in jnp.maximum(assets, 0), or start the grid lower.",
            Status.SHORT_GRID,
        )
    if above > MOST_BEYOND_GRID:
        return SolutionError(
            f"The asset grid is too short: {above:.1%} of {who} choose to save more than its end, "
            f"{block.grid[-1]:g}.",
            f"{LONGER_GRID} If beta (1 + r) is not below one, their wealth grows without limit on any grid.",
            Status.SHORT_GRID,
        )
    if state.policy_change > tolerance:
        return SolutionError(
            f"The policy of {who} does not converge: after {MOST_BACKWARD_STEPS:,} steps, their saving still "
            f"changes by {state.policy_change:.2g}.",
            "Check that they discount the future, or raise their tolerance if that is only rounding error.",
            Status.NO_CONVERGENCE,
        )
    if not state.distribution_change <= DISTRIBUTION_SHARE * tolerance:
        return SolutionError(
            f"The distribution of {who} does not converge: after {MOST_FORWARD_STEPS:,} periods, a share "
            f"still changes by {state.distribution_change:.2g}.",
            "Check that income can move between all its states, and that beta (1 + r) is below one.",
            Status.NO_CONVERGENCE,
        )
    return None


def steady_state_failure(model: StructuralModel, vector: np.ndarray) -> SolutionError | None:
    economy = known_economy(model, moving_households(model, vector))
    linear = compiled_linearisation_at(model, vector, economy)
    tolerance = sector_of(model).tolerance
    for found in households_at(model, vector):
        failure = _household_failure(*found, tolerance)
        # A search that fails leaves the households solved only roughly, which is not the cause.
        is_rough = (
            not linear.holds.all() and max(found[1].policy_change, found[1].distribution_change) <= 1e-5
        )
        if failure and not (
            is_rough and failure.status == Status.NO_CONVERGENCE and np.isfinite(found[1].policy_change)
        ):
            return failure
    return None if linear.holds.all() else explain(model.equations, linear, Status.NO_STEADY_STATE)


def household_failure(model: StructuralModel, vector: np.ndarray, status: Status) -> SolutionError:
    if failure := steady_state_failure(model, vector):
        return failure
    causes = {
        Status.INDETERMINATE: "has many stable solutions here: its winding number is negative",
        Status.NO_STABLE_SOLUTION: "has no stable solution here: an exogenous process is explosive, or its "
        "winding number is positive",
    }
    if status in causes:
        return SolutionError(f"{model.name} {causes[status]}.", status.advice, status)
    if status == Status.OUT_OF_BOUNDS:
        return SolutionError(
            f"The shocks of {model.name} have no covariance here.", "Check their correlations.", status
        )
    return SolutionError(
        f"The equations of {model.name} cannot be solved in sequence space here.",
        "Check that no equation follows from the others, as one market's does by Walras' law. Write each "
        "market's clearing for the current period, so that it holds in the last one too.",
        status,
    )


def grid_notes(model: StructuralModel, vector: np.ndarray) -> list[Note]:
    shares = {
        block: float(beyond_grid(block, policies["assets"], state.distribution).max())
        for block, state, policies, _ in households_at(model, vector)
    }
    phrases = [
        f"{share:.2g} of the {block.households.name} choose assets beyond its range, "
        f"{block.grid[0]:g} to {block.grid[-1]:g}"
        for block, share in shares.items()
        if share > _FEW_BEYOND_GRID
    ]
    cause = f"The asset grid is rather short: a share of {listing(phrases)}."
    return [Note("short-grid", cause, LONGER_GRID)] if phrases else []
