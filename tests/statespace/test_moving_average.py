"""A process that is given by its impulse responses agrees with the state space that has them."""

import inspect
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_models import autoregression

import rbcjax as rbc
from rbcjax.diagnostics.resampling import Resampler

TRANSITION = np.array([[0.6, 0.3], [-0.2, 0.4]])


class Geometric(rbc.ProcessModel):
    def process(self, p):
        responses = p.sigma * jnp.cumprod(jnp.full(150, p.a).at[0].set(1))
        return rbc.MovingAverage(responses, self.variables, self.shocks)


class Pair(rbc.ProcessModel):
    def process(self, p):
        responses = np.array([np.linalg.matrix_power(TRANSITION, lag) for lag in range(80)])
        return rbc.MovingAverage(p.sigma * responses, self.variables, self.shocks)


@pytest.fixture(scope="module")
def geometric(ar_sample):
    parameters = {"a": rbc.Parameter(0.5, -0.85, 0.85), "sigma": rbc.Parameter(1, 0)}
    return Geometric(variables=list(ar_sample), shocks="e", parameters=parameters, scales="sigma")


@pytest.fixture(scope="module")
def geometric_fit(geometric, ar_sample):
    return rbc.estimate(rbc.Whittle(geometric, ar_sample))


@pytest.fixture(scope="module")
def processes():
    values = {f"a1_{i + 1}_{j + 1}": TRANSITION[i, j] for i in range(2) for j in range(2)}
    system = rbc.VAR(1, variables=("x", "y")).state_space(values | {"l2_1": 0.5})[0]
    errors = np.array([0.0, 0.3])
    system = type(system)(**vars(system) | {"measurement_std": errors, "mean": np.array([1.0, 2.0])})
    responses = system.impulse_responses(80)
    return system, rbc.MovingAverage(responses, "x y", "x y", mean=[1, 2], measurement_std=errors)


def test_its_moments_are_those_of_the_state_space(processes):
    system, average = processes
    frequencies = np.linspace(0, np.pi, 7)
    assert isinstance(system, rbc.LinearProcess)
    assert isinstance(average, rbc.LinearProcess)
    np.testing.assert_allclose(average.spectrum(frequencies), system.spectrum(frequencies), atol=1e-12)
    np.testing.assert_allclose(average.autocovariances(100), system.autocovariances(100), atol=1e-12)
    np.testing.assert_allclose(average.impulse_responses(99), system.impulse_responses(99), atol=1e-12)
    alone = [process.select(["y"]).autocovariances(2) for process in processes]
    np.testing.assert_allclose(*alone, atol=1e-12)


def test_its_samples_are_stationary_from_their_first_period(processes):
    system, average = processes
    keys = jax.random.split(jax.random.key(0), 40_000)
    samples = np.asarray(jax.vmap(lambda key: average.simulate(key, 2))(keys)) - [1, 2]
    covariances = [samples[:, lag].T @ samples[:, 0] / len(keys) for lag in range(2)]
    np.testing.assert_allclose(covariances, system.autocovariances(1), atol=0.05)


def test_the_estimate_and_the_verdict_are_those_of_the_model_with_equations(geometric_fit, ar_fit):
    np.testing.assert_allclose(geometric_fit.estimates, ar_fit.estimates, rtol=1e-6)
    np.testing.assert_allclose(geometric_fit.sandwich_errors, ar_fit.sandwich_errors, rtol=1e-4)
    ours, theirs = (rbc.lr_test(fit, rbc.VAR(3), bootstrap=39) for fit in (geometric_fit, ar_fit))
    assert ours.nested
    np.testing.assert_allclose(ours.by_frequency["cumulative"], theirs.by_frequency["cumulative"], atol=1e-4)
    # The same bootstrap samples give the same statistics, so the measured size carries over.
    np.testing.assert_allclose(ours.bootstrap.replicates, theirs.bootstrap.replicates, atol=1e-2)


def test_the_bootstrap_of_several_series_is_the_kalman_filters():
    average = Pair(variables="x y", shocks="x y", parameters={"sigma": 1.0})
    data = average.simulate(60)
    values = {f"a1_{i + 1}_{j + 1}": TRANSITION[i, j] for i in range(2) for j in range(2)}
    samples = []
    for model, params in ((average, {}), (rbc.VAR(1), values | {"l1_1": 1, "l2_2": 1})):
        whittle = rbc.Whittle(model, data)
        vector = whittle.model.parameters.checked(params)
        samples.append(Resampler(whittle, vector).samples(np.tile(vector, (3, 1)), 0, 1, np.arange(3)))
    np.testing.assert_allclose(*samples, atol=1e-8)


def test_a_whole_job_takes_it(geometric, ar_sample, ar_fit, tmp_path):
    options = rbc.EstimateOptions(geometric, data=ar_sample, fit_test=19, by_band=True, out=tmp_path)
    result = rbc.run(options)
    assert result.robust_check.outliers.empty
    for name, pieces in result.confidence_sets.items():
        np.testing.assert_allclose(pieces, ar_fit.confidence_sets[name], rtol=0.02)
    assert {"spectra", "responses_e"} <= {chart.name for chart in rbc.Report.load(tmp_path).charts}
    best = rbc.grid(result.fit.objective, axes={"a": np.linspace(0, 0.8, 81)}, concentrate=True).best
    assert best["a"] == pytest.approx(ar_fit.estimates["a"], abs=0.01)
    assert rbc.lr_test(ar_fit, geometric, bootstrap=0).statistic == pytest.approx(0, abs=1e-5)


def test_values_may_be_a_series(geometric_fit, ar_fit):
    for fit in (geometric_fit, ar_fit):
        assert fit.objective(fit.estimates) == pytest.approx(fit.loglik)
        with pytest.raises(rbc.ModelError, match="Give a dict"):
            fit.objective(fit.estimates.to_numpy())
    np.testing.assert_allclose(
        autoregression().state_space(ar_fit.estimates)[0].transition, ar_fit.estimates["a"]
    )


def test_the_methods_of_the_time_domain_take_it(geometric, geometric_fit, ar_fit, ar_sample):
    models, values = (geometric, autoregression()), {"a": 0.6, "sigma": 2.5}
    for kind in (rbc.Kalman, rbc.Fourier):
        np.testing.assert_allclose(*(kind(model, ar_sample)(values) for model in models), rtol=1e-10)
    moments = rbc.Moments(["std(x)"], "hp")
    np.testing.assert_allclose(*(moments.of_model(model, values) for model in models), rtol=1e-8)
    assert rbc.identify(geometric).rank == 2
    with pytest.raises(rbc.ModelError, match="needs a state space"):
        _ = geometric_fit.state_space
    tests = [rbc.stability_test(fit, bootstrap=19) for fit in (geometric_fit, ar_fit)]
    assert tests[0].bootstrap.statistic == pytest.approx(tests[1].bootstrap.statistic, rel=1e-3)


def test_a_process_of_your_own_kind_is_refused_there(geometric, ar_sample):
    @jax.tree_util.register_pytree_node_class
    class Own:
        """It has the methods of a moving average, and is none."""

        def __init__(self, inner):
            self.inner = inner

        def __getattr__(self, name):
            return getattr(self.inner, name)

        def tree_flatten(self):
            return [self.inner], None

        @classmethod
        def tree_unflatten(cls, _, leaves):
            return cls(*leaves)

    kind = type("OwnModel", (rbc.ProcessModel,), {"process": lambda self, p: Own(Geometric.process(self, p))})
    model = kind(variables="x", shocks="e", parameters=geometric.parameters.declarations())
    assert rbc.Whittle(model, ar_sample)({}) == pytest.approx(float(rbc.Whittle(geometric, ar_sample)({})))
    for call in (rbc.Kalman, rbc.Fourier, rbc.MomentMatching, rbc.watson_fit):
        with pytest.raises(rbc.ModelError, match="needs a state space"):
            call(model, ar_sample)


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (lambda self, p: jnp.ones(3), "Return a LinearProcess"),
        (lambda self, p: rbc.MovingAverage(jnp.ones((3, 2)), "y", "e"), "the axes"),
        (lambda self, p: rbc.MovingAverage(jnp.ones(3), "other", "e"), "other variables"),
        (lambda self, p: rbc.MovingAverage([float(p.a)], "y", "e"), "jax.numpy"),
        (lambda self, p: rbc.MovingAverage([jnp.log(-p.a)], "y", "e"), "not finite"),
    ],
)
def test_mistakes_in_a_process(process, message):
    model = type("Faulty", (rbc.ProcessModel,), {"process": process})
    with pytest.raises(rbc.RbcjaxError, match=message):
        model(variables="y", shocks="e", parameters={"a": 1.0}).simulate(5)


def test_the_manuals_example_is_short_and_its_estimators_agree():
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text("utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(code.splitlines()) < 40
    names = {}
    exec(code, names)
    fit, posterior = names["fit"], names["posterior"]
    assert posterior.converged
    assert posterior.summary.loc["d", "mean"] == pytest.approx(fit.estimates["d"], abs=0.02)
    assert names["test"].rejected is not None
    assert names["test"].by_frequency["cumulative"].iloc[-1] == pytest.approx(names["test"].statistic)


def test_a_file_that_defines_one_serves_on_the_command_line(command, tmp_path, geometric_fit, ar_sample):
    path = tmp_path / "geometric.py"
    path.write_text(
        f"import jax.numpy as jnp\nimport rbcjax as rbc\n{inspect.getsource(Geometric)}\n"
        "model = Geometric(variables='x', shocks='e', parameters={'a': 0.5, 'sigma': 1.0})"
    )
    ar_sample.assign(unused=1.0).to_csv(tmp_path / "data.csv", index=False)
    printed = command.json("likelihood", path, "--data", tmp_path / "data.csv")
    assert printed["loglik"] == pytest.approx(float(geometric_fit.objective()))
    assert "not an economic model" in command.error("solve", path)
