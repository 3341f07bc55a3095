"""The curve along which a minimal set's parameters trade off, with no change in the spectrum."""

import numpy as np
import pandas as pd

from rbcjax.diagnostics.identification.problem import Differentiated, Problem
from rbcjax.diagnostics.identification.rank import Stacker, with_constraints

# Each step changes the parameters by about this share of their size.
_STEP, _STEPS_EACH_WAY, _CORRECTIONS = 0.1, 20, 6
# The relative change in the spectrum that counts as none.
_SAME = 1e-9


def trade_off_curve(problem: Problem, at: Differentiated, members: tuple[int, ...]) -> pd.DataFrame:
    """It follows the null vector both ways, and Newton's method brings each step back to the spectrum.

    It ends at a bound, or where the model fails. It is one point if the rank falls only there.
    """
    stacker, columns = Stacker(problem, at), list(members)
    (target, jacobian), positions = stacker.at_origin, problem.positions[columns]
    lower, upper = (limit[positions] for limit in problem.region.limits())
    lower, upper = np.minimum(lower, problem.vector[positions]), np.maximum(upper, problem.vector[positions])

    def decomposed(jacobian: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
        whole = with_constraints(jacobian[:, columns], problem.constraints[:, columns])
        return tuple(np.linalg.svd(np.pad(whole * sizes, [(0, len(sizes)), (0, 0)]), full_matrices=False))

    def corrected(vector: np.ndarray, sizes: np.ndarray) -> np.ndarray | None:
        """Moves the vector onto the curve, and gives the Jacobian there."""
        for _ in range(_CORRECTIONS):
            if (here := problem.differentiated(np.stack([vector, vector]))[0]) is None:
                return None
            values, jacobian = stacker(here)
            if np.linalg.norm(values - target) <= _SAME * np.linalg.norm(target):
                return jacobian
            left, singular, right = decomposed(jacobian, sizes)
            step = (target - values) @ left[: len(values), :-1] / singular[:-1]
            vector[positions] += sizes * (step @ right[:-1])
        return None

    def one_way(heading: np.ndarray) -> list[np.ndarray]:
        vector, points = problem.vector.copy(), list[np.ndarray]()
        here: np.ndarray | None = jacobian
        while here is not None and len(points) < _STEPS_EACH_WAY:
            sizes = np.maximum(np.abs(vector[positions]), problem.sizes[columns])
            null = decomposed(here, sizes)[2][-1]
            heading = null * np.sign(null @ heading)
            vector[positions] += _STEP * sizes * heading
            here = corrected(vector, sizes)
            if here is None or np.any((vector[positions] < lower) | (vector[positions] > upper)):
                break
            points.append(vector[positions])
        return points

    first = decomposed(jacobian, problem.sizes[columns])[2][-1]
    first = first * np.sign(first[0])
    back, ahead = one_way(-first), one_way(first)
    steps = pd.RangeIndex(-len(back), len(ahead) + 1, name="step")
    return pd.DataFrame(
        [*back[::-1], problem.vector[positions], *ahead], steps, [problem.names[j] for j in columns]
    )
