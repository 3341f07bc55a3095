"""What every inference method needs of an objective."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from rbcjax.data.dates.calendar import periods_per_year
from rbcjax.linalg.direct.dispatch import Direct
from rbcjax.objectives.data_checks import data_remarks
from rbcjax.objectives.observations import Observations
from rbcjax.objectives.observed_series import NEEDS_ITS_OBSERVATIONS, Data, matched
from rbcjax.objectives.treatment import Treatment
from rbcjax.objectives.trends import detrended
from rbcjax.parameters.parameterised import Parameterised
from rbcjax.parameters.space import Params
from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.errors import SolutionError, counted, listing
from rbcjax.runtime.notes import Note
from rbcjax.runtime.status import Status
from rbcjax.solvers.orders import order_text
from rbcjax.statespace.bands import QUARTERLY, fourier_frequencies
from rbcjax.statespace.linear_system import LinearSystem
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.specification import Specification, first_failure, require_model

SMOOTHING_WIDTH = 7


class Evaluation(NamedTuple):
    """It holds JAX arrays inside compiled code, and NumPy arrays once a batch has been collected."""

    value: Tree
    status: Tree
    # The value's parts, such as one for each frequency.
    terms: Tree
    # With the shocks scaled by s, a likelihood changes by -n_terms log s - quadratic (1/s² - 1) / 2.
    quadratic: Tree
    n_terms: Tree


# (parameter vector, the data's arrays) -> Evaluation. Equal kernels share their compiled code,
# so one compilation serves every band, every choice of free parameters and every replicate.
Kernel = Callable[[Array, Tree], Evaluation]


def checked_evaluation(model: Parameterised, vector: Array, evaluation: Evaluation) -> Evaluation:
    """The last checks of every kernel: any failure leaves -inf and its status."""
    status = first_failure(evaluation.status, jnp.isfinite(evaluation.value), Status.SINGULAR)
    status = jnp.where(model.parameters.contains(vector), status, Status.OUT_OF_BOUNDS)
    value = jnp.where(status == Status.OK, evaluation.value, -jnp.inf)
    return evaluation._replace(value=value, status=status.astype(jnp.int32))


def with_gradient(kernel: Kernel, vector: Array, arrays: Tree) -> tuple[Evaluation, Array]:
    """The evaluation and its gradient, which is zero where it failed."""

    def value_first(vector: Array) -> tuple[Array, Evaluation]:
        evaluation = kernel(vector, arrays)
        return evaluation.value, evaluation

    gradient, evaluation = jax.grad(value_first, has_aux=True)(vector)
    return evaluation, jnp.where(evaluation.status == Status.OK, gradient, 0)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _guarded(kernel: Kernel, vector: Array, arrays: Tree) -> tuple[Array, Array]:
    return kernel(vector, arrays)[:2]


@_guarded.defjvp
def _guarded_jvp(kernel: Kernel, primals: tuple[Array, Tree], tangents: tuple[Array, Tree]) -> Tree:
    """Keeps a failed point's NaNs away from a parameter that it shares with its neighbours."""
    evaluation, gradient = with_gradient(kernel, *primals)
    return evaluation[:2], (gradient @ tangents[0], np.zeros((), jax.dtypes.float0))


guarded = jax.jit(_guarded, static_argnums=0)
_with_gradient = Direct(with_gradient)


def _with_other_model(part: Any, old: Parameterised, new: Parameterised) -> Any:
    """An attribute of an objective, in which a kernel, or a kernel's filter, has the new model."""
    if isinstance(part, Parameterised) and part == old:
        return new
    for name in ("model", "filter"):
        if is_dataclass(part) and (inner := getattr(part, name, None)) is not None:
            changed = _with_other_model(inner, old, new)
            if changed is not inner:
                return replace(part, **{name: changed})  # type: ignore[type-var]
    return part


@runtime_checkable
class Objective(Protocol):
    """A pure function of parameters, larger for a better fit, and -inf wherever the model fails.

    `objective(params)` takes a dict of the values that differ from the model's defaults, and works under
    `jit`, `grad`, `hessian` and `vmap`. Every method of estimation takes any objective.

    Args:
        model: What is fitted.
        data: Series named after the model's variables, as `load_data` returns them.
        observables: Which of them to use.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "demean(dlog(realgdp))"})
        >>> objective: rbc.Objective = rbc.Whittle(rbc.load_model("rbc"), data)
        >>> bool(jax.grad(objective)({"sigma": 0.005})["sigma"] > 0)
        True
    """

    method: str
    # How results name the value.
    value_name: str
    kernel: Kernel
    arrays: Tree
    model: Parameterised
    observations: Observations = Observations(pd.DataFrame())
    observables: tuple[str, ...]
    per_year: int = QUARTERLY
    notes: list[Note]
    # Gives the terms, if `kernel` is a faster form that does not.
    terms_kernel: Kernel | None = None
    is_likelihood: bool = True
    # Whether it takes constant series, and applies the model's observation trends itself.
    takes_any_series: bool = False
    # Whether it can allow for omitted periods, scaled shocks and errors in single observations.
    takes_treatment: bool = False
    # Whether outliers and changing volatility have been looked for. In a clean sample no treatment is needed.
    is_robust: bool = False

    def __init__(self, model: Specification, data: Data, observables: str | Iterable[str] | None) -> None:
        model, sample = matched(model, data, observables, self.takes_any_series)
        if not self.takes_treatment:
            sample.require_no_treatment(f"The {self.value_name}")
        self.model = model
        self.observations = sample if self.takes_any_series else detrended(model, sample)
        if not self.observations.is_plain:
            self.data.attrs[NEEDS_ITS_OBSERVATIONS] = True
        self.observables = tuple(self.data.columns)
        self.per_year = periods_per_year(self.data.index)
        self.notes = [*model.notes, *self.observations.notes]
        unused = [name for name in model.observables if name not in self.observables]
        if unused and model.origin.has_stated_observables:
            cause = f"These variables of varobs are left out, and their data are not used: {listing(unused)}."
            self.notes.append(Note("observables-left-out", cause, "Give each one a column, or an --observe."))

    @property
    def data(self) -> pd.DataFrame:
        """The series of the `observations`."""
        return self.observations.series

    @data.setter
    def data(self, series: pd.DataFrame) -> None:
        is_first = self.observations is Objective.observations
        self.observations = Observations.of(series) if is_first else self.observations.with_series(series)

    @property
    def treatment(self) -> Treatment | None:
        """How a likelihood treats an unruly sample, if it does."""
        return self.observations.treatment

    @property
    def is_costly(self) -> bool:
        """Whether one evaluation takes milliseconds however small the model, so a search should make few."""
        return self.model.is_costly

    @property
    def is_discontinuous(self) -> bool:
        """Whether its value can jump as the parameters move."""
        return self.model.can_jump

    def holding(self, vector: np.ndarray, moving: Iterable[str]) -> Self:
        """The same objective, for code in which all but the `moving` parameters stay as in `vector`."""
        return self._with_model(self.model.holding(vector, moving))

    def _with_model(self, model: Parameterised) -> Self:
        if model is self.model:
            return self
        changed = copy.copy(self)
        for name, part in vars(self).items():
            vars(changed)[name] = _with_other_model(part, self.model, model)
        return changed

    @property
    def n_obs(self) -> int:
        return len(self.data)

    @property
    def has_spectrum(self) -> bool:
        """Whether the data are modelled as stationary, so that spectra can be compared."""
        return self.is_likelihood

    def __call__(self, params: Params | None = None) -> Array:
        return self.with_status(params)[0]

    def with_status(self, params: Params | None = None) -> tuple[Array, Array]:
        """The value, and the code of its `Status`."""
        kernel = self.holding(self.model.parameters.defaults, self.model.named_in(params)).kernel
        value, status = guarded(kernel, self.model.parameters.vector(params), self.arrays)
        return value, status

    def value_and_gradient(
        self, vector: np.ndarray, free: Iterable[str] | None = None
    ) -> tuple[float, np.ndarray]:
        """At one parameter vector; a failure is an error that explains it.

        If `free` is given, only the gradient's entries for those parameters can be relied on.
        """
        kernel = self.holding(vector, self.model.parameters if free is None else free).kernel
        evaluation, gradient = _with_gradient(kernel, vector, self.arrays)
        if evaluation.status.item() != Status.OK:
            raise self.failure(vector, Status(evaluation.status.item()))
        return evaluation.value.item(), np.asarray(gradient)

    def rescaled_data(self) -> pd.DataFrame:
        """The data as they can be set beside the model's spectrum."""
        return self.data

    def smoothed_cross_periodogram(self, width: int = SMOOTHING_WIDTH) -> np.ndarray:
        """The centred mean of `width` ordinates, with axes (frequency, variable, variable)."""
        data = self.rescaled_data()
        centred = (data - data.mean()).fillna(0).to_numpy()
        transform = np.fft.fft(centred, axis=0) / np.sqrt(2 * np.pi * data.count().to_numpy())
        around = transform[
            (np.arange(len(centred) // 2 + 1)[:, None] + np.arange(width) - width // 2) % len(centred)
        ]
        return np.asarray(around.mT @ around.conj() / width)

    def smoothed_periodogram(self) -> pd.DataFrame:
        """The centred mean of seven ordinates around the circle; a gap counts as the mean."""
        index = pd.Index(fourier_frequencies(len(self.data)), name="frequency")
        return pd.DataFrame(
            np.einsum("fii->fi", self.smoothed_cross_periodogram()).real, index, self.data.columns
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model.name} on {self.describe_data()}>"

    def heading(self, value: float) -> list[str]:
        """Two lines that say what was fitted to what, and give `value` its name."""
        return [
            f"{self.model.name}{order_text(self.model)} on {self.describe_data()}",
            f"{self.describe()}: {value:.4f}",
        ]

    def describe_data(self) -> str:
        index = self.data.index
        dates = f", {index[0]} to {index[-1]}" if isinstance(index, pd.PeriodIndex) else ""
        return f"{', '.join(self.observables)}{dates} ({self.n_obs} observations)"

    def describe(self) -> str:
        """The method and its options, in a few words."""
        return self.value_name

    def observed_system(self, vector: np.ndarray) -> LinearProcess:
        """The process of the observables, or an error that says why this objective cannot use it."""
        return require_model(self.model).stationary(vector, self.observables)

    def failure(self, vector: np.ndarray, status: Status) -> SolutionError:
        """The error that explains a status other than OK."""
        try:
            system = self.observed_system(vector)
        except SolutionError as error:
            return error
        if status == Status.NONSTATIONARY:
            return self._new_unit_root()
        effects = np.asarray(
            system.shock_factor if isinstance(system, LinearSystem) else system.impulse_responses()
        )
        n_shocks = np.count_nonzero(effects.reshape(-1, len(system.shocks)).any(axis=0))
        n_errors = np.count_nonzero(system.measurement_std)
        tally = (
            f" There are {counted(len(self.observables), 'observable')}, and {counted(n_shocks, 'shock')} "
            f"and {counted(n_errors, 'measurement error')} with a variance of their own."
        )
        return SolutionError(self._singularity(vector) + tally, status.advice, status)

    def _new_unit_root(self) -> SolutionError:
        return SolutionError(
            "The model has a unit root here, but none at its default parameter values.",
            "Make these values its defaults, with model.with_values(...).",
            Status.NONSTATIONARY,
        )

    def require_identifiable(self, free: tuple[str, ...], dimension: int) -> None:
        """Raise if no data could pin down so many parameters."""
        return

    def _singularity(self, vector: np.ndarray) -> str:
        return f"The {self.value_name} is not finite at these parameter values."

    def starting_points(self, arrays: Tree) -> list[np.ndarray]:
        """Quick estimates from the data in `arrays`."""
        return []

    def normalised(self) -> tuple[Objective, float]:
        """The objective on the scale at which inference holds, and what this one is as a multiple of it."""
        return self, 1.0

    def approximation_remarks(self, vector: np.ndarray, biases: Mapping[str, float]) -> list[Note]:
        """Where the objective is a poor approximation; `biases` are its estimates', in standard errors."""
        return []

    def remarks(self, vector: np.ndarray) -> list[Note]:
        """What a reader should know about the fit at these values."""
        return (
            [] if self.data.empty else data_remarks(require_model(self.model), self.data, vector, self.method)
        )

    def accuracy_notes(self, vector: np.ndarray) -> list[Note]:
        """Where the model's grid or horizon is too short for these series."""
        return self.model.accuracy_notes(vector, self.observables)
