import numpy as np
import pytest
from scipy import stats
from small_models import autoregression

import rbcjax as rbc


def normal_sample(params, seed):
    return {"x": params["mean"] + np.random.default_rng(seed).normal(size=6)}


def mean_condition(p, data):
    return data["x"] - p.mean


def test_the_calibrated_wald_test_and_interval_are_students():
    data = normal_sample({"mean": 1.0}, 4)
    fit = rbc.estimate(rbc.GMM(mean_condition, data, {"mean": 0.0}, bandwidth=1, simulate=normal_sample))
    null = data["x"].mean() - 2.2 * stats.sem(data["x"])
    test, exact = fit.wald(lambda p: p.mean - null, bootstrap=999), stats.ttest_1samp(data["x"], null)
    assert test.statistic == pytest.approx(exact.statistic**2)
    assert test.p_value < 0.03
    assert test.bootstrap.p_value == pytest.approx(exact.pvalue, abs=0.022)
    cut = rbc.confidence_sets(fit, bootstrap=999).critical_values["mean"]
    assert np.sqrt(cut) == pytest.approx(stats.t.ppf(0.975, 5), rel=0.1)


def test_without_simulation_the_tests_say_that_they_are_asymptotic():
    fit = rbc.estimate(rbc.GMM(mean_condition, normal_sample({"mean": 1.0}, 4), {"mean": 0.0}))
    assert fit.wald(lambda p: p.mean).bootstrap is None
    assert "asymptotic" in str(fit)
    with pytest.raises(rbc.RbcjaxError, match="give GMM a `simulate` function"):
        fit.wald(lambda p: p.mean, bootstrap=99)


def test_moment_matching_calibrates_its_j_test_and_comparisons(ar_sample):
    def fitted(data):
        return rbc.estimate(rbc.MomentMatching(autoregression(), data, filter="none", weighting="two-step"))

    true = fitted(ar_sample)
    test = true.calibrated_j_test(99)
    assert not test.bootstrap.rejected
    assert test.bootstrap.replicates.mean() == pytest.approx(test.df, rel=0.4)
    assert true.compare(rbc.Moments("autocorr(x, 6)"), bootstrap=99)["bootstrap_p_value"].iloc[0] > 0.05
    with_cycle = ar_sample.add(4 * np.cos(2 * np.pi * np.arange(400) / 4), axis=0)
    assert fitted(with_cycle).calibrated_j_test(39).bootstrap.rejected
