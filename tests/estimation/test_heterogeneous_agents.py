"""The time-to-build economy with households."""

import jax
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


@pytest.mark.slow
def test_a_project_that_starts_free_has_the_likelihood_and_gradient_of_the_limit(growth):
    """Nothing in the last period then determines the newest project."""
    whittle = rbc.Whittle(with_households(60), growth)
    both = jax.jit(jax.value_and_grad(lambda first: whittle({"phi": [first, 0.28, 0.48 - first, 0.24]})))
    (at_zero, slope), (nearby, _) = both(0.0), both(1e-6)
    assert slope == pytest.approx(float(nearby - at_zero) / 1e-6, rel=1e-2)
    held = rbc.Whittle(whittle.model.with_values({"phi": [0, 0.28, 0.48, 0.24]}), growth)
    assert held({}) == pytest.approx(float(at_zero), abs=1e-4)
    # From one steady state, every other one is found too.
    vectors = [
        whittle.model.parameters.checked({"phi": list(phi)})
        for phi in np.random.default_rng(0).dirichlet([1] * 4, 16)
    ]
    nearby = whittle.holding(vectors[0], whittle.model.free)
    status_at = jax.jit(lambda vector: nearby.kernel(vector, nearby.arrays).status)
    assert [status_at(vector) for vector in vectors] == [rbc.Status.OK] * 16
