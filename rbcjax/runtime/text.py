"""Text for the terminal."""

import re
import textwrap

WIDTH = 100


def printable(text: str) -> str:
    """Control characters spelled out, so that a name from a file cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text)


def wrapped(text: str) -> str:
    lines = printable(text).splitlines()
    return "\n".join(textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in lines)
