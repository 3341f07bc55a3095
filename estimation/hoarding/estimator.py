"""The paper's exactly identified estimator (A.8-A.23), and the series that it recovers.

Data are logs of per-person output, consumption, investment, government, official capital at the
start of the quarter, hours, and a second measure of hours, `other_hours`.
"""

from functools import cache

import jax.numpy as jnp
from jax import lax

import rbcjax as rbc
from hoarding.data import simulate

SHARED = ["theta", "alpha", "delta", "gamma", "sigma_v", "g_y", "rho", "sigma_eps", "sigma_xi"]


def capital_stock(p, data, phi):
    """Log capital and the depreciation rate, from K_1 = λ K̃_1 and δ_t K_t = (1 - α) Y_t / φ."""
    worn = (1 - p.alpha) * jnp.exp(data["output"]) / phi
    net = jnp.exp(data["investment"]) - worn
    capital = p["lambda"] * jnp.exp(data["capital"][0]) + lax.cumsum(net) - net
    return jnp.log(capital), worn / capital


def recovered(model, p, data):
    """Logs of capital, utilisation, effort and technology; and what the conditions need of the model."""
    system, status = model.state_space({name: p[name] for name in SHARED})
    steady = dict(
        zip(system.variables, jnp.where(status == rbc.Status.OK, system.mean, jnp.nan), strict=True)
    )
    phi = (jnp.exp(p.gamma) / model.parameters["beta"].value - 1) / p.delta + 1
    capital, depreciation = data["capital"], p.delta + 0 * data["capital"]
    if "utilisation" in steady:
        capital, depreciation = capital_stock(p, data, phi)
    utilisation = jnp.log(depreciation / p.delta) / phi
    on_capital = on_hours = on_government = 0.0
    if "effort" in steady:
        row = system.variables.index("effort")
        on_capital, on_hours = (
            system.loading[row, model.state_names.index(n)] for n in ("capital", "employment")
        )
        on_government = system.direct[row, system.shocks.index("government")]
    # A.9: effort is this, less (on_capital + on_government) log X.
    known = (
        on_capital * (capital - steady["capital"] + p.gamma)
        + on_hours * (data["hours"] - steady["hours"])
        + on_government * (data["government"] - steady["government"])
    )
    effective = (data["output"] - (1 - p.alpha) * (capital + utilisation)) / p.alpha - data["hours"]
    technology = (effective - known) / (1 - on_capital - on_government)
    return {
        "capital": capital,
        "depreciation": depreciation,
        "utilisation": utilisation,
        "effort": effective - technology,
        "technology": technology,
        "steady_hours": steady["hours"],
        "hours_in_technology": -(1 + on_hours) / (1 - on_capital - on_government),
    }


def euler_error(model, alpha, depreciation, capital, data):
    """A.15, dated when it is known."""
    payoff = (1 - alpha) * jnp.exp(data["output"] - capital) + 1 - depreciation
    return 1 - model.parameters["beta"].value * jnp.exp(-jnp.diff(data["consumption"])) * payoff[1:]


@cache
def conditions_of(model):
    def conditions(p, data):
        series = recovered(model, p, data)
        noise = (series["hours_in_technology"] * p.sigma_xi) ** 2
        hours_growth, time = jnp.diff(data["hours"]), jnp.arange(1, len(data["hours"]) + 1)
        official = jnp.exp(data["investment"] - data["capital"])[:-1] - jnp.expm1(jnp.diff(data["capital"]))
        innovation = jnp.diff(series["technology"]) - p.gamma
        g = data["government"] - series["technology"] - p.g0 - p.g1 * time
        residual = g[1:] - p.rho * g[:-1]
        found = {
            "A.12": p.sigma_xi**2 - hours_growth * (hours_growth - jnp.diff(data["other_hours"])) / 2,
            "A.13": data["hours"][1:] - series["steady_hours"],
            "A.14": jnp.log(p.delta / official),
            "A.15": euler_error(model, p.alpha, series["depreciation"], series["capital"], data),
            "A.16": innovation,
            "A.17": innovation**2 - p.sigma_v**2 - 2 * noise,
            "A.18": (data["government"] - data["output"])[1:] - jnp.log(p.g_y),
            "A.19": g[1:],
            "A.20": (g * time)[1:] / len(time),
            "A.21": residual * g[:-1] + p.rho * noise,
            "A.22": residual**2 - (1 + p.rho**2) * noise - p.sigma_eps**2,
        }
        if "utilisation" in model.variables:
            found["A.23"] = (series["capital"] - data["capital"])[1:]
        return found

    return conditions


def estimator(model, data, bandwidth=None):
    own = {
        "g0": rbc.Parameter(rbc.solve(model).steady_state["government"], scale=0.1),
        "g1": rbc.Parameter(0, scale=0.001),
    }
    if "utilisation" in model.variables:
        own["lambda"] = rbc.Parameter(1, bounds=(0.5, 2))
    parameters = {name: model.parameters[name] for name in SHARED} | own
    series = {name: data[name] for name in data if name != "capacity"}

    def sample(params, seed):
        """The model has no trend in government's share, so g0, g1 and λ play no part."""
        return simulate(model, len(series["output"]), 1, seed, {name: params[name] for name in SHARED})[0]

    options = {"bandwidth": bandwidth, "name": model.name, "simulate": sample}
    return rbc.GMM(conditions_of(model), series, parameters, **options)
