import jax
import numpy as np
import pytest
from examples import autoregression, new_keynesian

import rbcjax as rbc
from rbcjax.optimise.batches import Batch


@pytest.fixture(scope="module")
def ar_sample():
    return rbc.solve(autoregression(), {"a": 0.7, "sigma": 3}).simulate(400, seed=3)


@pytest.fixture(scope="module")
def ar_fit(ar_sample):
    return rbc.estimate(rbc.Whittle(autoregression(), ar_sample))


@pytest.mark.parametrize("phi", [[0.1, 0.2, 0.3, 0.4], [0, 0.3, 0.49, 0.21]])
def test_weights_are_recovered_from_a_long_sample(ttb, phi):
    data = rbc.solve(ttb, {"phi": phi, "sigma": 0.015}).simulate(16384, seed=1)[["dy"]]
    fit = rbc.estimate(rbc.Whittle(ttb, data), points=2048, starts=32)
    truth = Batch(fit.objective).values(ttb.parameters.checked({"phi": phi, "sigma": 0.015})[None])
    # The truth is within the 99.9% confidence region, and that region is small.
    assert 0 <= 2 * (fit.loglik - truth[0]) < 18.5
    assert fit.std_errors.max() < 0.015
    np.testing.assert_allclose(fit.estimates[1:], phi, atol=0.02)
    assert fit.params["sigma"] == pytest.approx(0.015, rel=0.04)


def test_an_estimate_on_a_face(ttb_fit):
    assert ttb_fit.converged
    assert ttb_fit.at_bound == ["phi1"]
    assert ttb_fit.params["phi1"] == 0
    assert ttb_fit.std_errors.isna().tolist() == [False, True, False, False, False]
    # The weights' sum has no uncertainty.
    np.testing.assert_allclose(ttb_fit.covariance.iloc[2:, 2:].sum(), 0, atol=1e-15)
    assert ttb_fit.modes["loglik"].is_monotonic_decreasing
    assert "not invertible" in str(ttb_fit)


def test_standard_errors_equal_those_from_exact_derivatives(ar_fit, ar_sample):
    point = ar_fit.estimates.to_numpy()
    frequencies = 2 * np.pi * np.arange(1, 201) / 400
    periodogram = np.abs(np.fft.rfft(ar_sample["x"])[1:]) ** 2 / (2 * np.pi * 400)

    def terms(x):
        spectrum = x[1] ** 2 / (2 * np.pi * (1 + x[0] ** 2 - 2 * x[0] * np.cos(frequencies)))
        return -np.r_[np.ones(199), 0.5] * (jax.numpy.log(spectrum) + periodogram / spectrum)

    bread = np.linalg.inv(-jax.jit(jax.hessian(lambda x: terms(x).sum()))(point))
    scores = np.asarray(jax.jit(jax.jacfwd(terms))(point))
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-7)
    np.testing.assert_allclose(ar_fit.covariance, bread, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(ar_fit.sandwich_covariance, bread @ scores.T @ scores @ bread, rtol=1e-7)
    assert ar_fit.std_errors["a"] == pytest.approx(np.sqrt((1 - point[0] ** 2) / 400), rel=0.05)


def test_flat_directions_are_named_and_get_no_number(ar_fit):
    fit = rbc.estimate(ar_fit.objective, free="a b idle sigma")
    assert fit.loglik == pytest.approx(ar_fit.loglik, abs=1e-8)
    assert sorted(map(sorted, fit.flat_directions)) == [["a", "b"], ["idle"]]
    ridge = next(direction for direction in fit.flat_directions if "a" in direction)
    assert ridge["a"] / ridge["b"] == pytest.approx(-fit.params["a"] / fit.params["b"], rel=1e-4)
    assert fit.std_errors[["a", "b", "idle"]].isna().all()
    assert fit.std_errors["sigma"] == pytest.approx(ar_fit.std_errors["sigma"], rel=1e-5)
    assert len(fit.modes) == 1
    assert "flat in a, b" in str(fit)


def test_bounds_bind_exactly(ar_fit):
    fit = rbc.estimate(ar_fit.objective, bounds={"a": (-0.5, 0.3), "sigma": (4, np.inf)})
    assert fit.estimates.to_dict() == {"a": 0.3, "sigma": 4}
    assert fit.at_bound == ["a", "sigma"]


@pytest.mark.parametrize("units", [1e-5, 1e6])
def test_the_data_units_do_not_matter(ar_fit, ar_sample, units):
    with pytest.warns(rbc.RbcjaxWarning, match="units seem to differ"):
        fit = rbc.estimate(rbc.Whittle(autoregression(), ar_sample * units))
    np.testing.assert_allclose(fit.estimates / [1, units], ar_fit.estimates, rtol=1e-7)
    np.testing.assert_allclose(fit.std_errors / [1, units], ar_fit.std_errors, rtol=1e-5)


def test_some_weights_can_stay_fixed(ttb_fit):
    params = {"phi": [0.1, 0.2, 0.4, 0.3], "sigma": 0.012}
    fit = rbc.estimate(ttb_fit.objective, params=params, free="phi2 phi3")
    assert (fit.params["phi1"], fit.params["phi4"], fit.params["sigma"]) == (0.1, 0.3, 0.012)
    assert fit.estimates.sum() == pytest.approx(0.6)
    assert fit.std_errors["phi2"] == pytest.approx(fit.std_errors["phi3"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": "phi1"}, "cannot move"),
        ({"free": []}, "No parameter"),
        ({"bounds": {"theta": (0, 1)}}, "no free parameter"),
        ({"bounds": {"sigma": (-1, 1)}}, "not valid"),
        ({"starts": 0}, "at least 1"),
        ({"params": {"theta": 1}}, "fails at every point"),
    ],
)
def test_bad_options(ttb_fit, options, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.estimate(ttb_fit.objective, **options)


def test_decomposition_by_frequency(ttb_fit, growth):
    test = rbc.lr_test(ttb_fit, rbc.ARMA(4, 8))
    assert (test.df, test.nested) == (9, True)
    table = test.by_frequency
    restricted, free = (
        np.asarray(fit.state_space.spectrum(table.index.to_numpy()))[:, 0, 0].real
        for fit in (ttb_fit, test.alternative)
    )
    periodogram = np.abs(np.fft.rfft(growth["dy"])) ** 2 / (2 * np.pi * len(growth))
    expected = np.log(restricted / free) + periodogram * (1 / restricted - 1 / free)
    np.testing.assert_allclose(table["lambda"], np.r_[0, expected[1:]], atol=1e-7)
    assert table["cumulative"].iloc[-1] == pytest.approx(test.statistic)
    assert test.bands.sum() == pytest.approx(test.statistic)
    assert "quarters" in test.verdict
    assert test.plot().axes


def test_the_verdict_names_a_planted_cycle(ar_sample):
    data = ar_sample.add(2 * np.cos(2 * np.pi * np.arange(400) / 5), axis=0)
    test = rbc.lr_test(rbc.estimate(rbc.Whittle(autoregression(), data)), rbc.ARMA(3, 2))
    assert test.p_value < 1e-6
    assert "is rejected" in test.verdict
    assert "periods of 5 quarters" in test.verdict


def test_an_alternative_never_scores_below_a_model_it_nests(ttb_fit, ar_sample):
    assert rbc.lr_test(ttb_fit, rbc.ARMA(4, 8), starts=1).statistic >= 0
    model = autoregression()
    with pytest.warns(rbc.RbcjaxWarning, match="untransformed level"):
        persistent = rbc.estimate(
            rbc.Whittle(model, ar_sample.cumsum().cumsum()), bounds={"a": (0.995, 0.998)}
        )
    test = rbc.lr_test(persistent, rbc.ARMA(1, 1))
    assert test.nested
    assert test.statistic >= 0
    assert any("widened" in note for note in test.notes)


def test_equal_families_tie_and_others_are_flagged(ar_fit):
    for same in (rbc.ARMA(1, 0), rbc.VAR(1)):
        test = rbc.lr_test(ar_fit, same)
        assert test.nested
        assert test.statistic == pytest.approx(0, abs=1e-7)
        assert np.isnan(test.p_value)
    test = rbc.lr_test(ar_fit, rbc.ARMA(0, 2))
    assert not test.nested
    assert any("does not nest" in note for note in test.notes)


def test_against_a_larger_model_and_a_var_with_two_series():
    model = new_keynesian()
    data = rbc.solve(model).simulate(600, seed=2)[["gap", "inflation"]]
    fit = rbc.estimate(rbc.Whittle(model, data), free="rho sigma")
    larger = rbc.lr_test(fit, model)
    assert (larger.df, larger.nested) == (2, True)
    truth = model.parameters.named(model.parameters.defaults)
    for name, value in larger.alternative.estimates.items():
        assert abs(value - truth[name]) < 3.5 * larger.alternative.std_errors[name]
    assert "indeterminate" in larger.alternative.status_counts

    var = rbc.lr_test(fit, rbc.VAR(1), starts=8)
    series = (data - data.mean()).to_numpy()
    least_squares = np.linalg.lstsq(series[:-1], series[1:])[0].T
    np.testing.assert_allclose(var.alternative.estimates[:4], least_squares.ravel(), atol=0.02)
    assert var.df == 5
    with pytest.raises(rbc.ModelError, match="Use a VAR"):
        rbc.lr_test(fit, rbc.ARMA(1, 1))


def test_bootstrap_finds_the_chi_square_inside(ar_fit):
    inside = rbc.lr_test(ar_fit, rbc.VAR(2), bootstrap=199)
    assert inside.bootstrap.statistic == pytest.approx(inside.statistic, abs=1e-6)
    assert inside.bootstrap.p_value == pytest.approx(inside.p_value, abs=0.1)
    assert inside.bootstrap.replicates.mean() == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_bootstrap_finds_half_a_chi_square_on_a_boundary(ar_fit):
    noisy = autoregression().with_measurement_error({"x": 0.5})
    boundary = rbc.lr_test(ar_fit, noisy, bootstrap=199)
    assert boundary.nested
    assert np.mean(boundary.bootstrap.replicates < 1e-6) == pytest.approx(0.5, abs=0.12)
