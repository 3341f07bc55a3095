"""Christiano and Vigfusson's (1999) economies: capital takes J periods to build, or one.

    max E Σ β^t [log C + ψ log(1 - n)],    C + I = Y = K^θ (z n)^(1-θ),    Δ log z = μ + η,
    I_t = φ_1 x_t + ... + φ_J x_{t-J+1},    x_t = K_{t+J} - (1 - δ) K_{t+J-1}.

The equations hold quantities divided by z_t; results add the trend back. `capital` is K_{t+1},
and `capital2`.. are the stocks already decided for t+2 onwards. `value1`.. are the values in
utility, times z_{t-1}, of a unit of capital decided 1, 2, .. periods ago.
"""

import itertools

import jax.numpy as jnp

from rbcjax.model.definition import Names
from rbcjax.parameters.declarations import Declaration, Parameter, Simplex
from rbcjax.parameters.priors import Prior
from rbcjax.runtime.arrays import Scalar
from rbcjax.solvers.perturbation.model import Model


def _outlays(weights: tuple[Scalar, ...], delta: Scalar) -> list[Scalar]:
    """What one more unit of K_{t+J} costs in t, t+1, .., t+J, net of the next project it saves."""
    pairs = zip((*weights, 0), (0, *weights), strict=True)
    return [weight - (1 - delta) * earlier for weight, earlier in pairs]


def _economy(name: str, stages: int, weights: dict[str, Declaration]) -> Model:
    stocks = ["capital", *(f"capital{j}" for j in range(2, stages + 1))]
    values = [f"value{j}" for j in range(1, stages + 1)]

    def outlays_of(p: Names) -> list[Scalar]:
        return _outlays(p.phi if weights else (1.0,), p.delta)

    def equations(lag: Names, now: Names, lead: Names, shock: Names, p: Names) -> dict[str, Scalar]:
        growth, outlays = jnp.exp(now.growth), outlays_of(p)
        capital = lag.capital / growth
        planned = [capital, *(now[stock] for stock in stocks)]
        spending = sum(a * k for a, k in zip(outlays, planned[::-1], strict=True))
        # In goods: what a project of each age is worth now, and what it brings from here on.
        worth = [0, *(now[value] * now.consumption * growth for value in values)]
        payoff = [p.beta * now.consumption * lead[value] for value in values]
        payoff.append(p.theta * now.output / capital)
        residuals = {
            "production": now.output - capital**p.theta * now.hours ** (1 - p.theta),
            "resources": now.output - now.consumption - now.investment,
            "investment": now.investment - spending,
            "labour": p.psi * now.consumption / (1 - now.hours) - (1 - p.theta) * now.output / now.hours,
            "technology": now.growth - p.mu - shock.eta,
            "output growth": now.dy - jnp.log(now.output / lag.output) - now.growth + p.mu,
        }
        for age in range(stages + 1):
            residuals[f"project of age {age}"] = worth[age] + outlays[age] - payoff[age]
        for stock, later in itertools.pairwise(stocks):
            residuals[f"arrival of {stock}"] = now[stock] - lag[later] / growth
        return residuals

    def steady_state(p: Names) -> dict[str, Scalar]:
        growth, outlays = jnp.exp(p.mu), outlays_of(p)
        worth = [0.0]
        for outlay in outlays[:-1]:
            worth.append((worth[-1] + outlay) * growth / p.beta)
        capital_output = p.theta / (worth[-1] + outlays[-1])
        saving = capital_output * sum(a * growth ** (stages - j) for j, a in enumerate(outlays))
        hours = (1 - p.theta) / (1 - p.theta + p.psi * (1 - saving))
        output = capital_output ** (p.theta / (1 - p.theta)) * hours
        consumption = (1 - saving) * output
        return {
            "output": output,
            "consumption": consumption,
            "investment": saving * output,
            "hours": hours,
            "growth": p.mu,
            "dy": 0.0,
            **{k: capital_output * output * growth ** (j + 1) for j, k in enumerate(stocks)},
            **{v: w / (consumption * growth) for v, w in zip(values, worth[1:], strict=True)},
        }

    trending = ["output", "consumption", "investment", *stocks]
    return Model(
        name=name,
        variables=["dy", "hours", *trending, "growth", *values],
        logs=["hours", *trending],
        trends=dict.fromkeys(trending, "growth"),
        shocks={"eta": "sigma"},
        parameters={
            "theta": Parameter(0.344, 0, 1, bounds=(0.01, 0.99), description="capital's share"),
            "delta": Parameter(0.021, 0, 1, bounds=(0, 0.99), description="depreciation rate"),
            "psi": Parameter(3.92, 0, prior=Prior("gamma", 4, 2), description="weight of leisure"),
            "beta": Parameter(
                1.03**-0.25, 0, 1, prior=Prior("beta", 0.99, 0.005), description="discount factor"
            ),
            "mu": Parameter(
                0.004, prior=Prior("normal", 0.004, 0.002), description="mean growth of technology"
            ),
            "sigma": Parameter(
                0.01,
                0,
                prior=Prior("uniform", lower=0, upper=1),
                description="standard deviation of the technology shock",
            ),
            **weights,
        },
        equations=equations,
        steady_state=steady_state,
        observables="dy",
        free=["sigma", *weights],
    )


def rbc() -> Model:
    return _economy("rbc", 1, {})


def time_to_build(stages: int = 4) -> Model:
    """The default weights are Kydland and Prescott's: equal."""
    weights = Simplex([1 / stages] * stages, description="share of a project's cost in each stage")
    name = "time-to-build" if stages == 4 else f"time-to-build:{stages}"
    return _economy(name, stages, {"phi": weights})
