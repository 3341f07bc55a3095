"""Watson's (1993) measure of fit: the smallest error that would reconcile a model's spectrum with the data's.

With f_x = C_x C_x* for the model, f_y = C_y C_y* for the data, and C_y* W C_x = U S V*, that error has the
factor C_y - C_x V U*, and its weighted trace is tr(W f_x) + tr(W f_y) - 2 Σ S.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rbcjax.data.dates.calendar import periods_per_year
from rbcjax.diagnostics.frequency_grids import FINE, plotted_frequencies
from rbcjax.moments.filters import Filter
from rbcjax.moments.moments import Moments
from rbcjax.objectives.observed_series import Data, matched, without_gaps
from rbcjax.objectives.trends import detrended
from rbcjax.parameters.space import Params, as_number
from rbcjax.runtime import limits
from rbcjax.runtime.errors import DataError, RbcjaxError, listing, require_known
from rbcjax.runtime.notes import Note
from rbcjax.runtime.presentation import Reportable
from rbcjax.solvers.orders import require_first_order
from rbcjax.statespace.bands import BandLike, band_or_all, standard_parts
from rbcjax.statespace.quadrature import band_nodes
from rbcjax.statespace.specification import Specification
from rbcjax.statespace.spectral_factors import spectral_factor, square_factor, triangle_of
from rbcjax.statespace.time_domain_model import require_time_domain


@dataclass(frozen=True, repr=False, eq=False)
class WatsonFit(Reportable):
    """What `watson_fit` returns.

    Attributes:
        name: The model's.
        relative_error: By series and band, the error's variance over the data's. It is like 1 - R²: zero is
            a perfect fit, and a model with no shocks gets one.
        spectra: Columns (series, 'data' | 'model' | 'error'), by frequency.
        weights: What each series' squared error was multiplied by.
        lags: Those of the VAR that gave the data's spectrum.
        filter: The filter that the series went through.
        per_year: The number of periods in a year.
        notes: What a reader should know.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "dlog(realgdp)"})
        >>> rbc.watson_fit(rbc.load_model("rbc"), data).relative_error.columns.tolist()
        ['low', 'business-cycle', 'high', 'all']
    """

    name: str
    relative_error: pd.DataFrame
    spectra: pd.DataFrame
    weights: pd.Series
    lags: int
    filter: Filter
    per_year: int
    notes: list[Note]


def error_factor(of_model: np.ndarray, of_data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Both factors are square, with the frequency as first axis."""
    left, _, right = np.linalg.svd(of_data.conj().mT * weights @ of_model)
    return np.asarray(of_data - of_model @ (left @ right).conj().mT)


def _autoregressive_factor(series: np.ndarray, lags: int, frequencies: np.ndarray) -> np.ndarray:
    """Of a VAR fitted by Yule and Walker's equations, which is stationary and has the sample's variances."""
    sizes, (length, n) = series.std(axis=0), series.shape
    centred = (series - series.mean(axis=0)) / sizes
    stacked = np.hstack([np.pad(centred, [(k, lags - k), (0, 0)]) for k in range(lags + 1)])
    slopes = np.linalg.lstsq(stacked[:, n:], stacked[:, :n])[0]
    root = triangle_of(stacked[:, :n] - stacked[:, n:] @ slopes).T / np.sqrt(2 * np.pi * length)
    waves = np.exp(-1j * np.outer(frequencies, np.arange(1, lags + 1)))
    polynomial = np.eye(n) - np.einsum("fk,kji->fij", waves, slopes.reshape(lags, n, n))
    return np.asarray(sizes[:, None] * np.linalg.solve(polynomial, root[None]))


def _checked_weights(given: Mapping[str, float] | None, variances: pd.Series) -> pd.Series:
    require_known(given or (), variances.index, "series", DataError)
    shares = pd.Series({name: as_number((given or {}).get(name, 1), "A weight") for name in variances.index})
    if not (shares > 0).all():
        raise RbcjaxError(
            f"The weight of {listing(shares.index[shares <= 0])} is not positive.",
            "To all but ignore a series, give it a small one such as 1e-6.",
        )
    return shares / variances


def watson_fit(
    model: Specification,
    data: Data,
    params: Params | None = None,
    *,
    observables: str | Iterable[str] | None = None,
    filter: str = "none",
    band: BandLike | None = None,
    weights: Mapping[str, float] | None = None,
    lags: int = 4,
) -> WatsonFit:
    """How much error must be added to a model to give it the data's spectrum. It needs no likelihood.

    Args:
        model: It may have fewer shocks than there are series.
        data: Series named after the model's variables, as `load_data` returns them.
        params: The values that differ from the model's defaults.
        observables: Which of the series to use.
        filter: As for `Moments`. With any but 'none', the data are levels and may have unit roots.
        band: A further band to report, such as (6, 32).
        weights: How much each series' error counts, relative to its variance; by default equally.
        lags: Of the VAR that estimates the data's spectrum.

    Returns:
        The error's share of each series' variance, by band.

    Examples:
        >>> data = rbc.load_data(observe={"dy": "dlog(realgdp)"})
        >>> bool(rbc.watson_fit(rbc.load_model("rbc"), data).relative_error.loc["dy", "all"] < 0.2)
        True
    """
    limits.ORDER.check(lags)
    model, sample = matched(require_time_domain(model, "Watson's measure"), data, observables)
    require_first_order(model, "Watson's measure")
    notes: list[Note] = []
    sample.require_no_treatment("Watson's measure")
    frame = without_gaps(detrended(model, sample), notes, "Watson's measure").series
    per_year = periods_per_year(frame.index)
    names = tuple(frame.columns)
    vector, used = model.parameters.checked(params), Filter.parse(filter, per_year)
    is_level = used.kind == "none"
    if len(frame) <= 2 * (lags + 1) * len(names):
        cause = f"{len(frame)} periods are too few for a VAR of {len(names)} series with {lags} lags."
        raise DataError(cause, "Use fewer series or lags, or a longer sample.")
    system = model.stationary(vector, names) if is_level else model.solved(vector).select(names)
    # This raises if the filter leaves a unit root.
    Moments([f"std({name})" for name in names], str(used), per_year)._checked(system, None)
    series = frame if is_level else frame.diff().iloc[1:]
    weighting = _checked_weights(weights, series.var(ddof=0))

    def densities(frequencies: np.ndarray) -> np.ndarray:
        """Axes (data, model or error; series; frequency)."""
        of_data = _autoregressive_factor(series.to_numpy(), lags, frequencies)
        difference = 1 if is_level else 1 - np.exp(-1j * frequencies)[:, None, None]
        of_model = square_factor(spectral_factor(system, frequencies) * difference)
        factors = [of_data, of_model, error_factor(of_model, of_data, weighting.to_numpy())]
        return np.asarray(np.sum(np.abs(factors) ** 2, axis=3).mT * used.squared_gain(frequencies))

    def variances(start: float, end: float) -> np.ndarray:
        nodes, widths = band_nodes(start, end, *FINE)
        return np.asarray(densities(nodes) @ widths)

    parts = {part.name: variances(*part.frequencies) for part in standard_parts(band_or_all(None), per_year)}
    parts["all"] = sum(parts.values(), np.zeros(()))
    if band is not None:
        parts[band_or_all(band, per_year).name] = variances(*band_or_all(band, per_year).frequencies)
    plotted = plotted_frequencies(band_or_all(None))
    curves = zip(("data", "model", "error"), densities(plotted.to_numpy()), strict=True)
    spectra = pd.concat({kind: pd.DataFrame(own.T, plotted, names) for kind, own in curves}, axis=1)
    relative = pd.DataFrame(
        {name: own[2] / own[0] for name, own in parts.items()}, pd.Index(names, name="series")
    )
    return WatsonFit(
        model.name, relative, spectra.swaplevel(axis=1)[list(names)], weighting, lags, used, per_year, notes
    )
