"""Kydland and Prescott's economy, against their own algorithm written out, and check values."""

import itertools

import jax
import kydland_prescott as script
import numpy as np
import pytest
from small_models import differences

import rbcjax as rbc

SAMPLES = 1000
UNEVEN = {"phi": [0.1, 0.2, 0.3, 0.4], "sigma2": 0.005, "alpha0": 0.4, "eta": 0.2, "nu": 3, "gamma": -1}


@pytest.fixture(scope="module")
def model():
    return rbc.load_model("kydland-prescott")


@pytest.fixture(scope="module")
def cases(model):
    chosen = {name: case for name, case in script.VARIANTS.items() if case[0] in (1, 4)}
    return {name: script.sampled(script.economy(j), p, SAMPLES).mean() for name, (j, p) in chosen.items()}


def papers_rules(p, levels, sigma):
    """Section 4's value iteration, on (x1, x2, k, y, a, s1, s2, s3) and the decisions (n, s4, y')."""

    def utility(point):
        z, k, y, n, i, a = point
        capital = ((1 - sigma) * k ** -p["nu"] + sigma * y ** -p["nu"]) ** (-1 / p["nu"])
        consumption = z * n ** p["theta"] * capital ** (1 - p["theta"]) - i
        leisure = 1 - p["alpha0"] * n - p["eta"] * (1 - p["alpha0"]) * a
        return (consumption ** (1 / 3) * leisure ** (2 / 3)) ** p["gamma"] / p["gamma"]

    point = levels[["z", "capital", "inventories", "hours", "investment", "past_hours"]].to_numpy()
    steps, q = np.diag(point * [0.03, 0.01, 0.02, 0.03, 0.08, 0.005]), np.zeros((6, 6))
    for (i, u), (j, v) in itertools.product(enumerate(steps), repeat=2):
        own = (utility(point + u) + utility(point - u) - 2 * utility(point)) / 2
        cross = sum(a * b * utility(point + a * u + b * v) for a in (1, -1) for b in (1, -1)) / 8
        q[i, j] = (own if i == j else cross) / (u[i] * v[j])
    x1, x2, k, y, a, s1, s2, s3, n, s4, carried = np.eye(11)
    invested = sum(p[f"phi{j + 1}"] * s for j, s in enumerate((s1, s2, s3, s4))) + carried - y
    arguments = np.array([x1 + x2, k, y, n, invested, a])
    motion = np.array(
        [p["rho"] * x1, 0 * x2, (1 - p["delta"]) * k + s1, carried, (1 - p["eta"]) * a + n, s2, s3, s4]
    )
    value = -1e-3 * np.eye(8)
    for _ in range(3000):
        total = arguments.T @ q @ arguments + p["beta"] * motion.T @ value @ motion
        rule = -np.linalg.solve(total[8:, 8:], total[8:, :8])
        value = total[:8, :8] + total[:8, 8:] @ rule
        value = (value + value.T) / 2
    return rule[:2], -total[10, :10] / total[10, 10], motion


def papers_gains(p):
    """(3.14)-(3.19) by successive approximation."""
    a, shocks = np.diag([p["rho"], 0]), np.diag([p["sigma1"], p["sigma2"]]) ** 2
    covariance = shocks
    for _ in range(1000):
        gains = []
        for noise in (p["sigma3"] ** 2, 0):
            gains.append(covariance.sum(axis=1) / (covariance.sum() + noise))
            covariance = covariance - np.outer(gains[-1], covariance.sum(axis=0))
        covariance = a @ covariance @ a.T + shocks
    return gains


@pytest.mark.parametrize("params", [{}, UNEVEN])
def test_responses_are_those_of_the_papers_algorithm(model, params):
    solution = rbc.solve(model, params)
    p, levels = solution.params, solution.steady_levels
    (first, second, motion), gains = papers_rules(p, levels, solution.derived["sigma"]), papers_gains(p)
    chosen = ["hours", "projects4", "inventories"]
    for shock, impulse in zip(model.shocks, np.eye(3), strict=True):
        state, belief, noise, path = np.r_[impulse[:2], np.zeros(6)], np.zeros(2), impulse[2], []
        for _ in range(20):
            belief = belief + gains[0] * (state[:2].sum() + noise - belief.sum())
            early = first @ np.r_[belief, state[2:]]
            belief = belief + gains[1] * (state[:2].sum() - belief.sum())
            path.append([*early, second @ np.r_[belief, state[2:], early]])
            state, belief, noise = motion @ np.r_[state, path[-1]], belief * [p["rho"], 0], 0
        found = solution.responses(20, unit_shocks=True)[shock][chosen] * levels[chosen]
        np.testing.assert_allclose(found, path, atol=1e-7)


def test_the_steady_state(model):
    solution = rbc.solve(model)
    levels = solution.steady_levels
    assert solution.derived["sigma"] == pytest.approx(2.83e-6, abs=5e-9)
    assert levels["hours"] == pytest.approx(0.3078, abs=5e-5)
    assert levels["capital"] / (4 * levels["output"]) == pytest.approx(2.456, abs=5e-4)


def test_tables_2_and_3(cases):
    found = cases["Table I"].to_numpy()
    np.testing.assert_allclose(
        found[:9], [1.70, 0.58, 6.26, 0.86, 1.97, 0.60, 1.01, 0.85, 0.22], rtol=0.01, atol=0.005
    )
    np.testing.assert_allclose(found[9:17], [0.94, 0.79, -0.13, 0.39, -0.08, 0.93, 0.90, 0.36], atol=0.02)
    np.testing.assert_allclose(found[17:23], [0.67, 0.39, 0.21, 0.13, -0.03, -0.16], atol=0.015)


def test_the_variants(cases):
    sizes = ["std(output)", "std(hours)", "std(productivity)"]
    np.testing.assert_allclose(cases["alpha0=1"][sizes[1:]], [0.70, 0.92], atol=0.015)
    np.testing.assert_allclose(cases["J=1, xi=0.5"][sizes], [1.41, 0.48, 1.01], atol=0.015)
    stocks = cases["J=1"][["corr(capital, output)", "corr(inventories, output)"]]
    np.testing.assert_allclose(stocks, [0.44, -0.50], atol=0.015)
    quoted = script.quoted(cases)
    np.testing.assert_allclose(quoted["ours"], quoted["paper"], atol=0.02)


def test_taylors_quadratic_changes_little(model, cases):
    change = (script.sampled(model.with_secant(None), {}, SAMPLES).mean() - cases["Table I"]).abs().max()
    assert 1e-3 < change < 0.04


def test_the_gradient_of_the_likelihood(model, growth):
    """Through the steady state, the secants, both Riccati equations and the two stages."""
    whittle, point = rbc.Whittle(model, growth), model.parameters.checked(UNEVEN | {"xi": 0.1})
    found = whittle.value_and_gradient(point)[1]
    steps = np.where([name.startswith("phi") for name in model.parameters], 2e-5, 1e-4 * np.abs(point))
    expected = differences(lambda at: whittle.value_and_gradient(at)[0], point, steps)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3)


def test_a_batch_of_gradients_exports_for_cuda(model):
    slopes = jax.vmap(jax.grad(lambda vector: model.system(vector)[0].direct.sum()))
    exported = jax.export.export(jax.jit(slopes), platforms=["cuda"])(
        np.tile(model.parameters.defaults, (2, 1))
    )
    assert "lapack" not in exported.mlir_module()
    assert "callback" not in exported.mlir_module()


@pytest.mark.slow
def test_the_script(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(script, "AXES", {"nu": [2, 4], "alpha0": [0.5, 1], "sigma3": [0.009, 0.05]})
    script.main(["--parts", "tables", "grid", "--samples", str(SAMPLES), "--out", str(tmp_path)])
    assert "Table III" in capsys.readouterr().out
    report = rbc.Report.load(tmp_path)
    tables = {table.name: table.frame for table in report.tables}
    table_3, smoothed = tables["table_3"], tables["smoothed"]
    assert ((table_3["ours"] - table_3["paper"]).abs() < 1.3 * table_3["sd (paper)"]).all()
    assert ((smoothed["ours"] - smoothed["paper"]).abs() < smoothed["sd"] / 2).all()
    # The batch's profile against the best point and Table I's, each evaluated alone.
    distances = tables["parameters"].loc["distance"]
    for panel in report.charts[0].panels:
        assert min(panel.series[0].y) == pytest.approx(distances["grid"], rel=1e-8)
    assert distances["grid"] <= distances["Table I"]
