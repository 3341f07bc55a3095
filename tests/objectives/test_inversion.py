"""The inversion filter, on samples that reach the lower bound."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from policy_models import new_keynesian, with_lower_bound
from small_models import differences

import rbcjax as rbc
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.curvature import curvature
from rbcjax.parameters.region import Region

SIZES = {"e_d": 0.007, "e_u": 0.001}
OBSERVED = ["gap", "inflation"]


def simulated(model, length, sizes=SIZES, seed=0):
    rng = np.random.default_rng(seed)
    shocks = {name: size * rng.normal(size=length) for name, size in sizes.items()}
    return rbc.solve_path(model, rbc.Scenario(shocks), solver=rbc.PiecewiseLinear(length, horizon=40))


@pytest.fixture(scope="module")
def sample():
    path = simulated(with_lower_bound(), 120)
    assert 5 < path.binds["zlb"].sum() < 60
    return path


@pytest.fixture(scope="module")
def likelihood(sample):
    return rbc.InversionFilter(with_lower_bound(), sample.levels[OBSERVED])


def test_it_recovers_the_shocks_and_the_regimes(sample, likelihood):
    filtered = likelihood.filtered()
    np.testing.assert_allclose(filtered.shocks, sample.shocks, atol=1e-12)
    np.testing.assert_allclose(filtered.levels, sample.levels, atol=1e-12)
    assert (filtered.binds.to_numpy() == sample.binds.to_numpy()).all()


def test_it_is_the_shocks_density_times_the_jacobian_of_the_whole_simulation(sample, likelihood):
    solver, model, shocks = (
        rbc.PiecewiseLinear(120, horizon=40),
        with_lower_bound(),
        sample.shocks[list(SIZES)].to_numpy(),
    )

    def data(shocks):
        return solver.path(model, rbc.Scenario({"e_d": shocks[:, 0], "e_u": shocks[:, 1]})).values[:, :2]

    jacobian = jax.jit(jax.jacfwd(data))(shocks).reshape(240, 240)
    density = jax.scipy.stats.norm.logpdf(shocks, scale=np.array([[0.005, 0.001]])).sum()
    assert float(likelihood()) == pytest.approx(float(density - np.linalg.slogdet(jacobian)[1]), rel=1e-10)


def test_away_from_the_bound_it_is_the_kalman_filter_from_the_steady_state():
    model = new_keynesian().with_bounds(far=rbc.Bound("rule", "rate", lower=-1))
    data = simulated(model, 60).levels[OBSERVED]
    kalman = rbc.Kalman(new_keynesian(), data, initial_state="steady", presample=1)
    inversion = rbc.InversionFilter(model, data, presample=1)
    assert float(inversion({"kappa": 0.2})) == pytest.approx(float(kalman({"kappa": 0.2})), rel=1e-9)


def test_its_gradient_is_that_of_finite_differences(likelihood):
    names, point = (
        ["kappa", "phi_pi", "rho_d", "sigma_d", "natural"],
        np.array([0.09, 1.6, 0.68, 0.004, 0.011]),
    )

    def value(point):
        return likelihood(dict(zip(names, point, strict=True)))

    np.testing.assert_allclose(
        jax.grad(value)(jnp.array(point)), differences(value, point, 1e-6 * point), rtol=1e-5
    )


def test_an_observed_rate_is_missing_at_its_bound():
    model = with_lower_bound(policy=0.0005)
    path = simulated(model, 100, SIZES | {"policy": 0.0005})
    is_bound, data = path.binds["zlb"], path.levels[[*OBSERVED, "rate"]].copy()
    data.loc[is_bound, "rate"] = np.nan
    likelihood = rbc.InversionFilter(model, data)
    filtered = likelihood.filtered()
    assert (filtered.shocks["policy"].to_numpy()[is_bound] == 0).all()
    assert np.corrcoef(filtered.shocks["e_d"], path.shocks["e_d"])[0, 1] > 0.999
    assert [note.code for note in likelihood.notes] == ["shocks-set-to-zero"] and np.isfinite(likelihood())


def test_what_it_cannot_take_is_refused(sample):
    with pytest.raises(rbc.ModelError, match="2 shocks and 1 series"):
        rbc.InversionFilter(with_lower_bound(), sample.levels[["gap"]])
    with pytest.raises(rbc.ModelError, match="no occasionally binding"):
        rbc.InversionFilter(new_keynesian(), sample.levels[OBSERVED])
    dated = sample.levels[OBSERVED].set_axis(pd.period_range("1990Q1", periods=120, freq="Q"))
    with pytest.raises(rbc.SolutionError, match=r"In \d{4}Q\d, zlb is still expected to bind after 2"):
        rbc.InversionFilter(with_lower_bound(), dated, horizon=2).filtered()


def test_the_job_estimates_through_the_bound(sample, tmp_path):
    options = {
        "data": sample.levels[OBSERVED],
        "method": "inversion",
        "free": "rho_d sigma_d",
        "out": tmp_path,
    }
    result = rbc.run(rbc.EstimateOptions(with_lower_bound(), points=32, starts=2, **options))
    assert (np.abs(result.fit.estimates - [0.7, 0.007]) < 3 * result.fit.std_errors).all()
    report = rbc.Report.load(tmp_path)
    assert "constraints-ignored" not in [note.code for note in report.notes]
    assert np.mean(np.array(report["binds"]["zlb"]) == sample.binds["zlb"]) > 0.95


@pytest.mark.slow
def test_the_sampler_agrees_with_a_grid_across_the_jumps(likelihood):
    line = np.linspace(0.01, 0.4, 1561)
    values = np.array([float(likelihood({"kappa": kappa})) for kappa in line])
    weights = np.exp(values - values.max()) / np.exp(values - values.max()).sum()
    mean = weights @ line
    spread = np.sqrt(weights @ (line - mean) ** 2)
    priors = {"kappa": rbc.Prior("uniform", None, None, 0.01, 0.4)}
    posterior = rbc.sample(likelihood, free="kappa", priors=priors, chains=2, draws=200, warmup=40)
    assert posterior.summary.loc["kappa", "mean"] == pytest.approx(mean, abs=0.25 * spread)
    assert posterior.summary.loc["kappa", "sd"] == pytest.approx(spread, rel=0.2)


@pytest.mark.slow
def test_a_mode_at_the_edge_of_a_jump_has_the_curvature_of_its_surroundings(likelihood):
    space, steps = likelihood.model.parameters, jax.jit(likelihood.kernel.steps)

    def regimes(persistence):
        return np.asarray(steps(space.checked({"rho_d": persistence}), likelihood.arrays)[0].binds).tobytes()

    ends = [0.65, 0.8]
    first = regimes(ends[0])
    assert regimes(ends[1]) != first
    for _ in range(32):
        middle = sum(ends) / 2
        ends[regimes(middle) != first] = middle
    region = Region(likelihood.model, None, "rho_d", None)
    found = curvature(Batch(likelihood), region, space.checked({"rho_d": ends[0]})).covariance
    slope, nearby = jax.jit(jax.grad(lambda persistence: likelihood({"rho_d": persistence}))), ends[0] - 1e-5
    information = (slope(nearby - 1e-7) - slope(nearby + 1e-7)) / 2e-7
    assert np.nanmax(found) == pytest.approx(1 / float(information), rel=0.1)


def test_a_paths_figure_has_a_panel_for_each_variable(sample):
    assert {axes.get_title("left") or axes.get_title() for axes in sample.plot().axes} >= set(sample.levels)


def test_a_file_needs_no_estimation_command(command, tmp_path):
    file = Path(__file__).parents[2] / "examples" / "lower_bound.mod"
    model = rbc.load_model(file)
    data = simulated(model, 30, {"e_demand": 0.5, "e_cost": 0.1}).levels[OBSERVED]
    data.set_axis(pd.period_range("2005Q1", periods=30, freq="Q")).to_csv(tmp_path / "d.csv")
    found = command.json("likelihood", file, "--data", tmp_path / "d.csv", "--method", "inversion")
    assert found["loglik"] == pytest.approx(float(rbc.InversionFilter(model, data)()))
