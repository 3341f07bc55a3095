"""The methods for large models, against the slow ones that small models allow."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from ring_model import ring
from small_models import differences

import rbcjax as rbc
from rbcjax.report import solutions
from rbcjax.runtime import memory
from rbcjax.solvers.perturbation import higher_order
from rbcjax.statespace.innovations import filtered_likelihood


def ring_file(folder, count, commands=""):
    path = folder / f"ring{count}.mod"
    path.write_text(ring(count).split("varobs")[0] + commands if commands else ring(count))
    return path


def curved(price_level=None, **options):
    """Every term of every order is there. `price_level` is the law of a further state, with a unit root."""

    def equations(lag, now, lead, shock, p):
        level = now.level - (lag.level + price_level(now, shock) if price_level else now.x)
        return [
            now.x - 0.7 * lag.x - 0.2 * jnp.sin(lag.z) * jnp.exp(lag.x) - shock.e * jnp.exp(lag.z),
            now.z - 0.5 * lag.z - 0.1 * lag.x**2 - shock.u - shock.e * shock.u,
            now.y - 0.1 * jnp.exp(now.x + now.z) - 0.9 * lead.y * jnp.exp(lead.x - now.z),
            level,
        ]

    return rbc.Model(
        variables="x z y level",
        shocks={"e": 0.1, "u": 0.2},
        parameters={},
        equations=equations,
        steady_state=lambda p: {"x": 0.0, "z": 0.0, "y": 1.0, "level": 0.0},
        **options,
    )


MODELS = {
    "correlated": lambda: curved(correlations={("e", "u"): 0.4}),
    "errors": lambda: curved(measurement_errors={"x": 0.1, "y": 0.3}, correlations={("x", "y"): -0.5}),
    "errors in a trend": lambda: curved(
        logs="y", trends={"y": "z"}, measurement_errors={"x": 0.1, "z": 0.3}, correlations={("x", "z"): 0.5}
    ),
    "a trend": lambda: curved(logs="y", trends={"y": "z"}),
    "a unit root": lambda: curved(lambda now, shock: now.x + now.z**2),
    "a unit root of second order": lambda: curved(lambda now, shock: shock.e * shock.u),
    "a unit root that nothing moves": lambda: curved(lambda now, shock: 0.0),
}


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("name", MODELS)
def test_means_and_responses_are_those_of_the_pruned_state_space(name, order):
    solution = rbc.solve(MODELS[name](), order=order)
    system, n = solution.state_space, len(solution.model.equations.states)
    exists = system.is_known if system.is_stationary() else system.stationary_part()[1]
    np.testing.assert_allclose(solution.mean, np.where(exists, system.mean, np.nan), atol=1e-12)

    at_rest = np.eye(len(system.state_means))[0]
    laws, settled = np.asarray(system.laws), at_rest.copy()
    settled[1 + n : 1 + 2 * n] = np.linalg.solve(np.eye(n) - laws[:n, 1 : 1 + n], laws[n : 2 * n, 0])
    resting = system.by_variable.steady + system.by_variable.polynomials[:, system.basis.states] @ settled
    np.testing.assert_allclose(
        solution.stochastic_steady_state, np.where(exists, resting, np.nan), atol=1e-12
    )

    starts = {
        "mean": (system, system.state_means),
        "stochastic steady state": (system, settled),
        "steady state": (solution._whole, at_rest),
    }
    for start, (pruned, monomials) in starts.items():
        for unit_shocks in (False, True):
            expected = pruned.generalised_responses(7, -1.5 * pruned.pulses(unit_shocks), monomials)
            responses = solution.impulse_responses(7, unit_shocks, size=-1.5, start=start)
            np.testing.assert_allclose(responses, np.reshape(expected.mT, (7, -1)), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_correlated_measurement_errors_move_no_state_and_no_trend(order):
    clean, noisy = (rbc.solve(MODELS[name](), order=order) for name in ("a trend", "errors in a trend"))
    assert not noisy.impulse_responses(3).loc[1:, ["error in x", "error in z"]].to_numpy().any()
    added = noisy.autocovariances(1, "x z") - clean.autocovariances(1, "x z")
    np.testing.assert_allclose(added, [[0.01, 0.015], [0.015, 0.09], [0, 0], [0, 0]], atol=1e-12)


def test_taking_each_distinct_column_once_changes_no_derivative_or_gradient(tmp_path, monkeypatch):
    model = rbc.load_model(ring_file(tmp_path, 2)).at_order(3)

    def total(vector):
        tensors = jax.tree.leaves(model.expanded(vector)[1])
        return sum(tensor.ravel() @ np.cos(np.arange(tensor.size)) for tensor in tensors)

    point = model.parameters.defaults
    assert higher_order._LEAST_PACKED <= 12**3
    value, gradient = jax.jit(jax.value_and_grad(total))(point)
    monkeypatch.setattr(higher_order, "_LEAST_PACKED", np.inf)
    whole = jax.jit(lambda vector: total(vector))
    assert value == pytest.approx(float(whole(point)), rel=1e-11)
    np.testing.assert_allclose(gradient, differences(whole, point, 1e-4 * point), rtol=1e-6)


def test_a_large_models_likelihood_and_gradient(tmp_path):
    model = rbc.load_model(ring_file(tmp_path, 17))
    kalman = rbc.Kalman(model, rbc.solve(model).simulate(60)[list(model.observables)], presample=3)
    point = kalman.model.parameters.defaults

    @jax.jit
    def filtered(vector):
        system = kalman.model.observed(vector, kalman.observables)[0]
        return filtered_likelihood(system, kalman.arrays, presample=3)[0]

    value, gradient = kalman.value_and_gradient(point)
    assert value == pytest.approx(float(filtered(point)), rel=1e-12)
    np.testing.assert_allclose(gradient, differences(filtered, point, 1e-4 * point), rtol=1e-5, atol=1e-5)


@pytest.fixture
def little_memory(monkeypatch):
    """Enough for the policy function of five countries at order 3, and not for their pruned state space."""
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**9)


def test_a_model_too_large_for_variances_is_still_solved(tmp_path, command, little_memory):
    path = ring_file(tmp_path, 5)
    solved = command.json("solve", path, "--order", 3, "--horizon", 2, "--variables", "y1")
    assert solved["mean"]["k1"] > solved["steady_state"]["k1"]
    assert "The policy function, the means and" in " ".join(
        command.error("moments", path, "--order", 3).split()
    )


def test_a_file_is_refused_before_it_is_solved_only_if_it_asks_for_pruned_moments(tmp_path, little_memory):
    project = rbc.load_project(ring_file(tmp_path, 6, "stoch_simul(order=3, irf=2) y1;"))
    result = project.run()
    assert project.oo_["dr"]["ghxxx"].shape == (60, 24**3) and "var" not in project.oo_
    assert "no theoretical moments at order 3" in str(result)
    project = rbc.load_project(ring_file(tmp_path, 6, "stoch_simul(order=3, irf=2, pruning) y1;"))
    assert "GB of memory" in " ".join(str(project.run()).split()) and "dr" not in project.oo_


def test_a_report_says_when_it_holds_only_part_of_the_policy_function(command, monkeypatch):
    whole = command.json("solve", "hansen", "--order", 2)["policy_function"]
    monkeypatch.setattr(solutions, "_MOST_COEFFICIENTS", len(whole["output"]))
    chosen = command.json("solve", "hansen", "--order", 2, "--variables", "output")
    assert chosen["policy_function"] == {"output": whole["output"]}
    linear = command.json("solve", "hansen", "--order", 2)
    assert linear["rules"]["hours"] == {term: x for term, x in whole["hours"].items() if "*" not in term}
    for report in (chosen, linear):
        assert [note["code"] for note in report["note_details"]] == ["policy-shortened"]
