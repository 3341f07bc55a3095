"""Writes random .mod files with paths, constraints and optimal policy, and lists them for a comparison.

python benchmarks/random_experiments.py FOLDER [--count 60] [--seed 0]
python benchmarks/compare_projects.py FOLDER/list.txt --cache DIR
"""

import argparse
import json
from pathlib import Path

import numpy as np
from compare_projects import DYNARE_SECONDS, dynare_ends
from dynare_answers import DynareAnswers
from public_files import read_list

TIGHT = "tolf=1e-10, tolx=1e-10"


def dated(name, shift):
    return f"{name}({shift:+d})" if shift else name


def shock_block(rng, block, sizes, last):
    entries = []
    for name, size in sizes.items():
        first = rng.integers(1, last - 2)
        values = " ".join(f"({size * rng.normal() + (block == 'mshocks'):.5f})" for _ in range(2))
        entries.append(f"var {name}; periods {first}, {first + 1}:{first + 2}; values {values};")
    return f"{block};\n{' '.join(entries)}\nend;\n"


def growth_model(rng):
    shifts = rng.integers(-3, 4, 2)
    return f"""var c k y a tax; varexo e g; parameters alpha beta delta;
alpha = {rng.uniform(0.25, 0.4):.3f}; beta = {rng.uniform(0.9, 0.97):.3f};
delta = {rng.uniform(0.1, 0.3):.3f};
model;
1/c = beta/c(+1)*((1 - tax(+1))*alpha*y(+1)/k + 1 - delta);
y = exp(a)*k(-1)^alpha;
c + k = y*(1 - {dated("g", shifts[0])}) + (1 - delta)*k(-1);
a = 0.5*a(-1) + 0.2*a(-{rng.integers(2, 4)}) + {dated("e", shifts[1])};
tax = 0.5*g + 0.1*(y(+{rng.integers(1, 4)}) - steady_state(y));
end;
initval; g = 0.2; k = 1.5; y = 1.1; c = 0.6; tax = 0.1; end;
steady(tolf=1e-12);
"""


def transition(rng, _):
    start = rng.choice(
        [
            "",
            f"endval; g = {rng.uniform(0.1, 0.3):.3f}; end;\nsteady(tolf=1e-12);\n",
            f"histval; k(0) = {rng.uniform(0.5, 2):.2f}; a(0) = 0.1; a(-1) = -0.1; end;\n",
        ]
    )
    shocks = shock_block(rng, "shocks", {"e": 0.1}, 9) + shock_block(rng, "mshocks", {"g": 0.2}, 9)
    linear = ", linear_approximation" if not start and rng.uniform() < 0.5 else ""
    commands = f"perfect_foresight_setup(periods=60);\nperfect_foresight_solver({TIGHT}{linear});\n"
    return growth_model(rng) + start + shocks + commands


def expectation_errors(rng, path):
    dates, is_early = [1, *rng.choice(range(2, 9), 2, replace=False)], np.arange(30) < 9
    columns = [["", "period", "terminal", *range(1, 31)]]
    # Dynare 5.3 needs columns for every period, with news or without.
    for date in range(1, 31):
        if date in dates:
            level = round(rng.uniform(0.15, 0.25), 3)
            spending, technology = (0.03 * rng.normal(size=(2, 30)) * is_early).round(4)
        columns += [["g", date, level, *(level + spending)], ["e", date, 0, *technology]]
    path.with_suffix(".csv").write_text(
        "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    )
    return (
        f"{growth_model(rng)}"
        f"perfect_foresight_with_expectation_errors_setup(periods=30, datafile='{path.stem}.csv');\n"
        f"perfect_foresight_with_expectation_errors_solver({TIGHT});\n"
    )


def new_keynesian(rng, rule, cost="u = 0.5*u(-1) + eu;"):
    habit, indexation = rng.uniform(0, 0.4, 2).round(2)
    return f"""var x pi i d u; varexo ed eu; parameters beta kappa natural phi inertia;
beta = 0.99; kappa = {rng.uniform(0.02, 0.08):.3f}; natural = 0.01;
phi = {rng.uniform(1.3, 2.5):.2f}; inertia = 0.3;
model;
x = {1 - habit:.2f}*x(+1) + {habit}*x(-1) - 0.5*(i - natural - pi(+1)) + d;
pi = beta*{1 - indexation:.2f}*pi(+1) + {indexation}*pi(-1) + kappa*x + u;
d = {rng.uniform(0.4, 0.7):.2f}*d(-1) + ed;
{cost}
{rule}
end;
steady_state_model; x = 0; pi = 0; d = 0; u = 0; i = natural; end;
"""


RULE = "natural + phi*pi + 0.5*x"
RAMSEY = "ramsey_model(planner_discount=beta, instruments=(i));\n"
VARIANCES = "shocks; var ed; stderr 0.005; var eu; stderr 0.002; end;\n"


def complementarity(rng, _):
    shocks = f"shocks; var ed; periods 2:4; values ({-rng.uniform(0.004, 0.012):.4f}); end;\n"
    commands = "perfect_foresight_setup(periods=60);\nperfect_foresight_solver(lmmcp);\n"
    return new_keynesian(rng, f"[mcp='i > 0'] i = {RULE};") + "steady;\n" + shocks + commands


def occbin(rng, _):
    rule = f"notional = {RULE};\n[name='rate', relax='zlb'] i = notional;\n[name='rate', bind='zlb'] i = 0;"
    constraints, cost = "name 'zlb'; bind notional <= 0; relax notional > 0;", "u = 0.5*u(-1) + eu;"
    if rng.uniform() < 0.5:
        cost = f"[name='cost', relax='floor'] {cost}\n[name='cost', bind='floor'] u = 0.2*u(-1) + 0.5*eu;"
        constraints += " name 'floor'; bind d < -0.005;"
    model = (
        new_keynesian(rng, rule, cost)
        .replace("var x", "var notional x")
        .replace("i = natural;", "i = natural; notional = i;")
    )
    draws = {
        name: " ".join(f"({size * x:.5f})" for x in rng.normal(-0.5, 1, 8))
        for name, size in (("ed", 0.006), ("eu", 0.001))
    }
    entries = " ".join(
        f"var {name}; periods 1 2 3 4 5 6 7 8; values {values};" for name, values in draws.items()
    )
    return (
        f"{model}occbin_constraints; {constraints} end;\nsteady;\nshocks(surprise); {entries} end;\n"
        "occbin_setup;\noccbin_solver(simul_periods=30, simul_check_ahead_periods=40);\n"
    )


def planner(rng):
    on_gap, on_rate = rng.uniform(0.1, 1, 2).round(2)
    return f"planner_objective pi^2 + {on_gap}*x^2 + {on_rate}*(i - natural)^2;\n"


def commitment(rng, _):
    model = new_keynesian(rng, "").replace(" i = natural; end;", " end;\ninitval; i = natural; end;")
    commands = f"{RAMSEY}stoch_simul(order={rng.integers(1, 3)}, irf=8);\n"
    history = "histval; x(0) = 0.01; d(0) = -0.01; end;\n" if rng.uniform() < 0.5 else ""
    return model + VARIANCES + planner(rng) + history + commands + "evaluate_planner_objective;\n"


def bounded_commitment(rng, _):
    model = new_keynesian(rng, "").replace(" i = natural; end;", " end;\ninitval; i = natural; end;")
    shocks = f"shocks; var ed; periods 1:3; values ({-rng.uniform(0.01, 0.02):.4f}); end;\n"
    return (
        f"{model}{planner(rng)}{RAMSEY}ramsey_constraints; i > 0; end;\n"
        f"steady;\n{shocks}perfect_foresight_setup(periods=60);\nperfect_foresight_solver(lmmcp);\n"
        "evaluate_planner_objective;\n"
    )


def ramsey_taxation(rng, _):
    return f"""var c n k tax a; varexo e; parameters alpha beta delta g;
alpha = {rng.uniform(0.25, 0.4):.3f}; beta = 0.96; delta = 0.1; g = {rng.uniform(0.05, 0.1):.3f};
model;
1/c = beta/c(+1)*((1 - 0.1*tax(+1))*alpha*exp(a(+1))*(k/n(+1))^(alpha - 1) + 1 - delta);
n*c = (1 - tax)*(1 - alpha)*exp(a)*(k(-1)/n)^alpha;
c + k + g = exp(a)*k(-1)^alpha*n^(1 - alpha) + (1 - delta)*k(-1);
a = 0.8*a(-1) + e;
end;
initval; c = 0.9; n = 0.9; k = 3; tax = 0.05; end;
shocks; var e; stderr 0.01; end;
planner_objective log(c) - n^2/2 - {rng.uniform(0.1, 1):.2f}*(tax - 0.1)^2;
options_.solve_tolf = 1e-8;
ramsey_policy(planner_discount=beta, order={rng.integers(1, 3)}, irf=0);
"""


def discretion(rng, _):
    model = (
        new_keynesian(rng, "").replace("natural = 0.01", "natural = 0").replace("model;", "model(linear);", 1)
    )
    commands = (
        "discretionary_policy(planner_discount=beta, instruments=(i), irf=8, discretionary_tol=1e-13);\n"
    )
    return model + VARIANCES + planner(rng) + commands


def simple_rule(rng, _):
    rule = f"i = inertia*i(-1) + (1 - inertia)*({RULE});"
    weights = f"optim_weights; pi 1e4; x {rng.uniform(100, 900):.0f}; i 2e3; x, pi 100; end;\n"
    return (
        new_keynesian(rng, rule)
        + VARIANCES
        + weights
        + "osr_params phi inertia;\nosr(irf=0, optim=('TolFun', 1e-12));\n"
    )


KINDS = [transition, transition, transition, expectation_errors, complementarity, occbin, occbin]
KINDS += [commitment, bounded_commitment, ramsey_taxation, discretion, simple_rule]


RECORDED_FIELDS = """endo_simul occbin.simul.piecewise dr.ghx osr.objective_function
    planner_objective_value.unconditional planner_objective_value.conditional
    planner_objective_value.conditional.zero_initial_multiplier""".split()


def sampled(values):
    """The entries that the tests keep: evenly spaced ones, among those of the first rows and columns."""
    flat = np.atleast_2d(values)[:5, :12].ravel()
    return flat[:: 1 + flat.size // 24].tolist()


def record(folder, answers):
    """Writes Dynare's results for the first file of each kind, for tests/dynare/test_counterfactuals.py."""
    records = []
    with DynareAnswers(folder / "answers", DYNARE_SECONDS) as dynare:
        for file in read_list(folder / "list.txt")[: len(KINDS)]:
            assert dynare_ends(file, dynare), file.name
            fields = dynare.reference(file.job, file.path.read_text()).fields
            found = {name: fields.get(f"oo_.{name}", ()) for name in RECORDED_FIELDS}
            is_rule = np.size(found["osr.objective_function"])
            kept = {
                name: sampled(x)
                for name, x in found.items()
                if np.size(x) and not (is_rule and name == "dr.ghx")
            }
            records.append(json.dumps(kept))
    answers.write_text("[\n" + ",\n".join(records) + "\n]\n")


def write(folder, count, seed):
    names = []
    for number in range(count):
        kind = KINDS[number % len(KINDS)]
        path = folder / f"{kind.__name__}_{seed}_{number}" / f"{kind.__name__}.mod"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(kind(np.random.default_rng([seed, number]), path))
        names.append(path.relative_to(folder).as_posix())
    (folder / "list.txt").write_text("\n".join(names) + "\n")
    return [folder / name for name in names]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record", type=Path, metavar="FILE", help="tests/dynare/experiments.json")
    options = parser.parse_args()
    write(options.folder, options.count, options.seed)
    if options.record:
        record(options.folder, options.record)
