"""The true models of the calibration studies, and their samples."""

import sys
from pathlib import Path

import rbcjax as rbc

# As in the embedded data.
LENGTH = 202
ON_A_FACE = {"phi": [0, 0.29, 0.5, 0.21], "sigma": 0.0128}
INSIDE = {"phi": [0.25] * 4, "sigma": 0.0128}
NEW_KEYNESIAN = Path(__file__).parents[1] / "examples" / "new_keynesian.mod"


def samples_of(model, params, count, length=LENGTH):
    solution = rbc.solve(model, params)
    for seed in range(count):
        print(f"{model.name}: sample {seed + 1} of {count}", end="\r", file=sys.stderr)
        yield solution.simulate(length, seed=seed)[list(model.observables)]
