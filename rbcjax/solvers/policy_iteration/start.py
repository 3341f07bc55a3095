"""Sets up policy iteration from the linear solution, which gives the scales and the first rule."""

import itertools
import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.quadratic import UNIT_ROOT_MARGIN
from rbcjax.linalg.units import TINY
from rbcjax.runtime.errors import ModelError, SolutionError, counted
from rbcjax.runtime.status import Status
from rbcjax.solvers.model import Model
from rbcjax.solvers.perturbation.first_order import Linearisation, solve_linear
from rbcjax.solvers.perturbation.solvers import FirstOrder
from rbcjax.solvers.policy_iteration.coleman import Layout, Setting
from rbcjax.solvers.policy_iteration.markov import GivenChain, discretised
from rbcjax.solvers.policy_iteration.state_grid import Bounds, Points, box, needed_states, point_counts
from rbcjax.statespace.system import StateSpace

# Entries in the Jacobians of one iteration, over all points and pairs of nodes.
LARGEST_PROBLEM = 2e8
# A simulation starts once this share of the way from the steady state is left to go.
_FORGOTTEN, _LONGEST_BURN_IN = 1e-3, 4096


class Start(NamedTuple):
    layout: Layout
    setting: Setting
    # Last period's variables at each point of the grid.
    lags: np.ndarray
    table: np.ndarray
    burn_in: int
    measurement_std: np.ndarray


@Direct
def _first_order(model: Model, vector: Array) -> tuple[Linearisation, StateSpace, Array]:
    linear = model.linearised(vector)
    return linear, *solve_linear(model.equations, linear)


def _burn_in(layout: Layout, transition: np.ndarray) -> int:
    root = np.abs(np.linalg.eigvals(transition)).max(initial=0.5)
    if root > 1 - UNIT_ROOT_MARGIN:
        raise SolutionError(
            f"The states of {layout.model.name} have a unit root, so no grid can hold them.",
            "Divide the quantities by their trend, and declare it in `trends`.",
            Status.NONSTATIONARY,
        )
    # A power of two, so that nearby parameter values share their compiled simulation.
    return min(2 ** math.ceil(math.log2(max(math.log(_FORGOTTEN, root), 64))), _LONGEST_BURN_IN)


def _converted(layout: Layout, own: np.ndarray) -> np.ndarray:
    """From the variables' own units to the layout's."""
    equations = layout.model.equations
    return np.exp(own, out=own.copy(), where=np.isin(equations.variables, [*equations.logs]) & ~layout.is_log)


def _scales(layout: Layout, linear: Linearisation) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's size, and each equation's largest derivative in a relative change."""
    equations, steady = layout.model.equations, np.asarray(linear.steady)
    in_logs = np.isin(equations.variables, [*equations.logs])
    relative = np.where(in_logs | (np.abs(steady) <= TINY), 1, np.abs(steady))
    current = np.abs(linear.now * relative).max(axis=1)
    # An equation may have no derivative in the current variables.
    ahead = np.abs(linear.lead * relative[list(equations.timing.forward)]).max(axis=1, initial=0)
    sizes = np.where(in_logs & ~layout.is_log, _converted(layout, steady), relative)
    return sizes, np.where(current > 0, current, ahead)


def prepare(
    model: Model,
    vector: np.ndarray,
    points: Points,
    bounds: Bounds,
    nodes: int | None,
    given: GivenChain | None,
) -> Start:
    equations = model.equations
    linear, system, status = jax.tree.map(np.asarray, _first_order(model, vector))
    if status != Status.OK:
        raise FirstOrder().failure(model.structural, vector, Status(status.item()))
    layout = Layout(model, needed_states(model, linear.steady, linear.values))
    axes, chain = list(layout.axes), discretised(model.shocks, system.shock_factor, nodes, given)
    counts = point_counts([equations.variables[j] for j in axes], points)
    if math.prod(counts) * (len(chain.values) * len(linear.steady)) ** 2 > LARGEST_PROBLEM:
        raise ModelError(
            f"A grid of {math.prod(counts):,} points, for {counted(len(axes), 'state')} and "
            f"{counted(len(chain.values), 'node')}, is too large.",
            "Use fewer `points` or `nodes`, or the linear solution.",
        )
    on_axes = system.loading[:, [equations.timing.states.index(j) for j in axes]]
    burn_in, steady = _burn_in(layout, on_axes[axes]), _converted(layout, linear.steady)
    lower, upper = box(
        equations, layout.axes, bounds, steady[axes], (on_axes[axes], system.direct[axes]), chain
    )
    setting = Setting(linear.values, steady, *_scales(layout, linear), chain, lower, upper)

    grid = np.array(list(itertools.product(*map(np.linspace, lower, upper, counts))))
    lags = np.tile(steady, (len(grid), 1))
    lags[:, axes] = grid
    rule = linear.steady + ((grid - steady[axes]) @ on_axes.T)[:, None] + chain.values @ system.direct.T
    table = _converted(layout, rule).reshape(*counts, *rule.shape[1:])
    return Start(layout, setting, lags, table, burn_in, system.measurement_std)
