"""NumPyro's No-U-Turn sampler, with jumps between modes after each step.

On a CPU each chain has a core; on a GPU the chains are one batch.

A jump is a Metropolis move to an independent draw from a mixture that covers the modes. Such draws
do not depend on the chain, so they are evaluated beforehand, in a batch.
"""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.bayes.mixture import Mixture
from rbcjax.bayes.posterior import load_arviz
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.base import Objective, guarded
from rbcjax.optimise.batches import Batch
from rbcjax.parameters.joint_prior import JointPrior
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.chunks import core_count, is_on_cpu
from rbcjax.runtime.compilation import outermost_jit
from rbcjax.runtime.journal import Journal
from rbcjax.runtime.progress import Advance
from rbcjax.runtime.status import Status

# Transitions in one compiled call, between which progress shows and Ctrl-C is heard.
BLOCK = 10
MOST_JUMPS = 4
# A trajectory has fewer than 2^depth steps.
TREE_DEPTH, _DEPTH_BETWEEN_JUMPS = 10, 3
CURVATURE = "sharp curvature"
# NumPyro calls a trajectory divergent when its energy has drifted this far.
_DIVERGED = 1000.0
_MOST_REPLAYED = 64
_PLACES_AT_ONCE = 512


class Place(NamedTuple):
    """The potential is minus the log posterior density of the unconstrained point."""

    point: Tree
    potential: Tree
    gradient: Tree


class Draws(NamedTuple):
    """Axes (chain, draw, ...)."""

    points: Tree
    potential: Tree
    diverging: Tree
    n_steps: Tree
    acceptance_rate: Tree
    energy: Tree
    step_size: Tree
    # Where each trajectory began, for replaying it.
    origin: Tree
    momentum: Tree


class Chains:
    def __init__(
        self,
        objective: Objective,
        prior: JointPrior,
        jumps: Mixture,
        target_accept: float,
        rng: np.random.Generator,
        journal: Journal,
    ) -> None:
        from numpyro.infer.hmc import hmc

        self._batch, self._prior, self._jumps, self._rng = Batch(objective), prior, jumps, rng
        self._journal = journal
        self._target_accept, self.depth, self.n_jumps = target_accept, TREE_DEPTH, 1

        def potential(point: Array) -> Array:
            vector, log_prior = prior.at_point(point)
            return -log_prior - guarded(objective.kernel, vector, objective.arrays)[0]

        def from_gradient(point: Array, loglik: Array, gradient: Array) -> Place:
            (_, log_prior), pull_back = jax.vjp(prior.at_point, point)
            return Place(point, -log_prior - loglik, -pull_back((gradient, jnp.ones(())))[0])

        self._initial, self._transition = hmc(potential, algo="NUTS")
        self._from_gradients = Direct(jax.vmap(from_gradient), ())
        self._block = outermost_jit(self._run_block, static_argnums=())
        self._blocks = outermost_jit(jax.vmap(self._run_block, in_axes=(0, None, 0)), static_argnums=())
        self._states: list[Tree] = []
        self._covariance = np.empty((0, 0))

    def places(self, points: np.ndarray) -> tuple[Place, np.ndarray]:
        """Through the batched likelihood; also each point's status."""
        padded = np.resize(points, (-(-len(points) // _PLACES_AT_ONCE), _PLACES_AT_ONCE, points.shape[1]))
        vectors = np.concatenate([self._prior.at_points(part)[0] for part in padded])
        found, gradients = self._batch(vectors[: len(points)])
        values = np.resize(found.value, padded.shape[:2])
        gradients = np.resize(gradients, (*padded.shape[:2], vectors.shape[1]))
        parts = map(self._from_gradients, padded, values, gradients)
        return Place(*(np.concatenate(p)[: len(points)] for p in zip(*parts, strict=True))), found.status

    def jump_acceptance(self, points: np.ndarray, log_posterior: np.ndarray) -> float:
        """The share of jumps that would be accepted from these draws of the posterior."""
        offers = self.places(self._jumps.draw(self._rng, len(points)))[0]
        gain = -offers.potential - self._jumps.log_density(offers.point)
        gain -= log_posterior - self._jumps.log_density(points)
        return float(np.mean(np.log(self._rng.uniform(size=len(points))) < gain))

    def rely_on_jumps(self) -> None:
        """Before the first restart. Where jumps carry a chain far, its trajectories need not."""
        self.depth, self.n_jumps = _DEPTH_BETWEEN_JUMPS, MOST_JUMPS

    def restart(self, points: np.ndarray, covariance: np.ndarray, adapting: int) -> None:
        """Chains at `points` that tune their step size for so many transitions; the mass stays fixed."""
        from numpyro.infer.util import ParamInfo

        def first_state(place: Place, covariance: Array, seed: Array) -> Tree:
            return self._initial(
                ParamInfo(*place),
                adapting,
                step_size=0.2,
                inverse_mass_matrix=covariance,
                adapt_mass_matrix=False,
                dense_mass=True,
                target_accept_prob=self._target_accept,
                max_tree_depth=self.depth,
                trajectory_length=None,
                rng_key=jax.random.PRNGKey(seed),
            )

        started, self._covariance = Direct(first_state, ()), covariance
        places = [Place(*place) for place in zip(*self.places(points)[0], strict=True)]
        self._states = [started(place, covariance, self._rng.integers(2**31)) for place in places]

    def halve_steps(self) -> None:
        """After warm-up, which would undo it."""
        for chain, state in enumerate(self._states):
            shorter = state.adapt_state._replace(step_size=state.adapt_state.step_size / 2)
            self._states[chain] = state._replace(adapt_state=shorter)

    def _run_block(self, state: Tree, jumps: Mixture, inputs: Tree) -> tuple[Tree, Draws]:
        # The mixture is an argument, so that another seed finds the same code in the cache.
        def transition(state: Tree, given: tuple[Array, Place, Array, Array]) -> tuple[Tree, Draws]:
            momentum, offers, log_weights, log_uniforms = given
            origin, state = state.z, self._transition(state._replace(r=momentum))._replace(r=None)
            here = Place(state.z, state.potential_energy, state.z_grad)
            weight, chosen = -here.potential - jumps.log_density(here.point[None])[0], jnp.int32(-1)
            for j in range(MOST_JUMPS):
                accepted = log_uniforms[j] < log_weights[j] - weight
                weight, chosen = jnp.where(accepted, log_weights[j], weight), jnp.where(accepted, j, chosen)
            here = jax.tree.map(lambda new, old: jnp.where(chosen < 0, old, new[chosen]), offers, here)
            statistics = state.diverging, state.num_steps, state.accept_prob, state.energy
            draw = Draws(*here[:2], *statistics, state.adapt_state.step_size, origin, momentum)  # type: ignore[call-arg]
            return state._replace(z=here.point, potential_energy=here.potential, z_grad=here.gradient), draw

        return lax.scan(transition, state, inputs)

    def run(self, count: int, advance: Advance) -> Draws:
        """At least `count` transitions of every chain, in whole blocks."""
        layout, is_new = jax.tree.structure(self._states), []

        def compute() -> list[np.ndarray]:
            is_new.append(True)
            return [*self._run(count, advance), *jax.tree.leaves(self._states)]

        found = self._journal.next_step(self._rng, compute)
        draws, states = Draws(*found[: len(Draws._fields)]), found[len(Draws._fields) :]
        self._states = jax.tree.unflatten(layout, states)
        advance(0 if is_new else draws.potential.size)
        return draws

    def _run(self, count: int, advance: Advance) -> Draws:
        rng, shape = self._rng, (len(self._states), -(-count // BLOCK), BLOCK)
        total, slots = int(np.prod(shape)), np.arange(MOST_JUMPS)
        drawn = self.places(self._jumps.draw(rng, total * self.n_jumps))[0]
        # Every transition has the same number of slots, so that it compiles once; spare ones never win.
        filled = np.arange(total)[:, None] * self.n_jumps + slots % self.n_jumps
        log_weights = (-drawn.potential - self._jumps.log_density(drawn.point))[filled]
        inputs = (
            rng.normal(size=(total, len(self._covariance)))
            @ np.linalg.inv(np.linalg.cholesky(self._covariance)),
            jax.tree.map(lambda x: x[filled], drawn),
            np.where(slots < self.n_jumps, log_weights, -np.inf),
            np.log(rng.uniform(size=filled.shape)),
        )
        inputs = jax.tree.map(lambda x: x.reshape(*shape, *x.shape[1:]), inputs)
        return (self._on_threads if is_on_cpu() else self._in_one_batch)(inputs, shape[1], advance)

    def _in_one_batch(self, inputs: Tree, blocks: int, advance: Advance) -> Draws:
        """`inputs` have the axes (chain, block, transition)."""
        states = jax.tree.map(lambda *parts: np.stack(parts), *self._states)
        (states, jumps), parts = jax.device_put((states, self._jumps)), list[Draws]()
        for block in range(blocks):
            states, draws = self._blocks(states, jumps, jax.tree.map(lambda x, j=block: x[:, j], inputs))
            parts.append(jax.device_get(draws))
            advance(BLOCK * len(self._states))
        states = jax.device_get(states)
        self._states = [jax.tree.map(lambda x, j=j: x[j], states) for j in range(len(self._states))]
        return jax.tree.map(lambda *own: np.concatenate(own, axis=1), *parts)

    def _on_threads(self, inputs: Tree, blocks: int, advance: Advance) -> Draws:
        def one(chain: int, block: int) -> Draws:
            # Plain arrays have no weak types, which would make a second signature to compile.
            state = jax.tree.map(np.asarray, self._states[chain])
            given = jax.tree.map(lambda x: x[chain, block], inputs)
            self._states[chain], draws = self._block(state, self._jumps, given)
            return jax.tree.map(np.asarray, draws)

        is_stopped = False

        def rest_of(chain: int, done: list[Draws]) -> Draws:
            while len(done) < blocks and not is_stopped:
                done.append(one(chain, len(done)))
                advance(BLOCK)
            return jax.tree.map(lambda *parts: np.concatenate(parts), *done)

        # The first block compiles alone, which leaves Python free to import what the diagnostics need.
        with ThreadPoolExecutor(1) as pool:
            first = pool.submit(one, 0, 0)
            load_arviz()
        begun: list[list[Draws]] = [[first.result()], *([] for _ in self._states[1:])]
        advance(BLOCK)
        with ThreadPoolExecutor(core_count()) as pool:
            try:
                chains = list(pool.map(rest_of, range(len(begun)), begun))
            finally:
                is_stopped = True
        return jax.tree.map(lambda *parts: np.stack(parts), *chains)

    def divergence_causes(self, draws: Draws) -> dict[str, float]:
        """How many had each cause, from running divergent trajectories again both ways from their start."""
        chosen = tuple(index[:_MOST_REPLAYED] for index in np.nonzero(draws.diverging))
        count = len(chosen[0])
        if not count:
            return {}
        step = np.r_[draws.step_size[chosen], -draws.step_size[chosen]][:, None]
        here, _ = self.places(np.vstack([draws.origin[chosen]] * 2))
        momentum, causes = np.vstack([draws.momentum[chosen]] * 2), [""] * count

        def energy() -> np.ndarray:
            return np.asarray(here.potential + np.sum(momentum @ self._covariance * momentum, axis=1) / 2)

        start = energy()
        with np.errstate(all="ignore"):
            for _ in range(draws.n_steps[chosen].max()):
                momentum = momentum - step * here.gradient / 2
                here, statuses = self.places(np.nan_to_num(here.point + step * momentum @ self._covariance))
                momentum = momentum - step * here.gradient / 2
                for j in np.flatnonzero(~(energy() - start < _DIVERGED)):
                    cause = Status(statuses[j]).label if statuses[j] else CURVATURE
                    causes[j % count] = causes[j % count] or cause
                if all(causes):
                    break
        each = draws.diverging.sum() / count
        return {cause: float(n * each) for cause, n in Counter(c or CURVATURE for c in causes).items()}
