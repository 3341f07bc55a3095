"""What a solution loses by its horizon, measured against the solution with a longer one."""

import math
from typing import cast

import numpy as np

from rbcjax.runtime import limits
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.solver import Solved
from rbcjax.statespace.moving_average import MovingAverage

# A note is given for a larger error in a variable's responses, as a share of their size.
_TOLERATED = 1e-3
# Responses under this share of the largest variable's are rounding error on a constant.
_ROUNDING = 1e-9


def truncation_errors(short: MovingAverage, long: MovingAverage) -> dict[str, float]:
    """By variable, the root sum of squares of the errors in its responses, over that of the responses.

    A variable with a unit root has no such sum, and is compared over the first half of the horizon.
    """
    horizon = len(short.responses)
    better = np.asarray(long.standard_responses)
    errors = better.copy()
    errors[:horizon] -= np.asarray(short.standard_responses)
    is_counted = np.asarray(long.dies_out()) | (np.arange(len(better)) < horizon // 2)[:, None]
    of_errors, sizes = (
        np.sqrt(np.sum(is_counted[..., None] * array**2, axis=(0, 2))) for array in (errors, better)
    )
    shares = of_errors / np.maximum(sizes, max(_ROUNDING * sizes.max(), 1e-300))
    return dict(
        zip(short.variables, np.where(sizes > _ROUNDING * sizes.max(), shares, 0).tolist(), strict=True)
    )


def truncation_notes(short: Solved, long: Solved, variables: tuple[str, ...]) -> list[Note]:
    processes = [cast(MovingAverage, solved.system) for solved in (short, long)]
    horizon, longer = (len(process.responses) for process in processes)
    if long.status != Status.OK:
        cause = (
            f"The horizon of {horizon:,} periods is too short to be trusted: with {longer:,}, the solution's "
            f"status is '{Status(int(long.status)).label}'."
        )
        return [Note("short-horizon", cause, f"Solve with --sequence-space {longer} to see why.")]
    errors = truncation_errors(*processes)
    worst = max(variables, key=errors.__getitem__)
    if not errors[worst] > _TOLERATED:
        return []
    # The error falls about geometrically with the horizon.
    needed = horizon * math.log(_TOLERATED / 2) / math.log(min(errors[worst], 0.5))
    enough = min(100 * math.ceil(needed / 100), limits.SEQUENCE_HORIZON.most)
    cause = (
        f"The horizon of {horizon:,} periods is too short: with {longer:,}, the impulse responses of {worst} "
        f"change by {errors[worst]:.2%} of their size."
    )
    return [
        Note("short-horizon", cause, f"Use --sequence-space {enough}, or SequenceSpace({enough}) in Python.")
    ]
