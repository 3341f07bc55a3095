"""Finds a model by name or path. A wrong name is refused before JAX is imported."""

from __future__ import annotations

import os
import re
import runpy
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from rbcjax.economies import BUILT_INS
from rbcjax.runtime import limits
from rbcjax.runtime.errors import ModelError, RbcjaxError, suggestion
from rbcjax.runtime.storage import require_writable
from rbcjax.workflows.options import (
    EstimateOptions,
    IdentifyOptions,
    LikelihoodOptions,
    ModelOptions,
    RunOptions,
)
from rbcjax.workflows.saved_fit import read_saved

if TYPE_CHECKING:
    from rbcjax.dynare.loading import LoadedFile
    from rbcjax.matlab.files import Readers
    from rbcjax.solvers.model import Model
    from rbcjax.statespace.specification import Specification

Defines: TypeAlias = Mapping[str, object] | None


def _made(builder: str, *arguments: object) -> Any:
    import_module("rbcjax.runtime.precision")
    module, function = builder.split(":")
    return getattr(import_module(f"rbcjax.{module}"), function)(*arguments)


@cache
def _built_in(name: str, *option: int) -> Model:
    """Its functions read nothing that can change, so they need not be checked each time they are traced."""
    model: Model = _made(f"economies.{BUILT_INS[name].builder}", *option)
    equations = replace(model.equations, current_digest=None)
    source = ":".join([name, *map(str, option)])
    origin = replace(
        model.origin, source=source, loaded_values=model.parameters.named(model.parameters.defaults)
    )
    return model._with(replace(model.structural, equations=equations, origin=origin), model.solver)


def _from_python(path: Path) -> Model:
    import_module("rbcjax.runtime.precision")
    from rbcjax.statespace.specification import Specification

    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        if isinstance(error, RbcjaxError):
            raise ModelError(f"{place}: {error.cause}", error.remedy) from error
        raise ModelError(f"{place}: {type(error).__name__}: {error}", "Correct the file.") from error
    if not isinstance(names.get("model"), Specification):
        raise ModelError(f"{path} defines no model.", "End it with model = rbcjax.Model(...).")
    return names["model"]


def matlab_readers() -> Readers:
    """They import the data formats only if a file's MATLAB code reads one."""
    from rbcjax.matlab.files import Readers

    def reader(name: str) -> Callable[..., Any]:
        return lambda *arguments: getattr(import_module("rbcjax.data.formats.files"), name)(*arguments)

    return Readers(reader("mat_variables"), reader("sheet_cells"))


def find_model(source: str | os.PathLike[str], defines: Defines = None) -> Callable[[], Model]:
    """Checks the name, and reads a .mod file, now, and returns what will build the model."""
    name, _, option = os.fspath(source).partition(":")
    if name in BUILT_INS and not option:
        return lambda: _built_in(name)
    if name in BUILT_INS:
        meaning = BUILT_INS[name].option
        if not meaning:
            raise ModelError(f"'{source}' is not a model.", f"Write {name} alone.")
        limit, example = (limits.STAGES, 6) if meaning == "stages" else (limits.ASSET_POINTS, 1000)
        if not (option.isdecimal() and limit.least <= int(option) <= limit.most):
            remedy = f"Give {limit.least} to {limit.most:,} {meaning}, as in {name}:{example}."
            raise ModelError(f"'{source}' is not a model.", remedy)
        return lambda: _built_in(name, int(option))
    path = Path(source)
    if os.path.isfile(path) and path.suffix == ".py":
        return lambda: _from_python(path)
    if os.path.isfile(path) and path.suffix.lower() in (".mod", ".dyn"):
        from rbcjax.dynare.reader import read_file

        file = read_file(path, defines or {}, matlab_readers())
        return lambda: _made("dynare.build:build_model", file)
    if os.path.exists(path):
        raise ModelError(f"{path} is not a model file.", "Give a .mod or .py file.")
    if path.suffix or len(path.parts) > 1:
        raise ModelError(f"There is no file {path}.", "Check the path.")
    raise ModelError(
        f"There is no built-in model named '{source}'.",
        suggestion(name, BUILT_INS) + " Or give the path of a model file.",
    )


def find_specification(text: str, defines: Defines = None) -> Callable[[], Specification]:
    """As `find_model`, but also for arma:P,Q and var:P."""
    if not re.match(r"(?i)(arma|var)(\s*[:(\d]|$)", text) or os.path.isfile(text):
        return find_model(text, defines)
    match = re.fullmatch(r"(?i)arma:(\d+),(\d+)|var:(\d+)", text.replace(" ", ""))
    orders = [int(order) for order in match.groups() if order] if match else []
    if not orders or max(orders) > limits.ORDER.most:
        raise ModelError(
            f"'{text}' is not a model.",
            f"Write arma:4,8 or var:2, with orders from 0 to {limits.ORDER.most}.",
        )
    return lambda: _made("reduced_form.arma:ARMA" if len(orders) == 2 else "reduced_form.var:VAR", *orders)


def find_models(options: ModelOptions) -> list[Callable[[], Specification]]:
    """What will build a job's model, and its alternative if it has one. The output folder is checked too."""
    model, defines = options.model, options.define
    is_fitted = isinstance(options, LikelihoodOptions | IdentifyOptions)
    if (folder := getattr(options, "from_", None)) is not None:
        saved = read_saved(folder)
        if options.out is not None and os.path.isdir(options.out) and saved.folder.samefile(options.out):
            raise RbcjaxError(
                f"--out would replace the result that --from reads in {folder}.", "Choose another folder."
            )
        model = model or saved.model_source()
        defines = {**saved.record["model"]["defines"], **defines}
        is_fitted = True

    def find(source: str | os.PathLike[str] | Specification) -> Callable[[], Specification]:
        if not isinstance(source, str | os.PathLike):
            return source.for_estimation if folder is not None else lambda: source
        build = (find_specification if is_fitted else find_model)(os.fspath(source), defines)
        return (lambda: build().for_estimation()) if is_fitted else build

    against = options.against if isinstance(options, EstimateOptions | IdentifyOptions) else None
    builders = [find(source) for source in (model, against) if source is not None]
    if options.out is not None:
        require_writable(Path(options.out))
    return builders


def read_project(options: RunOptions) -> LoadedFile:
    """Reads the file's structure. The output folder is checked too."""
    from rbcjax.dynare.loading import load_file

    path = Path(options.model) if isinstance(options.model, str | os.PathLike) else None
    if path is None or path.suffix.lower() not in (".mod", ".dyn"):
        raise ModelError(
            f"Only a .mod file has commands to run, and '{options.model}' is not one.",
            "Use solve or estimate.",
        )
    if options.params:
        raise RbcjaxError(
            "run takes its values from the file, so --set has no effect.", "Use --define with a macro."
        )
    if options.out is not None:
        require_writable(Path(options.out))
    return load_file(path, options.define, matlab_readers())


def load_model(source: str | os.PathLike[str], *, define: Defines = None) -> Model:
    """Get a built-in model, or read a model file.

    Args:
        source: A name such as 'time-to-build' or 'time-to-build:6', or a path. A .mod file is read, and its
            MATLAB code interpreted here. A .py file is run as a program, and must define `model`.
        define: The macro variables of a .mod file, as Dynare's -D sets them.

    Returns:
        The model.

    Examples:
        >>> rbc.load_model("time-to-build").free
        ('sigma', 'phi1', 'phi2', 'phi3', 'phi4')
    """
    return find_model(source, define)()
