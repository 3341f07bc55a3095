"""Small models whose paths and optimal policies are known in closed form."""

import jax.numpy as jnp

import rbcjax as rbc


def brock_mirman(logs=()):
    """Log utility and full depreciation, so that the saving rate is alpha times beta whatever is foreseen."""

    def steady_state(p):
        capital = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
        return {"capital": capital, "consumption": capital**p.alpha - capital}

    return rbc.Model(
        variables="capital consumption",
        shocks={"a": 0.01},
        parameters={"alpha": rbc.Parameter(0.36, 0.05, 0.9), "beta": rbc.Parameter(0.96, 0.5, 0.999)},
        equations=lambda lag, now, lead, shock, p: {
            "Euler": lead.consumption * now.capital
            - p.alpha * p.beta * now.consumption * (lead.consumption + lead.capital),
            "resources": now.consumption + now.capital - jnp.exp(shock.a) * lag.capital**p.alpha,
        },
        steady_state=steady_state,
        logs=logs,
    )


def new_keynesian(kinked=False, **shocks):
    """The three equations, with the rate in levels. `kinked` writes the lower bound into the rule."""

    def equations(lag, now, lead, shock, p):
        rule = p.natural + p.phi_pi * now.inflation + p.phi_x * now.gap + shock.policy
        return {
            "IS": now.gap - lead.gap + now.rate - lead.inflation - p.natural - now.demand,
            "Phillips": now.inflation - p.beta * lead.inflation - p.kappa * now.gap - now.cost,
            "rule": now.rate - (jnp.maximum(rule, 0) if kinked else rule),
            "demand": now.demand - p.rho_d * lag.demand - shock.e_d,
            "cost": now.cost - p.rho_u * lag.cost - shock.e_u,
        }

    return rbc.Model(
        variables="gap inflation rate demand cost",
        shocks={"e_d": "sigma_d", "e_u": "sigma_u", "policy": 0.0} | shocks,
        parameters={
            "beta": 0.99,
            "natural": 0.01,
            "kappa": rbc.Parameter(0.1, 0.01, 0.4),
            "phi_pi": rbc.Parameter(1.5, 0, 20),
            "phi_x": rbc.Parameter(0.25, 0, 5),
            "weight": 0.25,
            "rho_d": rbc.Parameter(0.7, 0, 0.9),
            "rho_u": rbc.Parameter(0.5, 0, 0.9),
            "sigma_d": rbc.Parameter(0.005, 1e-4, 0.05),
            "sigma_u": rbc.Parameter(0.001, 1e-4, 0.05),
        },
        equations=equations,
        steady_state=lambda p: {"gap": 0, "inflation": 0, "rate": p.natural, "demand": 0, "cost": 0},
        name="new Keynesian",
    )


def with_lower_bound(**shocks):
    return new_keynesian(**shocks).with_bounds(zlb=rbc.Bound("rule", "rate", lower=0))


def welfare(now, p):
    return -(now.inflation**2 + p.weight * now.gap**2) / 2
