"""The densities of the priors, which are computed without NumPyro."""

import numpy as np
import pytest

import rbcjax as rbc
from rbcjax.parameters import joint_prior


@pytest.mark.parametrize(
    "arguments",
    [
        ("normal", -1, 2),
        ("uniform", None, None, -1, 3),
        ("beta", 0.3, 0.1),
        ("beta", 1.5, 0.2, 1, 3),
        ("gamma", 2, 0.5),
        ("gamma", 2, 0.5, 1),
        ("inv_gamma", 0.1, 2),
        ("inv_gamma2", 1.5, 0.4, 0.5),
        ("weibull", 2, 0.7, 0.5),
    ],
)
def test_each_shapes_density_is_numpyros(arguments):
    prior = rbc.Prior(*arguments)
    values = np.array([prior.quantile(share) for share in (0.01, 0.3, 0.6, 0.99)])
    found = joint_prior._on_grid(prior.density(), values)
    np.testing.assert_allclose(found, prior.distribution().log_prob(values), rtol=1e-10, atol=1e-10)
