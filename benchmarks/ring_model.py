"""A model of any size: a ring of countries that trade, each with ten variables, four states and two shocks.

    python benchmarks/ring_model.py 20 > ring.mod

Each country has habits in consumption, a technology shock that spills over to the next, and government
spending. With `--trend`, the first one's output is observed with a random walk, which needs a diffuse start.
"""

import argparse

VARIABLES = "y c k i h w rk lam a g".split()
OBSERVED = "y1 y2 y3 y4 i1 i2 i3".split()
VALUES = {"alpha": 0.33, "beta": 0.99, "delta": 0.025, "hab": 0.6, "rhoa": 0.85, "rhog": 0.8}
VALUES |= {"spill": 0.05, "nu": 1.5, "tr": 0.05}
ESTIMATED = {
    "hab": (0.6, 0.1, 0.9),
    "rhoa": (0.85, 0.3, 0.94),
    "rhog": (0.8, 0.3, 0.98),
    "nu": (1.5, 0.5, 4),
    "spill": (0.05, 0, 0.055),
    "tr": (0.05, 0, 0.2),
    "stderr ea1": (0.007, 0.001, 0.05),
    "stderr eg1": (0.02, 0.001, 0.1),
}

EQUATIONS = """
exp(lam{j}) = 1 / (exp(c{j}) - hab * exp(c{j}(-1))) - beta * hab / (exp(c{j}(+1)) - hab * exp(c{j}));
exp(lam{j}) = beta * exp(lam{j}(+1)) * (exp(rk{j}(+1)) + 1 - delta);
exp(nu * h{j}) = exp(lam{j} + w{j});
exp(y{j}) = exp(a{j} + alpha * k{j}(-1) + (1 - alpha) * h{j});
exp(w{j}) = (1 - alpha) * exp(y{j} - h{j});
exp(rk{j}) = alpha * exp(y{j} - k{j}(-1));
exp(k{j}) = (1 - delta) * exp(k{j}(-1)) + exp(i{j});
exp(y{j}) * (1 - 0.2 * exp(g{j})) + tr * (exp(y{after}) - exp(y{j})) = exp(c{j}) + exp(i{j});
a{j} = (rhoa - {less:.4f}) * a{j}(-1) + spill * a{before}(-1) + ea{j};
g{j} = (rhog - {less:.4f}) * g{j}(-1) + eg{j};"""

RATIOS = """
rental = 1 / beta - 1 + delta;
capital = (alpha / rental)^(1 / (1 - alpha));
output = capital^alpha;
consumption = 0.8 * output - delta * capital;
habit = (1 - beta * hab) / (1 - hab);
hours = ((1 - alpha) * output * habit / consumption)^(1 / (1 + nu));"""

STEADY_STATE = """
y{j} = log(output * hours); c{j} = log(consumption * hours); k{j} = log(capital * hours);
i{j} = log(delta * capital * hours); h{j} = log(hours); w{j} = log((1 - alpha) * output);
rk{j} = log(rental); lam{j} = log(habit / (consumption * hours)); a{j} = 0; g{j} = 0;"""


def ring(count, has_trend=False):
    """The .mod file, with no command."""
    countries = range(1, count + 1)
    variables = [f"{name}{j}" for j in countries for name in VARIABLES]
    sizes = {f"{name}{j}": size for j in countries for name, size in (("ea", 0.007), ("eg", 0.02))}
    equations = [
        EQUATIONS.format(j=j, after=j % count + 1, before=(j - 2) % count + 1, less=0.1 * j / count)
        for j in countries
    ]
    steady_state = [RATIOS, *(STEADY_STATE.format(j=j) for j in countries)]
    observed = [name for name in OBSERVED if name in variables]
    if has_trend:
        variables += ["trend", "level"]
        sizes["etrend"] = 0.004
        equations.append("\ntrend = trend(-1) + etrend;\nlevel = y1 + trend;")
        steady_state.append("\ntrend = 0; level = y1;")
        observed[0] = "level"
    lines = [
        f"var {' '.join(variables)};",
        f"varexo {' '.join(sizes)};",
        f"parameters {' '.join(VALUES)};",
        *(f"{name} = {value};" for name, value in VALUES.items()),
        f"model;{''.join(equations)}\nend;",
        f"steady_state_model;{''.join(steady_state)}\nend;",
        "shocks;",
        *(f"var {name}; stderr {size};" for name, size in sizes.items()),
        "end;",
        f"varobs {' '.join(observed)};",
        "estimated_params;",
        *(f"{name}, {', '.join(map(str, entry))};" for name, entry in ESTIMATED.items()),
        "end;",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("countries", type=int)
    parser.add_argument("--trend", action="store_true")
    options = parser.parse_args()
    print(ring(options.countries, options.trend), end="")
