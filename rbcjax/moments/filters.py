"""The filters that make trending series stationary, for a sample and for a population."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from rbcjax.data.transforms.filters import standard_smoothing
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.statespace.bands import parse_band

MOST_SMOOTHING, MOST_LEADS = 1e8, 200
_GRID = 2**16


@dataclass(frozen=True)
class Filter:
    """'none', 'growth', 'hp' with its smoothing, or 'band' with two periods and its number of leads."""

    kind: str
    settings: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str, per_year: int) -> Filter:
        kind, *rest = str(text).strip().lower().split(":")
        try:
            given = [float(part) for part in rest]
        except ValueError:
            given = [math.nan] * 4
        if kind in ("none", "growth") and not given:
            return cls(kind)
        if kind == "hp" and len(given) <= 1 and all(0 < x <= MOST_SMOOTHING for x in given):
            return cls(kind, (*given, standard_smoothing(per_year))[:1])
        if kind == "band" and len(given) in (0, 2, 3):
            shortest, longest, leads = (*(given or (max(1.5 * per_year, 2), 8 * per_year)), 3 * per_year)[:3]
            parse_band((shortest, longest))
            if leads in range(1, MOST_LEADS + 1):
                return cls(kind, (shortest, longest, leads))
        raise RbcjaxError(
            f"'{text}' is not a filter.",
            "Write none, growth, hp, hp:1600, band, band:6:32, or band:6:32:12 with the number of leads.",
        )

    def __str__(self) -> str:
        return ":".join([self.kind, *(f"{x:g}" for x in self.settings)])

    def describe(self) -> str:
        words = {
            "none": "unfiltered",
            "growth": "first differences",
            "hp": "HP filter ({:g})",
            "band": "Baxter-King filter (periods {:g} to {:g}, {:g} leads and lags)",
        }
        return words[self.kind].format(*self.settings)

    @property
    def lost(self) -> tuple[int, int]:
        """The periods that a sample loses at its start and its end."""
        return (int(self.settings[2]),) * 2 if self.kind == "band" else (int(self.kind == "growth"), 0)

    def _band_weights(self) -> np.ndarray:
        """The ideal filter's, cut short and shifted so that they remove a trend."""
        low, high = parse_band((self.settings[0], self.settings[1])).frequencies
        lags = np.arange(-self.settings[2], self.settings[2] + 1)
        weights = (high * np.sinc(high * lags / np.pi) - low * np.sinc(low * lags / np.pi)) / np.pi
        return np.asarray(weights - weights.mean())

    @cached_property
    def gain_coefficients(self) -> np.ndarray:
        """c_0, c_1, .. in Σ c_|m| exp(-iωm): the squared gain on first differences, or for 'none' levels."""
        if self.kind == "band":
            on_differences = np.cumsum(self._band_weights())[:-1]
            return np.correlate(on_differences, on_differences, "full")[len(on_differences) - 1 :]
        if self.kind != "hp":
            return np.ones(1)
        of_difference = 4 * np.sin(np.pi * np.arange(_GRID // 2 + 1) / _GRID) ** 2
        smoothing = self.settings[0]
        squared = smoothing**2 * of_difference**3 / (1 + smoothing * of_difference**2) ** 2
        coefficients = np.fft.irfft(squared)[: _GRID // 2]
        return coefficients[: np.flatnonzero(np.abs(coefficients) > 1e-14 * coefficients[0])[-1] + 1]

    def squared_gain(self, frequencies: np.ndarray) -> np.ndarray:
        """On first differences, or for 'none' on levels."""
        c = self.gain_coefficients
        return np.asarray(np.maximum(2 * np.polynomial.chebyshev.chebval(np.cos(frequencies), c) - c[0], 0))

    def __call__(self, sample: Array) -> Array:
        """Filters along the first axis."""
        if self.kind == "growth":
            return jnp.diff(sample, axis=0)
        if self.kind == "hp":
            return _hp_cycle(sample, self.settings[0])
        if self.kind == "band":
            weights = self._band_weights()
            count = len(sample) - len(weights) + 1
            return sum((w * sample[j : j + count] for j, w in enumerate(weights)), jnp.zeros(()))
        return sample


def _hp_cycle(sample: Array, smoothing: float) -> Array:
    """D'(I / smoothing + D D')⁻¹ D y, with D the second difference: no level is subtracted from a level."""
    from scipy.linalg import cholesky_banded

    curvature = jnp.diff(sample, 2, axis=0)
    bands = np.array([6 + 1 / smoothing, -4, 1])[:, None] * np.ones(len(curvature))
    diagonal, first, second = cholesky_banded(bands, lower=True)

    def substitute(earlier: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        value, own, on_last, on_other = row
        solved = (value - on_last * earlier[0] - on_other * earlier[1]) / own
        return (solved, earlier[0]), solved

    start = (jnp.zeros(sample.shape[1:]),) * 2
    halfway = lax.scan(substitute, start, (curvature, diagonal, np.roll(first, 1), np.roll(second, 2)))[1]
    solved = lax.scan(substitute, start, (halfway, diagonal, first, second), reverse=True)[1]
    return jnp.diff(jnp.pad(solved, [(2, 2)] + [(0, 0)] * (sample.ndim - 1)), 2, axis=0)
