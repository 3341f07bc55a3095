"""A grid's folder: progress that survives a kill, and optionally every value."""

import hashlib
import io
import json
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import jax
import numpy as np

from rbcjax.grids.blocks import Block, Job
from rbcjax.grids.tally import Tally
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.storage import (
    RESULT_FILE,
    clash,
    flush_to_disk,
    read_at_most,
    refusal,
    remove_abandoned_writes,
    write_all,
)
from rbcjax.runtime.version import __version__

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.npz"
_VALUE_FILES: dict[str, np.dtype] = {"values.npy": np.dtype("<f8"), "statuses.npy": np.dtype("i1")}
_SAVES_VALUES = "choice of saving every value"
_ELSEWHERE = "Choose another folder, or move that run's files out of this one to start again."
_UNREADABLE = OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile


def _identity(job: Job, keep: int, save_values: bool) -> dict[str, object]:
    """By what a refusal calls each. Nothing here may depend on the machine or the release."""
    objective, points = job.objective, job.points
    return {
        "model": [objective.model.name, *objective.model.parameters],
        "objective": [objective.method, *objective.observables],
        "data set": hashlib.sha256(objective.data.to_numpy("<f4").tobytes()).hexdigest(),
        "grid": [points.size, *points.cells, job.scaled.tolist()],
        "number of best points": keep,
        _SAVES_VALUES: save_values,
    }


def _header(dtype: np.dtype, size: int) -> bytes:
    header = io.BytesIO()
    described = {"descr": dtype.str, "fortran_order": False, "shape": (size,)}
    np.lib.format.write_array_header_1_0(header, described)
    return header.getvalue()


def _is_value_file(path: Path, size: int) -> bool:
    """Whether it starts as a grid of this size writes it. A kill may have cut even the header short."""
    if path.is_symlink() or not path.is_file():
        return False
    header = _header(_VALUE_FILES[path.name], size)
    return header.startswith(read_at_most(path, len(header), RbcjaxError))


def finished_files(folder: Path, size: int) -> set[str]:
    """The files of a finished grid of this size. An unfinished one is progress, and has none."""
    checkpoint = folder / CHECKPOINT
    try:
        with checkpoint.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            identity = json.loads(saved["identity"].item())
            if not saved["done"] == identity["grid"][0] == size:
                return set()
        paths = [folder / name for name in _VALUE_FILES if identity[_SAVES_VALUES]]
        finished_at = checkpoint.stat().st_mtime
        unchanged = [p for p in paths if _is_value_file(p, size) and p.stat().st_mtime <= finished_at]
    except _UNREADABLE:
        return set()
    return {CHECKPOINT, *(path.name for path in unchanged)}


class Folder:
    def __init__(self, path: Path, job: Job, keep: int, save_values: bool) -> None:
        self.path, self._size, self._identity = path, job.points.size, _identity(job, keep, save_values)
        self._files = _VALUE_FILES if save_values else {}
        centres = [cells.centres for cells in job.points.cells.values()]
        weights = [np.abs(leaf).ravel() for leaf in jax.tree.leaves(job.objective.arrays)]
        self._signs = {"cells": np.concatenate(centres), "sums": np.array([np.nansum(w) for w in weights])}
        self._signs["probe_vectors"], self._signs["probe_values"] = job.probe()

    def _difference(self, saved: dict[str, np.ndarray]) -> str | None:
        identity = json.loads(saved["identity"].item())
        for what, own in self._identity.items():
            if identity[what] != own:
                return what
        meanings = ["grid", "data set or objective", "grid or parameter values", "model or objective"]
        for (name, own), what in zip(self._signs.items(), meanings, strict=True):
            if saved[name].shape != own.shape or not np.allclose(saved[name], own, rtol=1e-9, atol=1e-13):
                return what
        return None

    def resume(self, tally: Tally) -> None:
        """Load any progress. A folder that another run wrote is refused, untouched."""
        path = self.path / CHECKPOINT
        value_files = [name for name in self._files if os.path.lexists(self.path / name)]
        if not os.path.lexists(path):
            if value_files:
                raise clash(self.path, value_files)
            if (self.path / RESULT_FILE).exists():
                raise RbcjaxError(
                    f"{self.path} holds the results of another run, in {RESULT_FILE}.", _ELSEWHERE
                )
            return
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                saved = dict(archive)
            is_newer = saved["format_version"] > FORMAT_VERSION
            difference = None if is_newer else self._difference(saved)
            state = {} if is_newer or difference else {name: saved[name] for name in tally.arrays}
        except _UNREADABLE as error:
            raise RbcjaxError(
                f"{path} is damaged, or is not a grid's checkpoint.",
                "Choose another folder, or move that file to start again.",
            ) from error
        if is_newer:
            raise RbcjaxError(f"{path} was saved by a newer rbcjax, in a newer format.", "Upgrade rbcjax.")
        if difference:
            raise RbcjaxError(f"{self.path} holds a run with another {difference}.", _ELSEWHERE)
        if replaced := [name for name in value_files if not _is_value_file(self.path / name, self._size)]:
            raise clash(self.path, replaced)
        # An earlier release counted fewer statuses.
        n_added = len(tally.arrays["statuses"]) - len(state["statuses"])
        tally.arrays = state | {"statuses": np.pad(state["statuses"], (0, n_added))}
        for name, dtype in self._files.items():
            needed = len(_header(dtype, self._size)) + tally.done * dtype.itemsize
            if tally.done and not (
                (self.path / name).is_file() and (self.path / name).stat().st_size >= needed
            ):
                raise RbcjaxError(f"{self.path / name} is missing or cut short.", _ELSEWHERE)
        remove_abandoned_writes(self.path, [CHECKPOINT])

    def _opened(self, name: str) -> BinaryIO:
        (self.path / name).touch()
        return (self.path / name).open("r+b")

    def add(self, block: Block) -> None:
        """Written in place, and not mapped, so that memory does not grow."""
        try:
            for (name, dtype), part in zip(self._files.items(), (block.values, block.statuses), strict=False):
                with self._opened(name) as file:
                    file.write(_header(dtype, self._size))
                    file.seek(block.start * dtype.itemsize, os.SEEK_CUR)
                    file.write(part.astype(dtype).tobytes())
        except OSError as error:
            raise refusal(self.path, error) from None

    def save(self, tally: Tally) -> None:
        """Values reach the disk before the checkpoint that counts them."""
        try:
            for name in self._files if tally.done else ():
                with self._opened(name) as file:
                    flush_to_disk(file)
        except OSError as error:
            raise refusal(self.path, error) from None
        about = {"format_version": FORMAT_VERSION, "package_version": __version__}
        contents: Any = about | {"identity": json.dumps(self._identity)} | self._signs | tally.arrays
        archive = io.BytesIO()
        np.savez(archive, **contents)
        write_all(self.path, {CHECKPOINT: archive.getvalue()})


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """One run to a folder, where the system has such locks. They end with the process, however it ends."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refusal(path, error) from None
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RbcjaxError(
                f"Another run is using {path}.", "Wait for it, or choose another folder."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(handle)
