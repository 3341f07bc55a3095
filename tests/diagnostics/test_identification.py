import json

import jax
import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from small_models import an_schorfheide, arma, autoregression, new_keynesian

import rbcjax as rbc
from rbcjax.diagnostics.identification.problem import Problem
from rbcjax.objectives.base import with_gradient
from rbcjax.statespace.quadrature import band_nodes
from rbcjax.statespace.spectral_factors import factor_derivatives, symmetrised

SETS = [("nu", "phi"), ("nu", "P"), ("phi", "P"), ("psi1", "psi2", "rho_R", "v_R")]
DIAGONAL = [33.3032, 1023.35, 5608.28, 0.0157650, 44.0020, 444.638, 124.355, 2928.40, 4188763, 185399]
DIAGONAL += [6.02781, 326.686, 322.741]


def test_the_diagonal_of_qu_and_tkachenkos_matrix():
    problem, (nodes, weights) = Problem.of(an_schorfheide(), *[None] * 5), band_nodes(0, np.pi)
    factor, derivatives = factor_derivatives(
        *problem.differentiated(np.stack([problem.vector] * 2))[0], nodes
    )
    squares = np.sum(symmetrised(derivatives @ factor.conj().mT[:, None]) ** 2, axis=2)
    assert 2 * weights @ squares == pytest.approx(DIAGONAL, rel=5e-6)


@pytest.mark.parametrize(("unit", "band"), [(1.0, None), (1.0, "6:32"), (1e6, None), (1e-6, "6:32")])
def test_an_and_schorfheides_rank_and_sets_in_any_units(unit, band):
    found = rbc.identify(an_schorfheide(unit), band=band)
    assert (found.rank, found.n_parameters, found.unidentified_sets) == (10, 13, SETS)
    assert [note.code for note in found.notes] == ["no-standard-errors"]
    curve = found.curves[SETS[-1]].sort_values("psi2")
    on_curve = CubicSpline(curve["psi2"], curve, extrapolate=False)(0.5)
    assert on_curve == pytest.approx([1.284096, 0.5, 0.772149, 0.423974], abs=1e-6)


def test_standard_errors_follow_the_units_and_exist_where_a_parameter_is_identified():
    plain, rescaled = (rbc.identify(an_schorfheide(unit), observables="R y pi") for unit in (1.0, 1e6))
    assert rescaled.std_errors.to_numpy() == pytest.approx(plain.std_errors.to_numpy(), rel=1e-7)
    assert set(plain.std_errors.index[np.isinf(plain.std_errors)]) == {name for own in SETS for name in own}
    kept = [name for name in plain.strength.index if name not in ("nu", "P", "psi2")]
    restricted = rbc.identify(an_schorfheide(), observables="R y pi", free=kept).std_errors
    assert plain.std_errors["tau"] == pytest.approx(restricted["tau"], rel=1e-7)


def test_the_information_of_an_autoregression_and_of_its_mean():
    found = rbc.identify(arma(), {"a": 0.8, "sigma": 3}, free="a sigma mu", means=True, length=4000)
    assert found.information.sum(axis=1)[["a", "sigma"]].to_numpy() == pytest.approx([1 / 0.36, 2 / 9])
    assert found.information.loc["sigma"].to_numpy() == pytest.approx(np.array([1, 7, 8, 0]) / 16 * 2 / 9)
    assert found.std_errors["mu"] == pytest.approx(3 / 0.2 / np.sqrt(4000), rel=1e-3)
    assert found.information_density["a"].mean() * np.pi == pytest.approx(1 / 0.36)
    without = rbc.identify(arma(), free="a sigma mu")
    assert (without.unidentified_sets, without.notes[0].code) == ([("mu",)], "means-unseen")


def test_collinearity_of_an_arma_and_its_common_root():
    a, b = 0.7, -0.4
    table = rbc.identify(arma(), {"a": a, "b": b}, free="a b sigma", length=100).strength
    assert table.loc["a", "sensitivity"] == pytest.approx(np.sqrt((1 - a**2) / 100))
    assert table.loc["a", "collinearity"] == pytest.approx((1 + a * b) / (a + b))
    curve = rbc.identify(arma(), {"a": 0.5, "b": -0.5}, free="a b sigma").curves["a", "b"]
    assert (len(curve) > 10, curve["a"].max() <= 0.95) == (True, True)
    assert curve["a"].to_numpy() == pytest.approx(-curve["b"].to_numpy(), abs=1e-8)


def test_a_unit_moving_average_root_has_no_standard_errors():
    found = rbc.identify(arma(), {"b": -0.9999999999}, free="a b sigma", band="2:inf")
    assert found.std_errors.isna().all()


def test_a_derivative_that_is_only_rounding_error_counts_as_none():
    model = rbc.Model(
        variables="x y",
        shocks={"e": 1.0},
        parameters={"rho": 0.7, "k": 0.37},
        equations=lambda lag, now, lead, shock, p: [
            now.x - p.rho * lag.x - p.k**1.3 * shock.e,
            now.y * p.k**0.6 - now.x / p.k**0.7,
        ],
        steady_state=lambda p: {"x": 0.0, "y": 0.0},
    )
    assert rbc.identify(model, observables="y").unidentified_sets == [("k",)]


def test_weights_move_on_their_simplex(ttb):
    found = rbc.identify(ttb, {"phi": [0.1, 0.2, 0.4, 0.3]})
    assert (found.rank, found.n_parameters) == (4, 4)
    basis = np.vstack([np.eye(4), [0, -1, -1, -1]])
    covariance = basis @ np.linalg.inv(200 * basis.T @ found.information_matrix.to_numpy() @ basis) @ basis.T
    assert found.std_errors.to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)))


@pytest.mark.parametrize("band", [None, "business-cycle"])
def test_the_information_is_the_covariance_of_the_score(band):
    model, length, count = new_keynesian(), 1600, 1500
    vector, free = model.parameters.defaults, model.parameters.positions(model.free)
    whittle = rbc.Whittle(model, rbc.solve(model).simulate(length)[list(model.observables)], band=band)
    score = jax.jit(lambda arrays: with_gradient(whittle.kernel, vector, arrays)[1][free])
    samples = whittle.simulated(np.tile(vector, (count, 1)), 0, 0, np.arange(count))
    simulated = np.cov(np.array([score(whittle.for_sample(sample)) for sample in samples]).T) / length
    information = rbc.identify(model, band=band).information_matrix.to_numpy()
    sizes = np.sqrt(np.diag(information))
    assert np.abs((simulated - information) / np.outer(sizes, sizes)).max() < 4 * np.sqrt(2 / count)


def test_draws_from_the_prior():
    priors = {"sigma": rbc.Prior("gamma", 1, 0.2)}
    found = rbc.identify(autoregression(), free="a b idle sigma", prior_draws=30, priors=priors)
    draws = found.prior_draws
    assert found.unidentified_sets == [("idle",), ("a", "b")]
    assert len(draws.ranks) + draws.n_unsolved == 30
    assert draws.n_unsolved > 0
    assert (draws.points["a"] * draws.points["b"]).abs().max() < 1
    assert draws.set_counts == dict.fromkeys(found.unidentified_sets, len(draws.ranks))


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_the_distance_between_two_policy_rules(unit):
    apart = rbc.distance(an_schorfheide(unit), other_params={"psi1": 1.7}, observables="R y pi")
    found = [apart.kl, apart.variance, apart.reverse_kl, apart.reverse_variance]
    assert found == pytest.approx([0.03589168, 0.09375863, 0.02821321, 0.04557161], abs=1e-8)
    assert [*map(apart.power, (80, 150, 200))] == pytest.approx([0.628008, 0.906332, 0.970451], abs=1e-6)
    with pytest.raises(rbc.ModelError, match="Stochastic singularity"):
        rbc.distance(an_schorfheide(unit), other_params={"psi1": 1.7})


def test_the_distance_to_a_multiple_is_in_proportion_to_the_band():
    whole, part = (rbc.distance(arma(), other_params={"sigma": 2}, band=band) for band in (None, "4:8"))
    assert whole.kl == pytest.approx((1 / 4 + np.log(4) - 1) / 2)
    assert part.kl == pytest.approx(whole.kl / 4)
    assert rbc.distance(arma()).power() == 0.05


def test_the_search_finds_the_moving_average_that_is_not_invertible():
    found = rbc.nearest_point(arma(), params={"b": 0.5}, free="b sigma")
    assert found.is_equivalent
    assert (found.other_params["b"], found.other_params["sigma"]) == pytest.approx((2, 0.5), abs=1e-4)
    assert "not globally identified" in " ".join(str(found).split())


def test_the_nearest_point_of_an_identified_model_and_of_another_model():
    found = rbc.nearest_point(arma(), params={"a": 0.5}, radius=0.2)
    # A wrong root d away leaves innovations of variance 1 + d² / (1 - a²).
    assert found.kl == pytest.approx(np.log(1 + 0.1**2 / 0.75) / 2, rel=1e-3)
    shorter = rbc.nearest_point(arma(), rbc.ARMA(1, 0), params={"b": 0.5})
    assert shorter.kl == pytest.approx(np.log(1.25 * (1 - 0.4**2)) / 2, rel=1e-3)


def test_the_command_and_a_files_own(command, tmp_path):
    (path := tmp_path / "m.mod").write_text(
        """var x; varexo e; parameters a b; a = 0.5; b = 1; model; x = a*b*x(-1) + e; end;
        shocks; var e = 1; end; varobs x; estimated_params; a, 0.3, 0, 1, beta_pdf, 0.6, 0.1;
        b, 1, 0, 2, gamma_pdf, 1, 0.1; end; identification(prior_mc=6);"""
    )
    found = command.json(
        "identify", path, "--free", "a", "--length", 91, "--against-set", "a=0", "--out", tmp_path
    )
    assert (found["rank"], found["n_parameters"], found["unidentified_sets"]) == (1, 1, [])
    assert found["std_errors"] == pytest.approx({"a": 0.1})
    assert sum(found["information"]["a"].values()) == pytest.approx(1 / 0.91)
    assert found["distance"]["kl"] == pytest.approx((1 / 0.91 - 1) / 2)
    (own,) = command.json("run", path)["commands"]
    assert (own["result"]["unidentified_sets"], own["result"]["params"]["a"]) == ([["a", "b"]], 0.6)
    assert own["result"]["prior_draws"]["full_rank"] == 0
    assert json.loads((tmp_path / "result.json").read_text())["rank"] == 1
    assert "Did you mean" in command.error("identify", path, "--observables", "xx")
    assert "--prior-draws" in command.error("identify", path, "--prior", "a=beta(0.5,0.1)")


@pytest.mark.parametrize("function", [rbc.identify, rbc.distance, rbc.nearest_point])
def test_a_name_is_not_taken_for_a_model(function):
    with pytest.raises(rbc.ModelError, match="load_model"):
        function("rbc")
