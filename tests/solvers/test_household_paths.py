"""Nonlinear transitions of a model with households."""

import jax
import numpy as np
import pytest
from household_models import reference_aggregates, reference_steady_state, small_economy
from small_models import differences

import rbcjax as rbc

SOLVER = rbc.PerfectForesight(300)


def path_of(scenario):
    return rbc.solve_path(small_economy(), scenario, solver=SOLVER)


def test_a_large_shocks_path_is_what_households_choose_at_its_prices():
    path = path_of(rbc.Scenario({"e": {3: -0.3}}))
    levels, reference = path.levels, reference_steady_state(*path.baseline[["r", "w"]])
    chosen = reference_aggregates(levels["r"].to_numpy(), levels["w"].to_numpy(), *reference)
    np.testing.assert_allclose(chosen, levels[["capital", "consumption"]], rtol=1e-8)
    capital = np.r_[path.baseline["capital"], levels["capital"].iloc[:-1]]
    np.testing.assert_allclose(levels["output"], np.exp(levels["z"]) * capital**0.3, rtol=1e-9)
    assert path.deviations["consumption"][1] < 0
    assert path.notes == []


def test_a_small_shocks_path_is_the_linear_response():
    up, down = (path_of(rbc.Scenario({"e": [size]})).deviations.iloc[:40] for size in (2e-4, -2e-4))
    gaps = (up - down) / 4e-4
    np.testing.assert_allclose(gaps, rbc.solve(small_economy()).impulse_responses(40, True)["e"], atol=1e-4)


def test_a_path_that_fails_names_its_period_and_equation():
    with pytest.raises(
        rbc.SolutionError, match=r"No path was found. In period \d+, (equation|the households)"
    ):
        path_of(rbc.Scenario({"e": [-800.0]}))


def test_a_path_beyond_the_grid_is_an_error():
    with pytest.raises(rbc.SolutionError, match="too short for this path"):
        path_of(rbc.Scenario({"e": [2.5]}))


@pytest.mark.parametrize(
    "scenario", [rbc.Scenario(initial={"capital": 2}), rbc.Scenario(permanent={"e": 0.01})]
)
def test_what_the_distribution_cannot_follow_is_refused(scenario):
    with pytest.raises(rbc.RbcjaxError, match="households"):
        path_of(scenario)


@pytest.mark.slow
def test_a_surprise_starts_from_the_distribution_that_was_reached():
    first = rbc.Scenario({"e": [-0.1]})
    path, alone = path_of([first, rbc.Scenario(permanent={"beta": 0.91}, learnt_in=4)]), path_of(first)
    np.testing.assert_allclose(path.levels.loc[:3], alone.levels.loc[:3], atol=1e-9)
    end = rbc.solve(small_economy(), {"beta": 0.91}).steady_levels
    np.testing.assert_allclose(path.levels.loc[250], end, atol=1e-7)
    # The goods market clears only if households hold the capital that they had.
    levels = path.levels
    investment = levels["capital"] - 0.9 * levels["capital"].shift(fill_value=path.baseline["capital"])
    np.testing.assert_allclose(levels["consumption"] + investment, levels["output"], rtol=1e-7)


@pytest.mark.slow
def test_the_gradient_of_a_path_is_that_of_finite_differences():
    def consumption(point):
        scenario = rbc.Scenario({"e": [point[0]]})
        return SOLVER.path(small_economy(), scenario, {"gamma": point[1], "rho": point[2]}).values[4, -1]

    point, both = np.array([-0.1, 2.0, 0.7]), jax.jit(jax.value_and_grad(consumption))
    np.testing.assert_allclose(both(point)[1], differences(lambda x: both(x)[0], point, 1e-5), rtol=1e-3)
