"""A small economy with households, and the same households in plain NumPy with a dense transition matrix."""

from functools import cache

import jax.numpy as jnp
import numpy as np

import rbcjax as rbc

GRID = rbc.asset_grid(0, 30, 40)
JOBS = rbc.IncomeProcess(np.array([0.3, 1.1]), np.array([[0.6, 0.4], [0.1, 0.9]]))


def saving(expected, grid, now, p):
    cash = (1 + now.r) * grid.assets + now.w * grid.income
    needed = (p.beta * expected) ** (-1 / p.gamma) + grid.assets
    assets = jnp.maximum(rbc.interpolate(cash, needed, grid.assets), 0)
    consumption = cash - assets
    return {
        "marginal_value": (1 + now.r) * consumption**-p.gamma,
        "assets": assets,
        "consumption": consumption,
    }


def equations(lag, now, lead, shock, p):
    return {
        "production": now.output - jnp.exp(now.z) * lag.capital**p.alpha,
        "return": now.r + p.delta - p.alpha * now.output / lag.capital,
        "wage": now.w * 0.94 - (1 - p.alpha) * now.output,
        "market": now.capital - now.assets - p.public * now.z,
        "technology": now.z - p.rho * lag.z - shock.e,
    }


def aiyagari(households=None, **changes):
    """Its steady state is searched for. `public` moves the equilibrium and leaves the households' alone."""
    arguments = {
        "variables": "output capital r w z assets consumption",
        "logs": "output capital w consumption",
        "shocks": {"e": "sigma"},
        "parameters": {
            "alpha": 0.3,
            "delta": 0.1,
            "beta": 0.9,
            "gamma": rbc.Parameter(2.0, 1, 4),
            "public": rbc.Parameter(0.0, -1, 1),
            "rho": rbc.Parameter(0.7, bounds=(0, 0.95)),
            "sigma": rbc.Parameter(0.01, 0),
        },
        "households": households or rbc.Households(saving, GRID, JOBS),
        "equations": equations,
        "guess": {"output": 1.3, "capital": 2.2, "r": 0.07, "w": 0.95, "z": 0},
        "observables": "output",
        "free": "rho sigma",
    }
    return rbc.Model(**arguments | changes).with_solver(rbc.SequenceSpace(100))


@cache
def small_economy():
    return aiyagari()


def reference_step(marginal_value, r, w, beta=0.9, gamma=2.0):
    """The marginal value, the assets and the consumption. Nobody is near the end of the grid."""
    cash = (1 + r) * GRID + w * JOBS.levels[:, None]
    needed = (beta * JOBS.transition @ marginal_value) ** (-1 / gamma) + GRID
    assets = np.array([np.interp(*rows, GRID) for rows in zip(cash, needed, strict=True)])
    return (1 + r) * (cash - assets) ** -gamma, assets, cash - assets


def reference_transition(assets):
    """Entry (i, j) is the probability of going from state i to state j."""
    lotteries = np.stack([np.interp(assets, GRID, unit) for unit in np.eye(len(GRID))], axis=-1)
    return np.einsum("ef,eab->eafb", JOBS.transition, lotteries).reshape(assets.size, -1)


def reference_steady_state(r, w, **preferences):
    marginal_value = 1 / (1 + GRID + JOBS.levels[:, None])
    for _ in range(1000):
        marginal_value, assets, _ = reference_step(marginal_value, r, w, **preferences)
    return marginal_value, np.linalg.matrix_power(reference_transition(assets), 2**14)[0].reshape(
        assets.shape
    )


def reference_aggregates(r, w, terminal, distribution, **preferences):
    """Axes (period, assets or consumption), along these paths of prices."""
    policies, means = [], []
    for prices in zip(r[::-1], w[::-1], strict=True):
        terminal, *chosen = reference_step(terminal, *prices, **preferences)
        policies.insert(0, chosen)
    for chosen in policies:
        means.append([np.vdot(distribution, policy) for policy in chosen])
        distribution = distribution.ravel() @ reference_transition(chosen[0])
    return np.array(means)
