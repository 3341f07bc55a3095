"""Fits a model to samples like its data, as every test of a likelihood does."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rbcjax.diagnostics.bootstrap import Stream, in_waves, round_name
from rbcjax.objectives.protocols import PartsByFrequency
from rbcjax.optimise.batches import Batch
from rbcjax.optimise.estimate import Estimate
from rbcjax.optimise.replicates import ROUND, SharedSearch
from rbcjax.runtime.journal import Journal
from rbcjax.runtime.progress import progress_bar


class Refitter:
    """The data and every simulated sample get the same search."""

    def __init__(self, fit: Estimate) -> None:
        own = fit.objective.normalised()[0]
        assert isinstance(own, PartsByFrequency)
        self.objective, self._estimate = own, fit._vector
        self._search = SharedSearch(own, fit._region, fit._vector, fit.seed)

    def estimates(self, samples: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, Batch]:
        """The model's estimate and log likelihood on each sample, and the samples as a batch."""
        batch = Batch(self.objective, list(map(self.objective.for_sample, samples)))
        found = self._search(batch, [start])
        return found.vectors[:, 0], found.values[:, 0], batch

    def in_rounds(
        self,
        measure: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]],
        count: int,
        stream: Stream,
        journal: Journal,
        progress: bool,
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """`measure(samples, start)` of the data first, and then of `count` samples from the estimate."""
        own, truths = self.objective, np.tile(self._estimate, (ROUND, 1))

        def measured(numbers: np.ndarray) -> tuple[np.ndarray, ...]:
            drawn = own.simulated(truths, self._search.seed, stream, np.resize(numbers, ROUND))
            samples = [drawn[j] if number else own.data.to_numpy() for j, number in enumerate(numbers)]
            return measure(np.array(samples), self._estimate)

        def one_round(numbers: np.ndarray) -> tuple[np.ndarray, ...]:
            found = journal.step(round_name(numbers), partial(measured, numbers))
            advance(int(np.count_nonzero(numbers)))
            return tuple(found)

        with progress_bar(progress, "Calibrating the test", count, "samples") as advance:
            yield from in_waves(one_round, count + 1)
