import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import integrate, special, stats
from small_models import autoregression

import rbcjax as rbc
from rbcjax.bayes import sampling
from rbcjax.optimise.batches import evaluate_many


@pytest.mark.parametrize(
    "shape", ["normal", "beta", "gamma", "inv_gamma", "inv_gamma2", "uniform", "weibull"]
)
def test_priors_have_the_mean_and_deviation_given(shape):
    prior = rbc.Prior(shape, 0.4, 0.1)
    x = np.linspace(max(prior.support[0], -1) + 1e-9, min(prior.support[1], 30) - 1e-9, 200_001)
    density = np.exp(prior.distribution().log_prob(x))
    found = [integrate.simpson(density * power, x=x) for power in (1, x, (x - 0.4) ** 2)]
    assert found == pytest.approx([1, 0.4, 0.01], abs=1e-6)


@pytest.fixture(scope="module")
def noise():
    """White noise with an inverse gamma prior on its variance, whose posterior is known."""
    data = np.random.default_rng(0).normal(0, 0.7, 60)
    prior = dist.TransformedDistribution(dist.InverseGamma(3.0, 2.0), dist.transforms.PowerTransform(0.5))
    shape, scale = 3 + len(data) / 2, 2 + data @ data / 2
    evidence = special.gammaln(shape) - special.gammaln(3) + 3 * np.log(2) - shape * np.log(scale)
    options = {"params": {"a": 0}, "free": "sigma", "priors": {"sigma": prior}}
    exact = stats.invgamma(shape, scale=scale)
    return rbc.Kalman(autoregression(), data), options, evidence - 30 * np.log(2 * np.pi), exact


def test_smc_and_laplace_find_a_known_marginal_likelihood(noise):
    kalman, options, evidence, exact = noise
    posterior = rbc.sample(kalman, sampler="smc", **options)
    assert posterior.converged
    assert posterior.log_marginal_likelihood == pytest.approx(evidence, abs=0.08)
    assert np.mean(posterior.draws["sigma"] ** 2) == pytest.approx(exact.mean(), rel=0.015)
    mode = rbc.estimate(kalman, posterior_mode=True, **options)
    assert mode.log_marginal_likelihood == pytest.approx(evidence, abs=0.05)


def test_an_objective_is_a_factor_in_a_numpyro_model(noise):
    kalman = noise[0]

    def model():
        numpyro.factor("data", kalman({"a": numpyro.sample("a", dist.Normal())}))

    density = numpyro.infer.util.log_density(model, (), {}, {"a": 0.3})[0]
    assert density == pytest.approx(kalman({"a": 0.3}) + stats.norm.logpdf(0.3))


def test_divergences_name_their_cause_and_a_short_run_is_not_converged(tmp_path):
    data = np.cumsum(np.random.default_rng(0).normal(size=60))
    whittle = rbc.Whittle(autoregression(), data)
    posterior = rbc.sample(
        whittle, free="a", bounds={"a": (0, 2)}, draws=50, warmup=100, particles=128, chains=2
    )
    assert not posterior.converged
    assert "effective sample is under 400" in " ".join(posterior.problems)
    assert posterior.divergence_causes["no stable solution"] > 0.9
    assert posterior.draws["a"].max() < 1

    report = rbc.Report.of(posterior)
    report.save(tmp_path)
    assert {"mean", "sd", "r_hat", "ess", "divergences", "converged", "log_marginal_likelihood"} <= {
        *report.values
    }
    import xarray

    with xarray.open_dataset(tmp_path / "posterior.nc", group="posterior") as saved:
        np.testing.assert_array_equal(saved["a"], posterior.draws["a"])
    assert rbc.Report.load(tmp_path).attachments == report.attachments


def test_without_smc_separate_peaks_get_their_known_weights(noise, monkeypatch):
    """As in a large problem. The data say nothing of `idle`, so its posterior is its prior."""
    monkeypatch.setattr(sampling, "SMC_DIMENSIONS", 0)
    kalman, options, evidence, exact = noise
    modes = dist.Normal(np.array([0.2, 0.8]), np.array([0.03, 0.003]))
    priors = options["priors"] | {
        "idle": dist.MixtureSameFamily(dist.Categorical(np.array([0.7, 0.3])), modes)
    }
    posterior = rbc.sample(kalman, params=options["params"], free="idle sigma", priors=priors)
    assert posterior.converged, posterior.problems
    assert np.mean(posterior.draws["idle"] > 0.5) == pytest.approx(0.3, abs=0.04)
    assert np.mean(posterior.draws["sigma"] ** 2) == pytest.approx(exact.mean(), rel=0.015)
    assert posterior.marginal_likelihood_method == "bridge"
    assert posterior.log_marginal_likelihood == pytest.approx(evidence, abs=0.03)


def test_smc_goes_on_when_the_search_finds_nothing(noise, monkeypatch):
    def failing(*_):
        raise rbc.SolutionError("The model fails at every point searched.", "", rbc.Status.OUT_OF_BOUNDS)

    monkeypatch.setattr(sampling, "mode_mixture", failing)
    kalman, options, evidence, _ = noise
    assert rbc.sample(kalman, sampler="smc", **options).log_marginal_likelihood == pytest.approx(
        evidence, abs=0.08
    )


INTEGRATED_EVIDENCE = 523.33


@pytest.mark.slow
def test_the_marginal_likelihood_by_quadrature(ttb, vintage):
    """Over the weights, with sigma integrated exactly."""
    cuts = np.sort(stats.qmc.Sobol(3, seed=0).random_base2(22))
    vectors, sigma = np.tile(ttb.parameters.defaults, (len(cuts), 1)), 0.015
    vectors[:, ttb.parameters.positions(["sigma", "phi1", "phi2", "phi3", "phi4"])] = np.c_[
        np.full(len(cuts), sigma), np.diff(cuts, prepend=0, append=1)
    ]
    found = evaluate_many(rbc.Whittle(ttb, vintage), vectors)
    half, shape = found.quadratic / 2, (found.n_terms - 1) / 2
    logs = found.value + half + np.log(sigma / 2) + special.gammaln(shape) - shape * np.log(half)
    evidence = special.logsumexp(logs[found.status == 0]) - np.log(len(cuts))
    assert evidence == pytest.approx(INTEGRATED_EVIDENCE, abs=0.02)


@pytest.mark.parametrize(
    ("sampler", "seed"),
    [
        ("nuts", 0),
        *(pytest.param(*run, marks=pytest.mark.slow) for run in (("nuts", 1), ("nuts", 2), ("smc", 1))),
    ],
)
def test_the_default_run_weighs_the_peaks_as_quadrature_does(ttb, vintage, sampler, seed):
    posterior = rbc.sample(rbc.Whittle(ttb, vintage), sampler=sampler, seed=seed)
    assert posterior.converged, posterior.problems
    assert posterior.summary["mean"][1:].tolist() == pytest.approx([0.053, 0.296, 0.442, 0.209], abs=0.02)
    assert np.mean(posterior.draws["phi1"] < 0.1) == pytest.approx(0.85, abs=0.05)
    assert posterior.log_marginal_likelihood == pytest.approx(INTEGRATED_EVIDENCE, abs=0.15)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"free": "sigma"}, "sigma has no prior"),
        ({"free": "a", "priors": {"a": 0.5}}, "continuous NumPyro distribution"),
        ({"free": "a", "priors": {"b": dist.Normal()}}, "no free parameter named 'b'"),
        ({"sampler": "gibbs"}, "no sampler"),
    ],
)
def test_mistakes(noise, options, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.sample(noise[0], **options)


def test_smets_wouters_as_in_dynare(command, collection):
    folder = collection / "Smets_Wouters_2007"
    words = folder / "Smets_Wouters_2007.mod", "--data", folder / "usmodel_data.mat", "--method", "kalman"
    found = command.json("likelihood", *words, "--presample", 4)
    assert command.json("likelihood", *words)["loglik"] == pytest.approx(-2136.3977291, abs=1e-6)
    assert (found["loglik"], found["log_prior"]) == pytest.approx((-2062.70026862, -30.35543093), abs=1e-7)
