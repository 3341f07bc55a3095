"""The Kullback-Leibler distance between two spectra, and the power it implies (Qu and Tkachenko 2017)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.diagnostics.frequency_grids import FINE, ROUGH, SETTLED, plotted_frequencies
from rbcjax.diagnostics.identification.problem import as_observed
from rbcjax.parameters.space import Params
from rbcjax.runtime import defaults, limits
from rbcjax.runtime.errors import ModelError, RbcjaxError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.solvers.orders import require_first_order
from rbcjax.statespace.bands import Band, BandLike, band_or_all, per_year_of, standard_parts
from rbcjax.statespace.quadrature import band_nodes
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.spectral_factors import is_singular, spectral_factor, square_factor
from rbcjax.statespace.system import StateSpace
from rbcjax.statespace.time_domain_model import TimeDomainModel, require_time_domain

# It would take a billion observations to notice a distance this small.
EQUIVALENT = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class Distance(Reportable):
    """What `distance` and `nearest_point` return. f is the first spectrum, and h the other.

    Attributes:
        names: Those of the two models.
        params: The first model's parameters.
        other_params: The other's.
        observables: The series that are compared.
        band: Their frequencies that are compared.
        per_year: The number of periods in a year.
        length: The sample length for which the power is shown.
        kl: KL(f, h) for one observation: the expected log likelihood ratio if f is true.
        variance: V(f, h), that ratio's variance.
        reverse_kl: KL(h, f).
        reverse_variance: V(h, f).
        by_band: The part of `kl` from each band.
        density: The same by frequency.
        radius: After a search within one model, the least relative change that was allowed.
        is_searched: Whether the other point was found by `nearest_point`.
        notes: What a reader should know.

    Examples:
        >>> apart = rbc.distance(rbc.load_model("rbc"), other_params={"sigma": 0.02})
        >>> bool(apart.power(100) > apart.power(10))
        True
    """

    names: tuple[str, str]
    params: dict[str, float]
    other_params: dict[str, float]
    observables: tuple[str, ...]
    band: Band
    per_year: int
    length: int
    kl: float
    variance: float
    reverse_kl: float
    reverse_variance: float
    by_band: pd.Series
    density: pd.Series
    radius: float | None
    is_searched: bool
    notes: list[Note]

    @property
    def is_equivalent(self) -> bool:
        """Whether the two have the same spectrum on the band."""
        return self.kl < EQUIVALENT

    def power(self, length: int | None = None, level: float = 0.05) -> float:
        """The asymptotic power of the best test of the first model, when the other is true.

        Args:
            length: The number of observations.
            level: The test's size.

        Returns:
            The probability that it rejects. No other test of that size does better.
        """
        from scipy.special import ndtr, ndtri

        if not 0 < level < 1:
            raise RbcjaxError(f"The level is {level}.", "Give a probability, such as 0.05.")
        root = np.sqrt(limits.LENGTH.check(self.length if length is None else length))
        if self.is_equivalent:
            return level
        critical = -root * self.kl + ndtri(1 - level) * np.sqrt(self.variance)
        return max(float(ndtr((root * self.reverse_kl - critical) / np.sqrt(self.reverse_variance))), level)


def regular_factor(system: StateSpace, name: str, frequencies: np.ndarray) -> np.ndarray:
    if is_singular(factor := spectral_factor(system, frequencies)):
        raise ModelError(
            f"Stochastic singularity: {name} ties {listing(system.variables, 8)} together exactly, so its "
            "distance from any other spectrum is infinite.",
            "Compare fewer --observables, or add --measurement-error.",
        )
    return square_factor(factor)


def _integrands(systems: list[StateSpace], names: tuple[str, str], frequencies: np.ndarray) -> np.ndarray:
    """KL(f,h), V(f,h), KL(h,f) and V(h,f) as densities on (0, π), from the eigenvalues of h⁻¹f."""
    first, other = (regular_factor(*pair, frequencies) for pair in zip(systems, names, strict=True))
    logs = 2 * np.log(np.linalg.svd(np.linalg.solve(other, first), compute_uv=False))
    terms = [term for own in (logs, -logs) for term in (np.expm1(own) - own, np.expm1(own) ** 2)]
    return np.asarray(np.sum(terms, axis=2) / (2 * np.pi))


def fitted_to(other: Specification, system: StateSpace) -> TimeDomainModel:
    """The other model, or an ARMA or VAR, for this system's series."""
    other = require_time_domain(other, "A distance")
    require_first_order(other, "A distance")
    deviations = np.sqrt(np.diag(system.autocovariances(0)[0])).tolist()
    other = other.for_series(dict(zip(system.variables, deviations, strict=True)))
    require_known(system.variables, other.variables, f"variable of {other.name}")
    return other


def distance(
    model: Specification,
    other: Specification | None = None,
    *,
    params: Params | None = None,
    other_params: Params | None = None,
    observables: str | Iterable[str] | None = None,
    band: BandLike | None = None,
    length: int = defaults.EXPECTED_LENGTH,
) -> Distance:
    """How far apart two models, or two points of one model, are on a band of frequencies.

        KL(f, h) = (1/4π) ∫ [tr(h⁻¹f) - log det(h⁻¹f) - n] dω

    Args:
        model: The model whose spectrum is f.
        other: The model whose spectrum is h; by default the same one.
        params: The first model's values, where they differ from its defaults.
        other_params: The other's. Within one model, where they differ from the first point.
        observables: The series that would be observed; by default the first model's.
        band: Use only these frequencies: 'low', 'business-cycle', 'high', or periods (6, 32).
        length: The sample length for which the power is shown.

    Returns:
        The distance, where it comes from, and the power of the best test.

    Examples:
        >>> rbc.distance(rbc.load_model("rbc"), rbc.load_model("time-to-build")).is_equivalent
        False
    """
    limits.EXPECTED_LENGTH.check(length)
    model, series = as_observed(model, observables)
    vector, per_year = model.parameters.checked(params), per_year_of(model)
    systems = [model.stationary(vector, series)]
    if other is None:
        changes = model.parameters.by_member(other_params)
        other, other_vector = model, model.parameters.checked(model.parameters.named(vector) | changes)
    else:
        other = fitted_to(other, systems[0])
        other_vector = other.parameters.checked(other_params)
    systems.append(other.stationary(other_vector, series))
    names, used = (model.name, other.name), band_or_all(band, per_year)

    def integrals(panels: int, order: int) -> pd.DataFrame:
        nodes = {p.name: band_nodes(*p.frequencies, panels, order) for p in standard_parts(used, per_year)}
        return pd.DataFrame({name: _integrands(systems, names, x) @ w for name, (x, w) in nodes.items()})

    parts, notes = integrals(*FINE), []
    totals = parts.sum(axis=1).to_numpy()
    if np.any(np.abs(totals - integrals(*ROUGH).sum(axis=1)) > SETTLED * totals + EQUIVALENT):
        cause = (
            "One spectrum all but vanishes at a frequency where the other does not. The distance is then "
            "unbounded or nearly so, and the formula for the power does not hold."
        )
        notes.append(
            Note("no-power", cause, "Leave that frequency out with --band, or add --measurement-error.")
        )
        totals = totals * [1, np.nan, 1, np.nan]
    plotted = plotted_frequencies(used)
    return Distance(
        names,
        model.parameters.named(vector),
        other.parameters.named(other_vector),
        series,
        used,
        per_year,
        length,
        kl=float(totals[0]),
        variance=float(totals[1]),
        reverse_kl=float(totals[2]),
        reverse_variance=float(totals[3]),
        by_band=parts.iloc[0].rename("distance").rename_axis("band"),
        density=pd.Series(_integrands(systems, names, plotted.to_numpy())[0], plotted),
        radius=None,
        is_searched=False,
        notes=notes,
    )
