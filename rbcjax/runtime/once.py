"""A result that is worked out on first use."""

from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Once(Generic[Result]):
    """Unlike `functools.cache` it can be pickled, as a model must be for a cluster."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self._function, self._results = function, list[Result]()

    def __call__(self) -> Result:
        if not self._results:
            self._results.append(self._function())
        return self._results[0]
