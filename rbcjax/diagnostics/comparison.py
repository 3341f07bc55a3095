"""The likelihood ratio and its parts by frequency, on the data and on simulated samples alike."""

from typing import NamedTuple

import numpy as np

from rbcjax.diagnostics.bootstrap import Stream
from rbcjax.diagnostics.nesting import Alternative, shared_values
from rbcjax.diagnostics.refitting import Refitter
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.identity import describe_run
from rbcjax.optimise.local import maximise_many
from rbcjax.optimise.p_values import MOST_SEQUENTIAL, Bootstrap
from rbcjax.optimise.replicates import SharedSearch
from rbcjax.runtime.journal import Journal, OutFolder


class Ratios(NamedTuple):
    """By sample; NaN where either model could not be fitted."""

    statistics: np.ndarray
    # Axes (sample, row, frequency): the ratio's parts, and with several series a row for each alone.
    parts: np.ndarray


def frequency_parts(batch: Batch, vectors: np.ndarray, datasets: np.ndarray | int = 0) -> np.ndarray:
    """The log likelihood's parts, with axes (vector, row, frequency) as in `Likelihood.parts_kernel`."""
    objective, datasets = batch.objective, np.broadcast_to(datasets, len(vectors))
    assert isinstance(objective, PartsByFrequency)
    if objective.parts_kernel is None:
        return batch.terms(vectors, datasets)[:, None]
    return batch.terms_of(objective.parts_kernel, vectors, datasets)


def means_for(
    alternative: Alternative, objective: PartsByFrequency, vector: np.ndarray
) -> np.ndarray | float:
    """ARMA and VAR have no constant, so where means count they are given the fitted model's."""
    if not (alternative.model.is_reduced_form and objective.sees_means):
        return 0.0
    return np.asarray(objective.model.solved(vector).select(objective.observables).mean)


class Comparison(Refitter):
    """Fits both models to any sample, with one search for all.

    The alternative's estimate from the data is never a start: it would help the data and no other sample.
    """

    def __init__(self, fit: Estimate, alternative: Estimate, near: Alternative) -> None:
        super().__init__(fit)
        other = alternative.objective.normalised()[0]
        assert isinstance(other, PartsByFrequency)
        self._other, self._near = other, near
        self._other_search = SharedSearch(other, near.region, alternative._vector, fit.seed)

    def _alternative_starts(self, estimates: np.ndarray) -> list[np.ndarray]:
        """Each sample's own estimates, under the names that the two models share."""
        if self._near.model.is_reduced_form:
            return []
        own, space, nearest = self.objective.model.parameters, self._near.region.space, self._near.hints[0]
        named = (space.named(nearest) | shared_values(own.named(vector), space) for vector in estimates)
        return [nearest, np.array([list(values.values()) for values in named])]

    def __call__(self, samples: np.ndarray, start: np.ndarray) -> Ratios:
        """`start` is where the model was simulated, for all samples or for each."""
        own, other, every = self.objective, self._other, np.arange(len(samples))
        estimates, values, batch = self.estimates(samples, start)
        shifted = [
            sample - (means_for(self._near, own, vector) if np.isfinite(value) else 0)
            for sample, vector, value in zip(samples, estimates, values, strict=True)
        ]
        other_batch = Batch(other, list(map(other.for_sample, shifted)))
        found = self._other_search(other_batch, self._alternative_starts(estimates))
        with np.errstate(invalid="ignore"):
            statistics = 2 * (found.values[:, 0] - values)
            parts = frequency_parts(other_batch, found.vectors[:, 0], every)
            parts = 2 * (parts - frequency_parts(batch, estimates, every))
        is_fitted = np.isfinite(statistics) & np.isfinite(parts[:, 0]).all(axis=1)
        if self._near.nests:
            # The search missed the member that equals the model, which fits as well at every frequency.
            parts[statistics < 0], statistics = 0, np.maximum(statistics, 0)
        parts[~is_fitted] = np.nan
        return Ratios(np.where(is_fitted, statistics, np.nan), parts)

    def _journal(self, out: OutFolder, progress: bool) -> Journal:
        if out is None:
            return Journal()
        own, probes = describe_run(self.objective, self._search.region, self._estimate)
        other, more = describe_run(self._other, self._near.region, self._near.region.base)
        return Journal(out, "test", [own, other, self._search.seed], np.r_[probes, more], progress)

    def bootstrap(self, count: int | None, progress: bool, out: OutFolder = None) -> Ratios:
        """The data first, then `count` samples from the model; by default, until the answer is clear."""
        found, journal = list[Ratios](), self._journal(out, progress)
        for latest in self.in_rounds(
            self, count or MOST_SEQUENTIAL, Stream.LIKELIHOOD_RATIO, journal, progress
        ):
            found.append(Ratios(*latest))
            statistics = np.concatenate([ratios.statistics for ratios in found])
            if count is None and Bootstrap.of(statistics[0], statistics[1:]).is_clear:
                break
        return Ratios(statistics, np.concatenate([ratios.parts for ratios in found]))

    def gain_without(self, is_left_out: np.ndarray) -> np.ndarray:
        """What each frequency's part of the data's ratio falls by, if the model is fitted without some."""
        own, search = self.objective, self._search
        if np.count_nonzero(own.weights * ~is_left_out) * len(own.observables) <= 2 * search.region.dimension:
            return np.zeros(len(is_left_out))
        rest, start = Batch(own.on_frequencies(~is_left_out)), self._estimate[None]
        end = maximise_many(rest, search.coordinates, start, np.zeros(1, int), search.stopping).vectors
        before, after = frequency_parts(Batch(own), np.vstack([start, end]))[:, 0]
        return np.asarray(np.nan_to_num(2 * (after - before)))
