import numpy as np
import pytest
from scipy.stats import qmc

from rbcjax.optimise import sobol


@pytest.mark.parametrize(("dimension", "count", "seed"), [(1, 1, 0), (5, 100, 3), (60, 2048, 2**40)])
def test_the_points_are_scipys_with_or_without_its_table(dimension, count, seed, tmp_path, monkeypatch):
    expected = qmc.Sobol(dimension, seed=np.random.default_rng(seed)).random_base2(11)[:count]
    np.testing.assert_array_equal(sobol.sobol(dimension, count, seed), expected)
    monkeypatch.setattr(sobol, "_TABLE", tmp_path / "none")
    np.testing.assert_array_equal(sobol.sobol(dimension, count, seed), expected)
