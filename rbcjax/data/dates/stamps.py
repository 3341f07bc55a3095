"""One date as it is written, before the dates around it settle what it means."""

import re
import unicodedata
from typing import NamedTuple

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR, _SHORT, _GAP = r"(?P<year>[12]\d{3})", r"(?P<year>[12]\d{3}|'?\d\d)", r"[-:./_, ]{0,2}"
_Q, _NAME = r"(?:q|qtr\.?|quarter|quartal|t|k)", rf"(?P<part>{'|'.join(MONTHS)})\.?"
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
_FORMS = [
    (form, re.compile(pattern, re.ASCII))
    for form, pattern in (
        ("day", rf"{_YEAR}[-/.](?P<part>\d\d?)[-/.](?P<day>\d\d?){_TIME}"),
        ("quarter", rf"{_SHORT}{_GAP}{_Q} ?0?(?P<part>[1-4])"),
        ("quarter", rf"{_Q} ?0?(?P<part>[1-4]){_GAP}{_SHORT}"),
        ("quarter", rf"(?P<part>[1-4])(?:st|nd|rd|th|\.)? ?{_Q}{_GAP}{_SHORT}"),
        ("quarter", rf"{_YEAR}{_GAP}(?P<part>iv|i{{1,3}}|[1-4](?=q))q?"),
        ("quarter", rf"(?P<part>iv|i{{1,3}}){_GAP}{_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}m(?P<part>0?[1-9]|1[0-2])"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("month", rf"{_NAME}{_GAP}{_SHORT}"),
        ("part", rf"{_YEAR} ?[-:/_ ] ?(?P<part>0?[1-9]|1[0-2])"),
        ("part", rf"(?P<part>0?[1-9]|1[0-2])[-/]{_YEAR}"),
        ("either", rf"(?P<part>\d\d?)[-/.](?P<day>\d\d?)[-/.]{_SHORT}{_TIME}"),
        ("day", rf"(?P<day>\d\d?){_GAP}{_NAME}{_GAP}{_SHORT}{_TIME}"),
        ("day", rf"{_NAME}{_GAP}(?P<day>\d\d?)[-/, ]{{1,2}}{_SHORT}{_TIME}"),
        ("day", rf"{_YEAR}{_GAP}{_NAME}{_GAP}(?P<day>\d\d?)"),
        ("year", rf"(?:yr)?{_YEAR}(?: \[yr\d{{4}}\])?"),
    )
]
# Provisional, revised, estimated, forecast, or a footnote.
_MARK = re.compile(r"(?<=[\div]) ?(\*+|[pref]|\([pref\d]\))$")


class Stamp(NamedTuple):
    # 'year', 'quarter', 'month' or 'day'; 'part' for 1955:3, and 'either' for 01/02/1955.
    form: str
    # Below 100 if the century is not written.
    year: int
    # The quarter or month; for 'either', the first number.
    part: int = 1
    day: int = 1


def stamp(text: str) -> Stamp | None:
    if len(text) > 40:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().replace("–", "-").split())
    for written in dict.fromkeys((text, _MARK.sub("", text))):
        for form, pattern in _FORMS:
            if match := pattern.fullmatch(written):
                found = match.groupdict()
                part = found.get("part", "1")
                number = MONTHS.get(part) or ROMAN.get(part) or int(part)
                return Stamp(form, int(found["year"].lstrip("'")), number, int(found.get("day", 1)))
    return None


def part_of_year(text: str) -> tuple[str, int] | None:
    """('Q', 3) for Q3 or III, ('M', 3) for March or M03, and ('', 3) for a bare 3."""
    text = _MARK.sub("", text.lower()).rstrip(".")
    if text in MONTHS or text in ROMAN:
        return ("M", MONTHS[text]) if text in MONTHS else ("Q", ROMAN[text])
    if match := re.fullmatch(rf"{_Q} ?0?([1-4])|([1-4])(?:st|nd|rd|th|\.)? ?{_Q}", text):
        return "Q", int(match[1] or match[2])
    match = re.fullmatch(r"(m?)(0?[1-9]|1[0-2])(?:\.0+)?", text)
    return (match[1].upper(), int(match[2])) if match else None
