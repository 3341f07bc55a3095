"""Recovers risk aversion from simulated data, by matching moments at second order.

    python examples/risk_aversion.py

An investor with Epstein-Zin preferences prices a bond and a levered claim to consumption. To first order risk
aversion changes nothing. At second order it sets the equity premium and the means of both prices.
"""

import jax.numpy as jnp

import rbcjax as rbc


def equations(lag, now, lead, shock, p):
    curvature = 1 - 1 / p.elasticity
    surprise = lead.value * jnp.exp(lead.growth) / now.certain
    discount = (
        p.beta * jnp.exp(-lead.growth / p.elasticity) * surprise ** (1 / p.elasticity - p.risk_aversion)
    )
    payoff = (1 + now.price) * jnp.exp(p.leverage * now.growth)
    return {
        "consumption growth": now.growth - p.rho * lag.growth - shock.news,
        "utility over consumption": now.value**curvature - (1 - p.beta) - p.beta * now.certain**curvature,
        "certainty equivalent": surprise ** (1 - p.risk_aversion) - 1,
        "bond": discount * jnp.exp(now.rate) - 1,
        "price over dividend": discount * (1 + lead.price) * jnp.exp(p.leverage * lead.growth) - now.price,
        "excess return": now.excess - jnp.log(payoff / lag.price) + lag.rate,
    }


model = rbc.Model(
    name="risk_aversion",
    variables="growth value certain rate price excess",
    logs="value certain price",
    shocks={"news": "sigma"},
    parameters={
        "risk_aversion": rbc.Parameter(4, bounds=(1.1, 60)),
        "rho": rbc.Parameter(0.3, bounds=(0, 0.9)),
        "sigma": rbc.Parameter(0.01, bounds=(0.001, 0.05)),
        "beta": 0.98,
        "elasticity": 1.5,
        "leverage": 3,
    },
    equations=equations,
    steady_state=lambda p: {
        **dict.fromkeys(["growth", "excess"], 0.0),
        **dict.fromkeys(["value", "certain"], 1.0),
        "rate": -jnp.log(p.beta),
        "price": p.beta / (1 - p.beta),
    },
    free="risk_aversion rho sigma",
)
TRUTH = {"risk_aversion": 10.0, "rho": 0.4, "sigma": 0.008}
MOMENTS = ["std(growth)", "autocorr(growth, 1)", "mean(excess)", "mean(rate)"]


def recovered(seed=0, length=2000):
    data = rbc.solve(model, TRUTH, order=2).simulate(length, seed)
    matching = rbc.MomentMatching(model, data, moments=MOMENTS, filter="none", weighting="two-step", order=2)
    return rbc.estimate(matching, points=256, starts=8, seed=seed)


if __name__ == "__main__":
    lost = rbc.identify(model, observables="rate", means=True).unidentified_sets
    print(f"At first order, these are not identified: {lost}.")
    print(f"The true values are {TRUTH}.", recovered(), sep="\n\n")
