"""Households' steady state, Jacobians and responses, against plain NumPy and against sequence-jacobian."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from household_models import (
    GRID,
    JOBS,
    aiyagari,
    equations,
    reference_aggregates,
    reference_steady_state,
    reference_step,
    saving,
    small_economy,
)
from small_models import differences

import rbcjax as rbc


@pytest.fixture(scope="module")
def solution():
    return rbc.solve(small_economy())


@pytest.fixture(scope="module")
def reference(solution):
    return reference_steady_state(*solution.steady_levels[["r", "w"]])


def test_rouwenhorsts_chain_has_the_moments_of_the_autoregression():
    levels, transition = map(np.asarray, rbc.rouwenhorst(0.93, 0.4, 6))
    shares = np.linalg.matrix_power(transition, 4096)[0]
    logs = np.log(levels) - shares @ np.log(levels)
    assert shares @ levels == pytest.approx(1)
    assert shares @ logs**2 == pytest.approx(0.16)
    np.testing.assert_allclose(transition @ logs, 0.93 * logs, atol=1e-12)


def test_interpolation_is_scipys():
    from scipy.interpolate import make_interp_spline

    rng = np.random.default_rng(0)
    points, knots, values = rng.normal(size=(3, 50)) * 2, np.sort(rng.normal(size=(3, 9))), rng.normal(size=9)
    expected = [make_interp_spline(row, values, k=1)(at) for at, row in zip(points, knots, strict=True)]
    np.testing.assert_allclose(rbc.interpolate(points, knots, values), expected, rtol=1e-10)


def test_the_steady_state_is_that_of_a_dense_transition_matrix(solution, reference):
    households, levels = solution.households["households"], solution.steady_levels
    np.testing.assert_allclose(households.distribution.T, reference[1], atol=1e-9)
    assert np.sum(reference[1] * GRID) == pytest.approx(levels["capital"], rel=1e-8)
    assert levels["consumption"] + 0.1 * levels["capital"] == pytest.approx(levels["output"], rel=1e-8)
    assert solution.notes == []


def test_the_fake_news_jacobians_are_those_of_brute_force(solution, reference):
    jacobians, length = solution.households["households"].jacobians, 12
    prices = np.repeat(solution.steady_levels[["r", "w"]].to_numpy(), length)
    brute = differences(lambda paths: reference_aggregates(*paths.reshape(2, -1), *reference), prices, 1e-6)
    brute = brute.reshape(length, 2, 2, length)
    for (i, aggregate), (j, price) in itertools.product(
        enumerate(["assets", "consumption"]), enumerate("rw")
    ):
        np.testing.assert_allclose(jacobians[aggregate, price][:length, :length], brute[:, i, j], atol=1e-7)


def test_the_groups_add_up_to_all_households(solution):
    households, shares = solution.households["households"], np.array([0.25, 0.25, 0.4, 0.1])
    spending = shares * households.by_wealth["consumption"]
    assert spending.sum() == pytest.approx(solution.steady_levels["consumption"])
    assert households.by_wealth["share of wealth"].sum() == pytest.approx(1)
    together = households.responses["e"].iloc[:40] @ spending / spending.sum()
    np.testing.assert_allclose(together, solution.impulse_responses(40)["e"]["consumption"], atol=1e-9)


def test_the_gini_coefficient_and_the_propensities_follow_their_definitions(solution, reference):
    households, mass = solution.households["households"], reference[1].sum(axis=0)
    gini = mass @ np.abs(GRID[:, None] - GRID) @ mass / (2 * mass @ GRID)
    assert households.wealth["Gini coefficient"] == pytest.approx(gini)
    r, w = solution.steady_levels[["r", "w"]]
    slopes = np.diff(reference_step(reference[0], r, w)[2]) / np.diff(GRID) / (1 + r)
    np.testing.assert_allclose(households.mpc.T.iloc[:, :30], slopes[:, :30], atol=1e-7)
    assert households.mpc.iloc[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    "free",
    [["rho", "sigma"], ["rho", "public"], pytest.param(["gamma", "alpha", "rho"], marks=pytest.mark.slow)],
)
def test_whatever_is_computed_once_the_gradient_is_that_of_finite_differences(free, solution):
    """The differences solve the whole model again at each point."""
    model, data = small_economy(), solution.simulate(30)[["output"]]
    point = {name: 1.05 * solution.params[name] + 0.001 for name in free}

    def likelihood(values):
        process = rbc.solve(model, dict(zip(free, values, strict=True))).process.select(["output"])
        by_lag = np.asarray(process.autocovariances(29)).ravel()
        covariance = by_lag[np.abs(np.subtract.outer(range(30), range(30)))]
        return jax.scipy.stats.multivariate_normal.logpdf(
            data["output"].to_numpy(), process.mean.repeat(30), covariance
        )

    value, gradient = jax.jit(jax.value_and_grad(rbc.Kalman(model, data)))(point)
    assert value == pytest.approx(float(likelihood(point.values())), rel=1e-7)
    expected = differences(likelihood, list(point.values()), 1e-5)
    np.testing.assert_allclose([gradient[name] for name in free], expected, rtol=2e-4)


def test_a_stage_that_is_held_fails_where_it_would_be_wrong(solution):
    objective = rbc.Whittle(small_economy(), solution.simulate(30)[["output"]])
    space = objective.model.parameters
    held = objective.holding(space.defaults, ["rho"])
    assert not held.is_costly
    assert not objective.holding(space.defaults, ["public"]).is_discontinuous
    assert objective.holding(space.defaults, ["rho", "delta"]).is_discontinuous
    statuses = [
        held.kernel(space.vector(moved), held.arrays).status for moved in ({"rho": 0.6}, {"gamma": 3})
    ]
    assert statuses == [rbc.Status.OK, rbc.Status.OUT_OF_BOUNDS]


@pytest.mark.slow
def test_two_blocks_of_half_the_mass_are_one(solution):
    blocks = [
        rbc.Households(saving, GRID, JOBS, name=name, aggregates={name: "assets"}) for name in ("a", "b")
    ]

    def with_total(lag, now, lead, shock, p):
        return equations(lag, now, lead, shock, p) | {"total": now.assets - (now.a + now.b) / 2}

    guess = {"output": 1.3, "capital": 2.2, "assets": 2.2, "r": 0.07, "w": 0.95, "z": 0}
    model = aiyagari(
        blocks, variables="output capital r w z assets a b", logs="output", equations=with_total, guess=guess
    )
    both = rbc.solve(model)
    np.testing.assert_allclose(*(s.impulse_responses()["e"]["output"] for s in (both, solution)), atol=1e-10)
    assert {"wealth_a", "by_wealth_b"} <= {table.name for table in rbc.Report.of(both).tables}


def test_a_rule_moves_what_an_estimate_held_and_notes_a_short_horizon():
    model = small_economy()
    held = model.holding(model.parameters.defaults, ["sigma"])
    loss = rbc.PolicyLoss(held, {"consumption": 1})
    rule = rbc.optimal_rule(
        loss, "sigma", params={"rho": 0.95}, bounds={"sigma": (0.005, 0.02)}, points=8, starts=1
    )
    assert rule.coefficients["sigma"] == pytest.approx(0.005)
    assert rule.loss == pytest.approx(rule.loss_at_start / 4)
    assert "short-horizon" in [note.code for note in rule.notes]


def waves(model):
    """Data that sequence-jacobian was given too, around the model's steady state."""
    means = rbc.solve(model).steady_state[list(model.observables)]
    return (
        pd.DataFrame(
            0.004 * np.sin(np.arange(120.0) ** 2).reshape(40, 3)[:, : len(means)], columns=means.index
        )
        + means
    )


def test_krusell_smith_has_the_values_of_sequence_jacobian():
    model = rbc.load_model("krusell-smith")
    solution = rbc.solve(model)
    assert solution.steady_levels["capital"] == pytest.approx(3.142857, abs=1e-6)
    assert solution.derived["beta"] == pytest.approx(0.9819527882, abs=1e-9)
    expected = {
        "output": [1, 0.82297, 0.46710, 0.12147, 0.00520],
        "consumption": [0.37296, 0.37087, 0.33352, 0.18836, 0.01537],
        "capital": [0.20884, 0.35674, 0.56047, 0.45095, 0.04205],
    }
    responses = solution.impulse_responses(41, unit_shocks=True)["technology"].iloc[[0, 1, 4, 12, 40]]
    np.testing.assert_allclose(responses[list(expected)], pd.DataFrame(expected), atol=1e-4)
    jacobians = solution.households["households"].jacobians
    entries = [jacobians["consumption", name][3, 5] for name in "rw"]
    np.testing.assert_allclose(entries, [-0.5623857612, 0.0343540666], atol=1e-7)
    assert rbc.Kalman(model, waves(model))({}) == pytest.approx(144.973323257, abs=1e-6)


@pytest.mark.slow
def test_hank_has_the_values_of_sequence_jacobian():
    model = rbc.load_model("hank")
    solution = rbc.solve(model)
    households = solution.households["households"]
    np.testing.assert_allclose(solution.derived[["beta", "phi"]], [0.9822429733, 0.7864369869], atol=1e-8)
    assert households.wealth["share at the borrowing limit"] == pytest.approx(0.174500966, abs=1e-8)
    entries = [households.jacobians["consumption", name][3, 5] for name in ("r", "w", "dividends", "taxes")]
    np.testing.assert_allclose(entries, [-0.284542842, 0.0252924186, 0.0166551089, -0.0166551089], atol=1e-7)
    expected = [[-0.1674685662, 0.6192000348, -0.3465891227], [-0.0348073009, 0.3637378282, -0.1849705246]]
    output = solution.impulse_responses(5).xs("output", axis=1, level=1).iloc[[0, 4]]
    np.testing.assert_allclose(100 * output, expected, atol=1e-7)
    assert rbc.Kalman(model, waves(model))({}) == pytest.approx(356.637192397, abs=1e-6)
    with pytest.raises(rbc.SolutionError, match="many stable solutions") as failure:
        rbc.solve(model, {"phi_pi": 0.8})
    assert failure.value.status == rbc.Status.INDETERMINATE


def without_limit(expected, grid, now, p):
    policies = saving(expected, grid, now, p)
    return policies | {"assets": policies["assets"] - 0.2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("households", "status", "message"),
    [
        ({"assets": rbc.asset_grid(0, 2.5, 40)}, "SHORT_GRID", "The asset grid is too short"),
        ({"step": without_limit}, "SHORT_GRID", "below the grid"),
        ({"income": JOBS._replace(transition=[[0.6, 0.5], [0.1, 0.9]])}, "OUT_OF_BOUNDS", "no Markov chain"),
        ({"income": JOBS._replace(levels=[-1.0, 1.0])}, "NO_CONVERGENCE", "not finite"),
    ],
)
def test_households_without_a_solution_get_its_cause(households, status, message):
    model = aiyagari(rbc.Households(**{"step": saving, "assets": GRID, "income": JOBS} | households))
    with pytest.raises(rbc.SolutionError, match=message) as failure:
        rbc.solve(model, {"gamma": 2.5})
    assert failure.value.status == rbc.Status[status]


def test_a_distribution_that_has_not_converged_is_an_error(monkeypatch):
    monkeypatch.setattr("rbcjax.model.households.stationary.MOST_FORWARD_STEPS", 3)
    monkeypatch.setattr("rbcjax.model.households.stationary.iterated_solution", lambda apply, gap, _: 0 * gap)
    prices = {"output": 1.3, "capital": 2.2, "r": 0.07, "w": 0.95, "z": 0}
    with pytest.raises(rbc.SolutionError, match="The distribution of the households does not converge"):
        rbc.solve(aiyagari(guess=None, steady_state=lambda p: prices))


def test_a_short_horizon_gets_its_size_and_a_remedy(solution):
    (note,) = rbc.solve(small_economy(), {"rho": 0.95}).notes
    assert note.code == "short-horizon"
    assert "% of their size" in note.cause
    assert "--sequence-space" in note.remedy


def test_an_explosive_process_has_no_stable_solution():
    with pytest.raises(rbc.SolutionError, match="no stable solution"):
        rbc.solve(small_economy(), {"rho": 1.02})


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda expected, grid, now, p: {"assets": expected * now.r}, "does not return both"),
        (
            lambda expected, grid, now, p: {"assets": expected.T * now.r, "marginal_value": expected},
            "the shape",
        ),
        (lambda expected, grid, now, p: {"assets": expected, "marginal_value": expected}, "read no variable"),
        (
            lambda expected, grid, now, p: {"assets": now.assets, "marginal_value": expected},
            "mean of a policy",
        ),
        (lambda expected, grid, now, p: {"assets": now.wage, "marginal_value": expected}, "wage"),
    ],
)
def test_a_mistake_in_the_step_shows_as_the_model_is_built(step, message):
    with pytest.raises(rbc.ModelError, match=message):
        aiyagari(rbc.Households(step, GRID, JOBS))


@pytest.mark.parametrize("grid", [[0, 1], [0, 2, 1], [0, 1, jnp.inf]])
def test_a_grid_must_increase(grid):
    with pytest.raises(rbc.ModelError, match="increasing"):
        rbc.Households(saving, grid, JOBS)


def test_what_needs_a_state_space_is_refused(solution):
    model, scenario = small_economy(), rbc.Scenario({"e": [0.01]})
    calls = [
        lambda: rbc.solve(model, order=2),
        lambda: rbc.solve(model, solver=rbc.FirstOrder()),
        lambda: rbc.solve_global(model),
        lambda: solution.policy_function,
        lambda: solution.roots,
        solution.linearisation,
        lambda: rbc.solve_path(model, scenario, solver=rbc.ExtendedPath(3)),
        lambda: rbc.solve_path(model, scenario, solver=rbc.PiecewiseLinear(3)),
        lambda: model.with_bounds(floor=rbc.Bound("return", "r", lower=0)),
        lambda: rbc.InversionFilter(model, solution.simulate(20)[["output"]]),
    ]
    for call in calls:
        with pytest.raises(rbc.ModelError, match=r"distribution of households|needs a state space"):
            call()


@pytest.mark.slow
def test_an_estimate_is_saved_with_its_horizon_and_shows_the_households(command, tmp_path):
    words = "estimate", "krusell-smith:60", "--sequence-space", 150, "--confidence-bootstrap", 0
    result = command.json(*words, "--out", tmp_path / "fit")
    assert 0.6 < result["households"]["households"]["wealth"]["Gini coefficient"] < 0.8
    assert {"wealth", "wealth_responses"} <= {
        chart.name for chart in rbc.Report.load(tmp_path / "fit").charts
    }
    fit = rbc.load_result(tmp_path / "fit")
    assert len(fit.process.responses) == 150
    assert fit.objective(fit.params) == pytest.approx(result["loglik"])
    (tmp_path / "wealth.csv").write_text("mine")
    assert "wealth.csv" in command.error(*words, "--out", tmp_path)
    assert command("solve", "hansen", "--out", tmp_path)[0] == 0
