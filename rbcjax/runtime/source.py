"""A file's text, and errors that point into it."""

import codecs
import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from rbcjax.runtime.errors import ModelError
from rbcjax.runtime.storage import read_at_most

# Of a file, and of the text after macro expansion.
MOST_CHARACTERS = 5_000_000
_CONTEXT = 70


class Unsupported(ModelError):
    """The file is valid, and asks for something that rbcjax does not do."""


class Line(NamedTuple):
    file: str
    number: int
    text: str


@dataclass(frozen=True)
class Place:
    line: Line
    column: int = 0

    def error(self, cause: str, remedy: str) -> ModelError:
        """The cause, with the line and a caret under the column."""
        start = max(self.column - _CONTEXT, 0)
        shown = self.line.text[start : self.column + _CONTEXT].replace("\t", " ").rstrip()
        caret = " " * (self.column - start) + "^"
        return ModelError(f"{self.line.file}, line {self.line.number}: {cause}\n  {shown}\n  {caret}", remedy)

    def unsupported(self, what: str, remedy: str) -> ModelError:
        subject = re.sub("^the ", "The ", what)
        return Unsupported(
            self.error(f"{subject} is not supported, and would change the answer.", "").cause, remedy
        )


def read_lines(path: Path) -> list[Line]:
    raw = read_at_most(path, MOST_CHARACTERS + 1, ModelError)
    if len(raw) > MOST_CHARACTERS:
        raise ModelError(f"{path} is too large.", f"The limit is {MOST_CHARACTERS:,} bytes.")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            # Code is ASCII in every code page; only comments and long names can differ.
            text = raw.decode("cp1252", "replace")
    text = text.replace("\xa0", " ").rstrip("\x1a")
    return [Line(path.name, j + 1, line) for j, line in enumerate(re.split(r"\r\n|\r|\n", text))]


class Source:
    """Lines joined into one text, in which an offset leads back to its file and line."""

    def __init__(self, lines: list[Line]) -> None:
        self.lines = lines
        self.text = "".join(line.text + "\n" for line in lines)
        self._starts = [0, *accumulate(len(line.text) + 1 for line in lines)]

    def place(self, offset: int) -> Place:
        j = min(bisect_right(self._starts, offset), len(self.lines)) - 1
        return Place(self.lines[j], offset - self._starts[j])


@dataclass(frozen=True)
class Span:
    """A stretch of the source, with its comments blanked out so that offsets still hold."""

    source: Source
    start: int
    text: str

    def place(self, offset: int | None = None) -> Place:
        """By default, of the first character that is not blank."""
        blank = len(self.text) - len(self.text.lstrip())
        return self.source.place(self.start + (blank if offset is None else offset))

    def cut(self, start: int, end: int | None = None) -> "Span":
        return Span(self.source, self.start + start, self.text[start:end])
