"""Orders 2 and 3, against closed forms, long simulations and finite differences."""

import json
import re
import runpy
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_models import differences

import rbcjax as rbc
from rbcjax.linalg.tensors import solve_sylvester

BETA, THETA, RHO, GROWTH, SIGMA = 0.95, -1.5, 0.6, 0.0179, 0.0348


@cache
def burnside():
    drift = BETA * np.exp(THETA * GROWTH)
    return rbc.Model(
        variables="y x",
        shocks={"e": SIGMA},
        parameters={"theta": THETA},
        equations=lambda lag, now, lead, shock, p: [
            now.y - BETA * jnp.exp(p.theta * lead.x) * (1 + lead.y),
            now.x - (1 - RHO) * GROWTH - RHO * lag.x - shock.e,
        ],
        steady_state=lambda p: {"y": drift / (1 - drift), "x": GROWTH},
    )


def burnsides_derivatives():
    """Of his exact price-dividend ratio Σ β^i exp(a_i + b_i x), by x and by the shocks' scale."""
    i = np.arange(1, 3000)
    weights, b = (BETA * np.exp(THETA * GROWTH)) ** i, THETA * RHO * (1 - RHO**i) / (1 - RHO)
    terms = i - 2 * RHO * (1 - RHO**i) / (1 - RHO) + RHO**2 * (1 - RHO ** (2 * i)) / (1 - RHO**2)
    risk = (THETA * SIGMA / (1 - RHO)) ** 2 * terms
    return [weights @ b**k for k in range(4)], [weights @ (risk * b**k) for k in range(2)]


def test_burnsides_policy_function():
    found, (plain, risky) = rbc.solve(burnside(), order=3).derivatives, burnsides_derivatives()
    assert len(found) == 12
    for name, tensor in found.items():
        lags, shocks = name[2:].count("x"), name.count("u")
        right = (risky if "s" in name else plain)[lags + shocks] * RHO**lags
        assert tensor[0].item() == pytest.approx(right, rel=1e-10), name


@pytest.mark.parametrize("order", [2, 3])
def test_burnsides_moments_are_those_of_a_polynomial_in_a_normal_variable(order):
    solution, (plain, risky), variance = (
        rbc.solve(burnside(), order=order),
        burnsides_derivatives(),
        SIGMA**2 / (1 - RHO**2),
    )
    cubic = plain[3] / 6 * (order == 3)
    hermite = np.array([plain[1] + risky[1] / 2 * (order == 3) + 3 * cubic * variance, plain[2] / 2, cubic])
    powers, roots = hermite**2 * [1, 2, 6] * variance ** np.arange(1, 4), RHO ** np.arange(1, 4)
    assert solution.stochastic_steady_state["y"] == pytest.approx(plain[0] + risky[0] / 2)
    assert solution.mean["y"] == pytest.approx(plain[0] + risky[0] / 2 + plain[2] * variance / 2)
    found = solution.autocovariances(3, "y")["y"].to_numpy()
    assert found == pytest.approx([powers @ roots**k for k in range(4)], rel=1e-10)
    spectrum = powers @ ((1 - roots**2) / np.abs(1 - roots * np.exp(0.7j)) ** 2) / (2 * np.pi)
    assert solution.spectrum(0.7, "y")["y"].item() == pytest.approx(spectrum)
    shifts = -2 * SIGMA * RHO ** np.arange(4)
    responses = solution.impulse_responses(4, size=-2)["e"]["y"].to_numpy()
    assert responses == pytest.approx(shifts[:, None] ** np.arange(1, 4) @ hermite)


def brock_mirman(logs="", exp=jnp.exp):
    def capital(p):
        return (p.alpha * 0.96) ** (1 / (1 - p.alpha))

    return rbc.Model(
        variables="k c z",
        logs=logs,
        shocks={"e": 0.05},
        parameters={"alpha": 0.3},
        equations=lambda lag, now, lead, shock, p: [
            1 / now.c - 0.96 * p.alpha * exp(lead.z) * now.k ** (p.alpha - 1) / lead.c,
            now.c + now.k - exp(now.z) * lag.k**p.alpha,
            now.z - 0.9 * lag.z - shock.e,
        ],
        steady_state=lambda p: {"k": capital(p), "c": capital(p) ** p.alpha - capital(p), "z": 0.0},
    )


@pytest.mark.parametrize("exp", [jnp.exp, lambda z: jnp.expm1(z) + 1], ids=["formulas", "dense"])
def test_brock_and_mirmans_policy_function(exp):
    solution = rbc.solve(brock_mirman(exp=exp), order=3)
    exact, point = (
        lambda u: 0.288 * jnp.exp(0.9 * u[1] + u[2]) * u[0] ** 0.3,
        jnp.array([solution.steady_state["k"], 0, 0]),
    )
    found, x, u = solution.derivatives, slice(2), slice(2, 3)
    second, third = jax.hessian(exact)(point), jax.jacfwd(jax.hessian(exact))(point)
    for name, right in {
        "ghxx": second[x, x],
        "ghxu": second[x, u],
        "ghxxx": third[x, x, x],
        "ghxxu": third[x, x, u],
    }.items():
        assert found[name][0] == pytest.approx(np.asarray(right), rel=1e-9)
    assert max(np.abs(found[name]).max() for name in ("ghs2", "ghxss", "ghuss")) < 1e-12
    assert solution.policy_function.loc["k", "k(-1)*k(-1)*e"] == pytest.approx(float(third[0, 0, 2]) / 2)


def test_it_is_linear_in_logs():
    policy = rbc.solve(brock_mirman("k c"), order=3).policy_function
    assert policy.drop(columns=["k(-1)", "z(-1)", "e"]).abs().max(axis=None) < 1e-12


def test_the_sylvester_equation_against_its_kronecker_form():
    rng = np.random.default_rng(0)
    left, right, term = (
        rng.normal(size=(2, 2)) / 3,
        rng.normal(size=(3, 3)) / 2,
        rng.normal(size=(2, 3, 3, 3)),
    )
    whole = np.eye(54) - np.kron(left, np.kron(np.kron(right, right), right).T)
    found, is_accurate = solve_sylvester(left, right, term)
    assert is_accurate
    assert np.ravel(found) == pytest.approx(np.linalg.solve(whole, term.ravel()))
    assert not solve_sylvester(9 * left, 2 * right, term)[1]


@cache
def bent():
    """Strongly nonlinear, with correlated shocks and a measurement error."""
    return rbc.Model(
        variables="a b y",
        shocks={"e": "sigma", "u": 0.3},
        correlations={("e", "u"): 0.5},
        measurement_errors={"y": 0.1},
        parameters={"rho": rbc.Parameter(0.6, 0, 0.9), "k": 0.5, "sigma": rbc.Parameter(0.4, 0)},
        equations=lambda lag, now, lead, shock, p: [
            now.a - p.rho * jnp.sin(lag.a) - 0.3 * lag.a * lag.b - jnp.exp(p.k * lag.b) * shock.e,
            now.b - 0.4 * lag.b - 0.2 * (jnp.exp(lag.a) - 1) - shock.u - shock.u**2 * (1 + shock.e),
            now.y - 0.5 * jnp.exp(lead.a) * lead.y - jnp.exp(now.a - now.b),
        ],
        steady_state=lambda p: {"a": 0.0, "b": 0.0, "y": 2.0},
    )


NAMES = ["mean(y)", "mean(a)", "std(y)", "std(b)", "cov(y, a, 1)", "cov(a, b, -2)", "autocorr(y, 1)@growth"]


@pytest.mark.parametrize("order", [2, 3])
def test_closed_form_moments_are_those_of_long_simulations(order):
    model, moments = bent().at_order(order), rbc.Moments(NAMES)
    samples = moments.simulated(model, length=50_000, samples=40)
    gaps = (samples.mean() - moments.of_model(model)) / samples.sem()
    assert gaps.abs().max() < 3.5
    assert ((samples.mean() - moments.of_model(model.at_order(order - 1))) / samples.sem()).abs().max() > 20


def test_generalised_responses_are_the_mean_change_in_simulated_paths():
    solution, count = rbc.solve(bent(), order=3), 100_000
    system, shocks = solution.state_space, np.random.default_rng(0).normal(size=(34, 2, count))
    moved = shocks.copy()
    moved[30, 1] += 1.5
    start = np.zeros((len(system.laws), count))
    changes = np.asarray(system.paths(start, moved, 30) - system.paths(start, shocks, 30))
    found = solution.impulse_responses(4, size=1.5)["u"].to_numpy()
    assert np.all(np.abs(found - changes.mean(axis=2)) <= 4 * changes.std(axis=2) / np.sqrt(count) + 1e-12)
    resting = system.paths(start[:, :1], np.zeros((200, 2, 1)))[-1, :, 0]
    assert solution.stochastic_steady_state.to_numpy() == pytest.approx(np.asarray(resting))


@pytest.mark.parametrize(("order", "samples"), [(2, None), (3, None), (3, 3)])
def test_gradients_and_batches(order, samples):
    data = rbc.solve(bent()).simulate(100)
    matching = rbc.MomentMatching(bent(), data, moments=NAMES, filter="none", samples=samples, order=order)
    vector = bent().parameters.defaults
    value, gradient = matching.value_and_gradient(vector)
    slopes = differences(lambda v: matching.value_and_gradient(v)[0], vector, 1e-4)
    assert gradient == pytest.approx(slopes, rel=1e-6)
    batch = jax.jit(jax.vmap(lambda rho: matching({"rho": rho})))(jnp.array([0.6, 2.0]))
    assert np.asarray(batch) == pytest.approx([value, -np.inf])


def test_a_stochastic_trend_is_added_back():
    model = rbc.load_model("rbc").at_order(2)
    moments = rbc.Moments(["std(output)", "corr(output, hours)", "mean(hours)"], "growth")
    params = {"sigma": 0.1}
    samples = moments.simulated(model, params, length=20_000, samples=30)
    assert ((samples.mean() - moments.of_model(model, params)) / samples.sem()).abs().max() < 3.5
    with pytest.raises(rbc.SolutionError, match="unit root is left in output"):
        rbc.Moments("mean(output)").of_model(model)


def mod(folder, text):
    (folder / "m.mod").write_text(f"varexo e; shocks; var e; stderr 0.5; end; {text}")
    return folder / "m.mod"


def test_long_leads_and_future_shocks_keep_their_risk(tmp_path):
    text = """var x far soon lagged; model; x = 0.8*x(-1) + e; far = 2*exp(x(+3) - x); soon = exp(e(+1));
    lagged = EXPECTATION(-1)(exp(x(+1))); end;
    steady_state_model; x = 0; far = 2; soon = 1; lagged = 1; end;"""
    found = rbc.solve(rbc.load_model(mod(tmp_path, text)), order=2).stochastic_steady_state
    right = [0, 2 + 0.25 * (1 + 0.8**2 + 0.8**4), 1 + 0.25 / 2, 1 + 0.25 * (1 + 0.8**2) / 2]
    assert found.to_numpy() == pytest.approx(right)


def test_the_cube_of_an_autoregression(tmp_path):
    text = "var x y; model; x = 0.6*x(-1) + 2*e; y = x^3; end;"
    found = rbc.solve(rbc.load_model(mod(tmp_path, text)), order=3).autocovariances(2, "y")["y"]
    assert found.to_numpy() == pytest.approx([(9 * 0.6**k + 6 * 0.6 ** (3 * k)) / 0.64**3 for k in range(3)])


def test_a_unit_root_leaves_the_moments_that_exist(tmp_path, command):
    text = """var x p level q; model; x = 0.5*x(-1) + e + e^2; p = p(-1) + x; level = exp(p); q = p - p(-1);
    end; steady_state_model; x = 0; p = 0; level = 1; q = 0; end;"""
    path, variance = mod(tmp_path, text), (0.25 + 2 * 0.25**2) / 0.75
    plain, growth = (
        command.json("moments", path, "--order", 2, "--filter", own) for own in ("none", "growth")
    )
    assert plain["mean"] == pytest.approx({"x": 0.5, "p": None, "level": None, "q": 0.5})
    assert (plain["std"]["q"], growth["std"]["p"]) == pytest.approx([variance**0.5] * 2)
    assert growth["std"]["level"] is None
    assert command.json("solve", path, "--order", 2)["irf"]["e"]["level"][0] == pytest.approx(
        0.5 + 1.5 * 0.25
    )


def test_run_follows_the_files_order_and_pruning(tmp_path, command):
    text = """var x; model; x = 0.5*x(-1) + 0.9*x(-1)^2 + e; end; steady_state_model; x = 0; end;
    stoch_simul(order=1); stoch_simul(order=2); stoch_simul(periods=5000); stoch_simul(periods=0, pruning);
    stoch_simul(order=4);"""
    code, out, _ = command("run", mod(tmp_path, text), "--json")
    first, plain, exploding, pruned, fourth = json.loads(out)["commands"]
    assert [c["result"]["mean"]["x"] for c in (first, plain, pruned)] == pytest.approx([0, 0.6, 0.6])
    assert first["result"]["std"] == plain["result"]["std"]
    assert pruned["result"]["std"]["x"] == pytest.approx(np.sqrt(1 / 3 + 0.18 * 1.125 / (0.75 * 0.875)))
    assert (code, "explodes" in exploding["error"], exploding["result"]["order"]) == (1, True, 2)
    assert fourth["status"] == "not supported"
    assert command.json("solve", tmp_path / "m.mod")["order"] == 1
    with pytest.raises(rbc.SolutionError, match="explodes"):
        rbc.Moments("std(x)").simulated(
            rbc.load_model(tmp_path / "m.mod").at_order(2, False), length=999, samples=2
        )


def test_what_needs_a_linear_solution_is_refused(command, growth):
    assert "--method moments" in command.error("estimate", "rbc", "--order", 2)
    assert "linear-quadratic" in command.error("solve", "kydland-prescott", "--order", 2)
    for likelihood in (rbc.Whittle, rbc.Fourier, rbc.Kalman):
        with pytest.raises(rbc.ModelError, match="match moments"):
            likelihood(rbc.load_model("rbc").at_order(2), growth)


def test_a_model_too_large_is_refused_with_its_memory(tmp_path, command):
    path = mod(tmp_path, "var x; model; x = 0.5*x(-200)^2 + e; end;")
    assert re.search(
        r"200 states .* [\d,]+ GB of memory", " ".join(command.error("solve", path, "--order", 3).split())
    )


@pytest.mark.slow
def test_the_example_recovers_risk_aversion():
    fit = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "risk_aversion.py"))["recovered"]()
    assert fit.converged
    assert abs(fit.estimates["risk_aversion"] - 10) < 2 * fit.std_errors["risk_aversion"] < 6


@pytest.mark.slow
def test_estimate_sample_and_grid_take_an_order(command, tmp_path):
    text = """var x; parameters k; k = 0.2; model; x = 0.5*x(-1) + k*x(-1)^2 + e; end;
    steady_state_model; x = 0; end; estimated_params; k, 0.2, -1, 1, normal_pdf, 0, 1; end;"""
    (tmp_path / "targets.csv").write_text("mean(x), 0.2, 0.02")
    words = mod(tmp_path, text), "--method", "moments", "--order", 2, "--targets", tmp_path / "targets.csv"
    assert command.json("estimate", *words)["estimates"]["k"] == pytest.approx(0.3)
    assert command.json("grid", *words, "--axis", "k=0:1:11")["best"]["k"] == pytest.approx(0.3)
    posterior = command.json("sample", *words)
    assert (posterior["mean"]["k"], posterior["sd"]["k"]) == pytest.approx((0.3, 0.03), abs=0.004)
    simulated = command.json("estimate", *words, "--samples", 100, "--length", 200, "--points", 32)
    assert simulated["estimates"]["k"] == pytest.approx(0.3, abs=0.03)
