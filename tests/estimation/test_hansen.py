"""Check values from an independent solution of Hartley, Hoover and Salyer's model."""

import hansen
import numpy as np
import pytest

import rbcjax as rbc


@pytest.fixture(scope="module")
def solution():
    return rbc.solve(rbc.load_model("hansen"))


def test_steady_state(solution):
    found = solution.steady_levels[["consumption", "capital", "hours", "output"]]
    np.testing.assert_allclose(found, [0.7902, 10.8989, 0.2869, 1.0627], atol=1e-4)


def test_rules(solution):
    found = solution.rules.loc[["capital", "consumption", "hours", "output"], ["capital(-1)", "technology"]]
    expected = [[0.9418, 0.1552], [0.5316, 0.4703], [-0.4766, 1.4715], [0.0550, 1.9417]]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_papers_matrices_roots_and_equations(solution):
    a, b = hansen.matrices(solution)
    np.testing.assert_allclose(a, hansen.PRINTED_A, atol=1e-3)
    np.testing.assert_allclose(b, hansen.PRINTED_B, atol=1e-3)
    np.testing.assert_allclose(hansen.roots(a, b), [1.062, 1.05, 0.93, 0], atol=5e-3)
    np.testing.assert_allclose(hansen.consumption_rule(a, b), [0.54, 0.02, 0.44], atol=5e-3)


def test_table_1(solution):
    table = hansen.sample_moments(solution).mean()
    np.testing.assert_allclose(table["volatility"], [0.58, 2.68, 0.61], atol=0.015)
    np.testing.assert_allclose(table["correlation"], [0.83, 0.93, 0.84], atol=0.01)


def test_the_script(tmp_path, capsys):
    hansen.main(["--out", str(tmp_path)])
    assert "10.899" in capsys.readouterr().out
    assert (tmp_path / "table_1.csv").exists()
