"""The sheets of Excel files."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from rbcjax.data.cell_grid import CellGrid, require_small
from rbcjax.data.formats.text_files import FORMATS
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError, suggestion

LARGEST_UNPACKED = 200_000_000
_LAST_ROW = 1_048_576
_NEVER_COMPUTED = re.compile(rb"(</f>|<f [^<>]*/>)(<v ?/>|<v></v>)?</c>")


def _asked(titles: list[str], hidden: list[bool], name: str, reading: Reading) -> list[int]:
    if reading.sheet is None:
        return [k for k in range(len(titles)) if not hidden[k]]
    asked = str(reading.sheet).strip().casefold()
    for labels in ([title.strip().casefold() for title in titles], [str(k + 1) for k in range(len(titles))]):
        if asked in labels:
            return [labels.index(asked)]
    raise DataError(f"{name} has no sheet '{reading.sheet}'.", suggestion(asked, titles))


def xls_sheets(raw: bytes, name: str, reading: Reading) -> dict[str, CellGrid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        # An error is stored as a number.
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    sheets = book.sheets()
    asked = _asked(book.sheet_names(), [bool(sheet.visibility) for sheet in sheets], name, reading)
    return {
        sheets[k].name: CellGrid.of(name, (map(value, row) for row in sheets[k].get_rows())) for k in asked
    }


def _rows(sheet: Any, formulas: Any, name: str) -> Iterator[Sequence[Any]]:
    """Without the empty cells that formatting alone leaves to the right and below."""
    # Some programs declare a wrong size.
    sheet.reset_dimensions()
    written = None
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows(values_only=True)
    empty = visited = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _LAST_ROW:
            # Every empty row up to a damaged row number would be walked through.
            raise ValueError("a row lies beyond the end of its sheet")
        if not cells and written is None:
            empty += 1
            continue
        visited += len(cells)
        require_small(name, visited // 10)
        row = [cell.value for cell in cells]
        if written is not None:
            # A formula with no stored result is not a missing value; one that gave "" is.
            pairs = zip(cells, next(written), strict=True)
            row = [
                text if cell.value is None and cell.data_type == "n" else cell.value for cell, text in pairs
            ]
        while row and row[-1] is None:
            row.pop()
        if row:
            yield from [()] * empty
            yield row
        empty = 0 if row else empty + 1


def xlsx_sheets(raw: bytes, name: str, reading: Reading) -> dict[str, CellGrid]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(
                f"{name} is an archive, or a spreadsheet of another kind than xls and xlsx.",
                f"Unpack it, or save it again. {FORMATS}",
            )
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise DataError(
                f"{name} unpacks to more than {LARGEST_UNPACKED // 10**6} MB, which is the limit.",
                "Save the series that you need in a file of their own.",
            )
        parts = (part for part in archive.namelist() if part.startswith("xl/worksheets/"))
        is_stale = any(_NEVER_COMPUTED.search(archive.read(part)) for part in parts)

    def opened(data_only: bool) -> list[Any]:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only, keep_links=False)
        return list(book.worksheets)

    sheets = opened(True)
    formulas = opened(False) if is_stale else [None] * len(sheets)
    hidden = [sheet.sheet_state != "visible" for sheet in sheets]
    asked = _asked([sheet.title for sheet in sheets], hidden, name, reading)
    return {sheets[k].title: CellGrid.of(name, _rows(sheets[k], formulas[k], name)) for k in asked}
