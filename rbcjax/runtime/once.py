"""A result that is worked out on first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")


class Once(Generic[Result]):
    """Unlike `functools.cache` it can be pickled, as a model must be for a cluster."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self._function, self._results = function, list[Result]()

    def __call__(self) -> Result:
        if not self._results:
            self._results.append(self._function())
        return self._results[0]


class _OnDemand:
    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Any) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return None
        if vars(instance)[self._name] is None:
            vars(instance)[self._name] = self._compute(instance)
        return vars(instance)[self._name]


def on_demand(compute: Callable[[Any], Any]) -> Any:
    """The default of a dataclass's field that, unless it is given, is computed when it is first read."""
    return _OnDemand(compute)
