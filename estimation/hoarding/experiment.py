"""How the estimator and its tests behave on samples from the factor-hoarding model."""

import jax.numpy as jnp
import pandas as pd

import rbcjax as rbc
from hoarding.data import simulate
from hoarding.estimator import SHARED, estimator, euler_error

TESTED = rbc.Moments(
    [
        "std(output)",
        "ratio(consumption, output)",
        "ratio(investment, output)",
        "ratio(hours, output)",
        "ratio(hours, productivity)",
    ],
    filter="hp",
)


def euler_with_instruments(model, data, bandwidth):
    """The paper's estimator leaves nothing for a J test: this one has three conditions for α."""
    phi = rbc.solve(model).derived["phi"]

    def conditions(p, data):
        depreciation = (1 - p.alpha) * jnp.exp(data["output"] - data["capital"]) / phi
        error = euler_error(model, p.alpha, depreciation, data["capital"], data)[1:]
        known = {name: jnp.diff(data[name])[:-1] for name in ("consumption", "output")}
        return {"constant": error} | {name: error * growth for name, growth in known.items()}

    return rbc.GMM(conditions, data, {"alpha": model.parameters["alpha"]}, bandwidth=bandwidth)


def calibrated_sizes(runs, replicates):
    """One replicate from each sample's estimate makes the reference for all (Giacomini, Politis and White).

    A replicate that fails counts as extreme, as in the bootstrap itself.
    """
    reference = replicates["p_value"].where(replicates["converged"], axis=0).fillna(0)
    return (runs["p_value"] < reference.quantile(0.05, interpolation="lower")).mean()


def experiment(count, length, bandwidth=None, seed=0):
    """By parameter, the estimates and the coverage of 95% intervals; the size of 5% tests; the failures."""
    model = rbc.load_model("factor-hoarding")
    samples = simulate(model, length, count, seed)
    gmm, instrumented = (make(model, samples[0], bandwidth) for make in (estimator, euler_with_instruments))
    runs = rbc.monte_carlo(gmm, samples, moments=TESTED, model=model, progress=True)
    euler = rbc.monte_carlo(instrumented, samples)
    failed = int((~runs["converged"]).sum())
    runs, euler = runs[runs["converged"]], euler[euler["converged"]]
    truth = pd.Series({name: model.parameters[name].value for name in SHARED})
    estimates, errors = runs["estimate"][SHARED], runs["std. error"][SHARED]
    recovery = {
        "true": truth,
        "mean": estimates.mean(),
        "sd": estimates.std(),
        "mean std. error": errors.mean(),
        "coverage": ((estimates - truth).abs() < 1.96 * errors).mean(),
    }
    drawn = [simulate(model, length, 1, seed + 1 + j, dict(row))[0] for j, row in estimates.iterrows()]
    replicates = rbc.monte_carlo(gmm, drawn, moments=TESTED, model=model, progress=True)
    sizes = pd.DataFrame(
        {
            "asymptotic": (runs["p_value"] < 0.05).mean(),
            "calibrated": calibrated_sizes(runs, replicates),
        }
    ).add_prefix("Wald, ", axis=0)
    sizes.loc["J", "asymptotic"] = (euler["p_value", "J"] < 0.05).mean()
    sizes.loc["J", "calibrated"] = calibrated_sizes(euler, rbc.monte_carlo(instrumented, drawn))["J"]
    return pd.DataFrame(recovery).rename_axis("parameter"), sizes.rename_axis("test"), failed
