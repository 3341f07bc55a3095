"""What tells one run on an objective from another, for its journal."""

import hashlib

import numpy as np

from rbcjax.objectives.base import Objective
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.search import search_points
from rbcjax.parameters.region import Region


def describe_run(objective: Objective, region: Region, vector: np.ndarray) -> tuple[list[object], np.ndarray]:
    """The settings, and numbers that change with the data, the bounds or an edited equation."""
    names = [objective.model.name, objective.method, *objective.observables, *region.names]
    data = hashlib.sha256(objective.data.to_numpy("<f4").tobytes()).hexdigest()
    points = np.vstack([vector, search_points(region, 3, 0)])
    values = Batch(objective, is_brief=True).values(points)
    return [names, data], np.concatenate([vector.round(9), *region.limits(), values])
