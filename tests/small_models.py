"""Small models whose answers are known."""

import itertools
from functools import cache

import numpy as np

import rbcjax as rbc

PRINTED = {"phi": [0.01, 0.28, 0.48, 0.23], "sigma": 0.015}


def lattice(parts, steps):
    corners = itertools.product(range(steps + 1), repeat=parts - 1)
    return np.array([(*c, steps - sum(c)) for c in corners if sum(c) <= steps]) / steps


def differences(function, point, step):
    """Fourth-order central differences, with the direction as last axis."""
    point = np.asarray(point, float)
    columns = []
    for move in np.diag(np.broadcast_to(step, point.shape)):
        at = [np.asarray(function(point + k * move)) for k in (-2, -1, 1, 2)]
        columns.append((at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * move.sum()))
    return np.stack(columns, axis=-1)


@cache
def autoregression():
    """x = a b x(-1) + e, where only the product of a and b matters, and `idle` does not at all."""
    return rbc.Model(
        variables="x",
        shocks={"e": "sigma"},
        parameters={
            "a": rbc.Parameter(0.5, bounds=(-2, 2)),
            "b": rbc.Parameter(1.0, bounds=(0.2, 2)),
            "idle": rbc.Parameter(0.5, 0, 1),
            "sigma": rbc.Parameter(1.0, 0),
        },
        equations=lambda lag, now, lead, shock, p: [now.x - p.a * p.b * lag.x - shock.e],
        steady_state=lambda p: {"x": 0.0},
        observables="x",
        free="a sigma",
    )


@cache
def new_keynesian():
    def equations(lag, now, lead, shock, p):
        return {
            "demand": now.gap - lead.gap + now.rate - lead.inflation - now.demand,
            "supply": now.inflation - p.beta * lead.inflation - p.kappa * now.gap - shock.cost,
            "policy": now.rate - p.phi_pi * now.inflation - p.phi_y * now.gap - shock.policy,
            "process": now.demand - p.rho * lag.demand - shock.taste,
        }

    return rbc.Model(
        variables="gap inflation rate demand",
        shocks={"taste": "sigma", "cost": 0.3, "policy": lambda p: p.sigma / 2},
        correlations={("taste", "cost"): 0.4},
        parameters={
            "beta": 0.99,
            "kappa": rbc.Parameter(0.2, 0, 1),
            "phi_pi": rbc.Parameter(1.5, 0, 4),
            "phi_y": 0.25,
            "rho": rbc.Parameter(0.8, bounds=(0, 0.99)),
            "sigma": rbc.Parameter(0.5, 0),
        },
        equations=equations,
        steady_state=lambda p: dict.fromkeys(["gap", "inflation", "rate", "demand"], 0.0),
        observables="gap inflation",
        free="kappa phi_pi rho sigma",
    )


@cache
def an_schorfheide(unit=1.0):
    """With Qu and Tkachenko's values. `unit` rescales the series y and the parameter phi."""

    def equations(lag, now, lead, shock, p):
        gap, slope = now.y / unit - now.g, p.tau * (1 - p.nu) / (p.nu * p.phi * unit * p.P)
        rule = p.rho_R * lag.R + (1 - p.rho_R) * (p.psi1 * now.pi + p.psi2 * gap)
        return [
            gap - lead.y / unit + lead.g + (now.R - lead.pi - lead.z) / p.tau,
            now.pi - p.beta * lead.pi - slope * gap,
            now.c - gap,
            now.R - rule - p.v_R**0.5 * shock.e_R,
            now.g - p.rho_g * lag.g - p.v_g**0.5 * shock.e_g,
            now.z - p.rho_z * lag.z - p.v_z**0.5 * shock.e_z,
        ]

    values = [2, 0.9975, 0.1, 53.6797 / unit, 1.008**2, 1.5, 0.125, 0.75, 0.95, 0.9, 0.4, 3.6, 0.9]
    names = "tau beta nu phi P psi1 psi2 rho_R rho_g rho_z v_R v_g v_z".split()
    return rbc.Model(
        variables="R y pi c g z",
        shocks=dict.fromkeys(["e_R", "e_g", "e_z"], 1.0),
        parameters=dict(zip(names, values, strict=True)),
        equations=equations,
        steady_state=lambda p: dict.fromkeys(["R", "y", "pi", "c", "g", "z"], 0.0),
        observables="R y pi c",
    )


@cache
def arma():
    """x = mu + a (x(-1) - mu) + e + b e(-1), and `double` is twice that."""
    return rbc.Model(
        variables="x past double",
        shocks={"e": "sigma"},
        parameters={
            "a": rbc.Parameter(0.0, bounds=(-0.95, 0.95)),
            "b": rbc.Parameter(0.0, bounds=(-4, 4)),
            "sigma": rbc.Parameter(1.0, bounds=(0.05, 10)),
            "mu": rbc.Parameter(1.0, bounds=(-5, 5)),
        },
        equations=lambda lag, now, lead, shock, p: [
            now.x - p.mu - p.a * (lag.x - p.mu) - shock.e - p.b * lag.past,
            now.past - shock.e,
            now.double - 2 * now.x,
        ],
        steady_state=lambda p: {"x": p.mu, "past": 0.0, "double": 2 * p.mu},
        observables="x",
        free="a sigma",
    )
