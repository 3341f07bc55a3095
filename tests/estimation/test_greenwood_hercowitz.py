"""Greenwood and Hercowitz's economy, against check values and its own primitives."""

import greenwood_hercowitz as script
import jax
import numpy as np
import pytest
from scipy.optimize import fsolve

import rbcjax as rbc
from rbcjax.economies.aggregators import ces

CHECK = {
    1: [[1.64, 0.95, 6.35, 4.03, 0.56], [0.47, 0.46, -0.03, 0.21, 0.50], [0.98, 0.74, 0.40, 0.96]],
    2: [[1.85, 0.88, 3.65, 4.48, 0.99], [0.36, 0.51, 0.43, 0.22, 0.30], [0.92, 0.99, 0.96, 0.95]],
}


@pytest.fixture(scope="module")
def model():
    return rbc.load_model("home-production")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    script.main(["--samples", "1000", "--out", str(folder)])
    return rbc.Report.load(folder)


@pytest.fixture(scope="module")
def tables(report):
    return {table.name: table.frame for table in report.tables}


def test_ces_is_exact_at_and_around_the_cobb_douglas_limit():
    value = jax.jit(jax.value_and_grad(lambda power: ces(0.3, 2.0, 5.0, power)))
    limit = 2**0.3 * 5**0.7
    for power in (0.0, 1e-13):
        np.testing.assert_allclose(value(power), [limit, limit * 0.105 * np.log(2.5) ** 2], rtol=1e-12)
    for power in (-3.0, -0.054, 0.055, 0.17, 1.0):
        expected = (0.3 * 2**power + 0.7 * 5**power) ** (1 / power)
        np.testing.assert_allclose(value(power)[0], expected, rtol=1e-12)


def steady_by_search(p):
    """(10)-(13) on the balanced path, with complex-step derivatives of (19)-(21): welfare and more."""

    def mean(weight, x, y, power):
        return (
            (weight * x**power + (1 - weight) * y**power) ** (1 / power)
            if power
            else x**weight * y ** (1 - weight)
        )

    def utility(c, d, hours):
        composite = mean(p["theta"], c, mean(p["omega"], d, 1 - hours, p["lambda"]), p["sigma"])
        return np.log(composite) if p["gamma"] == 1 else composite ** (1 - p["gamma"]) / (1 - p["gamma"])

    def state(logs):
        k, d, hours = np.exp(logs)
        y = k ** p["alpha"] * hours ** (1 - p["alpha"])
        at = np.array([y - (p["A"] - 1 + p["delta_k"]) * k - (p["A"] - 1 + p["delta_d"]) * d, d, hours])
        return k, y, at, [utility(*(at + 1e-20j * move)).imag * 1e20 for move in np.eye(3)]

    def conditions(logs):
        (k, y, at, (u_c, u_d, u_l)), gross = state(logs), p["A"] ** p["gamma"] / p["beta"]
        return [
            (1 - p["tau_k"]) * p["alpha"] * y / k + 1 - p["delta_k"] - gross,
            u_d / u_c + 1 - p["delta_d"] - gross,
            (1 - p["tau_l"]) * (1 - p["alpha"]) * y / at[2] + u_l / u_c,
        ]

    k, y, at, slopes = state(fsolve(conditions, np.log([0.5, 0.55, 0.24]), xtol=1e-11))
    revenue = (p["tau_k"] * p["alpha"] + p["tau_l"] * (1 - p["alpha"])) * y
    return {"welfare": utility(*at), "u_c": slopes[0], "revenue": revenue, "d/k": at[1] / k, "hours": at[2]}


@pytest.mark.parametrize(
    "params", [{}, {"lambda": -1}, {"lambda": 0.3, "sigma": -0.5, "gamma": 2, "delta_d": 0.1}]
)
def test_the_targets_and_welfare_costs_follow_from_the_primitives(model, params):
    solution = rbc.solve(model, params)
    p = solution.params | solution.derived.to_dict()
    base = steady_by_search(p)
    np.testing.assert_allclose([base["hours"], base["d/k"]], [0.24, 1.13], rtol=1e-8)
    for tax in ("tau_k", "tau_l"):
        up, down = (steady_by_search(p | {tax: 0.25 + step}) for step in (1e-4, -1e-4))
        cost = (down["welfare"] - up["welfare"]) / base["u_c"] / (up["revenue"] - down["revenue"])
        assert script.welfare_cost(model, params, tax) == pytest.approx(cost, rel=1e-5)


def test_the_calibration_and_the_tax_experiment(tables):
    first, second = tables["long_run"]["Model 1"], tables["long_run"]["Model 2"]
    np.testing.assert_allclose(
        [first["theta"], first["omega"], second["omega"]], [0.2595, 0.1326, 0.1024], atol=5e-5
    )
    np.testing.assert_allclose(first[["GEP/GNP", "d/k, no capital tax"]], [2.917, 0.796], atol=5e-4)
    assert first["home over market time, no capital tax"] == pytest.approx(2.97, abs=5e-3)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("method", ["log-linear", "global"])
def test_table_1(tables, number, method):
    found, (sizes, *correlations) = tables[f"table_1_model_{number}"][method].to_numpy(), CHECK[number]
    np.testing.assert_allclose(found[:5], sizes, rtol=0.015, atol=0.005)
    np.testing.assert_allclose(found[5:], np.concatenate(correlations), atol=0.02)


def test_euler_errors(tables):
    errors = tables["euler_errors"].to_numpy() / 1e6
    assert errors.shape == (2, 3)
    assert errors.min() > 0
    assert errors.max() < 1e-4


def test_the_investments_move_together_only_in_figure_3(report):
    apart, together = (np.corrcoef([s.y for s in chart.panels[0].series])[0, 1] for chart in report.charts)
    assert apart < 0
    assert together > 0.8


def test_negative_investment_is_solved_for_and_reported(model):
    solution = rbc.solve_global(model, {"xi": 0.1}, nodes=2)
    with pytest.warns(rbc.RbcjaxWarning, match="NaN in logs: .*investment"):
        paths = solution.simulate(script.YEARS, samples=1000)
    assert np.isfinite(paths["output"]).all()
