"""The time-to-build economy with households."""

import numpy as np
import pytest
from small_models import PRINTED
from time_to_build_households import with_households

import rbcjax as rbc


@pytest.mark.slow
def test_it_has_the_representative_agents_steady_state_and_its_goods_market_clears(ttb):
    solution, uses = rbc.solve(with_households(60), PRINTED), ["consumption", "investment"]
    levels, twin = solution.steady_levels, rbc.solve(ttb, PRINTED).steady_levels
    np.testing.assert_allclose(
        levels[["output", "capital", "labour", *uses]], twin[["output", "capital", "hours", *uses]], rtol=1e-7
    )
    changes = solution.impulse_responses(100)["eta"] * levels
    np.testing.assert_allclose(changes[uses].sum(axis=1), changes["output"], atol=1e-10)
