import jax
import numpy as np
import numpy_reference
import pytest
import scipy.linalg
from small_models import differences, lattice

import rbcjax as rbc
from rbcjax.linalg.lyapunov import solve_stein
from rbcjax.linalg.policy import stable_policy
from rbcjax.linalg.projection import unit_root_projector
from rbcjax.linalg.quadratic import Timing


@pytest.fixture(scope="module")
def growth_responses(ttb):
    def at(phi):
        system, status = ttb.state_space({"phi": phi})
        return system.responses(30, unit_shocks=True)[:, 0, 0], status

    batched = jax.jit(jax.vmap(at))

    def in_chunks(weights):
        padded = np.resize(weights, (-(-len(weights) // 128), 128, 4))
        return [np.concatenate(r)[: len(weights)] for r in zip(*map(batched, padded), strict=True)]

    return in_chunks


def test_agrees_with_qz_on_the_closed_simplex(growth_responses):
    # Near the face, and two points where the first trial explodes by accident.
    hard = [[0.0025, 0.8525, 0.1025, 0.0425], [0.075, 0.3, 0.55, 0.075], [0.1, 0.2, 0.075, 0.625]]
    near_face = np.c_[np.full(231, 1e-7), lattice(3, 20) * (1 - 1e-7)]
    weights = np.vstack([lattice(4, 20), hard, near_face])
    for phi, responses, code in zip(weights, *growth_responses(weights), strict=True):
        status, rule, impact = numpy_reference.solve_time_to_build(phi)
        assert rbc.Status(code).label == status, phi
        expected = [(np.linalg.matrix_power(rule, h) @ impact)[-1, 0] for h in range(30)]
        np.testing.assert_allclose(responses, expected, atol=1e-9, err_msg=str(phi))


def test_no_accidental_refusal_on_a_fine_lattice(growth_responses):
    assert not growth_responses(lattice(4, 70))[1].any()
    # Of ten million points, one trial alone refused these.
    unlucky = [
        [57, 118, 119, 96],
        [7, 163, 76, 144],
        [74, 55, 175, 86],
        [56, 35, 140, 159],
        [115, 8, 173, 94],
    ]
    assert not growth_responses(np.array(unlucky) / 390)[1].any()


@pytest.mark.parametrize("theta", [0.9, 0.93, 0.95, 0.97, 0.99])
def test_extreme_units(theta):
    """Output reaches 1e61 here; the rule in logs must not notice."""
    model = rbc.load_model("rbc")
    found = rbc.solve(model, {"theta": theta, "delta": 1}).responses(4, True)["eta"]["dy"]
    np.testing.assert_allclose(found, (1 - theta) * theta ** np.arange(4), rtol=1e-8)
    impact = rbc.solve(model, {"theta": theta, "delta": 0.22}).responses(1, True)["eta"]["dy"][0]
    assert impact == pytest.approx(1 - theta, rel=0.05)


@pytest.mark.parametrize("stages", [1, 2, 7])
def test_any_number_of_stages(stages):
    phi = np.random.default_rng(stages).dirichlet(np.ones(stages))
    solution = rbc.solve(rbc.load_model(f"time-to-build:{stages}"), {"phi": phi, "delta": 0.05})
    _, rule, impact = numpy_reference.solve_time_to_build(phi, delta=0.05)
    expected = [(np.linalg.matrix_power(rule, h) @ impact)[-1, 0] for h in range(20)]
    np.testing.assert_allclose(solution.responses(20, True)["eta"]["dy"], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("n", "timing"),
    [
        (1, Timing((0,), (0,))),
        (3, Timing((), (0, 2))),
        (3, Timing((1, 2), ())),
        (6, Timing((0, 1, 4), (1, 2, 5))),
        (12, Timing(tuple(range(7)), tuple(range(5, 12)))),
    ],
)
def test_agrees_with_qz_on_random_models(n, timing):
    rng, count = np.random.default_rng(n), 400
    states, forward = list(timing.states), list(timing.forward)
    lead, lag = rng.normal(size=(2, count, n, n)) * 10 ** rng.uniform(-1.5, 0.5, (2, count, 1, 1))
    lead, lag = lead * np.isin(range(n), forward), lag * np.isin(range(n), states)
    now, shock = rng.normal(size=(count, n, n)), rng.normal(size=(count, n, 2))
    if n > 3:
        now[::5, :, 1] = 0
    # Units of measurement must not matter.
    units = 10 ** rng.uniform(-4, 4, (count, n, 1))
    sizes = 10 ** (rng.uniform(-1, 1, (count, 1, n)) * rng.choice([0, 3, 12], (count, 1, 1)))
    scaled = [
        units * m for m in ((lead * sizes)[..., forward], now * sizes, (lag * sizes)[..., states], shock)
    ]
    solved = jax.jit(jax.vmap(lambda *m: stable_policy(timing, *m)))(*scaled)
    on_states, on_shocks, _, codes = map(np.asarray, solved)
    on_states, on_shocks = sizes.mT * on_states / sizes[..., states], sizes.mT * on_shocks
    for k in range(count):
        status, rule, impact = numpy_reference.solve_qz(lead[k], now[k], lag[k], shock[k])
        assert rbc.Status(codes[k]).label == status, k
        if status == "ok":
            np.testing.assert_allclose(on_states[k], rule[:, states], rtol=1e-7, atol=1e-9)
            np.testing.assert_allclose(on_shocks[k], impact, rtol=1e-7, atol=1e-9)
    assert len(set(codes.tolist())) == 1 + bool(states) + bool(forward)


def test_first_and_second_derivatives_of_the_rule():
    rng, timing = np.random.default_rng(0), Timing((0, 1), (1, 2))
    shapes = [(3, 2), (3, 3), (3, 2), (3, 1)]
    slopes = [0.2 * rng.normal(size=(4, *shape)) for shape in shapes]

    def rule(x):
        lead, now, lag, shock = (s[0] + jax.numpy.tensordot(x, s[1:], 1) for s in slopes)
        return jax.numpy.hstack(stable_policy(timing, lead, now + np.eye(3), lag, shock)[:3])

    point, first = np.array([0.1, -0.2, 0.3]), jax.jit(jax.jacrev(rule))
    np.testing.assert_allclose(first(point), differences(jax.jit(rule), point, 1e-3), atol=1e-10)
    for outer in (jax.jacfwd, jax.jacrev):
        second = jax.jit(outer(first))(point)
        np.testing.assert_allclose(second, differences(first, point, 1e-3), atol=1e-9)


def test_stein_equation_near_a_unit_root():
    matrix = np.array([[0.99999, 0.3], [0, -0.5]])
    expected = scipy.linalg.solve_discrete_lyapunov(matrix, np.eye(2))
    np.testing.assert_allclose(solve_stein(matrix, matrix.T, np.eye(2)), expected, rtol=1e-9)


def test_projector_separates_unit_roots_and_differentiates():
    rng = np.random.default_rng(2)
    basis, tilt = rng.normal(size=(2, 5, 5))
    roots = scipy.linalg.block_diag(1, [[0, -1], [1, 0]], 0.999, 0)

    def similar(matrix, x):
        return (basis + x[0] * tilt) @ matrix @ jax.numpy.linalg.inv(basis + x[0] * tilt)

    for transform in (lambda f: f, jax.jacrev):
        found = jax.jit(transform(lambda x: unit_root_projector(similar(roots, x))))(np.zeros(1))
        expected = jax.jit(transform(lambda x: similar(np.diag([1.0, 1, 1, 0, 0]), x)))(np.zeros(1))
        np.testing.assert_allclose(found, expected, atol=1e-7)
