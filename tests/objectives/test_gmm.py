import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from small_models import autoregression
from statsmodels.sandbox.regression.gmm import LinearIVGMM

import rbcjax as rbc
from rbcjax.moments.hac import andrews_bandwidth


def draw(seed, length=300):
    z, w, v, e = lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=(4, length)))
    x = z + 0.5 * w + v
    return pd.DataFrame({"y": 1 + 2 * x + e * (1 + 0.3 * z**2) ** 0.5, "x": x, "z": z, "w": w})


def least_squares(p, data):
    error = data["y"] - p.a - p.b * data["x"]
    return {"constant": error, "x": error * data["x"]}


def instrumented(p, data):
    return (data["y"] - p.a - p.b * data["x"])[:, None] * jnp.c_[jnp.ones(300), data["z"], data["w"]]


DATA, START = draw(0), {"a": 0.0, "b": 0.0}


def test_hac_errors_wald_and_delta_agree_with_statsmodels():
    fit = rbc.estimate(rbc.GMM(least_squares, DATA, START, bandwidth=5))
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}}
    ols = sm.OLS(DATA["y"], sm.add_constant(DATA["x"])).fit(**hac)
    np.testing.assert_allclose(fit.estimates, ols.params, rtol=1e-8)
    np.testing.assert_allclose(fit.covariance, ols.cov_params(), rtol=1e-7)
    assert fit.j_test is None
    test = ols.wald_test((np.eye(2), [1, 2]), use_f=False, scalar=True)
    assert fit.wald(lambda p: [p.a - 1, p.b - 2]) == pytest.approx((test.statistic, 2, test.pvalue))
    (a, b), ratio = ols.params, fit.delta(lambda p: {"ratio": p.a / p.b}).loc["ratio"]
    slopes = np.array([1 / b, -a / b**2])
    assert ratio["std. error"] == pytest.approx(np.sqrt(slopes @ ols.cov_params() @ slopes))
    assert "GMM criterion" in str(rbc.Report.of(fit))
    with pytest.raises(rbc.DataError, match="once, twice do not vary, or are tied"):
        fit.wald(lambda p: {"once": p.a, "twice": 2 * p.a})


class Centred(LinearIVGMM):
    """statsmodels takes one mean from all conditions, where each should lose its own."""

    def calc_weightmatrix(self, moms, **options):
        return super().calc_weightmatrix(moms - moms.mean(axis=0), **options)


def test_iterated_weights_and_j_agree_with_statsmodels():
    fit = rbc.estimate(
        rbc.GMM(instrumented, DATA, START, weighting="iterated", bandwidth=5, small_sample=False)
    )
    columns = DATA["y"], sm.add_constant(DATA["x"]), sm.add_constant(DATA[["z", "w"]])
    other = Centred(*(c.to_numpy() for c in columns)).fit(
        maxiter=50, weights_method="hac", wargs={"maxlag": 4}
    )
    np.testing.assert_allclose(fit.estimates, other.params, rtol=1e-6)
    np.testing.assert_allclose(fit.std_errors, other.bse, rtol=1e-5)
    assert fit.j_test[::2] == pytest.approx(other.jtest()[:2], rel=1e-4)


def test_andrews_bandwidth_of_an_autoregression():
    series = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=50_000))[:, None]
    expected = 1.1447 * (4 * 0.36 / 0.64**2 * 50_000) ** (1 / 3)
    assert andrews_bandwidth(series) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("weighting", ["identity", "two-step"])
def test_a_monte_carlo_repeats_the_estimate_and_has_about_the_right_size(weighting):
    gmm = rbc.GMM(instrumented, DATA, START, weighting=weighting)
    fit, runs = rbc.estimate(gmm), rbc.monte_carlo(gmm, map(draw, range(400)))
    assert runs["converged"].all()
    np.testing.assert_allclose(runs["estimate"].iloc[0], fit.estimates, rtol=1e-6)
    np.testing.assert_allclose(runs["std. error"].iloc[0], fit.std_errors, rtol=1e-5)
    assert runs["p_value", "J"][0] == pytest.approx(fit.j_test.p_value, rel=1e-4)
    assert 0.02 < (runs["p_value", "J"] < 0.05).mean() < 0.1


def test_comparing_moments_equals_estimating_them_jointly():
    """The paper's way: the data's moment is one more parameter, with its own condition."""
    data = rbc.solve(autoregression(), {"a": 0.6}).simulate(2000)
    data -= data.mean()

    def own(p, data):
        error = data["x"][1:] - p.a * data["x"][:-1]
        return {"slope": error * data["x"][:-1], "size": error**2 - p.sigma**2}

    def joint(p, data):
        lagged = jnp.concatenate([jnp.zeros(1), data["x"][:-2]])
        return own(p, data) | {"second lag": data["x"][1:] * lagged - p.second * data["x"][1:] ** 2}

    declared = {"a": rbc.Parameter(0.5, -1, 1), "sigma": rbc.Parameter(1, 0)}
    gmm, moments = rbc.GMM(own, data, declared, bandwidth=4), rbc.Moments("autocorr(x, 2)")
    row = rbc.estimate(gmm).compare(moments, model=autoregression()).iloc[0]
    together = rbc.estimate(rbc.GMM(joint, data, declared | {"second": 0.0}, bandwidth=4))
    gap = together.delta(lambda p: p.a**2 - p.second).iloc[0]
    assert row["difference"] == pytest.approx(gap["value"], abs=1e-3)
    assert row["std. error"] == pytest.approx(gap["std. error"], rel=0.01)
    batched = rbc.monte_carlo(gmm, [data], moments=moments, model=autoregression())
    assert batched["p_value"].iloc[0].tolist() == pytest.approx([row["p_value"]] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        (lambda p, d: {"only": d["y"] - p.a - p.b}, r"1 moment \(only\) cannot identify 2"),
        (lambda p, d: least_squares(p, d) | {"again": 2 * least_squares(p, d)["x"]}, "x, again do not vary"),
        (lambda p, d: [jnp.mean(d["y"]) - p.a], "not their means"),
        (lambda p, d: {"log": jnp.log(d["y"]) - p.a}, "not finite .* row .*: log"),
        (lambda p, d: np.log(d["y"]), "Use jax.numpy"),
        (lambda p, d: d["y"] - p.c, "no parameter named 'c'"),
    ],
)
def test_mistakes(conditions, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.estimate(rbc.GMM(conditions, DATA, START))
