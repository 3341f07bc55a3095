"""Commitment, discretion and simple rules in the New Keynesian model of Galí (2015, chapter 5)."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from policy_models import brock_mirman, new_keynesian, welfare, with_lower_bound
from small_models import differences

import rbcjax as rbc

BETA, KAPPA, WEIGHT, RHO = 0.99, 0.1, 0.25, 0.5
COST = RHO ** np.arange(12)


def planned(commitment, model=None):
    return (model or new_keynesian()).with_optimal_policy(
        welfare, discount="beta", replacing="rule", commitment=commitment
    )


def responses(model, shock="e_u"):
    return rbc.solve(model).impulse_responses(12, unit_shocks=True)[shock]


def test_discretion_has_its_closed_form():
    found, scale = responses(planned(False)), KAPPA**2 + WEIGHT * (1 - BETA * RHO)
    np.testing.assert_allclose(found["inflation"], WEIGHT * COST / scale, rtol=1e-11)
    np.testing.assert_allclose(found["gap"], -KAPPA * COST / scale, rtol=1e-11)


def test_commitment_has_its_closed_form():
    share = WEIGHT / (WEIGHT * (1 + BETA) + KAPPA**2)
    root = (1 - np.sqrt(1 - 4 * BETA * share**2)) / (2 * share * BETA)
    prices = [0.0]
    for cost in COST:
        prices.append(root * prices[-1] + root * cost / (1 - root * BETA * RHO))
    found = responses(planned(True))
    np.testing.assert_allclose(found["inflation"], np.diff(prices), atol=1e-11)
    np.testing.assert_allclose(found["gap"], -KAPPA / WEIGHT * np.array(prices[1:]), atol=1e-11)
    assert list(found.columns) == list(new_keynesian().variables)


@pytest.mark.parametrize("commitment", [True, False])
def test_a_planner_offsets_demand_and_can_be_estimated(commitment):
    model = planned(commitment)
    np.testing.assert_allclose(responses(model, "e_d")[["gap", "inflation"]], 0, atol=1e-11)
    assert model == planned(commitment) != planned(not commitment)
    assert pickle.loads(pickle.dumps(model)) == model
    whittle = rbc.Whittle(model, rbc.solve(model).simulate(120)[["inflation", "rate"]])
    names, point = ["kappa", "weight", "rho_u"], np.array([0.12, 0.3, 0.4])

    def likelihood(point):
        return whittle(dict(zip(names, point, strict=True)))

    np.testing.assert_allclose(
        jax.grad(likelihood)(jnp.array(point)), differences(likelihood, point, 1e-4), rtol=1e-6
    )


def test_a_planner_with_a_state_is_the_same_under_both_where_nothing_is_forward_looking():
    model = rbc.Model(
        variables="x u",
        shocks={"e": 1.0},
        parameters={},
        equations=lambda lag, now, lead, shock, p: [now.x - 0.9 * lag.x - lag.u - shock.e, now.u],
        steady_state=lambda p: {"x": 0.0, "u": 0.0},
    )
    both = [
        model.with_optimal_policy(
            lambda now, p: -(now.x**2) - now.u**2, discount=0.95, replacing=2, commitment=commits
        )
        for commits in (True, False)
    ]
    np.testing.assert_allclose(responses(both[0], "e"), responses(both[1], "e"), atol=1e-11)


def test_ramseys_planner_finds_the_growth_models_own_solution():
    market = brock_mirman("capital consumption")
    planner = market.with_optimal_policy(
        lambda now, p: jnp.log(now.consumption), discount=0.9, replacing="Euler"
    )
    expected, found = rbc.solve(market, {"beta": 0.9}), rbc.solve(planner)
    np.testing.assert_allclose(found.steady_state, expected.steady_state, rtol=1e-10)
    np.testing.assert_allclose(found.impulse_responses(9), expected.impulse_responses(9), atol=1e-11)


def test_commitment_at_the_lower_bound_keeps_the_rate_low_for_longer():
    slump = rbc.Scenario({"e_d": [-0.04]})
    path = rbc.solve_path(planned(True, with_lower_bound()), slump, solver=rbc.PerfectForesight(80))
    natural_rate = 0.01 + path.levels["demand"]
    assert path.binds["zlb"].sum() > (natural_rate < 0).sum() > 0
    assert path.levels["gap"].max() > 1e-3 and path.levels["rate"].min() > -1e-12
    piecewise = rbc.solve_path(
        planned(True, with_lower_bound()), slump, solver=rbc.PiecewiseLinear(40, horizon=40)
    )
    np.testing.assert_allclose(piecewise.levels, path.levels[:40], atol=1e-8)


def test_what_discretion_cannot_do_is_refused():
    sloped = new_keynesian().with_optimal_policy(
        lambda now, p: now.gap - now.inflation**2, discount=0.99, replacing=3, commitment=False
    )
    with pytest.raises(rbc.SolutionError, match="no slope"):
        rbc.solve(sloped)
    with pytest.raises(rbc.ModelError, match="no foreseen path"):
        rbc.solve_path(planned(False), rbc.Scenario({"e_u": {3: 1.0}}))
    with pytest.raises(rbc.ModelError, match="has bounds"):
        planned(False, with_lower_bound())
    with pytest.raises(rbc.ModelError, match="no equation 'rool'"):
        new_keynesian().with_optimal_policy(welfare, discount=0.99, replacing="rool")


def test_the_best_simple_rule_has_its_closed_form():
    """With cost shocks alone, every rule picks a point on one line, and the best has this ratio of x to π."""
    model = new_keynesian(e_d=0.0).with_values({"phi_x": 0.0})
    rule = rbc.optimal_rule(rbc.PolicyLoss(model, {"inflation": 1, "gap": WEIGHT}), "phi_pi")
    steeper = rbc.optimal_rule(rbc.PolicyLoss(model, {"inflation": 1, "gap": 0.05}), "phi_pi")
    ratio = KAPPA / (0.05 * (1 - BETA * RHO))
    assert steeper.coefficients["phi_pi"] == pytest.approx(RHO + (1 - RHO) * ratio, rel=1e-7)
    assert steeper.converged and steeper.loss < steeper.loss_at_start
    variances = np.diag(rbc.solve(steeper.model).autocovariances(0, "inflation gap"))
    assert steeper.loss == pytest.approx(variances @ [1, 0.05], rel=1e-10)
    # Its best ratio needs a rule that is too weak for a unique solution.
    assert not rule.converged and rule.coefficients["phi_pi"] == pytest.approx(1, abs=1e-3)


def test_a_loss_by_band_and_over_draws():
    model, weights = new_keynesian(), {"inflation": 1.0, "gap": 0.3, ("gap", "inflation"): 0.2}
    draws = {"kappa": [0.05, 0.2], "rho_d": [0.6, 0.8]}
    loss = rbc.PolicyLoss(model, weights, bands={(6, 32): 1.0, (2, 6): 0.25}, draws=draws)
    nodes, areas = np.polynomial.legendre.leggauss(60)
    expected = 0
    for values in zip(*draws.values(), strict=True):
        system = rbc.solve(model, dict(zip(draws, values, strict=True))).state_space.select(
            ["inflation", "gap"]
        )
        for (low, high), weight in (((np.pi / 16, np.pi / 3), 1), ((np.pi / 3, np.pi), 0.25)):
            spectrum = np.asarray(system.spectrum(low + (high - low) * (nodes + 1) / 2)).real
            expected += (
                weight * (high - low) * np.einsum("f,fij,ij", areas, spectrum, [[1, 0], [0.2, 0.3]]) / 2
            )
    assert -float(loss()) == pytest.approx(expected, rel=1e-8)
    assert loss.with_status({"phi_pi": 0.5})[1] == rbc.Status.INDETERMINATE
    with pytest.raises(rbc.RbcjaxError, match="both chosen and drawn"):
        rbc.optimal_rule(loss, "kappa")


def test_the_command_maps_the_loss_and_determinacy(command, tmp_path):
    words = (
        "rule",
        "examples/new_keynesian.mod",
        "--loss",
        "inflation=1,gap=0.25,rate=0.5",
        "--free",
        "phi_pi,smoothing",
    )
    axes = "--axis", "phi_pi=0.25:3.75:8,smoothing=0:0.9:4"
    result = command.json(*words, "--bounds", "phi_pi=0:9,smoothing=0:0.95", *axes, "--out", tmp_path)
    assert result["grid"]["status_counts"] == {"ok": 24, "indeterminate": 8}
    assert result["converged"] and result["loss"] < result["loss_at_start"]
    assert (tmp_path / "rule_coefficients.csv").exists()
