"""Batches of inputs for every native kernel. As a script, it saves what a given build makes of them."""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import rbcjax as rbc
from rbcjax.linalg import native
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.linalg.frequency_sums import weighted_products, whittle_sums
from rbcjax.linalg.lyapunov import roots_within, solve_stein
from rbcjax.linalg.periodic import fourier_spectrum, fourier_transfer
from rbcjax.linalg.policy import stable_policy
from rbcjax.linalg.quadratic import Timing
from rbcjax.linalg.stacked import Stacked
from rbcjax.model.formulas import vector_formulas
from rbcjax.model.graph import Graph, operations
from rbcjax.optimise.directions import empty_memory, preconditioned
from rbcjax.statespace.doubling import exact_likelihood, few_gaps
from rbcjax.statespace.innovations import filtered_likelihood, innovations_of, series_with
from rbcjax.statespace.kalman import Belief, Variances

COUNT = 17
BINARY = "+ - * / ^ min max < > <= >= == !=".split()


def stable(rng, order):
    matrices = rng.normal(size=(COUNT, order, order))
    radii = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    return matrices * (rng.uniform(0.2, 0.98, COUNT) / radii)[:, None, None]


def system(rng, states, series, shocks):
    shapes = (states, shocks), (series, states), (series, shocks), (shocks, shocks), (1, series)
    return [stable(rng, states), *(rng.normal(size=(COUNT, *shape)) for shape in shapes)]


def policy(rng, order, timing):
    """A dominant diagonal makes each determinate. Other tests compare the statuses of failures."""
    lead, lag = (rng.uniform(-1, 1, (COUNT, order, len(own))) / (3 * order) for own in timing[::-1])
    is_used = rng.uniform(size=(order, order)) < 0.3
    now = np.eye(order) + is_used * rng.uniform(-1, 1, (COUNT, order, order)) / (4 * order)
    shuffled = rng.permutation(order)
    arrays = [matrix[:, shuffled] for matrix in (lead, now, lag, rng.normal(size=(COUNT, order, 2)))]

    def solved(*matrices):
        on_states, on_shocks, _, status = stable_policy(timing, *matrices)
        return on_states, on_shocks, status

    return solved, arrays


def sparse_policy(rng, order, n_exogenous):
    """As in a large model: few entries in a row, few equations with leads, and exogenous states."""
    timing = Timing(tuple(range(0, order, 2)), tuple(range(1, order - n_exogenous, 2)))
    solved, (lead, now, lag, shock) = policy(rng, order, timing)
    own_rows = np.abs(now[0]).argmax(axis=1)
    is_exogenous = own_rows >= order - n_exogenous
    lead *= (rng.uniform(size=(order, 1)) < 0.25) & ~is_exogenous[:, None]
    lag *= 40 * (rng.uniform(size=lag.shape[1:]) < 0.03)
    now *= (np.abs(now[0]) > 0.5) | ((rng.uniform(size=now.shape[1:]) < 0.1) & ~is_exogenous[:, None])
    return solved, [lead, now, lag, shock]


def stein(rng, rows, columns):
    def solved(left, right, term):
        return solve_stein(left, right, term), roots_within(left, 0.6)

    return solved, [stable(rng, rows), stable(rng, columns), rng.normal(size=(COUNT, rows, columns))]


def transfer(rng, states, length):
    transition, impact, loading = system(rng, states, 2, 3)[:3]
    # A repeated root near one, at which polynomials would keep no digit.
    transition[2::5] = 0.999 * np.eye(states) + 1e-3 * np.eye(states, k=1)
    return lambda t, r, z: (fourier_transfer(t, r, z, length), roots_within(t, 1)), [
        transition,
        impact,
        loading,
    ]


def spectrum(rng, *sizes):
    return lambda *matrices: fourier_spectrum(matrices, 37), system(rng, *sizes)


def exact(rng, length, presample, *sizes):
    def densities(t, r, z, d, factor, errors, mean, data):
        return exact_likelihood(rbc.StateSpace(t, r, z, d, mean, factor, errors[0], (), ()), data, presample)

    data = rng.normal(size=(COUNT, length + 1, sizes[1]))
    return densities, [*system(rng, *sizes), data[:, 0], data[:, 1:]]


def exact_of_many_states(rng, length, presample, *sizes):
    """Half of the states are exogenous."""
    densities, arrays = exact(rng, length, presample, *sizes)
    half = sizes[0] // 2
    arrays[0][:, half:] = 0
    arrays[0][:, :half, :half] = stable(rng, half)
    arrays[0][:, range(half, sizes[0]), range(half, sizes[0])] = rng.uniform(0, 0.9, (COUNT, sizes[0] - half))
    return densities, arrays


def exact_from_a_start(rng, length, presample, *sizes):
    def densities(t, r, z, d, factor, errors, mean, data, first):
        start = Belief(first[0], first[1:] @ first[1:].T / len(first))
        linear = rbc.StateSpace(t, r, z, d, mean, factor, errors[0], (), ())
        return exact_likelihood(linear, data, presample, start)

    first = rng.normal(size=(COUNT, sizes[0] + 1, sizes[0]))
    return densities, [*exact(rng, length, presample, *sizes)[1], first]


def exact_with_gaps(rng, length, presample, *sizes):
    is_seen = np.ones((length, sizes[1]), bool)
    is_seen[[0, 7, 8]], is_seen[1, 0], is_seen[-1, 1] = False, False, False

    def densities(t, r, z, d, factor, errors, mean, data):
        linear = rbc.StateSpace(t, r, z, d, mean, factor, errors[0], (), ())
        return exact_likelihood(
            linear, jnp.where(is_seen, data, jnp.nan), presample, None, few_gaps(is_seen)
        )[:3]

    return densities, exact(rng, length, presample, *sizes)[1]


def unruly(rng, length, presample, *sizes):
    def filtered(t, r, z, d, factor, errors, mean, data, scales, error_std):
        linear, variances = (
            rbc.StateSpace(t, r, z, d, mean, factor, errors[0], (), ()),
            Variances(scales, error_std),
        )
        with_gaps = jnp.where(jnp.abs(data) < 0.2, jnp.nan, data)
        series, log_variances = series_with(linear, with_gaps, variances)
        return (
            filtered_likelihood(linear, with_gaps, variances, presample),
            innovations_of(linear, with_gaps, variances),
            jnp.where(jnp.isnan(with_gaps), 0, series),
            log_variances,
        )

    scales = np.repeat(rng.uniform(0.3, 3, (COUNT, length, sizes[2])), 2, axis=1)[:, :length]
    error_std = np.maximum(rng.normal(size=(COUNT, length, sizes[1])), 0)
    return filtered, [*exact(rng, length, presample, *sizes)[1], scales, error_std]


def hermitian(parts):
    root = parts[0] + 1j * parts[1]
    square = jnp.einsum("ikf,jkf->ijf", root, root.conj())
    return square.real if len(root) == 1 else square


def whittle(rng, series, count):
    weights = rng.uniform(size=count) * (np.arange(count) != 1)
    periodogram = hermitian(rng.normal(size=(2, series, 1, count)))
    parts = rng.normal(size=(COUNT, 2, series, series + 1, count))
    # A singular spectrum, where there is no weight.
    parts[1, ..., 1] = 0
    return lambda own: whittle_sums(hermitian(own), periodogram, weights), [parts]


def fourier(rng, series, columns, count):
    def summed(parts, blocks):
        return weighted_products(hermitian(parts), blocks[0] + 1j * blocks[1], np.arange(count) % 5 > 0)

    return summed, [rng.normal(size=(COUNT, 2, series, size, count)) for size in (series + 1, columns)]


def arma(rng, p, q):
    vectors = rng.uniform(-1, 1, (COUNT, p + q + 1))
    vectors[0, :2] = 1
    return lambda vector: rbc.ARMA(p, q).fourier_spectrum(vector, (), 41)[0], [vectors]


def formulas(rng):
    graph = Graph()
    x, y, z = inputs = [graph.symbol(name) for name in "xyz"]
    nodes = [
        graph.apply(name, *([x, y] if name in BINARY else [z] if name == "acosh" else [x]))
        for name in operations(np, None, None)
    ]
    nodes += [graph.apply("^", graph.apply("-", x, z), graph.number(power)) for power in (2, 3)]
    points = rng.uniform(0.1, 0.9, (COUNT, 3)) + np.array([0, 0, 1])
    points[0, 1] = points[0, 0]
    return vector_formulas(graph, inputs, [*nodes, x, graph.zero, graph.one]), [points]


def lbfgs(rng, dimension):
    def directions(points):
        """Along a path that is longer than the memory. Nothing differentiates them."""

        def step(memory, point):
            direction, memory = preconditioned(memory, point, (1 + np.arange(dimension)) * point + point**3)
            return memory, direction

        return jax.lax.scan(step, empty_memory(dimension), jax.lax.stop_gradient(points))

    return directions, [rng.normal(size=(COUNT, 20, dimension))]


def stacked(rng, size, length):
    places = [place for place in np.ndindex(size, 3, size) if rng.uniform() < 0.2 and place[0] != place[2]]
    system = Stacked(size, (*((j, 1, j) for j in range(size)), *places))
    entries = rng.normal(size=(COUNT, length, len(system.places)))
    entries[..., :size] += 6

    def solved(entries, right):
        return system.solve(entries, right), system.solve_transposed(entries, right)

    return solved, [entries, rng.normal(size=(COUNT, length, size))]


def locate(rng, rows):
    def located(points, knots, values):
        return rbc.interpolate(points, jnp.cumsum(knots**2, axis=1), values)

    return located, [rng.normal(3, 5, (COUNT, 3, 11)), *rng.normal(size=(2, COUNT, rows, 7))]


CASES = {
    "locate, shared knots": (locate, 1),
    "locate": (locate, 3),
    "stacked, one period": (stacked, 3, 1),
    "stacked": (stacked, 11, 6),
    "policy, one variable": (policy, 1, Timing((0,), (0,))),
    "policy, no states": (policy, 3, Timing((), (0, 2))),
    "policy, no leads": (policy, 3, Timing((1, 2), ())),
    "policy, small": (policy, 9, Timing((0, 1, 4, 5, 8), (1, 2, 5, 7))),
    "policy, large": (policy, 27, Timing(tuple(range(13)), tuple(range(10, 17)))),
    "policy, sparse": (sparse_policy, 101, 17),
    "stein, past its zeros": (stein, 50, 67),
    "stein, small": (stein, 3, 7),
    "stein, large": (stein, 14, 5),
    "transfer, one state": (transfer, 1, 2),
    "transfer, small": (transfer, 6, 64),
    "transfer, large": (transfer, 13, 45),
    "spectrum, one series": (spectrum, 4, 1, 2),
    "spectrum, several series": (spectrum, 11, 3, 2),
    "exact, small": (exact, 45, 4, 3, 1, 1),
    "exact, from a start": (exact_from_a_start, 21, 2, 4, 3, 2),
    "exact, with gaps": (exact_with_gaps, 22, 4, 4, 3, 2),
    "exact, large": (exact, 32, 0, 13, 3, 2),
    "exact, many states": (exact_of_many_states, 9, 2, 66, 2, 3),
    "exact, many states and a start": (exact_from_a_start, 5, 0, 65, 2, 2),
    "innovations, many states": (unruly, 3, 0, 49, 2, 2),
    "innovations, one series": (unruly, 21, 0, 9, 1, 1),
    "innovations, several series": (unruly, 12, 2, 3, 3, 4),
    "innovations, large": (unruly, 9, 1, 15, 3, 2),
    "whittle, one series": (whittle, 1, 21),
    "whittle, several series": (whittle, 3, 10),
    "fourier, one series": (fourier, 1, 5, 19),
    "fourier, several series": (fourier, 3, 2, 9),
    "arma": (arma, 4, 7),
    "arma, white noise": (arma, 0, 0),
    "formulas": (formulas,),
    "lbfgs": (lbfgs, 7),
}


def case(name):
    """A function of one point, and a batch of its arguments."""
    build, *sizes = CASES[name]
    return build(np.random.default_rng(len(name)), *sizes)


def with_gradients(function):
    """The function's outputs, and then the gradients of one fixed sum of them."""

    def total(*arguments):
        outputs = jax.tree.leaves(function(*arguments))
        smooth = [x.real + 2 * x.imag for x in outputs if jnp.issubdtype(x.dtype, jnp.inexact)]
        return sum(x.ravel() @ np.cos(np.arange(x.size)) for x in smooth), outputs

    def both(*arguments):
        gradients, outputs = jax.grad(total, range(len(arguments)), has_aux=True)(*arguments)
        return [*outputs, *gradients]

    return both


def spoiled(arguments):
    """With NaN, infinite, huge and zero entries at every other point."""
    arguments = [array.copy() for array in arguments]
    for point, value in zip(range(1, COUNT, 2), [np.nan, np.inf, -1e200, 0] * 2, strict=True):
        array = arguments[point // 8 % len(arguments)]
        if value == 0 or point > 8:
            array[point] = value
        else:
            array[point].flat[:1] = value
    return arguments


def results(name, count=COUNT, is_spoiled=False):
    function, arguments = case(name)
    first = [array[:count] for array in (spoiled(arguments) if is_spoiled else arguments)]
    return [np.asarray(result) for result in jax.jit(jax.vmap(with_gradients(function)))(*first)]


def direct_results(name, count=COUNT):
    """The same with nothing compiled; None if an operation has no rule."""
    function, arguments = case(name)
    batched = Direct(jax.vmap(with_gradients(function)), ())
    return batched.without_compiling(*(array[:count] for array in arguments))


if __name__ == "__main__":
    native.__path__.insert(0, sys.argv[1])
    jax.config.update("jax_disable_most_optimizations", True)
    found = {}
    for each in CASES:
        direct_results(each, 1), results(each, is_spoiled=True)
        found |= {f"{each} {j}": result for j, result in enumerate(results(each))}
    np.savez(sys.argv[2], library=native.library.active_core().library._name, **found)
