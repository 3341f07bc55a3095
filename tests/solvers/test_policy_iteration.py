"""Coleman's method, against closed forms and the linear solution."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import rbcjax as rbc
from rbcjax.linalg.interpolation import interpolate
from rbcjax.linalg.newton import newton
from rbcjax.solvers.policy_iteration import coleman
from rbcjax.solvers.policy_iteration.markov import discretised, draw_nodes
from rbcjax.solvers.policy_iteration.start import prepare

ALPHA, BETA = 0.36, 0.95
STEADY = (ALPHA * BETA) ** (1 / (1 - ALPHA))
LOPSIDED = np.array([[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.0, 0.5, 0.5]])
CHAIN = ({"e": [-0.1, 0.0, 0.08]}, LOPSIDED)


@cache
def growth_model():
    """In levels, so that the linear rule that starts the iteration is not already exact."""

    def equations(lag, now, lead, shock, p):
        rent = ALPHA * lead.output / now.capital + 1 - p.delta
        return {
            "production": now.output - jnp.exp(shock.e) * lag.capital**ALPHA,
            "resources": now.output - now.consumption - now.capital + (1 - p.delta) * lag.capital,
            "euler": 1 / now.consumption - BETA * rent / lead.consumption,
            "growth": now.gain - now.output + lag.output,
        }

    def steady_state(p):
        capital = (ALPHA / (1 / BETA - 1 + p.delta)) ** (1 / (1 - ALPHA))
        output = capital**ALPHA
        return {"capital": capital, "output": output, "consumption": output - p.delta * capital, "gain": 0.0}

    return rbc.Model(
        variables="capital output consumption gain",
        shocks={"e": "sigma"},
        parameters={"delta": 1.0, "sigma": 0.05},
        equations=equations,
        steady_state=steady_state,
    )


def solved(params=None, **options):
    """Three nodes throughout, so that the tests share their compiled code."""
    return rbc.solve_global(growth_model(), params, **{"nodes": 3} | options)


def across(solution):
    """99 pairs of capital and node, off the grid's points."""
    axis = solution.grid["capital"]
    return np.linspace(axis[0], axis[-1], 101)[1:-1], np.arange(99) % 3


def test_interpolation_matches_scipy_inside_and_outside_the_box():
    rng = np.random.default_rng(0)
    table, lower, upper = rng.normal(size=(4, 2, 5, 3)), np.array([0, -1, 2.0]), np.array([1, 1, 7.0])
    points = rng.uniform(lower - 0.5, upper + 0.5, (50, 3))
    axes = [*map(np.linspace, lower, upper, table.shape)]
    expected = RegularGridInterpolator(axes, table, bounds_error=False, fill_value=None)(points)
    found = jax.jit(jax.vmap(partial(interpolate, jnp.asarray(table), lower, upper)))(points)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_newton_shortens_a_step_that_leaves_the_domain_and_admits_failure():
    root = jax.jit(lambda floor: newton(lambda x: jnp.log(x + floor), jnp.array([20.0]), jnp.ones(1)))
    np.testing.assert_allclose(root(0.0), 1, atol=1e-13)
    assert np.isnan(root(-30.0)).all()


def test_nodes_keep_the_covariance_and_cross_with_a_chain():
    factor = np.array([[1, 0, 0], [0, 2, 0], [0, 1, 0.5]])
    chain = discretised(("e", "u", "v"), factor, None, CHAIN)
    assert chain.values.shape == (27, 3)
    np.testing.assert_allclose(chain.stationary @ chain.transition, chain.stationary, atol=1e-14)
    second = chain.values.T * chain.stationary @ chain.values
    np.testing.assert_allclose(second[1:], (factor @ factor.T)[1:], atol=1e-14)
    expected_next = np.repeat(LOPSIDED @ CHAIN[0]["e"], 9)
    np.testing.assert_allclose(chain.transition @ chain.values[:, 0], expected_next, atol=1e-14)
    with pytest.raises(rbc.ModelError, match="correlates u"):
        discretised(("e", "u", "v"), factor, None, ({"u": [0.0]}, [[1]]))


def test_draws_follow_the_chain():
    chain = discretised(("e",), np.eye(1), None, CHAIN)
    path = np.asarray(jax.jit(draw_nodes, static_argnums=2)(chain, jax.random.key(0), 50_000))
    moves = np.histogram2d(path[:-1], path[1:], bins=3)[0]
    np.testing.assert_allclose(moves / moves.sum(axis=1, keepdims=True), LOPSIDED, atol=0.015)


@pytest.mark.parametrize("chain", [None, CHAIN])
def test_the_closed_form_with_log_utility_and_full_depreciation(chain):
    solution = solved(chain=chain, bounds={"capital": (0.6 * STEADY, 1.4 * STEADY)})
    capital, node = across(solution)
    exact = ALPHA * BETA * np.exp(solution.nodes["e"].to_numpy()[node]) * capital**ALPHA
    np.testing.assert_allclose(solution.policy({"capital": capital}, node)["capital"], exact, rtol=1e-8)


def test_a_markov_chain_against_the_endogenous_grid_method():
    solution = solved({"delta": 0.1}, chain=CHAIN)
    capital, node = across(solution)
    z, chosen = np.exp(CHAIN[0]["e"])[:, None], np.linspace(0.5 * capital[0], 1.5 * capital[-1], 4000)
    wealth, rent = z * chosen**ALPHA + 0.9 * chosen, ALPHA * z * chosen ** (ALPHA - 1) + 0.9
    eaten = wealth / 4
    for _ in range(400):
        today = 1 / (BETA * LOPSIDED @ (rent / eaten))
        eaten = np.array([np.interp(w, c + chosen, c) for w, c in zip(wealth, today, strict=True)])
    expected = [np.interp(k, chosen, eaten[j]) for k, j in zip(capital, node, strict=True)]
    found = solution.policy({"capital": capital}, node)["consumption"]
    np.testing.assert_allclose(found, expected, rtol=3e-4)


def test_it_approaches_the_linear_solution_as_shocks_shrink():
    gaps = []
    for sigma in (0.2, 0.02):
        params = {"delta": 0.1, "sigma": sigma}
        solution, linear = solved(params), rbc.solve(growth_model(), params)
        capital, node = across(solution)
        rule, steady = linear.rules.loc["capital"], linear.steady_state["capital"]
        shock = solution.nodes["e"].to_numpy()[node]
        expected = steady + rule["capital(-1)"] * (capital - steady) + rule["e"] * shock
        gaps.append(np.abs(solution.policy({"capital": capital}, node)["capital"] - expected).max())
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.3)


def test_euler_errors_are_those_of_the_policy_in_units_of_consumption():
    params = {"delta": 0.1}
    solution = solved(params, bounds={"capital": (2.5, 5.5)})
    capital, node = across(solution)
    now, expected = solution.policy({"capital": capital}, node), 0
    for after, chance in solution.nodes["probability"].items():
        lead = solution.policy({"capital": now["capital"]}, after)
        expected += chance * BETA * (ALPHA * lead["output"] / now["capital"] + 0.9) / lead["consumption"]
    steady = rbc.solve(growth_model(), params).steady_state["consumption"]
    direct = np.abs(1 / now["consumption"] - expected).max() * steady
    errors = solution.euler_errors()
    assert errors.loc["equation 'euler'", "max in box"] == pytest.approx(direct, rel=0.15)
    assert errors.drop("equation 'euler'").to_numpy().max() < 1e-12
    narrow = solved(params, bounds={"capital": (3.25, 4.75)}).euler_errors()
    assert (errors["mean"] / narrow["mean"])["equation 'euler'"] == pytest.approx(4, rel=0.1)


def test_a_lag_that_is_only_reported_needs_no_axis_and_is_still_simulated():
    solution = solved()
    assert list(solution.grid) == ["capital"]
    assert "Converged" in repr(solution)
    path = solution.simulate(200)
    np.testing.assert_allclose(path["gain"][1:], np.diff(path["output"]), atol=1e-12)
    np.testing.assert_allclose(path["capital"], ALPHA * BETA * path["output"], rtol=1e-8)
    assert path.equals(solution.simulate(200))
    assert not path.equals(solution.simulate(200, seed=1))


def test_leaving_the_grid_is_reported():
    solution = solved(bounds={"capital": (0.99 * STEADY, 1.01 * STEADY)})
    with pytest.warns(rbc.RbcjaxWarning, match="leaves the grid: capital runs from"):
        solution.simulate(200)
    with pytest.warns(rbc.RbcjaxWarning, match="leaves the grid"):
        solution.euler_errors()
    with pytest.raises(rbc.SolutionError, match=r"could not be solved.*leaves the grid"):
        solution.policy({"capital": np.full(99, -1.0)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"delta": 0.1}, "max_iterations": 2}, "did not converge: after 2 iterations"),
        ({"bounds": {"capital": (-0.1, 0.3)}}, "could not be solved at 1. of 41 grid points, such as: cap"),
        ({"bounds": {"capital": (0.3, 0.1)}}, "lowest and its highest"),
        ({"bounds": {"capitol": (0.1, 0.3)}}, "Did you mean 'capital'"),
        ({"bounds": (0.1, 0.3)}, "Give a dict"),
        ({"points": 1}, "from 2 to"),
        ({"points": {"output": 5}}, "no state on the grid named 'output'"),
        ({"points": 10**7}, "to 1,000,000"),
        ({"nodes": 0}, "from 1 to"),
        ({"nodes": 500}, "to 200"),
        ({"tolerance": 0}, "positive"),
        ({"chain": [0.1, 0.2]}, "not a pair"),
        ({"chain": ({"u": [0]}, [[1]])}, "no shock named 'u'"),
        ({"chain": ({"e": [0, np.nan]}, np.eye(2))}, "finite values"),
        ({"chain": ({"e": [0, 1]}, [[1]])}, "2 states"),
        ({"chain": ({"e": [0, 1]}, [[0.5, 0.6], [0.5, 0.4]])}, "row sum to one"),
        ({"chain": ({"e": [0, 1]}, np.eye(2))}, "more than one stationary"),
    ],
)
def test_failures_and_mistakes_are_explained(options, message):
    with pytest.raises(rbc.RbcjaxError, match=message):
        solved(**options)


def test_mistakes_in_using_a_solution_are_explained():
    solution = solved()
    for call, message in [
        (lambda: solution.policy(node=3), "from 0 to 2"),
        (lambda: solution.policy({"capital": "much"}), "not numbers"),
        (lambda: solution.policy({"capital": np.inf}), "out of range"),
        (lambda: solution.policy({"gain": 1}), "no state named"),
        (lambda: solution.simulate(0), "from 1 to"),
        (lambda: solution.simulate(5, samples=0), "number of samples"),
        (lambda: rbc.solve_global("hansen"), "not an economic model"),
    ]:
        with pytest.raises(rbc.RbcjaxError, match=message):
            call()


def test_models_that_no_grid_can_solve_are_refused(tmp_path):
    path = tmp_path / "model.mod"
    for equation, message in [("x = 0.5*x(+2)^2 + e", "only to first order"), ("x = x(-1) + e", "unit root")]:
        path.write_text(f"var x; varexo e; model; {equation}; end; shocks; var e; stderr 0.1; end;")
        with pytest.raises(rbc.RbcjaxError, match=message):
            rbc.solve_global(rbc.load_model(path))


def test_a_model_without_states_has_the_risk_premium_that_linearising_loses(tmp_path):
    path = tmp_path / "bond.mod"
    path.write_text(
        "var price g; varexo e; model; g = e; price = 0.9*exp(-2*g(+1)); end; shocks; var e; stderr 0.1; end;"
    )
    price = rbc.solve_global(rbc.load_model(path)).policy()["price"]
    np.testing.assert_allclose(price, 0.9 * np.exp(0.02), rtol=1e-9)


def test_iteration_and_simulation_export_for_cuda():
    model = growth_model()
    layout, setting, lags, table, *_ = prepare(model, model.parameters.defaults, None, None, 3, None)

    def run(start):
        found, *_ = coleman.iterate(layout, jax.tree.map(jnp.asarray, setting), lags, start, 1e-9, 100)
        return coleman.sample_path(layout, 5, 5, jax.tree.map(jnp.asarray, setting), found, jax.random.key(0))

    module = jax.export.export(jax.jit(run), platforms=["cuda"])(table).mlir_module()
    assert "lapack" not in module
    assert "callback" not in module
