import numpy as np
import pytest

from rbcjax.diagnostics import blame
from rbcjax.diagnostics.bootstrap import critical_values
from rbcjax.optimise.p_values import Bootstrap


def test_the_p_value_counts_the_data_ties_and_failures_as_extreme():
    test = Bootstrap.of(2.0, np.r_[np.zeros(96), 2.0, 3.0, np.nan])
    assert (test.p_value, test.failed, test.rejected, test.is_borderline) == (0.04, 1, True, True)
    assert test.error == pytest.approx(np.sqrt(0.04 * 0.96 / 99))
    assert Bootstrap.of(2.0, np.r_[np.zeros(90), np.full(9, np.nan)]).rejected is None


def test_the_sequential_rule_keeps_the_size():
    def rejects(draws):
        first = Bootstrap.of(draws[0], draws[1:100])
        return (first if first.is_clear else Bootstrap.of(draws[0], draws[1:])).rejected

    samples = 100 * np.random.default_rng(0).normal(size=(10_000, 200))
    assert np.mean(list(map(rejects, samples))) == pytest.approx(0.05, abs=0.006)


def test_critical_values():
    assert critical_values(np.arange(1.0, 100)) == 95
    assert critical_values(np.arange(10.0)) == np.inf


def test_bands_and_blame_hold_their_level_on_heavy_tailed_parts():
    rng, rows = np.random.default_rng(0), []
    for _ in range(600):
        parts = rng.exponential(size=(100, 40)) ** 2 * np.linspace(0.2, 2, 40)
        (lower, upper), curve = blame.simultaneous_band(parts), np.cumsum(parts[0])
        stretches = blame.failing_stretches(parts, np.ones(40, bool), lambda _, own=parts[0]: own)
        by_band = blame.adjusted_p_values(parts.reshape(100, 4, 10).sum(axis=2))
        rows.append([((curve < lower) | (curve > upper)).any(), bool(stretches), by_band.min() <= 0.05])
    np.testing.assert_allclose(np.mean(rows, axis=0), 0.05, atol=0.025)


def test_a_planted_stretch_is_found_and_seldom_any_other():
    found = []
    for parts in np.random.default_rng(0).normal(size=(100, 200, 60)):
        parts[0, 20:24] += 12
        found.append(blame.failing_stretches(parts, np.ones(60, bool), lambda _, own=parts[0]: own))
    assert all(any(first <= 20 and last >= 23 for first, last in stretches) for stretches in found)
    assert np.mean([stretches != [(20, 23)] for stretches in found]) <= 0.1
