"""The stochastic growth model. Run it with: rbcjax solve examples/growth.py"""

import jax.numpy as jnp

import rbcjax as rbc


def equations(lag, now, lead, shock, p):
    gross_return = p.alpha * lead.output / now.capital + 1 - p.delta
    return {
        "production": now.output - jnp.exp(now.z) * lag.capital**p.alpha,
        "resources": now.consumption + now.capital - now.output - (1 - p.delta) * lag.capital,
        "euler": 1 - p.beta * now.consumption / lead.consumption * gross_return,
        "technology": now.z - p.rho * lag.z - shock.technology,
    }


model = rbc.Model(
    name="growth",
    variables="output consumption capital z",
    logs="output consumption capital",
    shocks={"technology": "sigma"},
    parameters={
        "alpha": 0.36,
        "beta": 0.99,
        "delta": 0.025,
        "rho": rbc.Parameter(0.9, -1, 1),
        "sigma": rbc.Parameter(0.01, 0),
    },
    equations=equations,
    guess={"output": 3, "consumption": 2, "capital": 30, "z": 0},
    observables="output",
    free="rho sigma",
)
