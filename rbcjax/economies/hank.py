"""The one-asset HANK model of Auclert, Bardóczy, Rognlie and Straub (2021), and its representative agent.

    max E Σ β^t [c^(1 - 1/eis) / (1 - 1/eis) - φ n^(1 + 1/frisch) / (1 + 1/frisch)]
    c + a = (1 + r) a₋₁ + e (w n + dividends - taxes),    a ≥ 0

Firms turn effective labour into output one for one, and pay Rotemberg's cost of changing prices. Taxes pay
for spending and for the interest on a constant debt, which is the only asset. β and φ are set so that
households hold that debt, and output is one. The shocks are to the Taylor rule, spending and the markup.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from rbcjax.economies.krusell_smith import ASSET_POINTS, income_risk
from rbcjax.linalg.knots import interpolate
from rbcjax.model.definition import Names
from rbcjax.model.households.block import HouseholdGrid, Households
from rbcjax.model.households.grids import asset_grid, rouwenhorst
from rbcjax.parameters.declarations import Declaration, Parameter
from rbcjax.runtime.arrays import Scalar
from rbcjax.solvers.model import Model

# By shock, its default persistence and standard deviation.
_SHOCKS = {"monetary": (0.7, 0.002), "spending": (0.9, 0.01), "markup": (0.8, 0.002)}


def _choices(log_marginal_utility: Array, wage: Array, p: Names) -> tuple[Array, Array]:
    """Consumption and hours, from their first-order conditions."""
    log_hours = p.frisch * (log_marginal_utility + jnp.log(wage / p.phi))
    return jnp.exp(-p.eis * log_marginal_utility), jnp.exp(log_hours)


def _hand_to_mouth(unearned: Array, wage: Array, p: Names) -> tuple[Array, Array]:
    """Consumption and hours of a household that saves nothing, by Newton's method on log marginal utility."""

    def improved(guess: Array) -> Array:
        consumption, hours = _choices(guess, wage, p)
        return guess + (consumption - wage * hours - unearned) / (
            p.eis * consumption + p.frisch * wage * hours
        )

    without_unearned = -(jnp.log(wage) + p.frisch * jnp.log(wage / p.phi)) / (p.eis + p.frisch)
    guess = jnp.minimum(without_unearned, -jnp.log(jnp.maximum(unearned, 1e-9)) / p.eis)
    for _ in range(4):
        guess = improved(guess)
    # Two steps from the root have its first three derivatives.
    return _choices(improved(improved(lax.stop_gradient(guess))), wage, p)


def _working_and_saving(expected: Array, grid: HouseholdGrid, now: Names, p: Names) -> dict[str, Array]:
    wage = now.w * grid.income
    unearned = (1 + now.r) * grid.assets + (now.dividends - now.taxes) * grid.income
    # The choices of a household that saves each level on the grid, and the unearned income that it must have.
    consumption, hours = _choices(jnp.log(p.beta * expected), wage, p)
    needed = consumption - wage * hours + grid.assets
    consumption = interpolate(unearned, needed, consumption)
    hours = interpolate(unearned, needed, hours)
    assets = unearned + wage * hours - consumption

    is_constrained = assets < 0
    least_consumption, most_hours = _hand_to_mouth(unearned, wage, p)
    consumption = jnp.where(is_constrained, least_consumption, consumption)
    return {
        "marginal_value": (1 + now.r) * jnp.exp(-jnp.log(consumption) / p.eis),
        "assets": jnp.where(is_constrained, 0, assets),
        "consumption": consumption,
        "cash": unearned,
        "labour": grid.income * jnp.where(is_constrained, most_hours, hours),
    }


def _price_adjustment(now: Names, p: Names) -> Scalar:
    return p.mu / (p.mu - 1) / (2 * p.kappa) * jnp.log(1 + now.inflation) ** 2 * now.output


def _firms_and_policy(lag: Names, now: Names, lead: Names, shock: Names, p: Names) -> dict[str, Scalar]:
    expected_inflation = lead.output / now.output * jnp.log(1 + lead.inflation) / (1 + lead.r)
    pressure = p.kappa * (now.w - 1 / p.mu) + now.markup
    rule = p.interest + p.phi_pi * now.inflation + p.phi_y * (now.output - 1)
    return {
        "Phillips curve": jnp.log(1 + now.inflation) - pressure - expected_inflation,
        "Taylor rule": now.rate - rule - now.monetary,
        "Fisher equation": (1 + now.r) * (1 + now.inflation) - (1 + lag.rate),
        "output growth": now.dy - jnp.log(now.output / lag.output),
        **{name: now[name] - p[f"rho_{name}"] * lag[name] - shock[f"e_{name}"] for name in _SHOCKS},
    }


def _shared_steady_state(p: Names) -> dict[str, Scalar]:
    at_zero = dict.fromkeys(["dy", "inflation", *_SHOCKS], 0.0)
    return {"output": 1.0, "w": 1 / p.mu, "rate": p.interest, "r": p.interest, **at_zero}


def _shared(variables: str, parameters: dict[str, Declaration]) -> dict[str, Any]:
    """The arguments of `Model` that both models have, with these further variables and parameters."""
    of_shocks: dict[str, Declaration] = {}
    for name, (persistence, size) in _SHOCKS.items():
        of_shocks[f"rho_{name}"] = Parameter(
            persistence, -1, 1, bounds=(0, 0.98), description=f"persistence of {name}"
        )
        of_shocks[f"sigma_{name}"] = Parameter(
            size, 0, bounds=(0, 1), description=f"size of the {name} shock"
        )
    return {
        "variables": [
            "dy",
            "inflation",
            "rate",
            "output",
            "consumption",
            "w",
            "r",
            *variables.split(),
            *_SHOCKS,
        ],
        "logs": "output consumption w",
        "shocks": {f"e_{name}": f"sigma_{name}" for name in _SHOCKS},
        "parameters": {
            **of_shocks,
            "kappa": Parameter(0.1, 0, bounds=(0.005, 1), description="slope of the Phillips curve"),
            "phi_pi": Parameter(1.5, bounds=(1.1, 4), description="response of the rate to inflation"),
            "phi_y": Parameter(0.0, bounds=(0, 1), description="response of the rate to output"),
            "mu": Parameter(1.2, 1, bounds=(1.05, 1.5), description="gross markup"),
            "eis": Parameter(
                0.5, 0, bounds=(0.25, 1.5), description="elasticity of intertemporal substitution"
            ),
            "frisch": Parameter(0.5, 0, bounds=(0.2, 2), description="Frisch elasticity of labour supply"),
            "interest": Parameter(0.005, bounds=(0.001, 0.015), description="real rate in the steady state"),
            **parameters,
        },
        "observables": "dy inflation rate",
        "free": list(of_shocks),
    }


def hank(points: int = ASSET_POINTS, tolerance: float = Households.tolerance) -> Model:
    def equations(lag: Names, now: Names, lead: Names, shock: Names, p: Names) -> dict[str, Scalar]:
        return {
            **_firms_and_policy(lag, now, lead, shock, p),
            "dividends": now.dividends - (1 - now.w) * now.output + _price_adjustment(now, p),
            "government budget": now.taxes - now.r * p.debt - now.spending,
            "bond market": now.assets - p.debt,
            "labour market": now.labour - now.output,
        }

    def steady_state(p: Names) -> dict[str, Scalar]:
        return _shared_steady_state(p) | {"dividends": 1 - 1 / p.mu, "taxes": p.interest * p.debt}

    parameters: dict[str, Declaration] = {
        "debt": Parameter(5.6, 0, bounds=(1, 12), description="government debt, in quarters of output"),
        "beta": Parameter(0.983, 0, 1, description="discount factor"),
        "phi": Parameter(0.8, 0, description="disutility of labour"),
        **income_risk(),
    }
    grid = asset_grid(0, 300, points)
    model = Model(
        name="hank" if points == ASSET_POINTS else f"hank:{points}",
        households=Households(
            _working_and_saving, grid, lambda p: rouwenhorst(p.rho_e, p.sigma_e, 7), tolerance=tolerance
        ),
        equations=equations,
        steady_state=steady_state,
        **_shared("dividends taxes assets labour", parameters),
    )
    return model.calibrate(
        beta=lambda steady, p: steady.assets - p.debt, phi=lambda steady, p: steady.labour - 1
    )


def rank() -> Model:
    """The same firms, policy and shocks, with one household. Debt and taxes then play no part."""

    def equations(lag: Names, now: Names, lead: Names, shock: Names, p: Names) -> dict[str, Scalar]:
        return {
            **_firms_and_policy(lag, now, lead, shock, p),
            "Euler equation": (lead.consumption / now.consumption) ** (1 / p.eis)
            - (1 + lead.r) / (1 + p.interest),
            "labour supply": now.w * p.mu - now.output ** (1 / p.frisch) * now.consumption ** (1 / p.eis),
            "goods market": now.output - now.consumption - now.spending - _price_adjustment(now, p),
        }

    return Model(
        name="rank",
        equations=equations,
        steady_state=lambda p: _shared_steady_state(p) | {"consumption": 1.0},
        **_shared("", {}),
    )
