"""The outputs over draws that need the data: smoothed series and historical decompositions."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rbcjax.outputs.draws import Output
from rbcjax.outputs.smoothing import grouping, parts_by_source
from rbcjax.outputs.solved_draws import SolvedDraws


def smoothed_variables(index: pd.Index, variables: tuple[str, ...]) -> Output:
    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        path = solved.smoothed()
        levels = solved.baseline[:, : len(index)] + np.asarray(path.variables)
        return levels[..., solved.rows(variables)], solved.statuses_after(path)

    return Output("smoothed_variables", {"period": index, "variable": variables}, compute, needs_sample=True)


def smoothed_shocks(index: pd.Index, shocks: tuple[str, ...]) -> Output:
    """`shocks` are all the structural ones."""

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        path = solved.smoothed()
        return np.asarray(path.shocks)[..., : len(shocks)], solved.statuses_after(path)

    return Output("smoothed_shocks", {"period": index, "shock": shocks}, compute, needs_sample=True)


def shock_decomposition(
    index: pd.Index, variables: tuple[str, ...], shocks: tuple[str, ...], groups: Mapping[str, Sequence[str]]
) -> Output:
    """Each source's part in the deviations from the steady state. Groups are summed within each draw."""
    membership = grouping(shocks, groups or {shock: [shock] for shock in shocks})

    def compute(solved: SolvedDraws) -> tuple[np.ndarray, np.ndarray]:
        path = solved.smoothed()
        rows = solved.rows(variables)
        deviations = np.asarray(path.variables)[..., rows]
        parts = parts_by_source(solved.systems, deviations, np.asarray(path.shocks)[..., : len(shocks)], rows)
        return parts @ membership.to_numpy() if groups else parts, solved.statuses_after(path)

    axes = {"period": index, "variable": variables, "source": list(membership.columns)}
    return Output("shock_decomposition", axes, compute, needs_sample=True)
