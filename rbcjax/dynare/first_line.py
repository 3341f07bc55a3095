"""The options that a file gives to Dynare on its first line."""

import re

from rbcjax.runtime.source import Line, Place

_FIRST_LINE = re.compile(r"\s*//\s*--\+\s*options:([^+]*)\+--")


def first_line_options(lines: list[Line]) -> tuple[Place, list[str]]:
    """The words of `// --+ options: ... +--` on the first line that is not empty."""
    line = next((line for line in lines if line.text), lines[0])
    match = _FIRST_LINE.match(line.text)
    return Place(line), re.findall(r"[^,\s]+", match[1]) if match else []
