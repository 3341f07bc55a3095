"""The finished steps of a long run, on disk, so that the same call can resume after Ctrl-C or a kill.

A run is a fixed sequence of steps, each a pure function of what came before. Resuming runs it again, and
reads each finished step in place of computing it, so the result is identical.
"""

import io
import itertools
import json
import os
import shutil
import sys
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.storage import write_all
from rbcjax.runtime.text import printable

FORMAT_VERSION = 1
FOLDER = "rbcjax-progress"
_ABOUT = "run.json"


OutFolder: TypeAlias = str | os.PathLike[str] | None


class Journal:
    """Without a folder, it keeps nothing.

    `settings` and `probes` tell runs apart: the first must be equal, and the second, which are computed
    numbers, equal but for rounding. Another run's progress in the same folder is left as it is.
    """

    def __init__(
        self,
        out: OutFolder = None,
        kind: str = "",
        settings: object = None,
        probes: ArrayLike = (),
        progress: bool = False,
    ) -> None:
        self._path: Path | None = None
        self._calls = itertools.count()
        if out is None:
            return
        numbers = np.nan_to_num(np.ravel(probes), posinf=1e300, neginf=-1e300).tolist()
        about = json.loads(
            json.dumps({"format_version": FORMAT_VERSION, "settings": settings, "probes": numbers})
        )
        paths = (Path(out, FOLDER, f"{kind}-{number}") for number in itertools.count(1))
        self._path = next(path for path in paths if not path.exists() or _is_same_run(path, about))
        if not self._path.exists():
            self._write(_ABOUT, json.dumps(about).encode())
        elif progress:
            print(f"Resuming from {self._path}", file=sys.stderr, flush=True)

    def _write(self, name: str, contents: bytes) -> None:
        """A full disk must not end the run that it cannot protect."""
        try:
            if self._path is not None:
                write_all(self._path, {name: contents})
        except RbcjaxError as error:
            self._path = None
            print(printable(f"note: {error.cause} The run goes on, but cannot be resumed."), file=sys.stderr)

    def step(self, name: str, compute: Callable[[], Sequence[ArrayLike]]) -> list[np.ndarray]:
        """The arrays that `compute` gives, or gave in an earlier run."""
        if (path := self._path) is not None:
            # A step that is missing or damaged is computed again.
            unreadable = OSError, ValueError, EOFError, zipfile.BadZipFile
            with suppress(*unreadable), (path / f"{name}.npz").open("rb") as file:
                return list(np.load(file, allow_pickle=False).values())
        arrays = [np.asarray(part) for part in compute()]
        if path is not None:
            archive = io.BytesIO()
            np.savez(archive, *arrays)
            self._write(f"{name}.npz", archive.getvalue())
        return arrays

    def next_step(
        self, rng: np.random.Generator, compute: Callable[[], Sequence[ArrayLike]]
    ) -> list[np.ndarray]:
        """The same for steps that come in a fixed order and draw from `rng`, which moves on either way."""
        *arrays, state = self.step(
            f"step-{next(self._calls)}", lambda: [*compute(), np.array(json.dumps(rng.bit_generator.state))]
        )
        rng.bit_generator.state = json.loads(state.item())
        return arrays


def _is_same_run(path: Path, about: dict[str, Any]) -> bool:
    try:
        saved = json.loads((path / _ABOUT).read_bytes())
        if saved["format_version"] > FORMAT_VERSION:
            raise RbcjaxError(f"{path} was saved by a newer rbcjax, in a newer format.", "Upgrade rbcjax.")
        is_alike = saved["settings"] == about["settings"] and len(saved["probes"]) == len(about["probes"])
        return is_alike and bool(np.allclose(saved["probes"], about["probes"], rtol=1e-7, atol=1e-12))
    except RbcjaxError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        return False


def discard_progress(out: Path) -> None:
    """Once the result is saved."""
    shutil.rmtree(out / FOLDER, ignore_errors=True)
