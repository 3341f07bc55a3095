"""The linear-quadratic method on small problems whose answers are known."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from small_models import differences

import rbcjax as rbc
from rbcjax.linalg.riccati import solve_riccati
from rbcjax.linalg.secant import secant_hessian

SHARED = {
    "variables": "investment hours capital z output",
    "logs": "investment hours capital z output",
    "shocks": {"technology": 0.007},
    "parameters": {"beta": 0.99, "rho": 0.95, "xi": 0.0, "sign": 1.0},
}


def output(lag, now):
    return now.z * lag.capital**0.36 * now.hours**0.64


def installed(lag, now, p):
    return (
        0.975 * lag.capital
        + now.investment
        - p.xi * (now.investment / lag.capital - 0.025) ** 2 * lag.capital
    )


def steady_state(p):
    capital_output = 0.36 / (1 / p.beta - 0.975)
    hours = 0.64 / (3 * (1 - 0.025 * capital_output))
    capital = capital_output ** (1 / 0.64) * hours
    levels = {"hours": hours, "capital": capital, "investment": 0.025 * capital}
    return levels | {"z": 1.0, "output": capital / capital_output}


def planner(**changes):
    """Hansen's economy, with a cost of installing capital that bends the law of motion."""
    problem = {
        "decisions": "investment hours",
        "utility": lambda lag, now, p: p.sign * (jnp.log(output(lag, now) - now.investment) - 3 * now.hours),
        "discount": "beta",
        "exogenous": lambda lag, shock, p: {"z": lag.z**p.rho * jnp.exp(shock.technology)},
        "motion": lambda lag, now, p: {"capital": installed(lag, now, p)},
        "outcomes": lambda lag, now, lead, p: {"output": output(lag, now)},
        "steady_state": steady_state,
    }
    return rbc.LinearQuadratic(**SHARED | problem | changes)


hansen_planner = cache(planner)


@cache
def market():
    """The same economy from first-order conditions derived on paper."""

    def equations(lag, now, lead, shock, p):
        gap, next_gap = now.investment / lag.capital - 0.025, lead.investment / now.capital - 0.025
        consumption, next_consumption = now.output - now.investment, lead.output - lead.investment
        left = (0.975 + p.xi * next_gap * (next_gap + 0.05)) / (1 - 2 * p.xi * next_gap)
        payoff = p.beta * consumption / next_consumption * (0.36 * lead.output / now.capital + left)
        return [
            now.output - output(lag, now),
            now.capital - installed(lag, now, p),
            3 * consumption - 0.64 * now.output / now.hours,
            1 / (1 - 2 * p.xi * gap) - payoff,
            jnp.log(now.z) - p.rho * jnp.log(lag.z) - shock.technology,
        ]

    return rbc.Model(**SHARED, equations=equations, steady_state=steady_state)


@cache
def tracker():
    """Two guesses at x, a random walk by default: one before a noisy signal of it, and one after."""

    def exogenous(lag, shock, p):
        x = p.rho * lag.x + shock.move
        return {"x": x, "signal": x + shock.noise}

    return rbc.LinearQuadratic(
        variables="before after x signal",
        decisions=["before", "after"],
        signals=["", "signal"],
        shocks={"move": 1.0, "noise": "noise"},
        parameters={"rho": 1.0, "noise": 2.0},
        utility=lambda lag, now, p: -((now.before - now.x) ** 2) - (now.after - now.x) ** 2,
        discount=0.9,
        exogenous=exogenous,
        steady_state=lambda p: {"before": 0.0, "after": 0.0, "x": 0.0},
    )


def test_the_riccati_equation_and_its_derivatives_with_decisions_that_cost_nothing_apart():
    rng = np.random.default_rng(0)
    motions, factor = rng.normal(size=(3, 4, 6)), rng.normal(size=(5, 6))
    factor[:, 5] = factor[:, 4]
    cost = factor.T @ factor

    def expected(t, motion):
        a, b = np.split(motion + t[0] * motions[1], [4], axis=1)
        c = cost + t[0] ** 2 * np.eye(6)
        return solve_discrete_are(a, b, c[:4, :4], c[4:, 4:], s=c[:4, 4:])

    def value(t):
        return solve_riccati(motions[0] + t * motions[1], cost + t**2 * jnp.eye(6), jnp.eye(4))[0]

    found, is_solved = jax.jit(jax.vmap(lambda m: solve_riccati(m, cost, jnp.eye(4))))(motions)
    assert is_solved.all()
    np.testing.assert_allclose(found, [expected([0], motion) for motion in motions], rtol=1e-8)
    second = differences(lambda s: differences(lambda t: expected(t, motions[0]), s, 1e-3), [0.1], 1e-3)
    found = jax.jit(jax.hessian(lambda t: value(t).sum()))(0.1)
    np.testing.assert_allclose(found, second.sum(), rtol=1e-5)


def test_the_secant_quadratic_follows_the_papers_formulas():
    def function(x):
        return x[0] ** 4 + x[0] ** 3 * x[1] + 5 * x[1] * x[2]

    found = jax.jit(secant_hessian, static_argnums=0)(function, np.zeros(3), np.array([0.5, 2, 3]))
    np.testing.assert_allclose(found, [[0.5, 0.25, 0], [0.25, 0, 5], [0, 5, 0]], atol=1e-14)


@pytest.mark.parametrize("params", [{}, {"xi": 4.0}, {"rho": 1.0}])
def test_with_full_information_it_is_the_first_order_solution(params):
    found, expected = (rbc.solve(model, params) for model in (hansen_planner(), market()))
    np.testing.assert_allclose(found.steady_state, expected.steady_state, atol=1e-12)
    np.testing.assert_allclose(found.rules, expected.rules, atol=1e-9)
    assert list(found.rules) == ["capital(-1)", "z(-1)", "technology"]


@pytest.mark.parametrize("noise", [2.0, 0.0])
def test_beliefs_about_a_random_walk_are_muths_adaptive_expectations(noise):
    prior = (1 + np.sqrt(1 + 4 * noise**2)) / 2
    gain = prior / (prior + noise**2)
    responses, periods = rbc.solve(tracker(), {"noise": noise}).responses(8, True), np.arange(8)
    np.testing.assert_allclose(responses["move"]["before"], 1 - (1 - gain) ** periods, atol=1e-10)
    np.testing.assert_allclose(responses["move"]["after"], 1 - (1 - gain) ** (periods + 1), atol=1e-10)
    np.testing.assert_allclose(responses["noise"]["after"], gain * (1 - gain) ** periods, atol=1e-10)


@pytest.mark.parametrize(
    ("params", "message", "status"),
    [
        ({"sign": -1}, "not a maximum", rbc.Status.NO_STABLE_SOLUTION),
        ({"rho": 1.002}, "optimal path explodes", rbc.Status.NO_STABLE_SOLUTION),
        ({"rho": 1.2}, "no finite value", rbc.Status.NO_STABLE_SOLUTION),
    ],
)
def test_a_problem_without_a_solution_is_explained(params, message, status):
    with pytest.raises(rbc.SolutionError, match=message) as caught:
        rbc.solve(hansen_planner(), params)
    assert caught.value.status == status


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"decisions": ""}, "no decisions"),
        ({"decisions": "hours"}, "'investment' is defined nowhere"),
        ({"decisions": "investment hours capital"}, "'capital' is defined more than once"),
        ({"signals": ["z", "z"]}, "signals for 2 stages"),
        ({"signals": "capital"}, "no exogenous variable named 'capital'"),
        ({"exogenous": lambda lag, shock, p: {"z": lag.capital}}, "`exogenous` cannot read capital"),
        ({"utility": lambda lag, now, p: now.output}, "`utility` cannot read output"),
        ({"discount": "bta"}, "Did you mean 'beta'"),
        ({"secant": {"hours": 0.03}}, "no positive step for capital, investment, z"),
        ({"steady_state": lambda p: {"hours": 0.3}}, "no value for investment"),
        ({"trends": {}}, "neither"),
    ],
)
def test_mistakes_in_a_problem_are_explained(changes, message):
    with pytest.raises(rbc.ModelError, match=message):
        planner(**changes)


def test_policy_iteration_refuses_signals():
    with pytest.raises(rbc.ModelError, match="decides on signals"):
        rbc.solve_global(tracker())
