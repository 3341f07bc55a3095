"""The joint prior of the free parameters, and the unconstrained coordinates that samplers use."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rbcjax.linalg.direct.dispatch import Direct, direct_or_eager
from rbcjax.linalg.direct.keys import split_keys
from rbcjax.parameters.declarations import Parameter
from rbcjax.parameters.parameterised import Parameterised
from rbcjax.parameters.priors import PowerDensity, Prior
from rbcjax.parameters.region import Bounds, Region
from rbcjax.parameters.space import Params
from rbcjax.runtime.arrays import AnyArray
from rbcjax.runtime.errors import ModelError, require_known
from rbcjax.runtime.notes import Note

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

Priors: TypeAlias = Mapping[str, "Prior | Distribution"]


def _support(name: str, prior: Any) -> tuple[float, float]:
    if isinstance(prior, Prior):
        return prior.support
    if not hasattr(prior, "log_prob") or prior.shape() != () or prior.is_discrete:
        remedy = "Give a continuous NumPyro distribution of one number, or a Prior."
        raise ModelError(f"The prior of {name} is {prior!r}.", remedy)
    ends = getattr(prior.support, "lower_bound", -math.inf), getattr(prior.support, "upper_bound", math.inf)
    return float(ends[0]), float(ends[1])


def _without_own_support(parameter: Parameter) -> tuple[float, float] | None:
    """Its bounds, less those that come only from a prior that is being replaced."""
    if not (isinstance(parameter.prior, Prior) and parameter.bounds):
        return None
    (lower, upper), (low, high) = parameter.bounds, parameter.prior.support
    return parameter.lower if lower == low else lower, parameter.upper if upper == high else upper


def _poles(prior: "Prior | Distribution") -> list[float]:
    """The ends of the support at which the density is infinite."""
    if isinstance(prior, Prior):
        return prior.poles
    shapes = {"concentration1": 0.0, "concentration0": 1.0, "concentration": 0.0}
    is_known = type(prior).__name__ in ("Beta", "Kumaraswamy", "Gamma", "Chi2", "Weibull")
    return [end for shape, end in shapes.items() if is_known and getattr(prior, shape, 1) < 1]


def _without_tails(name: str, parameter: Parameter, lower: float, upper: float) -> tuple[float, float]:
    """The range that `prior_trunc` leaves. An end with an infinite density stays, so that it is reported."""
    prior, tail = parameter.prior, parameter.prior_trunc
    if not tail:
        return lower, upper
    if not (isinstance(prior, Prior) and 0 < tail < 0.5):
        remedy = "Give a Prior, and a probability between 0 and 0.5."
        raise ModelError(f"The prior of {name} cannot be truncated by prior_trunc = {tail:g}.", remedy)
    if lower not in prior.poles:
        lower = max(lower, prior.quantile(tail))
    if upper not in prior.poles:
        upper = min(upper, prior.quantile(1 - tail))
    if not lower < upper:
        raise ModelError(
            f"The bounds of {name} lie in a tail of its prior, which prior_trunc = {tail:g} cuts off.",
            "Change the bounds or the prior, or set prior_trunc = 0.",
        )
    return lower, upper


def _distribution(prior: "Prior | Distribution") -> "Distribution":
    return prior.distribution() if isinstance(prior, Prior) else prior


def _is_dirichlet(prior: Any, count: int) -> bool:
    from numpyro.distributions import Dirichlet

    return isinstance(prior, Dirichlet) and prior.shape() == (count,)


def _log_densities(densities: Sequence[PowerDensity], values: Array) -> Array:
    """All at once, which is quicker to trace and to run than a distribution for each."""
    constant, shift, width, power, power_of_rest, rate, exponent = np.reshape(densities, (-1, 7)).T
    z = (values - shift) / width
    # A term that a shape does not have is taken where it and its derivative are finite.
    logs = power * jnp.log(jnp.where(power != 0, z, 1))
    logs += power_of_rest * jnp.log1p(-jnp.where(power_of_rest != 0, z, 0))
    return constant + logs - rate * jnp.where(rate != 0, z, 1) ** exponent


@partial(direct_or_eager, static_argnums=0)
def _on_grid(density: PowerDensity, values: Array) -> Array:
    return jax.vmap(partial(_log_densities, [density]))(values[:, None])[:, 0]


def _truncation_notes(name: str, distribution: "Distribution", lower: float, upper: float) -> list[Note]:
    draws = np.asarray(distribution.sample(jax.random.key(0), (4000,)))
    if (lost := np.mean((draws < lower) | (draws > upper))) < 0.01:
        return []
    cause = (
        f"The bounds of {name}, {lower:g} to {upper:g}, cut off about {lost:.0%} of the prior given for it."
    )
    return [Note("prior-truncated", cause, "--bounds replaces the model's bounds.")]


class JointPrior:
    """Independent priors. As in Dynare, bounds cut a density off and do not rescale it.

    A parameter with bounds and no prior is uniform between them, and weights are uniform on their simplex.
    """

    def __init__(
        self,
        model: Parameterised,
        params: Params | None,
        free: str | Iterable[str] | None,
        bounds: Bounds | None,
        priors: Priors | None,
        cuts_tails: bool = True,
    ) -> None:
        model.origin.require_fit_for("prior")
        space, given = model.parameters, dict(priors or {})
        require_known(given, [*space, *space.simplexes], "free parameter")
        free_names = space.expand(model.free if free is None else free)
        released = {n: _without_own_support(space[n]) for n in given if n in free_names}
        loose = Region(
            model, params, free, {n: ends for n, ends in released.items() if ends} | dict(bounds or {})
        )
        names = [space.names[j] for j in loose.singles]
        groups = [g for g, members in space.simplexes.items() if len(set(members) & set(loose.names)) > 1]
        require_known(given, [*names, *groups], "free parameter")
        # What the caller gave, by which the same prior can be set up again.
        self.given_priors = given
        self.given_bounds = dict(bounds or {})
        self.cuts_tails = cuts_tails
        # By single parameter, its prior before the bounds cut it.
        self.declared: dict[str, Prior | Distribution] = {}
        narrowed, self.notes = {}, list[Note]()
        # By parameter, the ends of its range at which the density is infinite.
        self.poles: dict[str, list[float]] = {}
        for name, lower, upper in zip(names, loose.lower, loose.upper, strict=True):
            prior = given.get(name, space[name].prior)
            if prior is None and math.isinf(upper - lower):
                remedy = f"Give one, as in --prior '{name}=normal(0.5,0.1)', or bounds for a uniform one."
                raise ModelError(f"{name} has no prior.", remedy)
            prior = Prior("uniform", lower=lower, upper=upper) if prior is None else prior
            self.declared[name] = prior
            low, high = _support(name, prior)
            narrowed[name] = max(low, lower), min(high, upper)
            if poles := [end for end in narrowed[name] if end in _poles(prior)]:
                self.poles[name] = poles
            if name in given and name not in (bounds or ()) and narrowed[name] != (low, high):
                self.notes += _truncation_notes(name, _distribution(prior), *narrowed[name])
        # A prior or bounds that the user gives replace the model's, and its truncation with them.
        declared = [name for name in names if name not in given and name not in (bounds or ())]
        truncated = {
            name: _without_tails(name, space[name], *narrowed[name]) for name in declared if cuts_tails
        }
        self.region = region = Region(model, params, free, narrowed).narrowed(truncated)
        has_lower, has_upper = np.isfinite(region.lower), np.isfinite(region.upper)
        self._has_end = has_lower | has_upper
        self._is_interval = has_lower & has_upper
        self._anchor = np.where(has_lower, region.lower, np.where(has_upper, region.upper, 0))
        self._sign = np.where(has_upper & ~has_lower, -1.0, 1.0)
        self.groups = []
        for name, positions in zip(groups, region.groups, strict=True):
            members, prior = (
                space.positions(space.simplexes[name]),
                given.get(name, space.simplex_priors[name]),
            )
            if prior is not None and not _is_dirichlet(prior, len(members)):
                raise ModelError(
                    f"The prior of {name} is not valid.", f"Give a Dirichlet of {len(members)} weights."
                )
            concentration = np.ones(len(members)) if prior is None else np.asarray(prior.concentration, float)
            self.groups.append(concentration[np.isin(members, positions)])

    def __getstate__(self) -> dict[str, Any]:
        """A copy compiles its own functions, which cannot be pickled."""
        compiled = ("at_points", "to_points", "_samplers")
        return {name: value for name, value in vars(self).items() if name not in compiled}

    @cached_property
    def singles(self) -> list["Distribution"]:
        """The priors of the single parameters as NumPyro's distributions, which take a while to import."""
        return [*map(_distribution, self.declared.values())]

    def log_density(self, vector: Array) -> Array:
        region = self.region
        priors = dict(zip(region.singles.tolist(), self.declared.values(), strict=True))
        densities = {j: prior.density() for j, prior in priors.items() if isinstance(prior, Prior)}
        total = _log_densities([*densities.values()], vector[np.array([*densities], int)]).sum()
        total += sum(prior.log_prob(vector[j]) for j, prior in priors.items() if not isinstance(prior, Prior))
        for alpha, group, mass in zip(self.groups, region.groups, region.masses, strict=True):
            total += math.lgamma(alpha.sum()) - sum(map(math.lgamma, alpha)) - (len(group) - 1) * np.log(mass)
            total += (alpha[alpha != 1] - 1) @ jnp.log(vector[group[alpha != 1]] / mass)
        lower, upper = region.limits()
        return jnp.where(jnp.all((vector >= lower) & (vector <= upper)), total, -jnp.inf)

    def density_of(self, name: str, values: np.ndarray) -> np.ndarray:
        """That of a single parameter's prior, at values within its support."""
        prior = self.declared[name]
        if not isinstance(prior, Prior):
            return np.exp(np.asarray(prior.log_prob(values)))
        return np.asarray(np.exp(_on_grid(prior.density(), values)))

    @cached_property
    def _samplers(self) -> list[Callable[[Array, tuple[int]], Array]]:
        return [direct_or_eager(prior.sample, 1) for prior in self.singles]

    def draw(self, key: Array, count: int) -> np.ndarray:
        """Vectors from the priors before bounds cut them."""
        region, vectors = self.region, np.tile(self.region.base, (count, 1))
        keys = split_keys(key, len(self.singles) + 1)
        for sampler, position, prior_key in zip(self._samplers, region.singles, keys[1:], strict=True):
            vectors[:, position] = sampler(prior_key, (count,))
        rng = np.random.default_rng(np.asarray(jax.random.key_data(keys[0])))
        for alpha, group, mass in zip(self.groups, region.groups, region.masses, strict=True):
            vectors[:, group] = mass * rng.dirichlet(alpha, count)
        return vectors

    def to_vector(self, point: Array) -> tuple[Array, Array]:
        """From unconstrained coordinates: the vector, and the log of the map's Jacobian.

        An interval takes a logistic, a half-line an exponential, and weights a softmax.
        """
        region, count = self.region, len(self.declared)
        u, has_end = point[:count], self._has_end
        width = np.where(self._is_interval, region.upper - self._anchor, 1)
        stretched = self._sign * jnp.exp(jnp.where(has_end & ~self._is_interval, u, 0))
        offset = jnp.where(self._is_interval, width * jax.nn.sigmoid(u), jnp.where(has_end, stretched, u))
        log_derivatives = np.log(width) + jax.nn.log_sigmoid(u) + jax.nn.log_sigmoid(-u)
        log_jacobian = jnp.where(self._is_interval, log_derivatives, u * has_end).sum()
        vector = jnp.asarray(region.base).at[region.singles].set(self._anchor + offset)
        for group, mass in zip(region.groups, region.masses, strict=True):
            logs = jax.nn.log_softmax(jnp.append(point[count : count + len(group) - 1], 0.0))
            vector = vector.at[group].set(mass * jnp.exp(logs))
            log_jacobian += logs.sum() + (len(group) - 1) * np.log(mass)
            count += len(group) - 1
        return vector, log_jacobian

    def to_point(self, vector: Array) -> Array:
        region = self.region
        has_end = self._has_end
        values = vector[region.singles]
        logs = jnp.log(jnp.where(has_end, self._sign * (values - self._anchor), 1))
        logs -= jnp.log(jnp.where(self._is_interval, np.nan_to_num(region.upper, posinf=0) - values, 1))
        ratios = [jnp.log(vector[group[:-1]] / vector[group[-1]]) for group in region.groups]
        return jnp.concatenate([jnp.where(has_end, logs, values), *ratios])

    def at_point(self, point: Array) -> tuple[Array, Array]:
        """The vector, and the prior's log density in unconstrained coordinates."""
        vector, log_jacobian = self.to_vector(point)
        return vector, self.log_density(vector) + log_jacobian

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The free parameters at points with axes (chain, draw, coordinate)."""
        vectors = np.array([self.at_points(chain)[0] for chain in points])
        return {name: vectors[..., self.region.space.names.index(name)] for name in self.region.names}

    @cached_property
    def at_points(self) -> Callable[[AnyArray], tuple[Array, Array]]:
        return Direct(jax.vmap(self.at_point), ())

    @cached_property
    def to_points(self) -> Callable[[AnyArray], Array]:
        return Direct(jax.vmap(self.to_point), ())
