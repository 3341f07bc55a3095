"""The largest value of every size. Each is far above real use, and a larger one is refused at once."""

import math
from typing import NamedTuple, SupportsIndex

from rbcjax.runtime.errors import RbcjaxError


class Limit(NamedTuple):
    what: str
    least: int
    most: int

    def check(self, value: object) -> int:
        if not isinstance(value, SupportsIndex) or not self.least <= value.__index__() <= self.most:
            shown = f"{value:,}" if type(value) is int and abs(value) < 10**30 else repr(value)[:40]
            raise RbcjaxError(
                f"{self.what} is {shown}.", f"Give a whole number from {self.least} to {self.most:,}."
            )
        return value.__index__()

    def check_product(self, **factors: int) -> None:
        """Sizes that are each allowed may be too much together."""
        if (product := math.prod(map(int, factors.values()))) > self.most:
            sizes = " times ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in factors.items())
            raise RbcjaxError(
                f"{self.what} would be {product:,}: {sizes}.",
                f"Lower one of them. The limit is {self.most:,}.",
            )


SEED = Limit("The seed", 0, 2**63 - 1)
HORIZON = Limit("The horizon", 1, 10_000)
PATH_PERIODS = Limit("The number of periods", 1, 100_000)
REGIME_HORIZON = Limit("The horizon", 2, 2_000)
LAGS = Limit("The number of lags", 0, 1_000)
# The library's own autocovariances span a whole sample.
AUTOCOVARIANCE_LAGS = Limit("The number of lags", 0, 1_000_000)
LENGTH = Limit("The length of a sample", 1, 10_000_000)
SAMPLES = Limit("The number of samples", 1, 1_000_000)
SEARCH_POINTS = Limit("The number of search points", 1, 5_000_000)
STARTS = Limit("The number of starts", 1, 100_000)
BOOTSTRAP = Limit("The number of bootstrap samples", 0, 100_000)
CHAINS = Limit("The number of chains", 2, 1_000)
DRAWS = Limit("The number of draws", 8, 1_000_000)
WARMUP = Limit("The number of warm-up draws", 1, 1_000_000)
PARTICLES = Limit("The number of particles", 64, 1_000_000)
BEST_POINTS = Limit("The number of best points", 1, 100_000)
ORDER = Limit("The order of an ARMA or VAR", 0, 100)
PERTURBATION_ORDER = Limit("The order of the perturbation", 1, 3)
STAGES = Limit("The number of stages", 1, 200)
NODES = Limit("The number of nodes", 1, 200)
GRID_POINTS = Limit("The number of points for a state", 2, 1_000_000)
ASSET_POINTS = Limit("The number of points on the asset grid", 3, 100_000)
INCOME_STATES = Limit("The number of income states", 2, 100)
SEQUENCE_HORIZON = Limit("The horizon of the sequence space", 20, 5_000)
ITERATIONS = Limit("The number of iterations", 1, 10_000_000)
PER_YEAR = Limit("The number of periods in a year", 1, 10_000)
EXPECTED_LENGTH = Limit("The length of a sample", 4, 1_000_000)
FIT_TEST_SAMPLES = Limit("The number of samples for the test of fit", 19, 100_000)
STABILITY_SAMPLES = Limit("The number of samples for the test of stability", 19, 100_000)
SUB_DRAWS = Limit("The number of draws", 1, 1_000_000)
VAR_LAGS = Limit("The number of the VAR's lags", 1, 100)
PRIOR_DRAWS = Limit("The number of draws from the prior", 0, 100_000)

# Of products of those.
SPECTRAL_DERIVATIVES = Limit("The number of the spectrum's derivatives at each frequency", 0, 300_000)
ARRAY = Limit("The number of values in the result", 0, 200_000_000)
REPORTED = Limit("The number of values in the report", 0, 20_000_000)
SIMULATED_PERIODS = Limit("The number of simulated periods", 0, 1_000_000_000)
MATCHED_PERIODS = Limit("The number of periods simulated at each evaluation", 0, 5_000_000)
ALL_DRAWS = Limit("The number of draws in all", 0, 10_000_000)
