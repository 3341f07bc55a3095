"""The errors a user can cause, each with its cause and remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING, SupportsIndex

if TYPE_CHECKING:
    from rbcjax.runtime.status import Status


class RbcjaxError(ValueError):
    """A mistake in what was asked for. It is a `ValueError`.

    Args:
        cause: What is wrong.
        remedy: What to do about it.

    Examples:
        >>> try:
        ...     rbc.load_model("hansn")
        ... except rbc.RbcjaxError as error:
        ...     print(error.cause)
        There is no built-in model named 'hansn'.
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}"


class ModelError(RbcjaxError):
    """A model's definition or parameter values are not valid.

    Examples:
        >>> try:
        ...     rbc.solve(rbc.load_model("hansen"), {"sigma": -1})
        ... except rbc.ModelError as error:
        ...     print(error.cause)
        sigma = -1 is out of range.
    """


class DataError(RbcjaxError):
    """The data cannot be read, or cannot be used as asked.

    Examples:
        >>> try:
        ...     rbc.load_data("https://example.org/gdp.csv")
        ... except rbc.DataError as error:
        ...     print(error.remedy)
        Download the file, or use fred:NAME.
    """


class SolutionError(RbcjaxError):
    """A valid model has no usable solution at these parameter values.

    Args:
        cause: What is wrong, such as the roots that break the Blanchard-Kahn conditions.
        remedy: What to do about it.
        status: Which kind of failure it is.

    Examples:
        >>> try:
        ...     rbc.solve(rbc.load_model("hansen"), {"rho": 1.1})
        ... except rbc.SolutionError as error:
        ...     print(error.status.label)
        no stable solution
    """

    def __init__(self, cause: str, remedy: str, status: Status) -> None:
        super().__init__(cause, remedy)
        self.args = (cause, remedy, status)
        self.status = status


class RbcjaxWarning(UserWarning):
    """The result stands, but something about it needs the user's attention.

    Examples:
        >>> import warnings
        >>> warnings.simplefilter("error", rbc.RbcjaxWarning)  # stop at the first one
    """


def listing(names: Iterable[object], most: int = 20) -> str:
    """Names separated by commas, cut short after `most`."""
    shown = [str(name) for name in names]
    if len(shown) > most:
        shown = [*shown[:most], f"and {len(shown) - most} more"]
    return ", ".join(shown) or "none"


def counted(count: SupportsIndex, noun: str) -> str:
    """'1 shock', '2 shocks'."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def nearest(name: str, choices: Iterable[str], likeness: float = 0.6) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(str(name).casefold()[:200], by_folded, n=1, cutoff=likeness)
    return by_folded[found[0]] if found else None


def suggestion(name: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, and the list."""
    valid = dict.fromkeys(choices)
    guess = f"Did you mean '{meant}'? " if (meant := nearest(name, valid)) else ""
    return f"{guess}Choose from: {listing(valid)}." if valid else "There are none, so declare it first."


def require_known(
    names: Iterable[str], choices: Iterable[str], kind: str, error: type[RbcjaxError] = ModelError
) -> None:
    """Raise `error` for the first of `names` that is not among `choices`."""
    valid = dict.fromkeys(choices)
    for name in names:
        if name not in valid:
            raise error(f"There is no {kind} named '{name}'.", suggestion(name, valid))


def require_count(value: object, what: str, least: int = 1) -> None:
    """Raise unless `value` is a whole number of at least `least`."""
    if not hasattr(value, "__index__") or value.__index__() < least:
        raise RbcjaxError(f"{what} is {value!r}.", f"Give a whole number of at least {least}.")
