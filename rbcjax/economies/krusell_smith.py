"""Krusell and Smith's (1998) economy, as calibrated by Auclert, Bardóczy, Rognlie and Straub (2021).

    max E Σ β^t log c,    c + a = (1 + r) a₋₁ + w e,    a ≥ 0,    Y = Z K₋₁^α,    K = ∫ a

Efficiency e is a Markov chain with a mean of one, so labour is one. β is set so that households hold the
capital at the interest rate `interest`, and Z so that output is one in the steady state.
"""

import jax.numpy as jnp
from jax import Array

from rbcjax.linalg.knots import interpolate
from rbcjax.model.definition import Names
from rbcjax.model.households.block import HouseholdGrid, Households
from rbcjax.model.households.grids import asset_grid, rouwenhorst
from rbcjax.parameters.declarations import Declaration, Parameter
from rbcjax.parameters.priors import Prior
from rbcjax.runtime.arrays import Scalar
from rbcjax.solvers.model import Model

ASSET_POINTS = 500


def income_risk() -> dict[str, Declaration]:
    return {
        "rho_e": Parameter(
            0.966, 0, 1, bounds=(0.8, 0.99), description="persistence of a household's log efficiency"
        ),
        "sigma_e": Parameter(
            0.5, 0, bounds=(0.2, 0.9), description="its standard deviation across households"
        ),
    }


def _saving(expected: Array, grid: HouseholdGrid, now: Names, p: Names) -> dict[str, Array]:
    cash = (1 + now.r) * grid.assets + now.w * grid.income
    # By the Euler equation, a household with this much cash chooses each level of assets on the grid.
    cash_needed = 1 / (p.beta * expected) + grid.assets
    assets = jnp.maximum(interpolate(cash, cash_needed, grid.assets), 0)
    consumption = cash - assets
    return {"marginal_value": (1 + now.r) / consumption, "assets": assets, "consumption": consumption}


def _equations(lag: Names, now: Names, lead: Names, shock: Names, p: Names) -> dict[str, Scalar]:
    return {
        "production": now.output - p.productivity * jnp.exp(now.z) * lag.capital**p.alpha,
        "return on capital": now.r + p.delta - p.alpha * now.output / lag.capital,
        "wage": now.w - (1 - p.alpha) * now.output,
        "capital market": now.capital - now.assets,
        "technology": now.z - p.rho * lag.z - shock.technology,
        "output growth": now.dy - jnp.log(now.output / lag.output),
    }


def _steady_state(p: Names) -> dict[str, Scalar]:
    capital = p.alpha / (p.interest + p.delta)
    return {"output": 1.0, "capital": capital, "r": p.interest, "w": 1 - p.alpha, "z": 0.0, "dy": 0.0}


def krusell_smith(points: int = ASSET_POINTS, tolerance: float = Households.tolerance) -> Model:
    size = Prior("uniform", lower=0, upper=1)
    model = Model(
        name="krusell-smith" if points == ASSET_POINTS else f"krusell-smith:{points}",
        variables="dy output consumption capital r w assets z",
        logs="output consumption capital w assets",
        shocks={"technology": "sigma"},
        parameters={
            "rho": Parameter(0.8, -1, 1, bounds=(0, 0.999), description="persistence of technology"),
            "sigma": Parameter(0.01, 0, prior=size, description="standard deviation of the technology shock"),
            "alpha": Parameter(0.11, 0, 1, bounds=(0.05, 0.4), description="capital's share"),
            "delta": Parameter(0.025, 0, 1, bounds=(0.01, 0.1), description="depreciation rate"),
            "interest": Parameter(
                0.01, bounds=(0.002, 0.02), description="interest rate in the steady state"
            ),
            "beta": Parameter(0.98, 0, 1, description="discount factor"),
            **income_risk(),
        },
        derived=lambda p: {"productivity": (p.alpha / (p.interest + p.delta)) ** -p.alpha},
        households=Households(
            _saving,
            asset_grid(0, 200, points),
            lambda p: rouwenhorst(p.rho_e, p.sigma_e, 7),
            tolerance=tolerance,
        ),
        equations=_equations,
        steady_state=_steady_state,
        observables="dy",
        free="rho sigma",
    )
    return model.calibrate(beta=lambda steady, p: steady.assets - steady.capital)
