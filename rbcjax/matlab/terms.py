"""Numbers that are formulas of a model's parameters. Code that runs on them leaves its result in a graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rbcjax.matlab.values import Fault, matrix
from rbcjax.model.graph import Graph
from rbcjax.model.stages import Stage

MOST_PATHS = 64
# The nodes in a plain test of one parameter.
_SIZE_OF_A_SWITCH = 7


def _binary(kind: str, is_reversed: bool = False) -> Callable[[Term, Term | float], Term | float]:
    return lambda self, other: self.trace.apply(kind, *((other, self) if is_reversed else (self, other)))


@dataclass(frozen=True, eq=False)
class Term:
    """NumPy's sums and products of arrays of these call its operators."""

    trace: Trace
    node: int

    __add__, __radd__ = _binary("+"), _binary("+", True)
    __sub__, __rsub__ = _binary("-"), _binary("-", True)
    __mul__, __rmul__ = _binary("*"), _binary("*", True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", True)


@dataclass
class Trace:
    """A plain test of a `fixed` parameter is decided by its value. At any other, both branches are run."""

    graph: Graph
    stages: list[Stage]
    fixed: Mapping[str, float] = field(default_factory=dict)
    # The fixed parameters that did decide one.
    deciding: set[str] = field(default_factory=set)
    # While a root's equations are traced.
    is_solving: bool = False
    _planned: Sequence[bool] = ()
    _taken: list[bool] = field(default_factory=list)
    _known: dict[int, bool] = field(default_factory=dict)

    def node(self, number: Term | float) -> int:
        return number.node if isinstance(number, Term) else self.graph.number(number)

    def nodes(self, array: np.ndarray) -> tuple[int, ...]:
        return tuple(map(self.node, array.ravel("F")))

    def term(self, node: int) -> Term | float:
        value = self.graph.value(node)
        return Term(self, node) if value is None else value

    def column(self, nodes: Sequence[int]) -> np.ndarray:
        return matrix(np.array([*map(self.term, nodes)], object)[:, None])

    def apply(self, kind: str, *arguments: Term | float) -> Term | float:
        return self.term(self.graph.apply(kind, *map(self.node, arguments)))

    def unknowns(self, count: int) -> tuple[int, ...]:
        """The symbols of the next stage."""
        if self.is_solving:
            raise Fault("Solving inside the equations of fsolve or fzero is not supported.")
        return tuple(self.graph.symbol(f"stage {len(self.stages)}.{j}") for j in range(count))

    def solved(self, kind: str, unknowns: tuple[int, ...], *groups: tuple[int, ...]) -> tuple[int, ...]:
        """The same problem on another path is solved once."""
        for stage in self.stages:
            renamed = dict(zip(unknowns, stage.unknowns, strict=False))
            rename = self.graph.rewriter(lambda node, renamed=renamed: renamed.get(self.graph.add(node)))  # type: ignore[misc]
            if (stage.kind, stage.groups) == (kind, tuple(tuple(map(rename, group)) for group in groups)):
                return stage.unknowns
        self.stages.append(Stage(kind, unknowns, groups))
        return unknowns

    def decide(self, condition: Term) -> bool:
        graph, node = self.graph, self.graph.apply("!=", condition.node, self.graph.zero)
        if node in self._known:
            return self._known[node]
        names = set(graph.names([node]))
        if (
            len(names) == 1
            and names <= self.fixed.keys()
            and len(graph.reachable([node])) <= _SIZE_OF_A_SWITCH
        ):
            self.deciding |= names
            holds = graph.rewriter(lambda leaf: graph.number(self.fixed[leaf.label]))(node) == graph.one
        elif self.is_solving:
            raise Fault("A condition on the parameters or unknowns is not supported inside fsolve or fzero.")
        elif len(self._taken) >= MOST_PATHS:
            raise Fault(
                "A loop whose length depends on the parameters is not supported; use fsolve or fzero."
            )
        else:
            holds = len(self._taken) < len(self._planned) and self._planned[len(self._taken)]
            self._taken.append(holds)
        self._known[node] = holds
        return holds

    def over_all_paths(self, run: Callable[[], tuple[int, ...] | None]) -> tuple[int, ...] | None:
        """The nodes that `run` gives, whichever path the parameters choose. It gives None where it fails."""
        graph, waiting, found = self.graph, [list[bool]()], dict[tuple[int, ...], int]()
        for _ in range(MOST_PATHS):
            self._planned, self._taken, self._known = waiting.pop(), [], {}
            if (results := run()) is not None:
                condition = graph.one
                for node, holds in self._known.items():
                    condition = graph.apply(
                        "*", condition, node if holds else graph.apply("-", graph.one, node)
                    )
                found[results] = graph.apply("+", found.get(results, graph.zero), condition)
            waiting += [[*self._taken[:j], True] for j in range(len(self._planned), len(self._taken))]
            if not waiting:
                return self._merged(found) if found else None
        raise Fault(
            f"The code has more than {MOST_PATHS} paths, or a loop whose length depends on parameters."
        )

    def _merged(self, found: dict[tuple[int, ...], int]) -> tuple[int, ...]:
        first = next(iter(found))
        if [*found.values()] == [self.graph.one]:
            return first
        # A parameter that every path leaves alone must still read as itself.
        chosen = [
            j
            for j, node in enumerate(first)
            if any(path[j] != node for path in found) or self.graph.nodes[node].kind != "symbol"
        ] or [0]
        groups = [(condition, *(path[j] for j in chosen)) for path, condition in found.items()]
        merged = dict(zip(chosen, self.solved("choice", self.unknowns(len(chosen)), *groups), strict=True))
        return tuple(merged.get(j, node) for j, node in enumerate(first))


def trace_in(*arrays: np.ndarray) -> Trace | None:
    terms = (x for array in arrays if array.dtype == object for x in array.flat if isinstance(x, Term))
    return next((term.trace for term in terms), None)
