import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_models import autoregression, differences, new_keynesian

import rbcjax as rbc


def growth_model(**changes):
    """Log utility and full depreciation: k = α β y exactly."""

    def equations(lag, now, lead, shock, p):
        return {
            "production": now.y - jnp.exp(shock.e) * lag.k**p.alpha,
            "resources": now.y - now.c - now.k,
            "euler": lead.c - p.beta * p.alpha * now.c * lead.y / now.k,
        }

    settings = {
        "variables": "y c k",
        "shocks": {"e": "sigma"},
        "parameters": {"alpha": rbc.Parameter(0.3, 0, 1), "rate": 0.04, "sigma": 0.01},
        "derived": lambda p: {"beta": 1 / (1 + p.rate)},
        "equations": equations,
    }
    return rbc.Model(**settings | changes)


@pytest.fixture(scope="module")
def in_logs():
    return growth_model(logs="y c k")


def test_numerical_steady_state_and_rules_in_logs_and_levels(in_logs):
    capital = (0.3 / 1.04) ** (1 / 0.7)
    logs, levels = rbc.solve(in_logs), rbc.solve(growth_model(guess={"y": 9, "c": 5, "k": 3}))
    assert logs.steady_state["k"] == pytest.approx(math.log(capital), abs=1e-12)
    assert logs.steady_levels["k"] == pytest.approx(levels.steady_state["k"], rel=1e-12)
    np.testing.assert_allclose(logs.rules, [[0.3, 1]] * 3, atol=1e-12)
    np.testing.assert_allclose(levels.rules.loc["k"], [0.3, capital], atol=1e-12)
    assert logs.derived.to_dict() == pytest.approx({"beta": 1 / 1.04})


def test_derivatives_through_a_numerical_steady_state(in_logs):
    def exact(alpha):
        return jnp.log(alpha / 1.04) / (1 - alpha)

    def found(alpha):
        return in_logs.state_space({"alpha": alpha})[0].mean[2]

    both = jax.jit(lambda f, x: jax.value_and_grad(jax.grad(f))(x), static_argnums=0)
    np.testing.assert_allclose(both(found, 0.4), both(exact, 0.4), rtol=1e-9)


def test_calibration_follows_the_other_parameters():
    model = rbc.load_model("hansen").calibrate(A=lambda ss, p: ss.hours - 1 / 3)
    assert "A" not in model.parameters
    for alpha in (0.36, 0.25):
        solution = rbc.solve(model, {"alpha": alpha})
        saving = 0.025 * alpha / (1 / 0.99 - 0.975)
        assert solution.steady_levels["hours"] == pytest.approx(1 / 3, abs=1e-12)
        assert solution.derived["A"] == pytest.approx(3 * (1 - alpha) / (1 - saving))

    consumption = jax.jit(lambda x: model.state_space({"alpha": x[0]})[0].mean[1])
    expected = differences(consumption, [0.3], 1e-4)
    np.testing.assert_allclose(jax.jit(jax.grad(consumption))(np.array([0.3])), expected, rtol=1e-8)


def test_an_impossible_target_is_named():
    model = rbc.load_model("hansen").calibrate(A=lambda ss, p: ss.hours + 1)
    with pytest.raises(rbc.SolutionError, match="the target for A") as caught:
        rbc.solve(model)
    assert caught.value.status == rbc.Status.NO_STEADY_STATE


def test_batched_statuses_follow_the_taylor_principle():
    rng = np.random.default_rng(0)
    phi_pi, phi_y = rng.uniform(0, 2, 2000), rng.uniform(0, 4, 2000)
    status = jax.vmap(lambda a, b: new_keynesian().state_space({"phi_pi": a, "phi_y": b})[1])
    is_determinate = 0.2 * (phi_pi - 1) + 0.01 * phi_y > 0
    expected = np.where(is_determinate, rbc.Status.OK, rbc.Status.INDETERMINATE)
    np.testing.assert_array_equal(status(phi_pi, phi_y), expected)


@pytest.mark.parametrize(
    ("model", "params", "status", "words"),
    [
        (new_keynesian, {"phi_pi": 0.5}, rbc.Status.INDETERMINATE, "2 stable roots for 1 pre"),
        (autoregression, {"a": 1.2}, rbc.Status.NO_STABLE_SOLUTION, "root 1.2, in x"),
        (lambda: rbc.load_model("rbc"), {"theta": 1}, rbc.Status.NO_STEADY_STATE, "not a finite"),
    ],
)
def test_failures_give_cause_and_remedy(model, params, status, words):
    with pytest.raises(rbc.SolutionError) as caught:
        rbc.solve(model(), params)
    assert caught.value.status == status
    assert words in caught.value.cause
    assert caught.value.remedy


def test_an_infinite_slope_is_inaccurate():
    model = rbc.Model(
        variables="x y",
        shocks={"e": 1},
        parameters={},
        equations=lambda lag, now, lead, shock, p: {
            "law": now.x - 0.5 * lag.x - shock.e,
            "root": now.y - jnp.sqrt(now.x),
        },
        steady_state=lambda p: {"x": 0, "y": 0},
    )
    with pytest.raises(rbc.SolutionError, match=r"no finite derivative.*'root'") as caught:
        rbc.solve(model)
    assert caught.value.status == rbc.Status.INACCURATE


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equations": lambda lag, now, *_: [now.y, now.c, now.kk]}, "Did you mean 'k'"),
        ({"equations": lambda lag, now, *_: [now.y, now.c]}, "2 equations for 3 variables"),
        ({"equations": lambda lag, now, *_: [now.y, now.c, lag.c]}, "No equation uses k"),
        ({"equations": lambda lag, now, *_: [now.y, now.c, math.log(now.k)]}, "jax.numpy"),
        ({"equations": lambda lag, now, *_: [now.y, now.c, now.k == 1]}, "not a == b"),
        ({"shocks": {"e": "sigm"}}, "Did you mean 'sigma'"),
        ({"shocks": ["e"]}, "must be dicts"),
        ({"variables": "y y k"}, "declared twice"),
        ({"steady_state": lambda p: {"y": 1}}, "no value for c, k"),
        ({"logs": "z"}, "no variable named 'z'"),
        ({"free": "alfa"}, "Did you mean 'alpha'"),
        ({"derived": lambda p: {"alpha": 1}}, "declared twice"),
    ],
)
def test_mistakes_in_a_definition(changes, words):
    with pytest.raises(rbc.ModelError, match=words):
        growth_model(**changes)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"thta": 0.3}, "Did you mean 'theta'"),
        ({"theta": 1.5}, "out of range"),
        ({"theta": math.nan}, "finite number"),
        ({"phi1": 0.5}, "sum to 1.25"),
        ({"phi": [0.5, 0.5]}, "4 weights"),
        ([0.3], "Give a dict"),
    ],
)
def test_mistakes_in_values(ttb, params, words):
    with pytest.raises(rbc.ModelError, match=words):
        rbc.solve(ttb, params)
