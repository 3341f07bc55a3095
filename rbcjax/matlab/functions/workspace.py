"""Functions that need more than their arguments: the variables, the files, or the number of results."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from rbcjax.matlab.files import Files
from rbcjax.matlab.functions.roots import find_zero
from rbcjax.matlab.operators import holds
from rbcjax.matlab.scope import Scope
from rbcjax.matlab.terms import Trace
from rbcjax.matlab.values import Fault, Handle, Value, matrix, shape_of, text, texts, whole
from rbcjax.runtime.source import Place

# As statements, these only print, draw, write or keep time. Their arguments are not evaluated.
ONLY_SHOWING = frozenset(
    """disp display fprintf sprintf fopen fclose fwrite diary warning echo format more pause tic toc clc close
    clf figure subplot plot plot3 bar area hist histogram scatter surf mesh line fill patch hold grid box axis
    axes title sgtitle suptitle subtitle legend xlabel ylabel zlabel xlim ylim xticks yticks xticklabels xline
    yline text annotation colormap colorbar set gca gcf orient print saveas savefig drawnow mkdir rng skipline
    dyntable dyn_latex_table disp_moments pkg""".split()
)


class Raised(Exception):
    """The code itself calls `error`."""

    place: Place | None = None


class Running(Protocol):
    files: Files
    base: Scope
    trace: Trace | None

    def call(self, name: str, arguments: list[Value], count: int, scope: Scope) -> list[Value]: ...

    def knows(self, name: str) -> bool: ...

    def run_text(self, code: str, scope: Scope) -> None: ...

    def run_file(self, path: Path, arguments: list[Value], count: int, scope: Scope) -> list[Value]: ...


class Call(NamedTuple):
    interpreter: Running
    scope: Scope
    # The number of results that are wanted.
    wanted: int


def _error(call: Call, message: Value, *values: Value) -> None:
    raise Raised(text(message))


def _assert(call: Call, condition: Value, message: Value = "An assertion fails.", *values: Value) -> None:
    if not holds(condition):
        raise Raised(text(message))


def _eval(call: Call, code: Value) -> Value:
    call.interpreter.run_text("ans = " * bool(call.wanted) + text(code), call.scope)
    return call.scope.get("ans") if call.wanted else None


def _feval(call: Call, function: Value, *arguments: Value) -> tuple[Value, ...]:
    if isinstance(function, Handle):
        return tuple(function.call([*arguments], call.wanted))
    return tuple(call.interpreter.call(text(function), [*arguments], call.wanted, call.scope))


def _run(call: Call, name: Value) -> None:
    if not (paths := call.interpreter.files.candidates(text(name), ".m", "")):
        raise Fault(f"There is no script '{text(name)}'.")
    call.interpreter.run_file(paths[0], [], 0, call.scope)


def _size(call: Call, value: Value, dimension: Value = None) -> Value:
    shape = shape_of(value)
    if dimension is not None:
        return (*shape, 1)[(1, 2, 3).index(whole(dimension))]
    return shape if call.wanted > 1 else np.array(shape)


def _global(call: Call, *names: Value) -> None:
    if call.scope is not call.interpreter.base:
        call.scope.shared |= dict.fromkeys(map(text, names), call.interpreter.base)


def _clear(call: Call, *names: Value) -> None:
    patterns = [text(name) for name in names if name != "all"] or ["*"]
    if any(pattern.startswith("-") for pattern in patterns):
        raise ValueError(patterns)
    for name in [name for name in call.scope.variables if any(fnmatchcase(name, own) for own in patterns)]:
        del call.scope.variables[name]


def _exist(call: Call, name: Value, kind: Value = "") -> int:
    if kind in ("", "var") and call.scope.get(text(name)) is not None:
        return 1
    return 2 * (
        kind != "var" and (call.interpreter.knows(name) or bool(call.interpreter.files.candidates(name, "")))
    )


def _load(call: Call, *words: Value) -> Value:
    name, *wanted = (word for word in map(text, words) if word not in ("-ascii", "-mat"))
    stem, found = call.interpreter.files.load(name)
    if isinstance(found, dict) and wanted:
        found = {key: value for key, value in found.items() if any(fnmatchcase(key, own) for own in wanted)}
    if call.wanted:
        return found
    for key, value in (found if isinstance(found, dict) else {stem: found}).items():
        call.scope.set(key, value)
    return None


def _save(call: Call, *words: Value) -> None:
    name, *wanted = (word for word in map(text, words) if not word.startswith(("-v", "-mat")))
    found = {key: call.scope.get(key) for key in wanted or call.scope.variables}
    if missing := [key for key, value in found.items() if value is None]:
        raise Fault(f"'{missing[0]}' is not a variable here.")
    call.interpreter.files.save(name, found)


def _datatomfile(call: Call, name: Value, wanted: Value = None) -> None:
    """Dynare's function, which saves the last simulation."""
    every = (call.interpreter.base.get("M_") or {}).get("endo_names", "")
    _save(call, name, *texts(wanted if wanted is not None and 0 not in shape_of(wanted) else every))


def _persistent(call: Call, *names: Value) -> None:
    """Every call is taken for the first, which suits what such variables are for: work done only once."""
    for name in names:
        call.scope.set(text(name), np.zeros((0, 0)))


def _addpath(call: Call, *folders: Value) -> None:
    files = call.interpreter.files
    files.paths[:0] = [path for folder in folders if (path := files.folder / text(folder)) not in files.paths]


def _solve(solver: str, call: Call, function: Value, start: Value, *further: Value) -> tuple[Value, ...]:
    """After the solver's own options, arguments are passed on. Its tolerances are always tight."""
    passed = further[3 if solver == "csolve" else 1 :]

    def residuals(point: np.ndarray) -> Value:
        return _feval(call._replace(wanted=1), function, point, *passed)[0]

    root = find_zero(call.interpreter.trace, solver, residuals, start)
    # A root that is returned is a success, which csolve calls 0 and the others 1.
    return (root, 0) if solver == "csolve" else (root, residuals(root), 1, {})


def _position(call: Call, name: Value) -> tuple[dict[str, Value], int]:
    model = call.interpreter.base.get("M_")
    if model is None or text(name) not in texts(model["param_names"]):
        raise Fault(f"There is no parameter '{text(name)}' here.")
    return model, texts(model["param_names"]).index(text(name))


def _set_parameter(call: Call, name: Value, value: Value) -> None:
    model, position = _position(call, name)
    values = np.vstack(
        [model["params"][:position], matrix(value).reshape(1, 1), model["params"][position + 1 :]]
    )
    call.interpreter.base.set("M_", model | {"params": values})


def _get_parameter(call: Call, name: Value) -> Value:
    model, position = _position(call, name)
    return model["params"][position]


def _delimited(call: Call, name: Value, separator: Value = "", *offsets: Value) -> Value:
    rows, columns = offsets or (0.0, 0.0)
    return call.interpreter.files.table(name, rows, columns)


IN_CONTEXT: dict[str, Callable[..., Value]] = {
    **{solver: partial(_solve, solver) for solver in ("fsolve", "fzero", "csolve")},
    **dict.fromkeys(["optimset", "optimoptions"], lambda call, *options: {}),
    # The code is run as a recent MATLAB with its toolboxes would run it.
    **dict.fromkeys(["isoctave", "matlab_ver_less_than"], lambda call, *version: False),
    "user_has_matlab_license": lambda call, toolbox: True,
    "error": _error,
    "assert": _assert,
    "eval": _eval,
    "feval": _feval,
    "run": _run,
    "size": _size,
    "global": _global,
    **dict.fromkeys(["clear", "clearvars"], _clear),
    "exist": _exist,
    "load": _load,
    "save": _save,
    "datatomfile": _datatomfile,
    "persistent": _persistent,
    "addpath": _addpath,
    "xlsread": lambda call, *arguments: call.interpreter.files.spreadsheet(*arguments),
    "csvread": lambda call, name, *offsets: _delimited(call, name, ",", *offsets),
    "dlmread": _delimited,
    "set_param_value": _set_parameter,
    "get_param_by_name": _get_parameter,
}
