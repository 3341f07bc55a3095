"""Dynare's commands for paths, constraints and optimal policy.

benchmarks/random_experiments.py writes the first test's files. Their answers were recorded from Dynare 5.3.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import random_experiments
from policy_models import new_keynesian, welfare

import rbcjax as rbc

EXAMPLE = Path(__file__).parents[2] / "examples" / "lower_bound.mod"
RECORDED = Path(__file__).with_name("experiments.json")
GROWTH = """var c k; varexo a; parameters alpha beta; alpha = 0.36; beta = 0.96;
model; 1/c = alpha*beta*exp(a(+1))*k^(alpha - 1)/c(+1); c + k = exp(a)*k(-1)^alpha; end;
steady_state_model; k = (alpha*beta*exp(a))^(1/(1 - alpha)); c = exp(a)*k^alpha - k; end;
steady;
"""
GAPS = """var gap inflation rate cost; varexo e_u; parameters beta kappa weight;
beta = 0.99; kappa = 0.1; weight = 0.25;
model(linear);
gap = gap(+1) - rate + inflation(+1);
inflation = beta*inflation(+1) + kappa*gap + cost;
cost = 0.5*cost(-1) + e_u;
end;
shocks; var e_u = 1; end;
planner_objective inflation^2 + weight*gap^2;
"""


@pytest.fixture
def ran(tmp_path):
    def run(text, is_ok=True):
        (path := tmp_path / "model.mod").write_text(text, "utf-8")
        project = rbc.load_project(path)
        result = project.run()
        errors = [str(command.error) for command in result.commands if command.error]
        assert not is_ok or not (errors or result.left_out), (errors, result.left_out)
        return project if is_ok else " ".join(" ".join(errors).split())

    return run


def saved(start, shocks, alpha=0.36, beta=0.96):
    capital = [start]
    for shock in shocks:
        capital.append(alpha * beta * np.exp(shock) * capital[-1] ** alpha)
    return np.array(capital)


@pytest.mark.parametrize("number", range(len(random_experiments.KINDS)))
def test_generated_files_give_dynares_results(number, tmp_path):
    project = rbc.load_project(random_experiments.write(tmp_path, number + 1, seed=0)[-1])
    assert all(command.status == "ok" for command in project.run().commands)
    recorded = json.loads(RECORDED.read_text())[number]
    assert recorded
    for field, expected in recorded.items():
        found = project.oo_
        for name in field.split("."):
            found = found[name]
        np.testing.assert_allclose(
            random_experiments.sampled(found), expected, rtol=2e-5, atol=2e-7, err_msg=field
        )


def test_code_can_change_the_experiment_before_it_is_solved(ran):
    project = ran(f"""{GROWTH} endval; a = 0.1; end; steady;
shocks; var a; periods 2; values 0.5; end;
M_.det_shocks(1).value = 0.3;
perfect_foresight_setup(periods=40);
oo_.exo_simul(5, 1) = -0.2;
oo_.endo_simul(2, 1) = ys0_(2) / 2;
perfect_foresight_solver;
last = k(end);
""")
    expected = saved(project.path.baseline["k"] / 2, [0.1, 0.3, 0.1, -0.2, *[0.1] * 37])
    np.testing.assert_allclose(project.oo_["endo_simul"][1], expected, rtol=1e-8)
    assert project.workspace["last"] == pytest.approx(expected[-1])


@pytest.mark.parametrize("option", ["", "(constant_simulation_length)"])
def test_news_in_dynare_6s_syntax(ran, option):
    project = ran(f"""{GROWTH} shocks; var a; periods 6; values 0.5; end;
endval(learnt_in=3); a += 0.1; end;
shocks(learnt_in=4); var a; periods 5; multiply 3; end;
perfect_foresight_with_expectation_errors_setup(periods=40);
perfect_foresight_with_expectation_errors_solver{option};
""")
    expected = saved(project.path.baseline["k"], [0, 0, 0.1, 0.1, 0.3, *[0.1] * 35])
    np.testing.assert_allclose(project.path.levels["k"], expected[1:], rtol=1e-8)


def test_the_extended_path_follows_the_policy_function(ran):
    project = ran(f"{GROWTH} shocks; var a; stderr 0.1; end; extended_path(periods=12, solver_periods=40);")
    capital, shocks = project.oo_["endo_simul"][1], np.ravel(project.oo_["exo_simul"])
    assert shocks.std() > 0.03
    np.testing.assert_allclose(capital, saved(capital[0], shocks), rtol=1e-8)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("[mcp='y > 0'] y = x;", [0, 0, 0.5, 3]),
        ("y = x ⟂ floor < y;", [-1, -1, 0.5, 3]),
        ("y = x _|_ 0 <= y <= -floor;", [0, 0, 0.5, 1]),
        ("[name='y', mcp = 'y<1'] y = x;", [-2, -1.5, 0.5, 1]),
    ],
)
def test_each_way_of_writing_a_bound(ran, equation, expected):
    text = f"""var y; varexo x; parameters floor; floor = -1; model; {equation} end;
initval; x = 0.2; y = 0.2; end;
shocks; var x; periods 1 2 3 4; values -2 -1.5 0.5 3; end; perfect_foresight_setup(periods=4);"""
    np.testing.assert_allclose(
        ran(f"{text} perfect_foresight_solver(lmmcp);").path.levels["y"], expected, atol=1e-9
    )
    project = ran(f"{text} perfect_foresight_solver;")
    assert project.path.levels["y"][1] == pytest.approx(-2)
    assert "leaves out the constraints on y" in " ".join(str(project.run()).split())


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ("perfect_foresight_solver(periods=9);", "Put perfect_foresight_setup before"),
        ("perfect_foresight_setup;", "number of periods is not given"),
        ("shocks; var a; periods 11; values 1; end; simul(periods=9);", "value in period 11"),
        ("histval; k(0) = 1; end; endval; a = 0; end; simul(periods=9);", "histval and endval"),
        ("histval; k(0) = -1; end; simul(periods=9);", "In period 1, equation 2 (line 2"),
        ("shocks(learnt_in=2); var a; periods 3; values 1; end; simul(periods=9);", "learnt in period 2"),
        ("extended_path(periods=9, order=1);", "stochastic extended path"),
        ("occbin_setup; occbin_solver;", "no surprises"),
        ("evaluate_planner_objective;", "no planner"),
        ("osr;", "osr_params"),
    ],
)
def test_what_cannot_be_done_is_an_error(ran, commands, words):
    assert words in ran(GROWTH + commands, is_ok=False)


def test_no_code_reads_a_path_that_was_not_found(tmp_path):
    code = """histval; k(0) = -1; end; simul(periods=9);
solved = oo_.deterministic_simulation.status;
c1 = oo_.endo_simul(1, 2);
"""
    (tmp_path / "lost.mod").write_text(GROWTH + code)
    project = rbc.load_project(tmp_path / "lost.mod")
    project.run()
    assert not project.workspace["solved"] and "c1" not in project.workspace


def test_the_examples_regimes_are_those_of_the_same_bound_in_python():
    project = rbc.load_project(EXAMPLE)
    project.run()
    values = {"natural": 0.75, "kappa": 0.08}
    model = new_keynesian().with_values(values).with_bounds(zlb=rbc.Bound("rule", "rate", lower=0))
    solver = rbc.PiecewiseLinear(30)
    expected = rbc.solve_path(model, rbc.Scenario({"e_d": [0, -1.5, -1]}), solver=solver)
    loaded = rbc.solve_path(rbc.load_model(EXAMPLE), rbc.Scenario({"e_demand": [0, -1.5, -1]}), solver=solver)
    for path in (project.path, loaded):
        np.testing.assert_allclose(path.levels[list(model.variables)], expected.levels, atol=1e-12)
        assert path.binds.equals(expected.binds)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("bind='zlb'", "bind='zbl'", "No occbin_constraints block defines 'zbl'"),
        ("bind='zlb'", "relax='zlb'", "exactly one version"),
        ("bind notional < 0", "bind notional(+1) < 0", "present values"),
        ("bind notional < 0;", "", "never binds"),
    ],
)
def test_mistaken_regimes_are_refused(old, new, words, tmp_path):
    (tmp_path / "bound.mod").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(rbc.ModelError, match=words):
        rbc.load_model(tmp_path / "bound.mod")


def test_a_files_estimation_takes_the_inversion_filter_and_its_result_loads_again(tmp_path, command):
    shocks = {"e_demand": 0.5, "e_cost": 0.1}
    rng = np.random.default_rng(1)
    scenario = rbc.Scenario({name: size * rng.normal(size=80) for name, size in shocks.items()})
    path = rbc.solve_path(rbc.load_model(EXAMPLE), scenario, solver=rbc.PiecewiseLinear(80))
    path.levels[["gap", "inflation"]].to_csv(tmp_path / "data.csv", index=False)
    model = (
        EXAMPLE.read_text().split("occbin_setup")[0]
        + "estimated_params; stderr e_demand, 0.3, 0.01, 3; end;\n"
    )
    (file := tmp_path / "bound.mod").write_text(f"{model}estimation(datafile='data.csv');\n")
    assert "piecewise Kalman filter" in command.error("estimate", file)
    file.write_text(f"{model}occbin_setup(likelihood_inversion_filter);\nestimation(datafile='data.csv');\n")
    result = command.json("estimate", file, "--out", tmp_path / "fit")
    expected = np.sqrt(np.mean(path.shocks["e_demand"] ** 2))
    assert result["estimates"]["stderr_e_demand"] == pytest.approx(expected, rel=1e-6)
    assert result["binds"]["zlb"] == path.binds["zlb"].tolist() and any(result["binds"]["zlb"])
    assert rbc.load_result(tmp_path / "fit").objective.method == "inversion"
    assert command.json("path", "--from", tmp_path / "fit", "--shock", "e_demand=-2", "--solver", "occbin")[
        "binds"
    ]["zlb"][0]
    project = rbc.load_project(file)
    project.run()
    np.testing.assert_allclose(
        np.ravel(project.oo_["SmoothedShocks"]["e_demand"]), path.shocks["e_demand"], atol=1e-9
    )


@pytest.mark.parametrize("commitment", [True, False])
def test_a_files_planner_is_the_same_as_pythons(ran, commitment, tmp_path):
    word = "ramsey_policy" if commitment else "discretionary_policy"
    project = ran(f"{GAPS}{word}(planner_discount=beta, instruments=(rate), irf=12);")
    planned = new_keynesian().with_optimal_policy(
        welfare, discount="beta", replacing="rule", commitment=commitment
    )
    expected = rbc.solve(planned).impulse_responses(12, unit_shocks=True)["e_u"][
        ["gap", "inflation", "rate", "cost"]
    ]
    np.testing.assert_allclose(project.irfs["e_u"], expected, atol=1e-10)
    loaded = rbc.solve(rbc.load_model(tmp_path / "model.mod"))
    np.testing.assert_allclose(loaded.impulse_responses(12)["e_u"], expected, atol=1e-10)


def test_a_planners_objective_is_its_discounted_loss(ran):
    project = ran(f"{GAPS}discretionary_policy(planner_discount=beta, instruments=(rate), irf=200);")
    responses, value = project.irfs["e_u"], project.oo_["planner_objective_value"]
    losses = (responses["inflation"] ** 2 + 0.25 * responses["gap"] ** 2).to_numpy()
    assert value["unconditional"] == pytest.approx(losses.sum() / 0.01)
    assert value["conditional"]["zero_initial_multiplier"] == pytest.approx(
        0.99 ** np.arange(200) @ losses * 0.99 / 0.01
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GAPS + "ramsey_model(instruments=(rate, gap));", "3 equations for 4 variables, and 2 instruments"),
        (GAPS.split("planner_")[0] + "ramsey_model;", "no planner_objective"),
        (GAPS.replace("weight*gap^2", "gap(-1)^2") + "ramsey_model;", "present values"),
        (GAPS + "ramsey_model; discretionary_policy;", "both commitment and discretion"),
    ],
)
def test_a_mistaken_planner_is_refused(text, words, tmp_path):
    (tmp_path / "planner.mod").write_text(text)
    with pytest.raises(rbc.ModelError, match=words):
        rbc.load_model(tmp_path / "planner.mod")
