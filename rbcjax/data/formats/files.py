"""Opens a file, and tells its format by its contents."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from rbcjax.data.cell_grid import NUMBER, CellGrid, require_small
from rbcjax.data.columns import Columns
from rbcjax.data.formats.frames import frame_grid
from rbcjax.data.formats.matlab_files import matlab_grid
from rbcjax.data.formats.text_files import FORMATS, text_grid
from rbcjax.data.formats.workbooks import xls_sheets, xlsx_sheets
from rbcjax.data.layout.tables import has_dates, read_grid
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError, listing

LARGEST_FILE = 20_000_000


def _contents(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            # Reading no further also bounds a pipe, which has no size to ask for.
            raw = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {path}: {reason}.", "Check the path.") from None
    if len(raw) > LARGEST_FILE:
        raise DataError(
            f"{path} is larger than {LARGEST_FILE // 10**6} MB, which is the limit.",
            "Save the series that you need in a file of their own.",
        )
    return raw


def _stata_grid(raw: bytes, name: str, reading: Reading) -> CellGrid:
    return frame_grid(pd.read_stata(io.BytesIO(raw)), name)


def _parquet_grid(raw: bytes, name: str, reading: Reading) -> CellGrid:
    try:
        from pyarrow import BufferReader, parquet
    except ImportError:
        raise DataError(
            f"{name} is a Parquet file, and pyarrow is not installed.", "Run: pip install pyarrow"
        ) from None
    file = parquet.ParquetFile(BufferReader(raw))
    require_small(name, file.metadata.num_rows * file.metadata.num_columns)
    return frame_grid(file.read(use_threads=False).to_pandas(use_threads=False), name)


def _data_sheet(sheets: dict[str, CellGrid], name: str, reading: Reading) -> CellGrid:
    """The one sheet with series. A sheet of notes has fewer numbers, and no run of dates."""
    counts = {title: int((grid.kinds == NUMBER).sum()) for title, grid in sheets.items()}
    most = max(counts.values(), default=0)
    if not most:
        raise DataError(f"{name} has no rows of data.", "Check the file, and --sheet if you gave it.")
    dated = [title for title, grid in sheets.items() if counts[title] and has_dates(grid, reading)]
    least = most if dated else most / 4
    chosen = [title for title in sheets if title in dated or counts[title] >= least]
    if len(chosen) > 1:
        raise DataError(
            f"{name} has data on several sheets: {listing(chosen)}.",
            f"Choose one, as in --sheet '{chosen[0]}'.",
        )
    if len(sheets) > 1:
        reading.note("sheet-chosen", f"The data are those of the sheet '{chosen[0]}'.")
    return sheets[chosen[0]]


Reader = Callable[[bytes, str, Reading], CellGrid | dict[str, CellGrid]]


def _binary_format(raw: bytes, suffix: str) -> tuple[str, Reader] | None:
    is_binary = b"\0" in raw[:200]
    if raw.startswith(b"PK\x03\x04"):
        return "an Excel file", xlsx_sheets
    if raw.startswith(b"\xd0\xcf\x11\xe0") or (suffix == ".xls" and raw.startswith(b"\x09") and is_binary):
        return "an Excel file", xls_sheets
    if raw.startswith(b"PAR1") and is_binary:
        return "a Parquet file", _parquet_grid
    if raw.startswith(b"<stata_dta>") or (suffix == ".dta" and is_binary):
        return "a Stata file", _stata_grid
    if is_binary and (raw.startswith(b"MATLAB ") or suffix == ".mat"):
        return "a MATLAB file", matlab_grid
    return None


def read_file(path: Path, reading: Reading) -> Columns:
    raw, name = _contents(path), path.name
    if raw.startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")):
        raise DataError(f"{name} is compressed.", f"Unpack it. {FORMATS}")
    if (binary := _binary_format(raw, path.suffix.lower())) is None:
        reading.refuse("sheet", source="a text file")
        return read_grid(text_grid(raw, name, reading), reading)
    description, reader = binary
    reading.refuse("encoding", *["sheet"] * ("Excel" not in description), source=description)
    try:
        with warnings.catch_warnings():
            # They concern styles, labels and the like.
            warnings.simplefilter("ignore")
            found = reader(raw, name, reading)
    except DataError:
        raise
    except Exception as error:
        # The libraries raise errors of every type on a damaged file.
        raise DataError(
            f"{name} cannot be read as {description} ({str(error)[:200] or type(error).__name__}).",
            "It may be damaged, or locked by a password: download or save it again, or save it as CSV.",
        ) from None
    return read_grid(found if isinstance(found, CellGrid) else _data_sheet(found, name, reading), reading)
