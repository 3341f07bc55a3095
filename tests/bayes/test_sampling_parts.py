"""The samplers' proposals, bridge and checks, on densities that need no model."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rbcjax.bayes import convergence, sampling
from rbcjax.bayes.bridge import Evidence, bridged
from rbcjax.bayes.mixture import DEGREES, Mixture
from rbcjax.bayes.nuts import CURVATURE, Draws

MEANS, SHAPES = np.array([[0.0, 0], [9, 9]]), np.array([[[1, 0.6], [0.6, 2]], [[0.1, 0], [0, 0.2]]])
PEAKS = Mixture.of(np.array([3.0, 1]), MEANS, SHAPES)


def test_a_mixtures_density_and_draws_equal_scipys():
    mixture = PEAKS.joined(PEAKS.widened(2), 0.2)
    shares = [0.6, 0.2, 0.15, 0.05]
    parts = [stats.multivariate_t(MEANS[j], size * SHAPES[j], DEGREES) for size in (1, 4) for j in (0, 1)]
    points = mixture.draw(np.random.default_rng(0), 20_000)
    density = sum(share * part.pdf(points) for share, part in zip(shares, parts, strict=True))
    np.testing.assert_allclose(mixture.log_density(points), np.log(density), rtol=1e-10)

    def cumulative(x):
        margins = (stats.t.cdf(x, DEGREES, part.loc[1], np.sqrt(part.shape[1, 1])) for part in parts)
        return sum(share * margin for share, margin in zip(shares, margins, strict=True))

    assert stats.kstest(points[:, 1], cumulative).pvalue > 0.01


def test_the_bridge_finds_a_known_constant_and_its_own_error():
    """The density is skewed, and zero on part of the space."""
    target = stats.gamma(2)

    def log_density(points):
        return target.logpdf(points).sum(axis=-1) + 500

    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        points = target.rvs((4, 250, 3), rng)
        found.append(bridged(points, log_density(points), log_density, rng))
    values, errors = np.array([(each.value, each.error) for each in found]).T
    assert values.mean() == pytest.approx(500, abs=3 * errors.mean() / np.sqrt(len(found)))
    assert values.std(ddof=1) == pytest.approx(errors.mean(), rel=0.5)


class RoughChains:
    """Every trajectory diverges until the step has been halved so many times."""

    def __init__(self, cause, needed):
        self.cause, self.needed, self.halvings = cause, needed, 0

    def run(self, count, advance):
        marks = np.full((2, count), self.halvings)
        return Draws(*[marks] * len(Draws._fields))._replace(diverging=marks < self.needed)

    def divergence_causes(self, draws):
        return {self.cause: draws.diverging.sum()} if draws.diverging.any() else {}

    def halve_steps(self):
        self.halvings += 1


@pytest.mark.parametrize(
    ("cause", "needed", "halvings", "fails"),
    [(CURVATURE, 2, 2, False), (CURVATURE, 9, 4, True), ("no stable solution", 9, 0, False)],
)
def test_the_step_is_halved_for_curvature_alone_and_earlier_draws_are_dropped(cause, needed, halvings, fails):
    kept, causes = sampling._kept_draws(SimpleNamespace(progress=False), RoughChains(cause, needed), 2, 450)
    np.testing.assert_array_equal(kept.points, np.full((2, 450), halvings))
    assert sum(causes.values()) == kept.diverging.sum()
    assert bool(convergence.divergence_findings(causes, 900)[0]) == fails


def test_poor_mixing_names_its_parameters():
    summary = pd.DataFrame(
        {"r_hat": [1.0, 1.01, np.nan, 1.0], "ess": [400, 900, np.nan, 900], "ess_tail": [400, 900, 0, 399]},
        ["good", "apart", "stuck", "tail"],
    )
    unmixed, scarce = convergence.mixing_problems(summary, "Wait.")
    assert unmixed == "R-hat is 1.01 or more for apart, stuck. Wait."
    assert scarce == "The effective sample is under 400 for stuck. Wait."
    (note,) = convergence.tail_notes(summary, "Wait.")
    assert "quantiles of tail rest" in note


def test_chains_that_miss_a_heavy_peak_or_never_turn_fail():
    points = PEAKS.draw(np.random.default_rng(0), 1000)
    assert not convergence.missed_mode_problems(points, PEAKS)
    assert convergence.missed_mode_problems(points[points[:, 0] < 4], PEAKS)
    assert not convergence.saturation_problems(np.array([1023] + [511] * 99), 10)
    assert convergence.saturation_problems(np.array([1023] * 6 + [7] * 94), 10)


def test_samplers_that_disagree_fail():
    draws, bridge = np.random.default_rng(0).normal(size=1000), Evidence(10.0, "bridge", 0.01)

    def problems(shift, value, error):
        both = {"rho": draws}, {"rho": draws + shift}
        return " ".join(convergence.disagreement_problems(*both, bridge, Evidence(value, "smc", error)))

    assert not problems(0.1, 10.3, 0.01)
    assert not problems(0, 9, 0.3)
    assert "disagree on rho" in problems(0.5, 10, 0.01)
    assert "marginal likelihood (10.0 and 9.0)" in problems(0, 9, 0.05)
