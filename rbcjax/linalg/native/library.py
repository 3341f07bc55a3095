"""Finds the native core that suits this processor, and hands it to XLA."""

import ctypes
import os
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax

from rbcjax.runtime.errors import RbcjaxError

# The environment variable that forces a core.
SETTING = "RBCJAX_CORE"
TWINS = "jax"
INSTRUCTION_SETS = ("avx512", "avx2", "neon", "plain")
# As in core/binding.cpp.
INTERFACE = 4


class Core(NamedTuple):
    """An instruction set and its library, or `TWINS` and the reason why they are used."""

    name: str
    library: ctypes.CDLL | None = None
    reason: str = ""

    @property
    def target(self) -> str:
        return f"rbcjax_{self.name}"

    @property
    def operations(self) -> list[str]:
        """The scalar operations, in the order of their codes."""
        return _words(self.library, "rbcjax_operations")

    def __str__(self) -> str:
        return f"native core, {self.name}" if self.library else f"JAX core: {self.reason}"


def _words(library: ctypes.CDLL | None, function: str) -> list[str]:
    return ctypes.CFUNCTYPE(ctypes.c_char_p)((function, library))().decode().split()  # type: ignore[arg-type]


def _built() -> dict[str, Path]:
    """An editable install keeps the libraries apart from the source, in a second folder of the package."""
    folders = [Path(folder) for folder in sys.modules[__package__].__path__]
    return {path.stem.removeprefix("core_"): path for f in folders[::-1] for path in f.glob("core_*.so")}


@cache
def usable_instruction_sets() -> list[str]:
    """Those that were built and that this processor has, the fastest first."""
    built = _built()
    basic = built.get("plain") or built.get("neon")
    offered = _words(ctypes.CDLL(str(basic)), "rbcjax_instruction_sets") if basic else []
    return [name for name in offered if name in built]


@cache
def _core_for(setting: str) -> Core:
    if setting == TWINS:
        return Core(TWINS, reason=f"{SETTING}={TWINS} asks for it")
    if setting not in ("", *INSTRUCTION_SETS):
        remedy = f"Unset it, or set it to {TWINS} or to one of {', '.join(INSTRUCTION_SETS)}."
        raise RbcjaxError(f"{SETTING} is '{setting}', which names no core.", remedy)
    try:
        usable = usable_instruction_sets()
        if setting and setting not in usable:
            remedy = f"Unset it, or set it to one of these: {', '.join([*usable, TWINS])}."
            raise RbcjaxError(f"{SETTING} asks for the {setting} core, which cannot run here.", remedy)
        if not usable:
            return Core(
                TWINS, reason="the native core was not built; install GCC or Clang, then rbcjax again"
            )
        name = setting or usable[0]
        library = ctypes.CDLL(str(_built()[name]))
        if library.rbcjax_interface() != INTERFACE:
            return Core(TWINS, reason="the native core is out of date; install rbcjax again")
        core = Core(name, library)
        jax.ffi.register_ffi_target(core.target, jax.ffi.pycapsule(library.rbcjax_kernel), platform="cpu")
    except (OSError, jax.errors.JaxRuntimeError) as error:
        return Core(TWINS, reason=f"the native core does not load ({error}); install rbcjax again")
    return core


def active_core() -> Core:
    """The core for code that is traced now. What has been compiled keeps the core that it had."""
    core = _core_for(os.environ.get(SETTING, "").strip().lower())
    if core.library and jax.default_backend() != "cpu":
        return Core(TWINS, reason=f"the device is a {jax.default_backend().upper()}")
    return core
