"""Refuses work that could not fit in memory, before any of it is done."""

import os

from rbcjax.runtime.errors import ModelError

# Where the system does not say.
_USUAL = 16 * 2**30


def machine_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _USUAL


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """`numbers` are held at once, at eight bytes each."""
    if (needed := 8 * numbers) > (memory := machine_memory()):
        raise ModelError(
            f"{what} would need about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory / 1e9:.0f} GB.",
            remedy,
        )
