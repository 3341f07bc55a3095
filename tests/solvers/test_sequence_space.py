"""A model without households gives in sequence space all that it gives in state space."""

import jax
import numpy as np
import pytest
from small_models import PRINTED, new_keynesian

import rbcjax as rbc
from rbcjax.solvers.sequence.equilibrium import SequenceSystem

TREATMENT = {"omit": "9:12", "shock_scale": {"25:": 0.5}}


@pytest.fixture(scope="module")
def models():
    noisy = new_keynesian().with_measurement_error({"gap": 0.2})
    return noisy, noisy.with_solver(rbc.SequenceSpace(200))


@pytest.fixture(scope="module")
def sample(models):
    return rbc.solve(models[0]).simulate(40)[["gap", "inflation"]]


@pytest.mark.parametrize(
    "objective_of",
    [
        rbc.Whittle,
        rbc.Kalman,
        lambda model, data: rbc.Kalman(model, data.mask(data > 1), presample=3),
        lambda model, data: rbc.Kalman(model, data, **TREATMENT),
        lambda model, data: rbc.Fourier(model, data, band="4:32"),
        rbc.MomentMatching,
        lambda model, data: rbc.PolicyLoss(
            model, {"gap": 1, ("gap", "rate"): 0.3}, bands={"business-cycle": 1}
        ),
    ],
    ids=["whittle", "exact", "gaps", "treated", "band", "moments", "loss"],
)
def test_objectives_and_their_gradients_agree(objective_of, models, sample):
    point = {"kappa": 0.3, "rho": 0.7, "sigma": 0.4}
    results = [jax.tree.leaves(jax.jit(jax.value_and_grad(objective_of(m, sample)))(point)) for m in models]
    np.testing.assert_allclose(*results, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("hansen", {}),
        ("time-to-build", PRINTED),
        ("time-to-build", {"phi": [0, 0.3, 0.5, 0.2]}),
        ("rank", {}),
    ],
)
def test_a_built_in_has_the_same_likelihood(name, params):
    model = rbc.load_model(name)
    data = rbc.solve(model, params).simulate(100)[list(model.observables)]
    in_sequence = model.with_solver(rbc.SequenceSpace(600))
    assert rbc.Kalman(in_sequence, data)(params) == pytest.approx(
        float(rbc.Kalman(model, data)(params)), abs=1e-6
    )


def test_moments_and_decompositions_agree(models):
    solutions = [rbc.solve(model) for model in models]
    for table_of in (
        lambda solution: solution.autocovariances(3),
        lambda solution: solution.spectrum(),
        lambda solution: solution.variance_decomposition(band="business-cycle"),
        lambda solution: solution.variance_decomposition(horizon=4),
    ):
        np.testing.assert_allclose(*map(table_of, solutions), atol=1e-10)


@pytest.mark.parametrize("treatment", [{}, TREATMENT])
def test_the_smoother_and_the_forecast_agree(treatment, models, sample):
    smoothed = [rbc.Kalman(model, sample, **treatment).smooth({}) for model in models]
    np.testing.assert_allclose(*(result.variables for result in smoothed), atol=1e-8)
    np.testing.assert_allclose(*(result.shocks for result in smoothed), atol=1e-8)
    forecasts = [rbc.Kalman(model, sample, **treatment).forecast({}, 4) for model in models]
    np.testing.assert_allclose(*forecasts, atol=1e-8)


def test_identification_agrees(models):
    results = [rbc.identify(model, free="kappa rho sigma", observables="gap inflation") for model in models]
    assert results[0].rank == results[1].rank == 3
    np.testing.assert_allclose(*(result.information for result in results), rtol=1e-6)


def test_the_winding_number_counts_the_roots_as_blanchard_and_kahn_do():
    from scipy.linalg import eigvals

    rng, everything, identity, zero = np.random.default_rng(0), np.arange(3), np.eye(3), np.zeros((3, 3))
    winding = jax.jit(lambda dated: SequenceSystem(dated, [], everything, everything).winding_number(100))
    counts = []
    for lag, now, lead in rng.normal(size=(100, 3, 3, 3)):
        roots = np.abs(
            eigvals(np.block([[zero, identity], [-lag, -now]]), np.block([[identity, zero], [zero, lead]]))
        )
        if np.abs(roots - 1).min() > 0.02:
            counts.append((winding(np.array([lag, now, lead])), np.sum(roots > 1) - 3))
    np.testing.assert_array_equal(*np.transpose(counts))
    assert {-1, 0, 1} <= set(np.ravel(counts))


def test_an_indeterminate_model_gets_the_usual_explanation(models):
    with pytest.raises(rbc.SolutionError) as failure:
        rbc.solve(models[1], {"phi_pi": 0.5})
    assert failure.value.status == rbc.Status.INDETERMINATE


def test_the_horizon_that_a_note_asks_for_is_enough(command):
    notes = rbc.solve(rbc.load_model("hansen"), solver=rbc.SequenceSpace(80)).notes
    enough = notes[0].remedy.split()[2].rstrip(",")
    code, out, _ = command("solve", "hansen", "--sequence-space", enough)
    assert code == 0
    assert f"over {enough} periods" in out
    assert "too short" not in out
    assert "first order" in command.error("solve", "hansen", "--sequence-space", 100, "--order", 2)
