"""Files on disk: reads that are bounded, and writes whose failure leaves the earlier files whole."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from rbcjax.runtime.errors import RbcjaxError

RESULT_FILE = "result.json"
STAGING = ".writing-"


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rbcjax")


def read_at_most(path: Path, count: int, error_type: type[RbcjaxError]) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise error_type(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None


def refusal(folder: Path, error: OSError) -> RbcjaxError:
    return RbcjaxError(
        f"Cannot write to {folder}: {error.strerror}.", "Choose a folder that you can write to."
    )


def require_writable(folder: Path) -> None:
    """Checked before a long run, so that its result is not lost. Creates nothing that lasts."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise refusal(folder, error) from None


def write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    """Every file is written in full before the first replaces an older one, in the order given."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=STAGING) as staging:
            for name, contents in files.items():
                with Path(staging, name).open("wb") as file:
                    file.write(contents)
                    os.fsync(file.fileno())
            for name in files:
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise refusal(folder, error) from None
