"""Steps in a steady state that are not formulas: a root, a linear system, or a choice among branches."""

from collections.abc import Sequence
from typing import NamedTuple

from rbcjax.model.graph import Graph


class Stage(NamedTuple):
    """It gives values to its `unknowns`, which are symbols that later formulas may use.

    By `kind`, the `groups` of nodes are:
        root: the equations, and a guess.
        bracket: one equation, and two ends between which it changes sign.
        linear: a matrix and its right-hand sides, both by columns.
        quantile: probabilities, whose standard normal quantiles are wanted.
        choice: for each branch, its condition and then its values.
    """

    kind: str
    unknowns: tuple[int, ...]
    groups: tuple[tuple[int, ...], ...]


def stages_behind(
    graph: Graph, stages: Sequence[Stage], outputs: Sequence[int]
) -> tuple[list[Stage], list[int]]:
    """Those that the outputs need, in order; and the outputs with all the formulas of those stages."""
    needed, roots = list[Stage](), list(outputs)
    for stage in reversed(stages):
        if set(stage.unknowns) & set(graph.reachable(roots)):
            needed.insert(0, stage)
            roots += [node for group in stage.groups for node in group]
    return needed, roots
