"""What fat-tailed shocks add to the variance of a score that is a sum over frequencies.

One large shock raises the periodogram at every frequency, so the terms of the sum are correlated. With
independent shocks of excess kurtosis κ_i, the variance gains Σ_i κ_i g_i g_i' / N, where g_i is the part
of the score that is quadratic in the data, when the data are √N times the impulse response to shock i.
"""

from typing import NamedTuple

import numpy as np

from rbcjax.runtime import limits
from rbcjax.statespace.bands import fourier_frequencies
from rbcjax.statespace.moving_average import MovingAverage
from rbcjax.statespace.process import LinearProcess
from rbcjax.statespace.system import StateSpace

# No distribution has a lower excess kurtosis.
_THINNEST = -2.0
# At the sample's ends the recovered shocks also absorb the jump from its last period to its first.
_TRIMMED_SHARE = 0.02
# For any other process, responses are followed for so many times the length of the sample.
_MOST_LAPS = 8


class ShockTails(NamedTuple):
    """For each shock, and then each measurement error, that moves the series at the frequencies in use."""

    excess_kurtosis: np.ndarray
    # √N times the response to it in mid-sample, with axes (shock, period, variable).
    impulses: np.ndarray
    mean: np.ndarray


def _transfer(process: LinearProcess, length: int) -> np.ndarray:
    """The transfer function at the Fourier frequencies, with axes (frequency, variable, shock)."""
    if isinstance(process, StateSpace | MovingAverage):
        return np.asarray(process.transfer(fourier_frequencies(length)))
    # At these frequencies, responses that are a sample's length apart add up.
    n_laps = max(min(_MOST_LAPS, limits.HORIZON.most // length), 1)
    responses = np.asarray(process.impulse_responses(min(n_laps * length, limits.HORIZON.most)))
    return np.fft.rfft(responses, n_laps * length, axis=0)[::n_laps]


def shock_tails(system: LinearProcess, series: np.ndarray, is_used: np.ndarray) -> ShockTails:
    """The shocks are recovered by their best linear prediction from the frequencies in use.

    Each prediction is a moving average of all the shocks, which thins its tails by a known amount.
    """
    from scipy.optimize import lsq_linear

    (length, n), errors = series.shape, np.diag(np.asarray(system.measurement_std))
    used = np.flatnonzero(is_used[1:]) + 1
    transfer = _transfer(system, length)[used]
    transfer = np.concatenate([transfer, np.broadcast_to(errors, (len(used), n, n))], axis=2)
    predictor = np.linalg.solve(transfer @ transfer.conj().mT, transfer).conj().mT

    def in_time(at_used: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(is_used), *at_used.shape[1:]), complex)
        whole[used] = at_used
        return np.fft.irfft(whole, length, axis=0)

    shocks = in_time(np.einsum("fen,fn->fe", predictor, np.fft.rfft(series, axis=0)[used]))
    mixing = in_time(predictor @ transfer)
    variances, cut = (mixing**2).sum(axis=(0, 2)), int(_TRIMMED_SHARE * length)
    is_live = variances > 1e-8
    shocks, mixing = shocks[cut : length - cut, is_live], mixing[:, is_live][:, :, is_live]
    seen = (shocks**4).mean(axis=0) / (shocks**2).mean(axis=0) ** 2 - 3
    thinning = (mixing**4).sum(axis=0) / variances[is_live, None] ** 2
    # Shocks whose predictions are alike cannot be told apart; the ridge shares their kurtosis out.
    ridge = 0.05 * np.diag(np.linalg.norm(thinning, axis=0))
    kurtosis = lsq_linear(np.vstack([thinning, ridge]), np.r_[seen, 0 * seen], (_THINNEST, np.inf)).x

    impulses, middle = np.zeros((length, n, len(is_live))), length // 2
    impulses[middle:, :, :-n] = np.asarray(system.impulse_responses(length - middle))
    impulses[middle, :, -n:] = errors
    scaled = np.sqrt(length) * np.moveaxis(impulses, -1, 0)[is_live]
    return ShockTails(kurtosis, scaled, np.asarray(system.mean))
