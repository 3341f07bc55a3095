"""Solve and estimate business-cycle models with JAX. Importing turns on JAX's 64-bit mode."""

import os.path
import sys
from importlib import import_module

import lazy_loader

from rbcjax.runtime import presentation
from rbcjax.runtime.version import __version__ as __version__

# Names are imported on first use, so that a program loads only the libraries that it needs. The stub that
# editors and type checkers read is their one list.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

presentation.install(lambda: import_module("rbcjax.report.presenter"))


def _is_the_command() -> bool:
    """The command loads JAX itself, after it has answered --help and mistyped names."""
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    if program == "-m":
        return sys.orig_argv[-len(sys.argv)] == "rbcjax"
    return program in ("rbcjax", "rbcjax.exe")


if not _is_the_command():
    import_module("rbcjax.runtime.precision")
