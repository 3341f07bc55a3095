"""The marks that statistical offices put on a value: provisional, estimated, confidential and the like."""

import re

# Eurostat's letters, which it combines, and the capitals of other offices. Left out are those
# that are also units: k, m, M, B and bn.
_LETTERS = r"(?!bn$)(?:[bcdefnprsuz]{1,3}|[ACEFPR])"
_AFTER = re.compile(
    rf"(.*[\d%])(?: ({_LETTERS})|([prPR]|(?<=[.,]\d)[eE]|(?<=[.,]\d\d)[eE])"
    r"| ?(\*{1,3}|[†‡ᵖʳᵉ]|[(\[][a-zA-Z]{1,2}[)\]]|[pre]\)))"
)
_BEFORE = re.compile(r"([pre]|\([pre]\)) ([-−]?\d+[.,][\d.,]*\d)")
_WITHHELD = re.compile(r": ?([a-z]{1,3}|@[A-Z]|\([a-z]{1,3}\))")
_ALONE = re.compile(r"[(\[|]?[a-zA-Z]{1,3}[)\]]?|\*{1,3}|[†‡]|[a-z](, ?[a-z])+")


def split_flag(cell: str) -> tuple[str, str]:
    """What is left of a cell without its flag, and the flag; that is empty if it has none."""
    if len(cell) > 60 or (cell[-1:].isdigit() and cell[0] not in "pre("):
        return cell, ""
    if match := _WITHHELD.fullmatch(cell):
        return ":", match[1]
    if match := _AFTER.fullmatch(cell):
        return match[1], match[2] or match[3] or match[4]
    if match := _BEFORE.fullmatch(cell):
        return match[2], match[1]
    return cell, ""


def is_flag(cell: str) -> bool:
    """Whether a cell beside a value holds only its flag."""
    return bool(_ALONE.fullmatch(cell))
