import math
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from small_models import differences

import rbcjax as rbc

GROWTH = Path(__file__).parents[1] / "models" / "growth.mod"


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "m.mod").write_text(text, "utf-8")
        return rbc.load_model(tmp_path / "m.mod", **options)

    return from_text


def linear(equations, variables="x", shocks="e", rest=""):
    return f"var {variables}; varexo {shocks};\n{rest}\nmodel;\n{equations}\nend;\n"


def values_of(model):
    return model.parameters.named(model.parameters.defaults)


def test_a_file_solves_to_its_closed_form():
    model = rbc.load_model(GROWTH, define={"persistence": 0.5})
    assert values_of(model) == pytest.approx({"alpha": 0.3, "beta": 1 / 1.04, "rho": 0.5, "stderr_e": 0.01})
    assert (model.free, model.observables) == (("rho", "stderr_e"), ("y",))
    assert model.parameters["alpha"].bounds is None
    assert model.parameters["rho"].bounds == (0, 1)
    (skipped,) = (note for note in model.notes if "Skipped" in note)
    assert all(word in skipped for word in ("MATLAB code", "later stoch_simul"))

    # The parameter that steady_state_model assigns follows the others.
    solution = rbc.solve(model, {"alpha": 0.4})
    capital = (0.4 / 1.04) ** (1 / 0.6)
    assert solution.derived["saving"] == pytest.approx(0.4 / 1.04)
    assert solution.steady_state["k"] == pytest.approx(capital)
    np.testing.assert_allclose(solution.responses(2)["e"]["k"], 0.01 * capital * np.array([1, 0.9]))
    with pytest.raises(rbc.ModelError, match="set by steady_state_model"):
        rbc.solve(model, {"saving": 0.2})


def test_a_file_is_estimated_from_the_command_line(command, tmp_path):
    rbc.solve(rbc.load_model(GROWTH)).simulate(600, seed=4).to_csv(tmp_path / "d.csv", index=False)
    found = command.json("estimate", GROWTH, "--data", tmp_path / "d.csv")
    assert found["observables"] == ["y"]
    for name, truth in {"rho": 0.9, "stderr_e": 0.01}.items():
        assert abs(found["estimates"][name] - truth) < 3 * found["std_errors"][name]
    assert "no data of its own" in command.error("estimate", GROWTH)


def test_leads_lags_and_operators(load):
    equations = """
        x = 0.5*x(-1) + e;
        far = x(+3) + e(+1);
        old = x(-3);
        news = e(-2) + 10*u(-1);
        guess = EXPECTATION(-2)(x(+1) + e);
        level = 2 + x;
        share = level/STEADY_STATE(level) + diff(x);
    """
    model = load(linear(equations, "x far old news guess level share", "e u") + "initval; u = 0.1; end;")
    solution = rbc.solve(model)
    assert solution.steady_state.to_dict() == pytest.approx(
        {"x": 0, "far": 0, "old": 0, "news": 1, "guess": 0, "level": 2, "share": 1}, abs=1e-12
    )
    responses, x = solution.responses(5, unit_shocks=True), 0.5 ** np.arange(5)
    expected = {
        "far": x / 8,
        "old": [0, 0, 0, 1, 0.5],
        "news": [0, 0, 1, 0, 0],
        "guess": [0, 0, *x[2:] / 2],
        "share": x / 2 + np.diff(x, prepend=0),
    }
    for name, path in expected.items():
        np.testing.assert_allclose(responses["e"][name], path, atol=1e-12, err_msg=name)
    np.testing.assert_allclose(responses["u"]["news"], [0, 10, 0, 0, 0], atol=1e-12)


FUNCTIONS = {
    **{
        f"{f}(x)": getattr(math, f)
        for f in "exp log log10 sqrt cbrt sin cos tan asin acos atan erf erfc".split()
    },
    **{f"{f}(x)": getattr(math, f) for f in ("sinh", "cosh", "tanh", "asinh", "atanh")},
    "acosh(1 + x)": lambda x: math.acosh(1 + x),
    "LN(x) - abs(-x)*sign(x)": lambda x: math.log(x) - x,
    "max(x, 0) + 2*min(x, 0.1) + (x > 0) + (x == 3)": lambda x: x + 1.2,
    "normcdf(x, 1, 2) + normpdf(x)": lambda x: (
        (1 + math.erf((x - 1) / 8**0.5)) / 2 + math.exp(-x * x / 2) / (2 * math.pi) ** 0.5
    ),
    "-x^2 + 2^-x*3 - x/2/4 - -x": lambda x: -(x**2) + 3 * 2**-x - x / 8 + x,
    "x^x + (x - 1)^2 + 1d-1 + .5 + 2.": lambda x: x**x + (x - 1) ** 2 + 2.6,
}


def test_functions_and_precedence(load):
    names = [f"y{j}" for j in range(len(FUNCTIONS))]
    equations = "x = a + e;" + "".join(
        f"{name} = {text};\n" for name, text in zip(names, FUNCTIONS, strict=True)
    )
    with pytest.warns(rbc.RbcjaxWarning, match="kinks"):
        model = load(linear(equations, " ".join(["x", *names]), rest="parameters a; a = 0.4;"))
    solution = rbc.solve(model)
    for name, (text, function) in zip(names, FUNCTIONS.items(), strict=True):
        assert solution.steady_state[name] == pytest.approx(function(0.4), rel=1e-11), text
        slope = differences(lambda x, function=function: function(x[0]), [0.4], 1e-4)[0]
        assert solution.rules.loc[name, "e"] == pytest.approx(slope, rel=1e-9), text


def test_many_sectors_as_vectors_with_derivatives(load):
    """Wide enough for the vector program; the steady state is found from a guess of zero."""
    model = load("""
        @#define sectors = 1:20
        @#for s in sectors
          var k@{s} c@{s};
        @#endfor
        varexo e; parameters alpha; alpha = 0.3;
        model;
        @#for s in sectors
          c@{s} + k@{s} = exp(e)*k@{s}(-1)^alpha + 0*(k@{s} - 9)^2;
          c@{s}(+1)/c@{s} = @{0.5 + s/50}*alpha*k@{s}^(alpha - 1);
        @#endfor
        end;
    """)

    def found(alpha):
        system, _ = model.state_space({"alpha": alpha})
        return jax.numpy.stack([system.mean[::2], system.direct[::2, 0]])

    def exact(alpha):
        return jax.numpy.stack([((0.5 + np.arange(1, 21) / 50) * alpha) ** (1 / (1 - alpha))] * 2)

    ours, expected = (jax.jit(lambda a, f=f: jax.jvp(f, (a,), (1.0,)))(0.35) for f in (found, exact))
    np.testing.assert_allclose(ours, expected, rtol=1e-8)


def test_shocks_correlations_and_measurement_error(load):
    rest = """
        parameters s; s = 2;
        shocks; var a; stderr s; var b = 3^2; var a, b = -3; corr b, c = 0.25;
        var c = 1; var x; stderr 0.5; end;
    """
    model = load(linear("x = a + b + c + d;", shocks="a b c d", rest=rest))
    system = rbc.solve(model, {"s": 4}).state_space
    expected = [[16, -3, 0, 0], [-3, 9, 0.75, 0], [0, 0.75, 1, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(system.shock_factor @ system.shock_factor.T, expected, atol=1e-12)
    assert system.measurement_std[0] == 0.5
    old = load(linear("x = a + b;", shocks="a b", rest="Sigma_e = [4 (0.5*2*3); 9];"))
    factor = rbc.solve(old).state_space.shock_factor
    np.testing.assert_allclose(factor @ factor.T, [[4, 3], [3, 9]])


def test_estimated_params_in_each_form(load):
    model = load(
        linear("x = a*b*c*d*x(-1) + e + u;", shocks="e u", rest="parameters a b c d; a = .1; b = .2; c = .3;")
        + """
        estimated_params;
          a; b, 0.25, 0, 2; c, normal_pdf, 0.35, 0.1; d, 0.45, , , uniform_pdf, , , -1, 1, 0.3;
          stderr e, 2, 0.01, 3, INV_GAMMA_PDF, 0.1, 2; corr u, e, 0.2;
        end;
        estimated_params_init; stderr e, 1.5; end;
        estimated_params_bounds; a, -0.5, 0.5; end;
        estimation(datafile=d, first_obs=3);
        """
    )
    assert {name: (model.parameters[name].value, model.parameters[name].bounds) for name in model.free} == {
        "a": (0.1, (-0.5, 0.5)),
        "b": (0.25, (0, 2)),
        "c": (0.35, (-math.inf, math.inf)),
        "d": (0.45, (-1, 1)),
        "stderr_e": (1.5, (0.01, 3)),
        "corr_e_u": (0.2, (-1, 1)),
    }
    assert any(note.code == "not-applied" and "the option first_obs" in note for note in model.notes)


def test_a_calibration_that_will_not_follow_is_pointed_out(load):
    model = load(linear("x = b*x(-1) + e;", rest="parameters a b; a = 0.5; t = a/2; b = t;"))
    assert "computes b once from a" in model.cautions(["a"])[0]
    assert not model.cautions(["b"])


def test_trends_loglinear_and_higher_orders(load):
    with pytest.warns(rbc.RbcjaxWarning, match="order 3, and is solved at first order"):
        model = load("""
            var g; varexo e; trend_var(growth_factor=g) A; var(deflator=A) y;
            model; g = 1.02*exp(e); y = 0.5*y(-1) + A; end;
            stoch_simul(order=3, loglinear);
        """)
    solution, carried = rbc.solve(model), 0.5 / 1.02
    assert solution.steady_state["y"] == pytest.approx(-math.log(1 - carried))
    np.testing.assert_allclose(solution.rules.loc["y"], [carried, -carried])


def test_an_unobserved_unit_root(load):
    rest = "parameters rho; rho = 0.6; shocks; var e; stderr 1; end;"
    model = load(linear("p = p(-1) + pi; pi = rho*pi(-1) + e; dp = p - p(-1);", "p pi dp", rest=rest))
    solution = rbc.solve(model)
    assert solution.responses(200)["e"]["p"].iloc[-1] == pytest.approx(2.5)
    assert solution.variance_decomposition()["variance"].to_dict() == pytest.approx(
        {"pi": 1 / 0.64, "dp": 1 / 0.64}
    )
    data = solution.simulate(80)
    value, gradient = rbc.Whittle(model, data[["dp"]], zero_frequency=True).value_and_gradient(
        np.array([0.6, 1])
    )
    plain = rbc.Whittle(rbc.ARMA(1, 0, max_root=1), data[["dp"]], zero_frequency=True)
    np.testing.assert_allclose(
        [value, *gradient], np.hstack(plain.value_and_gradient(np.array([0.6, 1]))), rtol=1e-7
    )
    with pytest.raises(rbc.SolutionError, match="p has a unit root"):
        rbc.Whittle(model, data[["p"]]).value_and_gradient(np.array([0.6, 1]))


def test_the_right_count_of_roots_is_not_enough(load):
    model = load(linear("k = a*k(-1) + e; c(+1) = b*c + u;", "k c", "e u", "parameters a b; a = 0.5; b = 2;"))
    np.testing.assert_allclose(rbc.solve(model).rules, [[0.5, 1, 0], [0, 0, -0.5]], atol=1e-14)
    with pytest.raises(rbc.SolutionError, match=r"(?s)rank condition.*root 0.5, in c.*root 2, in k"):
        rbc.solve(model, {"a": 2, "b": 0.5})


WRONG_TIMING = """
    y = exp(z)*k^0.33;
    k(+1) = 0.975*k + y - c;
    1/c = 0.99/c(+1)*(0.33*exp(z(+1))*k(+1)^(-0.67) + 0.975);
    z = 0.9*z(-1) + e;
"""


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (linear("x(+1) = 0.8*x + e;"), "indeterminate", r"root 0.8, in x.*usually written with a lag"),
        (
            linear("[name='law'] x = 1 + 0.5*x(-1) + e;") + "steady_state_model; x = 1; end;",
            "no steady state",
            r"equation 1 'law' \(line 4: x = 1 \+ 0.5\*x\(-1\) \+ e\): residual -0.5",
        ),
        (linear("z = z(-1) + 0.01 + e;", "z"), "no steady state", "unit root with drift in z"),
        (linear("x^2 + 1 = e;"), "no steady state", "largest residuals.*equation 1.*residual 1"),
        (
            linear(WRONG_TIMING, "y k c z") + "initval; y = 3; k = 30; c = 2; end;",
            "indeterminate",
            "timing of k.*predetermined_variables",
        ),
        (linear("x + y = e; 2*x + 2*y = 2*e;", "x y"), "inaccurate", "do not determine.*equation"),
    ],
)
def test_failures_that_teach(load, text, status, words):
    with pytest.raises(rbc.SolutionError, match="(?s)" + words) as caught:
        rbc.solve(load(text))
    assert caught.value.status.label == status


def test_the_direction_that_is_not_identified(load):
    model = load(
        linear("x = a*b*x(-1) + e;", rest="parameters a b; a = 0.7; b = 0.9; shocks; var e = 1; end;")
        + "estimated_params; a, 0.7; b, 0.9; end;"
    )
    fit = rbc.estimate(rbc.Whittle(model, rbc.solve(model).simulate(300)))
    assert fit.params["a"] * fit.params["b"] == pytest.approx(0.63, abs=0.12)
    assert [sorted(direction) for direction in fit.flat_directions] == [["a", "b"]]


def test_batched_statuses_follow_the_taylor_principle(load):
    equations = "y = y(+1) - i + pi(+1) + v; pi = 0.99*pi(+1) + 0.1*y; i = a*pi + b*y; v = 0.5*v(-1) + e;"
    model = load(linear(equations, "y pi i v", rest="parameters a b; a = 1.5; b = 0;"))
    a, b = (grid.ravel() for grid in np.meshgrid(np.linspace(0.003, 2, 45), np.linspace(0, 3, 45)))
    codes = jax.vmap(lambda a, b: model.state_space({"a": a, "b": b})[1])(a, b)
    np.testing.assert_array_equal(codes, np.where(0.1 * (a - 1) + 0.01 * b > 0, 0, rbc.Status.INDETERMINATE))


def test_a_typo_is_located_before_jax_is_loaded(tmp_path):
    (tmp_path / "m.mod").write_text(GROWTH.read_text().replace("*k^alpha;", "*k^alpah;"))
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rbcjax", "solve", tmp_path / "m.mod"],
        capture_output=True,
        text=True,
    )
    assert " jax\n" not in run.stderr
    cause, line, caret, remedy = run.stderr.splitlines()[-4:]
    assert cause == "error: m.mod, line 18: 'alpah' is not declared."
    assert line[caret.index("^") :].startswith("alpah")
    assert remedy.startswith("Did you mean 'alpha'?")
