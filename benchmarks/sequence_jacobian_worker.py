"""The two built-in models with households, in sequence-jacobian. `households.py` runs this in its own Python.

python sequence_jacobian_worker.py MODEL POINTS DATA.npy ANSWERS.npz [--time]
"""

import json
import sys
from functools import partial
from itertools import chain

import numpy as np
import sequence_jacobian as sj
from process_costs import best_time, peak_megabytes
from sequence_jacobian import estimation, hetblocks

HORIZON = 300
STEP = 1e-6


def discretise(rho_e, sigma_e, a_max, points):
    e_grid, _, Pi = sj.grids.markov_rouwenhorst(rho_e, sigma_e, 7)
    a_grid = sj.grids.agrid(a_max, int(points))
    return e_grid, Pi, a_grid


def earnings(w, e_grid):
    y = w * e_grid
    return y


def wage_and_transfer(w, dividends, taxes, e_grid):
    we = w * e_grid
    T = (dividends - taxes) * e_grid
    return we, T


def efficiency_units(n, e_grid):
    ne = n * e_grid[:, None]
    return ne


@sj.simple
def production(K, Z, alpha, delta):
    Y = Z * K(-1) ** alpha
    r = alpha * Y / K(-1) - delta
    w = (1 - alpha) * Y
    return Y, r, w


@sj.simple
def production_at_rest(r, alpha, delta):
    K = alpha / (r + delta)
    Z = K**-alpha
    w = 1 - alpha
    return K, Z, w


@sj.simple
def capital_market(A, K):
    excess_assets = A - K
    return excess_assets


@sj.simple
def policy_and_profits(Y, w, pi, rstar, G, phi_pi, phi_y, mu, kappa, B):
    i = rstar + phi_pi * pi + phi_y * (Y - 1)
    r = (1 + rstar(-1) + phi_pi * pi(-1) + phi_y * (Y(-1) - 1)) / (1 + pi) - 1
    taxes = r * B + G
    dividends = (1 - w - mu / (mu - 1) / (2 * kappa) * (1 + pi).apply(np.log) ** 2) * Y
    return i, r, taxes, dividends


@sj.simple
def prices_and_markets(Y, w, pi, r, markup, A, NE, B, kappa, mu):
    expected = Y(1) / Y * (1 + pi(1)).apply(np.log) / (1 + r(1))
    phillips = kappa * (w - 1 / mu) + expected + markup - (1 + pi).apply(np.log)
    excess_assets = A - B
    excess_labour = NE - Y
    return phillips, excess_assets, excess_labour


class KrusellSmith:
    inputs, outputs, unknowns, targets = ["r", "w"], ["A", "C"], ["K"], ["excess_assets"]
    drivers, variables = {"Z": ("rho", "sigma")}, ["Y", "C", "K"]
    values = {"alpha": 0.11, "delta": 0.025, "r": 0.01, "eis": 1.0, "rho_e": 0.966, "sigma_e": 0.5}
    values |= {"a_max": 200, "rho": 0.8, "sigma": 0.01}
    households = hetblocks.hh_sim.hh.add_hetinputs([discretise, earnings])
    model = sj.create_model([households, production, capital_market])
    at_rest = sj.create_model([households, production_at_rest, capital_market])

    def steady_state(self, values, tolerances):
        bracket = {"beta": (0.98 / 1.01, 0.999 / 1.01)}
        found = self.at_rest.solve_steady_state(
            values, bracket, {"excess_assets": 0.0}, solver="brentq", options={"hh": tolerances}
        )
        return self.model.steady_state(found, options={"hh": tolerances}) if tolerances else found

    def units(self, steady, name):
        return steady[name] if name != "Y" else 1.0

    def observed(self, responses):
        return np.diff(responses[:, :1], axis=0, prepend=0)


class Hank:
    inputs, outputs = ["r", "w", "dividends", "taxes"], ["A", "C", "NE"]
    unknowns, targets = ["Y", "w", "pi"], ["phillips", "excess_assets", "excess_labour"]
    drivers = {name: (f"rho_{x}", f"sigma_{x}") for name, x in [("rstar", "m"), ("G", "g"), ("markup", "p")]}
    variables = ["Y", "pi", "i", "C"]
    values = {"Y": 1.0, "pi": 0.0, "w": 1 / 1.2, "rstar": 0.005, "G": 0.0, "markup": 0.0, "mu": 1.2, "B": 5.6}
    values |= {"eis": 0.5, "frisch": 0.5, "rho_e": 0.966, "sigma_e": 0.5, "a_max": 300}
    values |= {"kappa": 0.1, "phi_pi": 1.5, "phi_y": 0.0, "rho_m": 0.7, "rho_g": 0.9, "rho_p": 0.8}
    values |= {"sigma_m": 0.002, "sigma_g": 0.01, "sigma_p": 0.002}
    households = hetblocks.hh_labor.hh.add_hetinputs([discretise, wage_and_transfer])
    households = households.add_hetoutputs([efficiency_units])
    model = sj.create_model([households, policy_and_profits, prices_and_markets])

    def steady_state(self, values, tolerances):
        guess, targets = {"beta": 0.983, "vphi": 0.8}, {"excess_assets": 0.0, "excess_labour": 0.0}
        return self.model.solve_steady_state(
            values, guess, targets, solver="broyden_custom", options={"hh": tolerances}, ttol=1e-8
        )

    def units(self, steady, name):
        return steady[name] if name in ("Y", "C") else 1.0

    def observed(self, responses):
        return np.concatenate([np.diff(responses[:, :1], axis=0, prepend=0), responses[:, 1:3]], axis=1)


def jacobians_of(economy, steady, outputs=None, **settings):
    return economy.households.jacobian(
        steady, economy.inputs, outputs or economy.outputs, HORIZON, **settings
    )


def equilibrium_of(economy, steady, jacobians, variables=None):
    return economy.model.solve_jacobian(
        steady,
        economy.unknowns,
        economy.targets,
        list(economy.drivers),
        variables or economy.variables,
        T=HORIZON,
        Js={"hh": jacobians},
    )


def responses_of(economy, steady, equilibrium, values, variables=None):
    """Axes (period, variable, shock), in the units of rbcjax."""
    variables = variables or economy.variables
    responses = np.zeros((HORIZON, len(variables), len(economy.drivers)))
    for k, (driver, (rho, sigma)) in enumerate(economy.drivers.items()):
        path = values[sigma] * values[rho] ** np.arange(HORIZON) * (steady["Z"] if driver == "Z" else 1)
        for j, name in enumerate(variables):
            responses[:, j, k] = equilibrium[name][driver] @ path / economy.units(steady, name)
    return responses


def likelihood_of(economy, responses, data):
    covariances = estimation.all_covariances(economy.observed(responses), np.ones(responses.shape[2]))
    return estimation.log_likelihood(data, covariances) - data.size * np.log(2 * np.pi) / 2


def at_rest_with(economy, steady, values):
    changed = steady.copy()
    changed.update(values)
    changed.toplevel.setdefault("Y", 1.0)
    return changed


def differences(economy, values, data, moves_steady_state, moves_equilibrium, moves_shocks):
    """Forward differences, which redo only the stages that each parameter moves."""
    outputs, variables = ["A", "NE"], economy.variables[:3]

    def from_start(values):
        steady = economy.steady_state(values, {})
        return from_equations(steady, jacobians_of(economy, steady, outputs), values)

    def from_equations(steady, jacobians, values):
        steady = at_rest_with(economy, steady, values)
        return from_shocks(steady, jacobians, equilibrium_of(economy, steady, jacobians, variables), values)

    def from_shocks(steady, jacobians, equilibrium, values):
        responses = responses_of(economy, steady, equilibrium, values, variables)
        return likelihood_of(economy, responses, data), (steady, jacobians, equilibrium)

    def moved(name):
        return values | {name: values[name] * (1 + STEP) + STEP * (values[name] == 0)}

    level, stages = from_start(values)
    ends = {name: from_start(moved(name))[0] for name in moves_steady_state}
    ends |= {name: from_equations(*stages[:2], moved(name))[0] for name in moves_equilibrium}
    ends |= {name: from_shocks(*stages, moved(name))[0] for name in moves_shocks}
    return {name: (end - level) / (moved(name)[name] - values[name]) for name, end in ends.items()}


def timings(economy, values, data):
    repeats = 5 if values["points"] <= 500 else 1
    times = {"steady state": best_time(lambda: economy.steady_state(values, {}), repeats)}
    steady = economy.steady_state(values, {})
    times["Jacobians"] = best_time(lambda: jacobians_of(economy, steady), repeats)
    if isinstance(economy, Hank):
        of_shocks = [name for pair in economy.drivers.values() for name in pair]
        groups = ["eis", "sigma_e"], ["kappa", "phi_pi"], of_shocks
        ways = {"gradient, by stages": groups, "gradient, all solved again": ([*chain(*groups)], [], [])}
        # Numba compiles the likelihood in its first call.
        differences(economy, values, data, [], [], [])
        for name, way in ways.items():
            times[name] = best_time(partial(differences, economy, values, data, *way), 0)
    return times | {"megabytes": peak_megabytes()}


def answers(economy, values, data):
    steady = economy.steady_state(values, {"backward_tol": 1e-11, "forward_tol": 1e-13})
    jacobians = jacobians_of(economy, steady, h=1e-6, twosided=True)
    responses = responses_of(economy, steady, equilibrium_of(economy, steady, jacobians), values)
    return {
        "calibrated": [steady[name] for name in ("beta", "vphi") if name in steady],
        "distribution": steady.internals["hh"]["D"],
        "consumption": steady.internals["hh"]["c"],
        "jacobians": [[jacobians[output][name] for name in economy.inputs] for output in economy.outputs],
        "responses": responses,
        "loglik": likelihood_of(economy, responses, data),
    }


if __name__ == "__main__":
    chosen = {"krusell-smith": KrusellSmith, "hank": Hank}[sys.argv[1]]()
    arguments = chosen, chosen.values | {"points": int(sys.argv[2])}, np.load(sys.argv[3])
    if "--time" in sys.argv:
        print(json.dumps(timings(*arguments)))
    else:
        np.savez(sys.argv[4], **answers(*arguments))
