"""Kydland and Prescott's Tables II and III, variants and grid search, ours beside the printed values.

python estimation/kydland_prescott.py [--parts tables variants grid estimate] [--samples N] [--out DIR]
"""

import argparse

import jax
import numpy as np
import pandas as pd
from publishing import publish

import rbcjax as rbc

QUARTERS, US_OUTPUT = 118, 1.8
COLUMNS = ["paper", "sd (paper)", "US"]
TABLE_II = pd.DataFrame(
    {
        "paper": [0.71, 0.45, 0.28, 0.19, 0.02, -0.13],
        "sd (paper)": [0.07, 0.12, 0.13, 0.12, 0.11, 0.12],
        "US": [0.84, 0.57, 0.27, -0.01, -0.20, -0.30],
    },
    [f"autocorr(output, {lag})" for lag in range(1, 7)],
)
# The COLUMNS of the standard deviation, then of the correlation with output. US values are Table IV's:
# total consumption, fixed investment, and for capital the mean of its two manufacturing stocks.
_TABLE_III = {
    "output": ([1.80, 0.23, US_OUTPUT], None),
    "consumption": ([0.63, 0.09, 1.3], [0.94, 0.01, 0.74]),
    "investment": ([6.45, 0.62, 5.1], [0.80, 0.04, 0.71]),
    "inventories": ([0.89, 0.06, None], [-0.15, 0.11, None]),
    "inventories_plus": ([2.00, 0.20, 1.7], [0.39, 0.06, 0.51]),
    "capital": ([0.63, 0.08, 0.95], [-0.07, 0.06, -0.225]),
    "hours": ([1.05, 0.13, 2.0], [0.93, 0.01, 0.85]),
    "productivity": ([0.90, 0.10, 1.0], [0.90, 0.02, 0.10]),
    "interest": ([0.23, 0.02, None], [0.47, 0.10, None]),
}
TABLE_III = pd.DataFrame.from_dict(
    {f"std({name})": row for name, (row, _) in _TABLE_III.items()}
    | {f"corr({name}, output)": row for name, (_, row) in _TABLE_III.items() if row},
    orient="index",
    columns=COLUMNS,
)
MOMENTS = rbc.Moments([*TABLE_III.index, *TABLE_II.index, "autocorr(investment, 1)"], filter="hp")

# The number of stages, and the parameters that differ from Table I.
VARIANTS = {
    "Table I": (4, {}),
    "alpha0=1": (4, {"alpha0": 1}),
    "J=1": (1, {}),
    "J=3": (3, {}),
    "J=5": (5, {}),
    "J=1, xi=0.5": (1, {"xi": 0.5}),
}
# The paper's values of nu and gamma. It does not print the points of the other axes.
AXES = {
    "nu": [2, 3, 4, 5],
    "gamma": [-1, -0.5, -0.1],
    "alpha0": np.arange(1, 11) / 10,
    "eta": np.arange(1, 11) / 10,
    "sigma2": [0.0009, 0.0018, 0.0045, 0.009],
    "sigma3": [0.00225, 0.0045, 0.009, 0.018],
}
# Estimates stay within the grid's range, so that the two searches can be compared.
BOUNDS = {name: (min(points), max(points)) for name, points in AXES.items()}
DEVIATIONS, WEIGHTS = ["sigma1", "sigma2", "sigma3"], ["phi1", "phi2", "phi3", "phi4"]
PARTS = ["tables", "variants", "grid", "estimate"]


def economy(stages=4):
    return rbc.load_model("kydland-prescott" if stages == 4 else f"kydland-prescott:{stages}")


def sampled(model, params, samples):
    """The moments of each sample, with standard deviations in per cent."""
    frame = MOMENTS.simulated(model, params, length=QUARTERS, samples=samples)
    return frame * np.where(frame.columns.str.startswith("std"), 100, 1)


def smoothed_series(samples):
    """The turning points of output's HP trend about a straight line, with the paper's summary of them."""
    system = rbc.solve(economy()).state_space.select(["output"])
    keys = jax.random.split(jax.random.key(0), samples)
    output = 100 * np.asarray(jax.vmap(lambda key: system.simulate(key, QUARTERS))(keys))[..., 0].T
    bends, line = np.diff(np.eye(QUARTERS), 2, axis=0), np.vander(np.arange(QUARTERS), 2)
    trends = np.linalg.solve(np.eye(QUARTERS) + 1600 * bends.T @ bends, output)
    counts, spans, heights = [], [], []
    for gap in (trends - line @ np.linalg.lstsq(line, trends)[0]).T:
        turns = np.flatnonzero(np.diff(np.sign(np.diff(gap)))) + 1
        counts.append(len(turns))
        spans.extend(np.diff(turns))
        heights.extend(np.abs(np.diff(gap[turns])))
    rows = {
        "peaks and troughs": (counts, 4.0, None, 4),
        "quarters between them": (spans, 26.1, 9.7, np.mean([30, 31, 32])),
        "difference, per cent": (heights, 5.0, 2.9, np.mean([5.00, 7.25, 5.90])),
    }
    summary = [[np.mean(found), np.std(found), *printed] for found, *printed in rows.values()]
    return pd.DataFrame(summary, list(rows), ["ours", "sd", *COLUMNS], float)


def tables(samples):
    moments = sampled(economy(), {}, samples)
    ours = pd.DataFrame({"ours": moments.mean(), "sd": moments.std()})
    note = f"Means and standard deviations over {samples:,} HP-filtered samples of {QUARTERS} quarters."
    shown = [
        ("table_2", "Table II: autocorrelations of output", ours.join(TABLE_II, how="right"), note),
        (
            "table_3",
            "Table III: standard deviations, in per cent, and correlations with output",
            ours.join(TABLE_III, how="right"),
            "Investment is fixed investment, and stocks are those at the end of the quarter.",
        ),
        ("smoothed", "Smoothed output about a linear trend", smoothed_series(samples), ""),
    ]
    return [rbc.Table(*table, digits=3) for table in shown]


def variants(samples):
    cases = {name: sampled(economy(j), params, samples).mean() for name, (j, params) in VARIANTS.items()}
    cases["Taylor"] = sampled(economy().with_secant(None), {}, samples).mean()
    title = "Sensitivity: leisure, time to build, adjustment costs and the approximation"
    return [
        rbc.Table("variants", title, pd.DataFrame(cases), digits=3),
        rbc.Table("variants_in_text", "What the paper's text says of them", quoted(cases), digits=3),
    ]


def quoted(cases):
    def hours_over_productivity(case):
        return cases[case]["std(hours)"] / cases[case]["std(productivity)"]

    costly = cases["J=1, xi=0.5"] * US_OUTPUT / cases["J=1, xi=0.5"]["std(output)"]
    rows = {
        "Table I: std(hours) / std(productivity)": (hours_over_productivity("Table I"), 1.18),
        "alpha0=1: std(hours) / std(productivity)": (hours_over_productivity("alpha0=1"), 0.76),
        "J=1: corr(capital, output)": (cases["J=1"]["corr(capital, output)"], 0.43),
        "J=1: corr(inventories, output)": (cases["J=1"]["corr(inventories, output)"], -0.50),
        "xi=0.5, output scaled to 1.8: std(hours)": (costly["std(hours)"], 0.60),
        "xi=0.5, output scaled to 1.8: std(productivity)": (costly["std(productivity)"], 1.29),
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "paper"])


def us_targets():
    """The US values without their scale, which the paper sets apart; and the miss that counts as one."""
    us = pd.concat([TABLE_III, TABLE_II])["US"].dropna().drop("std(output)")
    is_size = us.index.str.startswith("std")
    names = us.index.str.replace(r"std\((\w+)\)", r"ratio(\1, output)", regex=True)
    targets = pd.Series(np.where(is_size, us / US_OUTPUT, us), names)
    return targets, 0.1 * np.where(is_size, targets, 1)


def criterion():
    targets, misses = us_targets()
    return rbc.MomentMatching(economy(), targets=targets, std_errors=misses, filter="hp")


def compared(objective, points, samples):
    """Each point's parameters, with the shocks scaled to the US variance of output; and its moments."""
    (targets, misses), parameters, moments = us_targets(), {}, {}
    for label, point in points.items():
        params = rbc.solve(economy(), point).params
        moments[label] = objective.moments.of_model(economy(), params)
        column = pd.Series(params)[["nu", "gamma", "alpha0", "eta", *DEVIATIONS, *WEIGHTS]]
        column[DEVIATIONS] *= 100 * US_OUTPUT / sampled(economy(), params, samples)["std(output)"].mean()
        column["distance"] = (((moments[label] - targets) / misses) ** 2).sum()
        parameters[label] = column
    note = (
        "Shocks' deviations are in per cent, scaled so that output's is 1.8. The paper has no formal "
        "criterion. Our distance sums squared misses of population moments, in units of 0.1 for a "
        "correlation and of a tenth of the US value for a ratio."
    )
    frames = pd.DataFrame(parameters), pd.DataFrame(moments | {"US": targets})
    return [
        rbc.Table("parameters", "Parameters that fit the US moments", frames[0], note, digits=3),
        rbc.Table("fit", "The moments at those parameters", frames[1], digits=3),
    ]


def profile(grid):
    """The best distance on the grid at each value of each parameter."""
    panels = []
    for name in AXES:
        least = -2 * grid.profile(name)["loglik"]
        series = rbc.Series("", least.index.to_numpy(), least.to_numpy(), "points")
        panels.append(
            rbc.Panel(
                [series],
                x_label=name,
                y_label="least distance" * (len(panels) % 3 == 0),
                log_x=name in DEVIATIONS,
            )
        )
    caption = "The other parameters take their best values. Table I's sigma1 of 0.009 sets the scale."
    return rbc.Chart("grid", f"The grid search, over {grid.n_points:,} points", panels, caption)


def replicate(parts, samples):
    report = rbc.Report("Kydland and Prescott: time to build and aggregate fluctuations")
    if "tables" in parts:
        report.tables += tables(samples)
    if "variants" in parts:
        report.tables += variants(samples)
    if not {"grid", "estimate"} & set(parts):
        return report
    objective, points = criterion(), {"Table I": {}}
    if "grid" in parts:
        grid = rbc.grid(objective, axes=AXES)
        points["grid"] = grid.params
        counts = ", ".join(f"{count:,} {status}" for status, count in grid.status_counts.items())
        report.notes.append(f"The grid's points: {counts}, at {grid.points_per_second:,.0f} a second.")
        report.charts.append(profile(grid))
    if "estimate" in parts:
        for label, free in {"estimate": [*AXES], "weights free": [*AXES, "phi"]}.items():
            fit = rbc.estimate(objective, free=free, bounds=BOUNDS, points=1024, starts=16)
            points[label] = fit.params
            report.notes.append(
                f"In '{label}', {fit.modes['starts'].iloc[0]} of 16 climbs end at the best point, which "
                f"{'is' if fit.converged else 'is not'} a peak to full accuracy. "
                f"At a bound: {', '.join(fit.at_bound) or 'none'}."
            )
    report.tables += compared(objective, points, samples)
    return report


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--samples", type=int, default=2000, metavar="N", help="default: 2000")
    parser.add_argument("--out", metavar="DIR", default="results/kydland_prescott")
    options = parser.parse_args(argv)
    publish(lambda: replicate(options.parts, options.samples), options.out)


if __name__ == "__main__":
    main()
