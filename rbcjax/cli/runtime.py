"""Process-wide settings that suit a command, and that the library would never impose."""

import atexit
import gc
import os

from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.storage import cache_folder


def choose_device(device: str | None) -> None:
    import jax

    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if device == "gpu" and jax.default_backend() != "gpu":
        raise RbcjaxError(
            "No GPU is available to JAX.",
            "With an NVIDIA GPU and its driver, run pip install 'rbcjax[cuda]'. Otherwise use --device cpu.",
        )


def prepare_process() -> None:
    """Before NumPy is imported."""
    # Threads only slow BLAS down on matrices this small; chunks run in parallel instead.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of lasting objects, which the collector would keep scanning.
    gc.set_threshold(1_000_000, 50, 100)
    atexit.register(gc.freeze)


def start_jax(device: str | None) -> None:
    import jax

    import rbcjax.runtime.precision  # noqa: F401
    from rbcjax.runtime.cache_repair import repair_damaged_entries

    # Each result is needed at once, so handing the work to another thread would only add a wait.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    choose_device(device)
    repair_damaged_entries()
    if not jax.config.values["jax_compilation_cache_dir"]:
        folder = cache_folder() / "compiled"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            return
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
