"""Runs a grid from its first point, or from where it stopped."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rbcjax.grids import cluster
from rbcjax.grids.blocks import Block, Job
from rbcjax.grids.checkpoint import Folder, locked
from rbcjax.grids.on_device import DeviceJob
from rbcjax.grids.tally import Tally
from rbcjax.runtime.chunks import is_on_cpu, on_all_cores
from rbcjax.runtime.progress import progress_bar

SAVE_SECONDS = 2.0


def evaluated_grid(
    job: Job,
    keep: int,
    out: str | os.PathLike[str] | None,
    save_values: bool,
    scheduler: str | None,
    progress: bool,
) -> Tally:
    points = job.points
    tally = Tally(job, keep)

    with ExitStack() as stack:
        client = stack.enter_context(cluster.connected(scheduler)) if scheduler else None
        folder = None if out is None else Folder(Path(out), job, keep, save_values)
        if folder is None:
            job.probe()
        else:
            stack.enter_context(locked(folder.path))
            folder.resume(tally)
        if progress and tally.done:
            print(f"Resuming after {tally.done:,} of {points.size:,} points", file=sys.stderr)
        size = job.block_size
        spans = (range(a, min(a + size, points.size)) for a in range(tally.done, points.size, size))
        if client is None:
            local = job if is_on_cpu() else DeviceJob(job, tally, save_values)
            blocks = on_all_cores(local, spans, is_compiled=local is job)
        else:
            blocks = cluster.on_cluster(client, job, spans)
        _collect(blocks, tally, folder, points.size, progress)
    return tally


def _collect(
    blocks: Iterator[Block], tally: Tally, folder: Folder | None, total: int, progress: bool
) -> None:
    if tally.done == total:
        return
    saved = last = time.perf_counter()
    if folder:
        folder.save(tally)
    try:
        with progress_bar(progress, "Evaluating", total - tally.done, "points") as advance:
            for block in blocks:
                if folder:
                    folder.add(block)
                before = tally.done
                tally.add(block)
                now = time.perf_counter()
                tally.arrays["seconds"], last = tally.arrays["seconds"] + now - last, now
                if folder and now - saved > SAVE_SECONDS:
                    folder.save(tally)
                    saved = now
                advance(tally.done - before)
    finally:
        if folder:
            folder.save(tally)
