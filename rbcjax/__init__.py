"""Solve and estimate business-cycle models with JAX. Importing turns on JAX's 64-bit mode."""

import os.path
import sys
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names are imported on first use, so that a program loads only the libraries that it needs.
_HOMES = {
    "errors": "DataError ModelError RbcjaxError RbcjaxWarning SolutionError",
    "status": "Status",
    "parameters.declarations": "Parameter Simplex",
    "statespace.system": "StateSpace",
    "statespace.arma": "ARMA",
    "statespace.var": "VAR",
    "model.model": "Model",
    "model.solution": "Solution solve",
    "model.linear_quadratic": "LinearQuadratic",
    "model.global_solution": "GlobalSolution solve_global",
    "moments.moments": "Moments",
    "loading": "load_model",
    "data.loading": "load_data",
    "objectives.whittle": "Whittle",
    "objectives.fourier": "Fourier",
    "objectives.kalman": "Kalman",
    "objectives.matching": "MomentMatching",
    "objectives.gmm": "GMM",
    "diagnostics.monte_carlo": "monte_carlo",
    "parameters.priors": "Prior",
    "bayes.posterior": "Posterior",
    "bayes.sampling": "sample",
    "optimise.fit": "Fit",
    "optimise.estimation": "estimate",
    "diagnostics.likelihood_ratio": "LRTest lr_test",
    "diagnostics.confidence_sets": "ConfidenceSets confidence_sets",
    "diagnostics.by_band": "estimate_by_band",
    "grids.running": "grid",
    "grids.result": "Grid",
    "report.report": "Report",
    "display.tables": "Table",
    "display.charts": "Chart Panel Series",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'rbcjax' has no attribute '{name}'")
    return getattr(import_module(f"rbcjax.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _is_the_command() -> bool:
    """The command loads JAX itself, after it has answered --help and mistyped names."""
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    if program == "-m":
        return sys.orig_argv[-len(sys.argv)] == "rbcjax"
    return program in ("rbcjax", "rbcjax.exe")


if not _is_the_command():
    import_module("rbcjax.precision")
