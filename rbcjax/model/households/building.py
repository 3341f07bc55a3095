"""Checks a user's households, and joins them to a model's equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from rbcjax.model.definition import Definition, Names, dry_run, require_distinct, with_derived
from rbcjax.model.digest import digest_of
from rbcjax.model.equations import Equations, Values
from rbcjax.model.households.block import MARGINAL_VALUE, Block, Households
from rbcjax.model.households.equilibrium import MISS_IN_TOLERANCES, steady_economy
from rbcjax.model.households.sector import Sector, sector_in
from rbcjax.parameters.declarations import Parameter
from rbcjax.runtime.arrays import Scalar
from rbcjax.runtime.errors import ModelError, listing, require_known

# An equation that follows from a target can miss by much more than the target does.
_ROOM_FOR_EQUATIONS = 1000


def _inspected(households: Households, definition: Definition) -> tuple[Block, str]:
    """The block, and a digest of all that it does. Its step runs once on placeholders."""
    bare = Block(households, definition.parameters, (), {})
    read: set[str] = set()
    policy_names: list[str] = []

    def run(parameters: Values, point: Array) -> object:
        values = with_derived(parameters, definition.derived, definition.parameters)
        now = Names(dict(zip(definition.variables, jnp.unstack(point), strict=True)), "variable")
        policies = bare.policies_given(bare.first_marginal_value(values), now, values)
        read.update(now._read)
        policy_names.extend(policies)
        return policies

    operations = dry_run(run, definition.parameters, (len(definition.variables),))
    named_alike = [name for name in policy_names if name in definition.variables and name != MARGINAL_VALUE]
    aggregates = dict(households.aggregates or {name: name for name in named_alike})
    require_known(aggregates, definition.variables, "variable")
    require_known(aggregates.values(), policy_names, "policy")
    if not aggregates or not read:
        fault = "read no variable of" if aggregates else "give no variable to"
        raise ModelError(
            f"The {households.name} {fault} the model.",
            "Read prices from `now` in their step, and name a variable like a policy, such as 'assets'.",
        )
    inputs = tuple(name for name in definition.variables if name in read)
    block = replace(bare, inputs=inputs, aggregates=aggregates)
    return block, digest_of(operations, policy_names, aggregates, households.name, households.tolerance)


def blocks_of(given: Households | Sequence[Households], definition: Definition) -> tuple[Block, ...]:
    listed = [given] if isinstance(given, Households) else given
    if not isinstance(listed, Sequence) or not all(isinstance(entry, Households) for entry in listed):
        raise ModelError(f"`households` is {given!r:.60}.", "Give one Households, or a list of them.")
    require_distinct(households.name for households in listed)
    blocks = tuple(_inspected(households, definition)[0] for households in listed)
    aggregates = [name for block in blocks for name in block.aggregates]
    require_distinct(aggregates)
    if circular := [name for block in blocks for name in block.inputs if name in aggregates]:
        raise ModelError(
            f"The households read {listing(circular)}, which is the mean of a policy.",
            "Let them read another variable, and add an equation that sets the two equal.",
        )
    return blocks


def _with_sector(equations: Equations, sector: Sector) -> Equations:
    def steady_state(parameters: Values) -> tuple[Array, Values]:
        economy = steady_economy(sector, parameters)
        return economy.steady, sector.completed(parameters, economy.unknowns)

    return replace(equations, households=sector, steady_state=jax.jit(steady_state))


def with_households(equations: Equations, definition: Definition, blocks: tuple[Block, ...]) -> Equations:
    def digest_with(of_equations: str) -> str:
        return digest_of(of_equations, [_inspected(block.households, definition)[1] for block in blocks])

    sector = Sector(definition, blocks)
    of_equations = equations.current_digest
    assert of_equations is not None
    digested = replace(
        equations,
        functions_digest=digest_with(equations.functions_digest),
        current_digest=lambda: digest_with(of_equations()),
        steady_tolerance=min(_ROOM_FOR_EQUATIONS * MISS_IN_TOLERANCES * sector.tolerance, 1e-3),
    )
    return _with_sector(digested, sector)


def with_calibration(
    equations: Equations,
    chosen: Mapping[str, Parameter],
    targets: Mapping[str, Callable[[Array, Values], Scalar]],
) -> Equations:
    """One search meets the new targets together with any earlier ones."""
    sector = sector_in(equations)
    joined = replace(
        sector, calibrated={**sector.calibrated, **chosen}, targets=(*sector.targets, *targets.values())
    )
    return _with_sector(equations, joined)
