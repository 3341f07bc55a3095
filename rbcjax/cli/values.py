"""Reads the values of options: numbers, ranges, priors and name=value lists."""

import argparse
import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any


def number(text: str) -> float:
    try:
        value = float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError, OverflowError):
        value = math.nan
    if math.isnan(value):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number; write it as 0.25 or 1/4")
    return value


def number_range(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a range; write it as 0.2:0.5")
    lower, upper = map(number, text.split(":"))
    return lower, upper


def axis(text: str) -> tuple[float, float, int]:
    *ends, count = text.split(":")
    if len(ends) != 2 or not count.strip().isdecimal() or not 1 <= int(count) <= 10**7:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not an axis; write first:last:count, as 0.2:0.5:31, with up to ten million values"
        )
    first, last = map(number, ends)
    if not math.isfinite(first - last) or (first == last) != (int(count) == 1):
        raise argparse.ArgumentTypeError(f"'{text}' needs finite ends, which are equal only for one value")
    return first, last, int(count)


def prior(text: str) -> tuple[Any, ...]:
    match = re.fullmatch(r"(\w+)\s*\((.*,.*)\)", text)
    if not match or text.count(",") > 3:
        raise argparse.ArgumentTypeError(f"'{text}' is not a prior; write it as beta(0.5,0.2)")
    return match[1].lower().removesuffix("_pdf"), *map(number, match[2].split(","))


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not text.isdecimal() or len(text) > 30 or int(text) < least:
            raise argparse.ArgumentTypeError(f"'{text[:40]}' is not a whole number of at least {least}")
        return int(text)

    return count


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if character in "\"'`" and quote in ("", character):
            quote = "" if quote else character
        depth += 0 if quote else (character in "([") - (character in ")]")
        if character == "," and depth == 0 and not quote:
            parts.append("")
        else:
            parts[-1] += character
    return [part for part in parts if part.strip()]


def assignments(convert: Callable[[str], object], example: str) -> dict[str, Any]:
    """The settings of a repeatable option that takes name=value,name=value."""

    class Collect(argparse.Action):
        def __call__(
            self,
            parser: argparse.ArgumentParser,
            namespace: argparse.Namespace,
            text: Any,
            flag: str | None = None,
        ) -> None:
            collected = dict(getattr(namespace, self.dest))
            for part in _split(text) or [text]:
                name, _, value = (piece.strip() for piece in part.partition("="))
                if not name or not value:
                    parser.error(f"{flag} got '{part}'; write it as in {flag} '{example}'")
                if name in collected:
                    parser.error(f"{flag} gives {name} twice; keep one")
                try:
                    collected[name] = convert(value)
                except argparse.ArgumentTypeError as error:
                    parser.error(f"{flag} {name}: {error}")
            setattr(namespace, self.dest, collected)

    return {"action": Collect, "default": {}, "metavar": example}
