"""From the bytes of a text file to its cells: the encoding, and what separates them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator

from rbcjax.data.cell_grid import ABSENT, DATE, NUMBER, TEXT, CellGrid, as_cell, kind, require_small
from rbcjax.data.dates.words import part_of_year
from rbcjax.data.formats.code_pages import other_code_page
from rbcjax.data.reading import Reading
from rbcjax.runtime.errors import DataError

FORMATS = "Give a CSV, text, Excel, Stata, MATLAB or Parquet file."
# UTF-32's marks begin with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WORD = re.compile(r"\"([^\"]*)\"|(\S+)")
# The separator is judged on about this many lines.
_SAMPLED = 200
_COMMENT = re.compile(r"^\s*(#(?!N/?[AV]\b|[A-Z/0]+[!?])|%(?!.*[,;])) *(?=[^\W\d])")
_END = "\0"


def _decoded(raw: bytes, name: str, reading: Reading) -> str:
    encoding = reading.encoding or next((code for mark, code in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise DataError(f"There is no encoding '{encoding}'.", "Give one such as cp1252 or utf-8.") from None
    except UnicodeError as error:
        line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
    if encoding:
        raise DataError(
            f"{name} is not {encoding} text at line {line}.", f"{FORMATS} Name its encoding with --encoding."
        )
    encoding = other_code_page(raw, name)
    reading.assume(
        "encoding-guessed",
        f"{name} is not UTF-8 (line {line}), and is read as {encoding or 'cp1252'}.",
        "If names look wrong, give --encoding.",
    )
    if encoding:
        return raw.decode(encoding)
    # Whatever is valid UTF-8 stays so, as in a file that two programs have edited.
    return raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _is_value(cell: str) -> bool:
    return kind(as_cell(cell)) in (NUMBER, DATE, ABSENT)


def _is_several_values(cell: str) -> bool:
    is_text = kind(as_cell(cell)) == TEXT and not part_of_year(cell)
    return is_text and " " in cell.strip() and all(map(_is_value, cell.split()))


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _separator(lines: list[str], reading: Reading) -> str:
    with_digits = [line[:2000] for line in lines if re.search(r"\d", line)]
    sample = with_digits[:: len(with_digits) // _SAMPLED + 1]
    words = [_words(line) for line in sample]
    by_spaces = sum(any(map(_is_value, row)) for row in words)
    for separator in "\t;|,":
        split = [(_split(line, separator), len(row)) for line, row in zip(sample, words, strict=True)]
        rows = [(row, count) for row, count in split if len(row) > 1 and any(map(_is_value, row))]
        if not rows and len({len(row) for row, _ in split}) == 1:
            # A table of nothing but text, to be refused as that.
            rows = [(row, count) for row, count in split if len(row) > 1]
        if not rows or (2 * len(rows) < len(sample) and len(rows) < by_spaces):
            continue
        # Cells like '1955Q3 1' show that this character is a decimal comma, or only pads columns.
        joined = sum(any(map(_is_several_values, row)) for row, _ in rows)
        is_padding = separator == "\t" and len({len(row) for row, _ in rows}) > len({n for _, n in rows}) == 1
        is_decimal = separator == "," and reading.decimal == "comma" and all(map(_is_value, sample[1:]))
        if 2 * joined <= len(rows) and not is_padding and not (is_decimal and '"' not in sample[-1]):
            return separator
    return " "


def _aligned(lines: list[str]) -> list[list[str]]:
    """Cells between white space. Names may hold single spaces where wider gaps divide the columns."""
    rows = [_words(line) for line in lines]
    is_data = [2 * sum(map(_is_value, row[:4])) > len(row[:4]) for row in rows]
    widths = Counter(len(row) for row, flag in zip(rows, is_data, strict=True) if flag)
    width = max(widths, key=widths.__getitem__, default=0)
    first = is_data.index(True) if widths else 0
    header = next((line for line in reversed(lines[:first]) if re.search(r"[^\W\d]", line)), "")
    spaced = [re.split(r"\s{2,}|\t", header.strip()), _words(header)]
    has_own_names = any(len(names) == width for names in spaced) or not header
    for i, row in enumerate(rows):
        if is_data[i] and not has_own_names:
            # A date such as 1955 Q3 under one name.
            count = next((n for n in (3, 2) if len(row) > n and kind(" ".join(row[:n])) == DATE), 1)
            rows[i] = [" ".join(row[:count]), *row[count:]]
        elif i < first and len(row) != width and len(wide := re.split(r"\s{2,}|\t", lines[i].strip())) > 1:
            rows[i] = [name.strip('"') for name in wide] if '"' not in lines[i] else row
    return rows


def _delimited(lines: list[str], separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((f"{line}\n" for line in [*lines, _END]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            yield number, row
            number = reader.line_num + 1 if reader.line_num <= len(lines) else number
    except csv.Error:
        pass
    raise DataError(
        f"{name}, line {number}, opens a quotation that does not close, or has a huge cell.",
        'Remove the stray ", or close it.',
    )


def text_grid(raw: bytes, name: str, reading: Reading) -> CellGrid:
    text = _decoded(raw, name, reading).lstrip("\ufeff").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text):
        raise DataError(f"{name} is not a text file, nor in a format that can be read.", FORMATS)
    if re.match(r"\s*(<[!?a-zA-Z]|\{|\[\s*[\[{])", text):
        raise DataError(f"{name} holds a web page, XML or JSON.", f"Download or save it again. {FORMATS}")
    if re.search(r"^# name: .*\s+# type: ", text[:2000], re.MULTILINE):
        raise DataError(f"{name} is in Octave's text format.", "Save it with save -v7, or as CSV.")
    require_small(name, max(map(text.count, ",;\t|")), max(map(text.count, "\n\r")))
    lines = re.split(r"\r*\n|\r", text)
    # NumPy and MATLAB write the header as a comment.
    lines = [re.sub(_COMMENT, "", line) for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared and declared[1] != '"' else _separator(lines, reading)
    if separator == " ":
        require_small(name, len(text.split()))
        return CellGrid.of(name, _aligned(lines), separator=separator)
    numbered = list(_delimited(lines, separator, name))
    return CellGrid.of(name, (row for _, row in numbered), [n for n, _ in numbered], separator=separator)
