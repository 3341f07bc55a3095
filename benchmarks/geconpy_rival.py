"""Times gEconpy on a .mod file, rewritten as a GCN file. It runs in a Python of its own."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from rbcjax.dynare.reader import read_file
from rbcjax.dynare.state import PARAMETER, SHOCK, VARIABLE
from rbcjax.workflows.models import matlab_readers


def is_installed(python):
    probe = "import importlib.util as u, sys; sys.exit(not u.find_spec('gEconpy'))"
    return subprocess.run([python, "-c", probe]).returncode == 0


def as_gcn(path, values):
    """For arithmetic, exp and log, leads and lags of one period, and a steady state in closed form."""
    state, used = read_file(path, {}, matlab_readers()).first, set()
    nodes = state.graph.nodes

    def text(position, steady=False):
        kind, arguments, label, shift = nodes[position]
        parts = [text(argument, steady) for argument in arguments]
        if kind == "number":
            return f"({np.format_float_positional(label, trim='0')})"
        if kind == "symbol" and state.symbols[label].kind == PARAMETER:
            used.add(label)
            return f"p_{label}"
        if kind == "symbol" and abs(shift) <= 1:
            dated = f"v_{label}[{'ss' if steady else shift or ''}]"
            return f"E[][{dated}]" if shift > 0 else dated
        if kind in ("+", "-", "*", "/", "^"):
            return f"({parts[0]} {kind} {parts[1]})"
        if kind in ("negative", "exp", "log"):
            return f"(-{parts[0]})" if kind == "negative" else f"{kind}({parts[0]})"
        raise NotImplementedError(f"{kind} {label}")

    if state.predetermined or not (state.is_linear or state.closed_form):
        raise NotImplementedError("its timing or its steady state")
    closed = state.closed_form or {}
    steady = [f"v_{n}[ss] = {text(closed[n], True) if n in closed else 0};" for n in state.of_kind(VARIABLE)]
    equations = [f"{text(equation.residual)} = 0;" for equation in state.equations]
    shocks = ", ".join(f"v_{name}[]" for name in state.of_kind(SHOCK))
    calibration = [
        f"p_{name} = {np.format_float_positional(values[name], trim='0')};" for name in sorted(used)
    ]
    lines = ["block STEADY_STATE { identities {", *steady, "}; };", "block MODEL { identities {", *equations]
    return "\n".join([*lines, f"}}; shocks {{ {shocks}; }}; calibration {{", *calibration, "}; };"])


def run(python, path, data, values, points, priors=None):
    """`points` is a frame by parameter. With `priors`, NUTS is timed in place of the likelihood."""

    def renamed(name):
        return f"sigma_v_{name.removeprefix('stderr_')}" if name.startswith("stderr_") else f"p_{name}"

    task = {
        "data": {f"v_{name}": column.tolist() for name, column in data.items()},
        "values": {renamed(name): value for name, value in values.items()},
        "points": {renamed(name): column.tolist() for name, column in points.items()},
        "priors": priors and {renamed(n): [p.shape, p.mean, p.deviation] for n, p in priors.items()},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.gcn").write_text(as_gcn(path, values))
        Path(folder, "task.json").write_text(json.dumps(task))
        worker = Path(__file__).resolve().with_name("geconpy_worker.py")
        done = subprocess.run([python, worker], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"gEconpy failed on {path}:\n{done.stderr[-3000:]}")
        return json.loads(Path(folder, "found.json").read_text())
