"""Writes small random .mod files, and compares their state with Dynare's at each command that uses it.

    python benchmarks/random_mod_files.py [--files 500] [--seed 0] [--keep DIR]

The equations vary little. What varies is the order of the statements that set values: macros, parameters,
initval, steady, several shocks blocks, stoch_simul and estimation. Needs Octave and Dynare.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import jax
from compare_solutions import STAND_INS, compare

import rbcjax as rbc

MODELS = [
    "var y c; varexo e u v; parameters rho mu b k s;\n"
    "model; y = (1-rho)*mu + rho*y(-1) + e + v; c = b*c(+1) + k*y + u; end;",
    "model; y|e = (1-rho|p)*mu|p + rho*y(-1) + e|x + v|x; c|e = b|p*c(+1) + k|p*y + u|x; end; parameters s;",
    "var y c; varexo e u v; parameters rho mu b k s;\n"
    "model; log(y) = (1-rho)*log(mu) + rho*log(y(-1)) + e + v;"
    " c = b*c(+1) + k*y^2 + u; end;",
]
CLOSED_FORMS = ["", "steady_state_model; y = mu; k = (1-b)*2/mu^POWER; c = 2; end;"]
CONDITIONS = "flag|flag == 1|flag == true|flag != 0|!flag|1 in [flag]|[flag] == [true]|(bool) flag && 2 > 1"


def number(rng, low, high):
    return f"{rng.uniform(low, high):.2f}"


def shocks_block(rng):
    def size():
        return rng.choice(["0", "s", "0.1*y", "0.2*k", *(number(rng, 0.5, 2) for _ in range(8))])

    entries = [
        rng.choice([f"var {name}; stderr {size()};", f"var {name} = ({size()})^2;"])
        for name in rng.sample("euv", rng.randint(1, 3))
    ]
    if rng.random() < 0.6:
        pair = ", ".join(rng.sample("euv", 2))
        value = rng.choice(["0", number(rng, -0.2, 0.2), number(rng, -0.2, 0.2)])
        entries.append(rng.choice([f"corr {pair} = {value};", f"var {pair} = {value}/10;"]))
    rng.shuffle(entries)
    return f"shocks{'(overwrite)' * (rng.random() < 0.1)}; {' '.join(entries)} end;"


def statement(rng):
    return rng.choice(
        [
            f"rho = {number(rng, 0.1, 0.9)};",
            f"mu = {number(rng, 1, 3)};",
            f"b = rho*{number(rng, 0.2, 0.9)};",
            f"s = {rng.choice(['0.5*k', 'mu/2', number(rng, 0.5, 2)])};",
            f"set_param_value('rho', {number(rng, 0.1, 0.9)})",
            f"half = mu/2 + {number(rng, 0.5, 1)};\nmu = half;",
            f"@#if {rng.choice(CONDITIONS.split('|'))}\nrho = {number(rng, 0.1, 0.9)};\n@#endif",
            f"initval; y = {number(rng, 1, 3)}; c = 2*y; end;",
            "steady;",
            "steady;",
            "check;",
            shocks_block(rng),
            shocks_block(rng),
        ]
    )


def random_file(rng):
    kind, flag = rng.randrange(len(MODELS)), rng.choice(["0", "1", "true", "false"])
    lines = [
        rng.choice([f"// --+ options: nolog, -Dflag={flag} +--", f"@#define flag = {flag}"]),
        MODELS[kind],
    ]
    lines += [rng.choice(CLOSED_FORMS).replace("POWER", str(1 + (kind == 2)))]
    lines += ["rho = 0.5; mu = 2; b = 0.5; k = 1; s = 1;", "initval; y = 1.5; c = 3; end;"]
    lines += ["shocks; var e = 1; var u = 1; var v = 1; end;", "varobs y c;"]
    lines += [statement(rng) for _ in range(rng.randint(2, 6))]
    if rng.random() < 0.75:
        lines += ["stoch_simul(order=1, irf=0);", *(statement(rng) for _ in range(rng.randint(0, 3)))]
    if rng.random() < 0.5 or "stoch_simul(order=1, irf=0);" not in lines:
        free = [
            f"rho, {number(rng, 0.1, 0.9)}, 0, 1;",
            "mu;",
            "stderr e, 1.5, 0, 9;",
            "stderr u;",
            "corr e, u, 0.1, -1, 1;",
        ]
        chosen = rng.sample(free, rng.randint(1, 3))
        lines += [
            f"estimated_params; {' '.join(chosen)} end;",
            "estimated_params_init(use_calibration); end;",
        ]
        lines += ["estimation(datafile=unused, order=1);"]
    return "\n".join(lines) + "\n"


def run_dynare(folder, names):
    """In one session. Each command's first answer goes to NAME.COMMAND."""
    for name, text in STAND_INS.items():
        text = text.replace("file = fopen('rbcjax.txt', 'w');", "file = fopen([M_.fname '.' command], 'a');")
        (folder / name).write_text(text.replace("fclose(file); exit(0);", "fclose(file);"))
    lines = [f"clear -x ans; clear -global; try; dynare {name} noclearall nolog; end" for name in names]
    (folder / "every_file.m").write_text("\n".join(lines))
    words = ["octave", "--no-gui", "--quiet", "every_file.m"]
    subprocess.run(words, cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)


def outcome_of(path, command):
    answer = path.with_suffix(f".{command}")
    lines = answer.read_text().splitlines() if answer.exists() else []
    outcome, detail = compare(path, lines, for_estimation=command == "estimation")
    if outcome == "DIFFERS" and any("switched off" in note for note in rbc.load_model(path).notes):
        return "covariance dropped, with a note", detail
    return outcome, detail


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the files and Dynare's answers here")
    options, outcomes = parser.parse_args(), Counter()
    jax.config.update("jax_disable_most_optimizations", True)
    warnings.simplefilter("ignore", rbc.RbcjaxWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"m{options.seed}_{j}.mod" for j in range(options.files)]
        new = [path for path in paths if not path.exists()]
        for path in new:
            path.write_text(random_file(random.Random(path.stem)))
        run_dynare(folder, [path.stem for path in new])
        for path in paths:
            # Hundreds of compiled models would use up the process's memory maps.
            jax.clear_caches()
            for command in re.findall(r"^(stoch_simul|estimation)\(", path.read_text(), re.MULTILINE):
                outcome, detail = outcome_of(path, command)
                outcomes[outcome] += 1
                if outcome != "agrees":
                    print(f"{outcome:16} {path.name} at {command}: {detail}", flush=True)
    print(dict(outcomes))
    sys.exit(bool(outcomes["DIFFERS"] + outcomes["ONLY OURS SOLVES"]))


if __name__ == "__main__":
    main()
