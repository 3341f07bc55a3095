"""Spreads work over the cores and devices, in chunks of one size."""

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import jax
import numpy as np

from rbcjax.runtime.arrays import Tree
from rbcjax.runtime.progress import Advance

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_worker = threading.local()


def free_cores() -> int:
    """One, inside work that is already spread over the cores."""
    return 1 if getattr(_worker, "is_busy", False) else core_count()


def is_on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def on_all_cores(
    work: Callable[[Item], Outcome], items: Iterable[Item], is_compiled: bool = False
) -> Iterator[Outcome]:
    """A lazy `map` on threads: compiled code runs without Python's lock. The first item compiles alone."""
    remaining = iter(items)
    if getattr(_worker, "is_busy", False):
        yield from map(work, remaining)
        return
    yield from map(work, itertools.islice(remaining, 0 if is_compiled else 1))
    # Devices are parallel in themselves, and need one thread to feed them while another waits.
    threads = core_count() if is_on_cpu() and jax.local_device_count() == 1 else 2
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "is_busy", True))
    pending = deque[Future[Outcome]]()
    try:
        for item in remaining:
            pending.append(pool.submit(work, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(preparation: Callable[[], object]) -> Iterator[None]:
    """Runs it on another core during the block. It must only save later work, such as by compiling."""
    if free_cores() == 1:
        yield
        return
    # An error in it is left for that later work to raise.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(preparation)
        yield


def in_chunks(
    evaluate: Callable[[np.ndarray], Tree], count: int, lanes: int, advance: Advance, threads: bool = True
) -> Tree:
    """Joins `evaluate(rows)` over all rows; the last chunk is filled up by repeating its end."""

    def one(start: int) -> tuple[Tree, int]:
        size = min(lanes, count - start)
        found = evaluate(np.minimum(start + np.arange(lanes), count - 1))
        return jax.tree.map(lambda array: np.asarray(array)[:size], found), size

    chunks = []
    for chunk, size in (on_all_cores if threads else map)(one, range(0, count, lanes)):
        chunks.append(chunk)
        advance(size)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *chunks)
