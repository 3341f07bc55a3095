"""The headings that announce dates or their parts."""

import re
from functools import lru_cache

from rbcjax.data.dates.words import QUARTER_WORDS, folded
from rbcjax.data.numbers import Cell

_ROLES = {
    "date": "date dates observationdate obsdate sasdate datum fecha timeperiod timestamp datetime refdate "
    "yearquarter yearqtr qdate dateq yearmonth mdate daten datestr дата 日付 日期 날짜 年月",
    "year": "year years yr yyyy jahr année año anno jaar år vuosi rok yıl год 年 年份 暦年 년 연도 년도",
    "Q": " ".join(["quarters", *(word for word in QUARTER_WORDS if word != "trim")]),
    "M": "month months monat mois mes mese maand månad måned kuukausi miesiąc měsíc hónap месяц 月 月份 월",
    "day": "day tag jour día giorno dag 日 일",
    "count": "time period periods période perioden periodo zeit zeitraum tid okres период 時点 期間 "
    "时间 시점 obs observation t yq ym",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# Without its accent, år would be a likely name of a series.
_ROLE_OF |= {folded(word): role for word, role in _ROLE_OF.items() if len(word) > 2}
# A header lies within this many rows of the top, and unnamed dates within as many columns of the left.
NEAR = 100


@lru_cache(4096)
def role(cell: Cell) -> str | None:
    """What a column with this heading says of time."""
    word = re.sub(r"[\W_]", "", cell.casefold()) if isinstance(cell, str) else ""
    return _ROLE_OF.get(word) or _ROLE_OF.get(folded(word))
