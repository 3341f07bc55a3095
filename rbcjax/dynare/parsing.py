"""Runs a Lark grammar, and turns its failures into located errors."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from rbcjax.dynare.limits import DEEPEST_BRACKETS
from rbcjax.runtime.source import Place

_STARTS = {
    "macro": ["expression", "definition", "loop"],
    "model": ["expression", "declaration", "equation", "assignment", "shock", "estimated"],
}
_BRACKET = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|([(\[])|([)\]])""")


@cache
def _parser(grammar: str) -> Lark:
    text = Path(__file__).with_name(f"{grammar}.lark").read_text("utf-8")
    return Lark(text, parser="lalr", start=_STARTS[grammar])


def _check_brackets(text: str, place: Callable[[int], Place]) -> None:
    opened: list[int] = []
    for match in _BRACKET.finditer(text):
        if match[1]:
            opened.append(match.start())
        elif match[2] and not opened:
            raise place(match.start()).error("This bracket closes nothing.", "Remove it, or open it.")
        elif match[2]:
            opened.pop()
        if len(opened) > DEEPEST_BRACKETS:
            remedy = f"The limit is {DEEPEST_BRACKETS} levels."
            raise place(match.start()).error("Brackets are nested too deeply.", remedy)
    if opened:
        raise place(opened[-1]).error("This bracket is never closed.", "Close it, or remove it.")


def parse(grammar: str, start: str, text: str, place: Callable[[int], Place]) -> Any:
    _check_brackets(text, place)
    try:
        return _parser(grammar).parse(text, start=start)
    except UnexpectedInput as error:
        offset = error.pos_in_stream or 0
        if isinstance(error, UnexpectedCharacters):
            found = error.char
        elif isinstance(error, UnexpectedToken) and error.token.type != "$END":
            found = str(error.token)[:30]
        else:
            raise place(len(text.rstrip())).error("The statement ends too early.", "Complete it.") from None
        follows_a_line = text[:offset].strip() and not text[:offset].rsplit("\n", 1)[-1].strip()
        remedy = "Check for a missing operator, such as *, or a stray character."
        if follows_a_line or (found == "=" and "\n" in text[:offset].strip()):
            remedy = "Check for a missing semicolon at the end of the line before."
        raise place(offset).error(f"'{found}' was not expected here.", remedy) from None
