"""The base class for a model that gives its linear process directly, with no equations to solve."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.model.definition import Names, dry_run, parameter_names, require_distinct
from rbcjax.model.equations import Values
from rbcjax.parameters.declarations import Declaration
from rbcjax.parameters.space import ParameterSpace, Params, as_names
from rbcjax.runtime import limits
from rbcjax.runtime.errors import ModelError, SolutionError, listing, require_known
from rbcjax.runtime.status import Status
from rbcjax.statespace.bands import QUARTERLY
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel


class ProcessModel(TimeDomainModel):
    """A model of your own kind. A subclass defines `process`, from the parameters to a `LinearProcess`.

    With a `MovingAverage`, every likelihood, test and output takes it. With your own kind of process, it can
    be estimated and sampled with `Whittle`, and tested by frequency.

    Args:
        variables: The names of the process's series.
        shocks: The names of its shocks.
        parameters: Each a number, a `Parameter` or a `Simplex`.
        free: The parameters that are estimated by default; by default all.
        scales: The parameters that, multiplied by one number, multiply every series by it. A search is
            quicker if it knows them.
        per_year: The number of the model's periods in a year.
        name: What results call it.

    Examples:
        >>> class News(rbc.ProcessModel):
        ...     def process(self, p):
        ...         return rbc.MovingAverage(p.sigma * p.decay ** np.arange(40), self.variables, self.shocks)
        >>> model = News(variables="y", shocks="news", parameters={"sigma": 1.0, "decay": 0.5})
        >>> model.simulate(200, {"decay": 0.8}).shape
        (200, 1)
    """

    def __init__(
        self,
        *,
        variables: str | Iterable[str],
        shocks: str | Iterable[str],
        parameters: Mapping[str, Declaration],
        free: str | Iterable[str] | None = None,
        scales: str | Iterable[str] = (),
        per_year: int = QUARTERLY,
        name: str | None = None,
    ) -> None:
        self.name = name or type(self).__name__
        self.variables = as_names(variables)
        self.observables = self.variables
        self.shocks = as_names(shocks)
        require_distinct(self.variables)
        require_distinct(self.shocks)
        self.parameters = ParameterSpace(parameters)
        self.free = self.parameters.expand(self.parameters if free is None else free)
        self.per_year = limits.PER_YEAR.check(per_year)
        self._scales = as_names(scales)
        require_known(self._scales, self.parameters, "parameter")

    @abstractmethod
    def process(self, p: Names) -> LinearProcess:
        """The process at the parameters `p`, such as a `MovingAverage`. Write it with jax.numpy.

        Where the model has no solution, return NaN in any of its arrays.
        """

    def _checked_process(self, values: Values) -> LinearProcess:
        process = self.process(parameter_names(values, self.parameters))
        if not isinstance(process, LinearProcess):
            raise ModelError(
                f"{self.name}.process returned a {type(process).__name__}.",
                "Return a LinearProcess, such as MovingAverage(responses, self.variables, self.shocks).",
            )
        if (process.variables, process.shocks) != (self.variables, self.shocks):
            raise ModelError(
                f"{self.name}.process has other variables or shocks than the model declares.",
                f"Give it the variables {listing(self.variables)}, and the shocks {listing(self.shocks)}.",
            )
        return process

    def system(self, vector: Array) -> tuple[StateSpace, Array]:
        process = self._checked_process(dict(zip(self.parameters, jnp.unstack(vector), strict=True)))
        is_finite = jnp.array([jnp.isfinite(array).all() for array in jax.tree.leaves(process)]).all()
        status = jnp.where(is_finite, Status.OK, Status.NO_STABLE_SOLUTION).astype(jnp.int32)
        return cast(StateSpace, process), status

    @property
    def has_state_space(self) -> bool:
        return False

    @cached_property
    def has_time_domain(self) -> bool:
        return isinstance(
            jax.eval_shape(self.for_estimation().system, self.parameters.defaults)[0], MovingAverage
        )

    def for_estimation(self) -> Self:
        """A mistake in `process` shows here, before anything compiles."""
        dry_run(self._checked_process, self.parameters)
        return self

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        cause = f"The process of {self.name} is not finite at these parameter values."
        return SolutionError(cause, "Bound the parameters to where it exists.", status)

    @cached_property
    def with_error(self) -> tuple[str, ...]:
        """The variables that have a measurement error at the default values."""
        errors = np.asarray(self.compiled_process(self.parameters.defaults)[0].measurement_std)
        return tuple(name for name, error in zip(self.variables, errors, strict=True) if error)

    @property
    def scale_parameters(self) -> tuple[str, ...]:
        return self._scales

    def simulate(self, length: int, params: Params | None = None, seed: int = 0) -> pd.DataFrame:
        """A stationary sample, with a column for each variable."""
        process = self.for_estimation().solved(self.parameters.checked(params))
        path = np.asarray(process.simulate(jax.random.key(limits.SEED.check(seed)), length))
        return pd.DataFrame(path, pd.RangeIndex(length, name="period"), list(self.variables))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {listing(self.variables)}>"
