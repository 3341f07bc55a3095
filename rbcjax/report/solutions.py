"""How a solved model is shown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rbcjax.outputs.responses import Responses
from rbcjax.report import figures
from rbcjax.report.common import impulse_response_table
from rbcjax.report.households import households_report
from rbcjax.report.report import Report
from rbcjax.report.tables import Table, plain, plain_rows
from rbcjax.runtime.errors import counted, listing
from rbcjax.runtime.notes import Note
from rbcjax.solvers.policy_iteration.solution import GlobalSolution
from rbcjax.solvers.pruned_solution import PrunedSolution
from rbcjax.solvers.solution import Solution
from rbcjax.statespace.moving_average import MovingAverage

_MOST_TERMS = 21
_MOST_COEFFICIENTS = 3_000_000
# They hold the same, which can be millions of numbers.
_POLICY_KEYS = ("policy_function", "rules")


def solution_summary(solution: Solution, variables: Sequence[str] = ()) -> Report:
    policy, notes = _reported_policy(solution, variables)
    return Report(
        solution.model.name, tables=_tables(solution, policy, variables), notes=[*solution.notes, *notes]
    )


def _reported_policy(solution: Solution, variables: Sequence[str]) -> tuple[pd.DataFrame | None, list[Note]]:
    """As text, the whole policy function of a large model would fill gigabytes. A moving average has none."""
    if not solution.model.has_state_space:
        return None, []
    policy = solution.policy_function
    if policy.size <= _MOST_COEFFICIENTS or not isinstance(solution, PrunedSolution):
        return policy, []
    if variables and len(variables) * len(policy.columns) <= _MOST_COEFFICIENTS:
        kept, words = policy.loc[list(dict.fromkeys(variables))], "those of the variables that are shown"
    else:
        kept, words = _linear_part(policy), "its constant and linear terms"
    cause = f"The policy function has {policy.size:,} coefficients, and the report holds only {words}."
    remedy = (
        "All of them are in a solution's `derivatives` in Python, and in the oo_.dr that `run --out` saves."
    )
    return kept, [Note("policy-shortened", cause, remedy)]


def _linear_part(policy: pd.DataFrame) -> pd.DataFrame:
    return policy.loc[:, ["*" not in term for term in policy.columns.tolist()]]


def _tables(solution: Solution, policy: pd.DataFrame | None, variables: Sequence[str]) -> list[Table]:
    steady, equations = solution.steady_levels.to_frame(), solution.model.equations
    if logs := equations.logs:
        steady["log"] = solution.steady_state[[name for name in steady.index if name in logs]]
    trends = "Quantities with a trend are shown divided by it." if equations.trends else ""
    note = "Deviations from the steady state" + (", in logs for variables in logs." if logs else ".")
    shown = list(variables or solution.model.variables)
    steady = steady.loc[shown]
    if policy is None:
        return [Table("steady_state", "Steady state", steady.rename_axis("variable"), trends)]
    policy = policy.loc[shown].rename_axis("variable")
    tables = [Table("rules", "Policy function (decision rules)", policy, note)]
    if isinstance(solution, PrunedSolution):
        steady = steady.assign(**{own.name: own for own in (solution.stochastic_steady_state, solution.mean)})
        if logs:
            trends = f"{trends} The last two columns are in logs for variables in logs.".strip()
        if len(policy.columns) > _MOST_TERMS:
            linear = _linear_part(policy)
            note += (
                f" With the products there are {len(policy.columns):,} terms, which --json and --out give."
            )
            tables = [
                replace(tables[0], is_shown=False),
                Table("linear_rules", "The policy function's constant and linear terms", linear, note),
            ]
    tables.insert(0, Table("steady_state", "Steady state", steady.rename_axis("variable"), trends))
    return tables


def global_summary(solution: GlobalSolution) -> Report:
    ends = {name: (axis[0], axis[-1], len(axis)) for name, axis in solution.grid.items()}
    frame = pd.DataFrame.from_dict(ends, "index", columns=["lowest", "highest", "points"])
    title = f"{solution.model.name}, by policy iteration with {counted(len(solution.nodes), 'shock node')}"
    note = f"Converged in {counted(solution.iterations, 'iteration')}."
    return Report(title, tables=[Table("grid", title, frame.rename_axis("state"), note)])


def _responses_of(solution: Solution, horizon: int, unit_shocks: bool) -> tuple[Responses, str]:
    model = solution.model
    frame = solution.impulse_responses(horizon, unit_shocks)
    paths = frame.to_numpy().reshape(horizon, len(model.shocks), len(model.variables)).mT
    size = "one unit" if unit_shocks else "one standard deviation"
    return Responses(paths, model.variables, model.shocks), size


def _state_space_values(solution: Solution, policy: pd.DataFrame | None) -> dict[str, object]:
    if policy is None:
        return {}
    return {**dict.fromkeys(_POLICY_KEYS, plain_rows(policy)), "roots": np.abs(solution.roots)}


def _summary(solution: Solution) -> list[str]:
    name = solution.model.name
    lines = [f"{name} meets the Blanchard-Kahn conditions: it has a unique stable solution."]
    if solution.households:
        lines = [f"{name} has a unique stable solution: the winding number of its equations is zero."]
    if not solution.model.has_state_space and isinstance(solution.process, MovingAverage):
        lines.append(f"It is solved in sequence space, over {len(solution.process.responses):,} periods.")
    if solution.households and len(solution.derived):
        values = listing(f"{name} = {value:.6g}" for name, value in solution.derived.items())
        lines.append(f"The steady state sets {values}.")
    return lines


def solution_report(
    solution: Solution,
    horizon: int = 40,
    unit_shocks: bool = False,
    variables: Sequence[str] = (),
    given: tuple[Responses, str] | None = None,
) -> Report:
    """Responses that are `given`, with the size of their shocks, take the place of the usual ones."""
    model = solution.model
    by_shock, size = given or _responses_of(solution, horizon, unit_shocks)
    paths = by_shock.paths
    periods = [h for h in (0, 1, 2, 3, 4, 8, 12, 20) if h < horizon - 1] + [horizon - 1]
    responses = [
        Table(
            f"responses_{shock}",
            f"Impulse responses to {shock} ({size}), by period",
            pd.DataFrame(paths[periods, :, k].T, pd.Index(model.variables, name="variable"), periods).loc[
                list(variables or model.variables)
            ],
        )
        for k, shock in enumerate(by_shock.shocks)
    ]
    policy, notes = _reported_policy(solution, variables)
    values = {
        "model": model.name,
        "status": solution.status.label,
        "order": model.solver.order,
        "params": solution.params | solution.derived.to_dict(),
        "steady_state": solution.steady_state,
        "steady_levels": solution.steady_levels,
        **_state_space_values(solution, policy),
        "irf": {
            shock: dict(zip(model.variables, paths[:, :, k].T, strict=True))
            for k, shock in enumerate(by_shock.shocks)
        },
    }
    summary = _summary(solution)
    if isinstance(solution, PrunedSolution):
        values |= {"mean": solution.mean, "stochastic_steady_state": solution.stochastic_steady_state}
        start = "from the steady state" if solution._has_unit_roots else "on average over the states"
        summary.append(
            f"It is solved to order {model.solver.order}, and pruned. Impulse responses are generalised: the "
            f"change in the expected path, {start}."
        )
    report = Report(
        title=f"{model.name}: {model.solver.name} solution",
        values={key: value if key in _POLICY_KEYS else plain(value) for key, value in values.items()},
        summary=summary,
        notes=[*model.notes, *solution.notes, *notes],
        tables=[
            *_tables(solution, policy, variables),
            *responses,
            impulse_response_table(by_shock),
        ],
        charts=figures.impulse_response_charts(
            by_shock,
            list(variables[: figures.MOST_PANELS])
            or figures.leading_variables(model.variables, model.observables),
            size,
        ),
    )
    report.include(households_report(solution.households, horizon))
    return report
