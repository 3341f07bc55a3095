"""Greenwood and Hercowitz's Table 1, Figures 2 and 3 and tax experiments, ours beside the printed values.

python estimation/greenwood_hercowitz.py [--samples N] [--out DIR]
"""

import argparse

import jax
import numpy as np
import pandas as pd
from publishing import publish

import rbcjax as rbc

YEARS = 34
MODELS = {"Model 1": {"lambda": 0}, "Model 2": {"lambda": -1}}
SERIES = ["output", "consumption", "business_investment", "household_investment", "hours"]
FORMS = ["std({})", "autocorr({}, 1)", "corr({}, output)"]
MOMENTS = rbc.Moments([form.format(name) for form in FORMS for name in SERIES], filter="hp:100")
PERCENT = np.repeat([100, 1, 1], len(SERIES))
# Standard deviations, autocorrelations, and correlations with output.
TABLE_1 = {
    "US": [[2.3, 1.3, 6.4, 7.8, 1.8], [0.57, 0.66, 0.48, 0.44, 0.48], [1, 0.88, 0.86, 0.63, 0.91]],
    "Model 1": [[1.7, 0.9, 7.5, 4.8, 0.7], [0.49, 0.49, -0.04, 0.17, 0.49], [1, 0.95, 0.71, 0.37, 0.95]],
    "Model 2": [[1.9, 0.9, 3.8, 4.5, 1.0], [0.37, 0.54, 0.44, 0.24, 0.32], [1, 0.92, 0.99, 0.97, 0.95]],
}
# In Model 1 and in Model 2.
PRINTED = {
    "theta": [0.26, 0.26],
    "omega": [0.14, 0.11],
    "d/k": [1.13, 1.13],
    "home over market time": [3.2, 3.2],
    "GEP/GNP": [2.9, None],
    "d/k, no capital tax": [0.78, None],
    "home over market time, no capital tax": [1.91, None],
    "marginal welfare cost, capital tax": [2.0, 2.7],
    "marginal welfare cost, labour tax": [0.71, 0.65],
}


def welfare_cost(model, params, tax, step=1e-5):
    """Footnote 6: steady-state welfare lost, in market goods, for one more unit of revenue."""
    solution = rbc.solve(model, params)

    def worth_and_revenue(change):
        p = solution.params | {tax: solution.params[tax] + change}
        levels = rbc.solve(model, p).steady_levels
        worth = levels["consumption"] + solution.steady_levels["home_price"] * levels["home_goods"]
        return np.array([worth, (p["tau_k"] * p["alpha"] + p["tau_l"] * (1 - p["alpha"])) * levels["output"]])

    gain, revenue = worth_and_revenue(step) - worth_and_revenue(-step)
    return -gain / revenue


def long_run(model, params):
    """The rows of PRINTED."""

    def ratios(levels):
        return levels["household_capital"] / levels["business_capital"], 1 / levels["hours"] - 1

    solution = rbc.solve(model, params)
    levels, untaxed = solution.steady_levels, rbc.solve(model, params | {"tau_k": 0}).steady_levels
    product = 1 + levels["home_price"] * levels["home_goods"] / levels["output"]
    costs = [welfare_cost(model, params, tax) for tax in ("tau_k", "tau_l")]
    found = [*solution.derived[["theta", "omega"]], *ratios(levels), product, *ratios(untaxed), *costs]
    return pd.Series(found, list(PRINTED))


def linear_moments(model, params, samples):
    return MOMENTS.simulated(model, params, length=YEARS, samples=samples).mean() * PERCENT


@jax.jit
def mean_moments(paths):
    return jax.vmap(MOMENTS.of_sample)(paths).mean(axis=0)


def figure(number, label, sample):
    bends, logs = np.diff(np.eye(YEARS), 2, axis=0), 100 * sample[SERIES[2:4]]
    cycles = logs - np.linalg.solve(np.eye(YEARS) + 100 * bends.T @ bends, logs)
    series = [
        rbc.Series(name.replace("_", " "), np.arange(1, YEARS + 1), cycles[name].to_numpy(), kind)
        for name, kind in zip(cycles, ("line", "dashed"), strict=True)
    ]
    return rbc.Chart(
        f"figure_{number}",
        f"Figure {number}: the two investments in {label}",
        [rbc.Panel(series, x_label="year", y_label="per cent from the HP trend", zero_line=True)],
        "One sample from the global solution. Both figures have the same shocks.",
    )


def replicate(samples):
    model = rbc.load_model("home-production")
    tables, charts, steady, errors = [], [], {}, {}
    for j, (label, params) in enumerate(MODELS.items()):
        # Two nodes are the paper's chain: one standard deviation up or down, with equal chances.
        solution = rbc.solve_global(model, params, nodes=2)
        paths = solution.simulate(YEARS, samples=samples)
        frame = pd.DataFrame(
            {
                "global": mean_moments(paths[SERIES].to_numpy().reshape(samples, YEARS, -1)) * PERCENT,
                "log-linear": linear_moments(model, params, samples),
                "paper": np.ravel(TABLE_1[label]),
                "US (paper)": np.ravel(TABLE_1["US"]),
            }
        ).drop("corr(output, output)")
        note = f"Means over {samples:,} HP-filtered samples of {YEARS} years. Deviations are in per cent."
        tables.append(rbc.Table(f"table_1_model_{j + 1}", f"Table 1: {label}", frame, note, digits=3))
        charts.append(figure(j + 2, label, paths.loc[0]))
        steady[label] = long_run(model, params)
        steady[f"{label} (paper)"] = [pair[j] for pair in PRINTED.values()]
        errors[label] = solution.euler_errors().max()

    compared = ["std(output)", "std(hours)"]
    standard = linear_moments(model, {"capital_ratio": 1e-6}, samples)[compared]
    tables += [
        rbc.Table(
            "no_household_capital",
            "The standard model, without household capital",
            pd.DataFrame({"log-linear": standard, "paper": [1.5, 0.4]}),
            digits=3,
        ),
        rbc.Table("long_run", "Calibration and taxes, in the steady state", pd.DataFrame(steady), digits=3),
        rbc.Table(
            "euler_errors",
            "Euler errors of the global solution, in millionths",
            1e6 * pd.DataFrame(errors).T,
            "In the worse of the two equations: over 1,000 simulated years, and at 1,000 points in the grid.",
        ),
    ]
    return rbc.Report(
        "Greenwood and Hercowitz: the allocation of capital and time",
        tables=tables,
        charts=charts,
        notes=["The paper does not print its HP parameter. These tables use 100, the usual one for years."],
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=5000, metavar="N", help="default: 5000")
    parser.add_argument("--out", metavar="DIR", default="results/greenwood_hercowitz")
    options = parser.parse_args(argv)
    publish(lambda: replicate(options.samples), options.out)


if __name__ == "__main__":
    main()
