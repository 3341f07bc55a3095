"""The variables that a script or one call of a function sees."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from rbcjax.matlab.parser import Function
from rbcjax.matlab.values import Value


@dataclass
class Scope:
    variables: dict[str, Value] = field(default_factory=dict)
    # Gives any other variable, or None.
    outer: Callable[[str], Value] = lambda name: None
    # Those of the same file.
    functions: Mapping[str, Function] = field(default_factory=dict)
    # The scope that holds each variable that is declared global.
    shared: dict[str, "Scope"] = field(default_factory=dict)

    def get(self, name: str) -> Value:
        if name in self.shared:
            return self.shared[name].get(name)
        return self.variables[name] if name in self.variables else self.outer(name)

    def set(self, name: str, value: Value) -> None:
        self.shared.get(name, self).variables[name] = value
