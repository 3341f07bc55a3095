"""Perfect foresight, the extended path and OccBin, against closed forms and against one another."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from policy_models import brock_mirman, new_keynesian, with_lower_bound
from small_models import differences

import rbcjax as rbc
from rbcjax.linalg.stacked import Stacked

SLUMP = rbc.Scenario({"e_d": [-0.03]})


def exact_capital(start, shocks, alpha=0.36, beta=0.96):
    path = [start]
    for shock in shocks:
        path.append(alpha * beta * np.exp(shock) * path[-1] ** alpha)
    return np.array(path[1:])


@pytest.mark.parametrize("length", [1, 2, 7])
@pytest.mark.parametrize("size", [1, 3, 11])
def test_the_stacked_system_and_its_transpose_are_solved_as_dense_ones(size, length):
    rng = np.random.default_rng(size)
    places = [place for place in np.ndindex(size, 3, size) if rng.uniform() < 0.3 or place[0] == place[2]]
    stacked, entries = Stacked(size, (*places, places[0])), rng.normal(size=(length, len(places) + 1))
    right, dense = rng.normal(size=(length, size)), np.zeros((length, size, length + 2, size))
    for period in range(length):
        for (row, date, column), entry in zip(stacked.places, entries[period], strict=True):
            dense[period, row, period + date, column] += entry
    dense = dense[:, :, 1:-1].reshape(right.size, -1)
    for solve, matrix in ((stacked.solve, dense), (stacked.solve_transposed, dense.T)):
        np.testing.assert_allclose(matrix @ solve(entries, right).ravel(), right.ravel(), atol=1e-9)


def test_no_single_period_needs_to_determine_its_variables():
    """Here x(+1) + x(-1) is given, and the present has no entry."""
    stacked, right = Stacked(1, ((0, 0, 0), (0, 2, 0))), np.array([[1.0], [2], [3], [4]])
    for solve in (stacked.solve, lambda *arrays: stacked.twin(*map(jnp.asarray, arrays))[0]):
        np.testing.assert_allclose(solve(np.ones((4, 2)), right).ravel(), [-2, 1, 4, 2], atol=1e-14)
        assert not np.isfinite(solve(np.ones((3, 2)), right[:3])).all()


@pytest.mark.parametrize("logs", ["", "capital consumption"])
@pytest.mark.parametrize("start", [0.1, 1e-7, 500.0])
def test_the_growth_model_follows_its_closed_form(logs, start):
    shocks = np.r_[0, 0, 0.3, -0.5, np.zeros(56)]
    scenario = rbc.Scenario({"a": shocks}, initial={"capital": start})
    path = rbc.solve_path(brock_mirman(logs), scenario, solver=rbc.PerfectForesight(60))
    np.testing.assert_allclose(path.levels["capital"], exact_capital(start, shocks), rtol=1e-7)
    assert not path.notes


def test_permanent_changes_and_news():
    model, solver = brock_mirman(), rbc.PerfectForesight(50)
    scenarios = [
        rbc.Scenario(permanent={"a": 0.2}, shocks={"a": {1: 0.0, 9: 0.7}}),
        rbc.Scenario(permanent={"beta": 0.8}, shocks={"a": {9: 0.2}}, learnt_in=6),
    ]
    path = rbc.solve_path(model, scenarios, solver=solver)
    early = exact_capital(path.baseline["capital"], [0, 0.2, 0.2, 0.2, 0.2])
    late = exact_capital(early[-1], [0.2] * 45, beta=0.8)
    np.testing.assert_allclose(path.levels["capital"], [*early, *late], rtol=1e-8)


def test_small_shocks_give_the_linear_impulse_responses():
    model = rbc.load_model("hansen")
    responses = rbc.solve(model).impulse_responses(60, unit_shocks=True)["technology"]
    path = rbc.solve_path(model, rbc.Scenario({"technology": [1e-6]}), solver=rbc.PerfectForesight(400))
    np.testing.assert_allclose(path.deviations[:60] / 1e-6, responses, atol=1e-4)


def test_a_horizon_that_is_too_short_gets_a_note():
    path = rbc.solve_path(
        rbc.load_model("hansen"), rbc.Scenario({"technology": [0.01]}), solver=rbc.PerfectForesight(20)
    )
    assert [note.code for note in path.notes] == ["short-horizon"]


def test_a_bound_a_kink_and_occbin_agree_on_a_linear_model():
    solver = rbc.PerfectForesight(120)
    bounded = rbc.solve_path(with_lower_bound(), SLUMP, solver=solver)
    assert 2 < bounded.binds["zlb"].sum() < 10 and bounded.levels["rate"].min() > -1e-12
    kinked = rbc.solve_path(new_keynesian(kinked=True), SLUMP, solver=solver)
    piecewise = rbc.solve_path(with_lower_bound(), SLUMP, solver=rbc.PiecewiseLinear(120))
    for other in (kinked, piecewise):
        np.testing.assert_allclose(other.levels, bounded.levels, atol=1e-9)
    assert piecewise.binds.equals(bounded.binds)
    np.testing.assert_allclose(
        piecewise.unconstrained, rbc.solve_path(new_keynesian(), SLUMP, solver=solver).levels, atol=1e-9
    )


def test_surprises_under_two_sided_bounds_are_those_of_the_extended_path():
    model = new_keynesian().with_bounds(
        rate=rbc.Bound("rule", "rate", 0, lambda p: 2 * p.natural),
        floor=rbc.Bound("cost", "cost", lower=-0.001),
    )
    draws = np.random.default_rng(0).normal(size=(2, 40))
    scenario = rbc.Scenario({"e_d": 0.007 * draws[0], "e_u": 0.001 * draws[1]}, initial={"demand": 0.004})
    piecewise = rbc.solve_path(model, scenario, solver=rbc.PiecewiseLinear(40, horizon=30))
    extended = rbc.solve_path(model, scenario, solver=rbc.ExtendedPath(40, horizon=90))
    assert piecewise.binds.any().all()
    np.testing.assert_allclose(piecewise.levels, extended.levels, atol=1e-9)
    assert (piecewise.binds.iloc[:, :2].any(axis=1) == extended.binds["rate"]).all()


@pytest.mark.parametrize(
    "solver",
    [rbc.PerfectForesight(40), rbc.ExtendedPath(5, horizon=30), rbc.PiecewiseLinear(9, horizon=20)],
    ids=repr,
)
def test_gradients_and_batches_at_the_bound(solver):
    model = with_lower_bound()

    def loss(point):
        scenario = rbc.Scenario({"e_d": {1: point[0], 3: -0.004}}, initial={"cost": point[1]})
        path = solver.path(model, scenario, {"kappa": point[2], "natural": point[3]})
        return jnp.sum(path.values[:, 0] ** 2 + path.values[:, 2]), path.status

    point, compiled = np.array([-0.02, 0.001, 0.1, 0.01]), jax.jit(lambda point: loss(point)[0])
    points = np.array([point, point * [1, 1, -1, 1]])
    (values, statuses), gradients = jax.jit(jax.vmap(jax.value_and_grad(loss, has_aux=True)))(points)
    np.testing.assert_allclose(gradients[0], differences(compiled, point, 1e-4 * point), rtol=1e-5)
    assert statuses.tolist() == [rbc.Status.OK, rbc.Status.OUT_OF_BOUNDS] and np.isnan(values[1])


def test_first_and_second_derivatives_are_those_of_the_closed_form():
    model, solver = brock_mirman(), rbc.PerfectForesight(40)

    def capital(point):
        scenario = rbc.Scenario(permanent={"a": point[1]}, initial={"capital": 0.05})
        return solver.path(model, scenario, {"alpha": point[0]}).values[1, 0]

    def exact(point):
        saved = point[0] * 0.96 * jnp.exp(point[1])
        return saved * (saved * 0.05 ** point[0]) ** point[0]

    point = jnp.array([0.36, 0.1])
    for derivative in (jax.grad, jax.hessian):
        np.testing.assert_allclose(jax.jit(derivative(capital))(point), derivative(exact)(point), rtol=1e-7)


def root_of(**options):
    return rbc.Model(
        variables="x y",
        shocks={"e": 1.0},
        parameters={},
        equations=lambda lag, now, lead, shock, p: {"process": now.x - shock.e, "root": now.y**2 - 1 - now.x},
        steady_state=lambda p: {"x": 0.0, "y": 1.0},
        **options,
    )


def test_a_path_that_does_not_exist_is_an_error_that_names_its_period_and_equation():
    scenario, solver = rbc.Scenario({"e": {4: -4.0}}), rbc.PerfectForesight(8)
    with pytest.raises(rbc.SolutionError, match=r"period 4, equation 'root'.* solved 2[45]") as raised:
        rbc.solve_path(root_of(), scenario, solver=solver)
    assert raised.value.status is rbc.Status.NO_CONVERGENCE
    assert np.isnan(solver.path(root_of(), scenario).values).all()
    assert jax.grad(lambda e: solver.path(root_of(), rbc.Scenario({"e": [e]})).values.sum())(-4.0) == 0
    with pytest.raises(rbc.SolutionError, match="period 4, equation 'root'"):
        rbc.solve_path(root_of(), scenario, solver=rbc.ExtendedPath(8, horizon=3))


def test_the_homotopy_solves_what_a_few_newton_steps_cannot():
    scenario = rbc.Scenario({"e": [1e4]})
    with pytest.raises(rbc.SolutionError):
        rbc.solve_path(root_of(), scenario, solver=rbc.PerfectForesight(2, most_iterations=5, homotopy=False))
    path = rbc.solve_path(root_of(), scenario, solver=rbc.PerfectForesight(2, most_iterations=5))
    assert path.levels["y"][1] == pytest.approx(np.sqrt(10001), rel=1e-9)


def test_occbin_says_why_it_fails():
    incoherent = rbc.Model(
        variables="x y",
        shocks={"e": 1.0},
        parameters={},
        equations=lambda lag, now, lead, shock, p: [now.x - 1 - 2 * now.y - shock.e, now.y - now.x + 1],
        steady_state=lambda p: {"x": 1.0, "y": 0.0},
    ).with_bounds(floor=rbc.Bound(1, "x", lower=0))
    cases = [
        (
            incoherent,
            rbc.Scenario({"e": [0, 3.0]}),
            rbc.PiecewiseLinear(4),
            "period 2.*cycle",
            rbc.Status.CYCLING,
        ),
        (
            with_lower_bound(),
            SLUMP,
            rbc.PiecewiseLinear(4, horizon=2),
            "after 2 periods",
            rbc.Status.SHORT_HORIZON,
        ),
        (
            with_lower_bound(),
            SLUMP,
            rbc.PiecewiseLinear(4, most_iterations=1),
            "not settled",
            rbc.Status.NO_CONVERGENCE,
        ),
    ]
    for model, scenario, solver, words, status in cases:
        with pytest.raises(rbc.SolutionError, match=words) as raised:
            rbc.solve_path(model, scenario, solver=solver)
        assert raised.value.status is status


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (rbc.Scenario({"b": [1]}), "no shock named 'b'"),
        (rbc.Scenario({"a": {0: 1}}), "from 1"),
        (rbc.Scenario({"a": {201: 1}}), "only 200"),
        (rbc.Scenario({"a": [np.nan]}), "finite"),
        (rbc.Scenario({"a": 1.0}), "a list"),
        (rbc.Scenario({"a": [1]}, learnt_in=3), "past"),
        (rbc.Scenario(initial={"consumption": 1}), "no effect"),
        (rbc.Scenario(permanent={"beta": 3}), "beta"),
        ([rbc.Scenario(), rbc.Scenario()], "same period"),
        ({"a": [1]}, "not a scenario"),
    ],
)
def test_a_mistaken_scenario_is_refused(scenario, words):
    with pytest.raises(rbc.RbcjaxError, match=words):
        rbc.solve_path(brock_mirman(), scenario)


def test_paths_are_matched_to_targets():
    model, solver = with_lower_bound(), rbc.PerfectForesight(50)
    targets = rbc.solve_path(model, SLUMP, {"kappa": 0.05, "rho_d": 0.75}, solver=solver).deviations.loc[
        :8, ["gap", "inflation"]
    ]
    objective = rbc.PathMatching(model, SLUMP, targets, std_errors=0 * targets + 1e-3, solver=solver)
    fit = rbc.estimate(
        objective,
        free="kappa rho_d",
        bounds={"kappa": (0.01, 0.12), "rho_d": (0.3, 0.78)},
        points=16,
        starts=2,
    )
    np.testing.assert_allclose(fit.estimates, [0.05, 0.75], rtol=1e-6)
    assert (fit.std_errors > 0).all() and "16 targets" in str(fit)


def test_the_command(command, tmp_path):
    words = "path", "hansen", "--shock", "technology:3:4=0.01,technology:4=0@4", "--permanent", "delta=0.03@9"
    result = command.json(*words, "--periods", 150, "--out", tmp_path)
    scenarios = [
        rbc.Scenario({"technology": {3: 0.01, 4: 0.01}}),
        rbc.Scenario({"technology": {4: 0}}, learnt_in=4),
        rbc.Scenario(permanent={"delta": 0.03}, learnt_in=9),
    ]
    path = rbc.solve_path(rbc.load_model("hansen"), scenarios, solver=rbc.PerfectForesight(150))
    assert result["levels"]["output"] == path.levels["output"].tolist()
    assert (tmp_path / "path_levels.csv").exists()
    assert "Nothing happens" in command.error("path", "hansen")
    assert "Write it as in" in command.error("path", "hansen", "--shock", "technology")
    assert "no occasionally binding" in command.error(*words, "--solver", "occbin")


def test_the_chart_shades_the_periods_at_a_bound():
    path = rbc.solve_path(with_lower_bound(), SLUMP, solver=rbc.PiecewiseLinear(30))
    assert f"zlb binds in {path.binds['zlb'].sum()} periods: 1 to" in str(path)
    chart = rbc.Report.of(path).charts[0]
    assert [series.kind for series in chart.panels[0].series] == ["line", "dashed", "data", "shade"]
    assert len(chart.figure().axes[0].collections) == 1
