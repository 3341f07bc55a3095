"""The encoding of a text file that is not UTF-8 and does not say what it is."""

import re

from rbcjax.runtime.errors import DataError, listing

_JAPANESE = "年 月 期 国内 生産 消費 単位 実質 名目 指数 日付 投資"
# Words that tables of statistics hold. Read in a wrong encoding, their bytes give other characters.
_TELLING_WORDS = {
    "cp932": _JAPANESE,
    "euc-jp": _JAPANESE,
    "gb18030": "年 月 季度 国内 生产 消费 单位 指标 指数 时间 日期 投资",
    "cp949": "년 월 분기 국내 생산 소비 단위 항목 지수 시점 날짜 연도 투자",
    "cp950": "年 月 季 國內 生產 消費 單位 指數 統計 日期 期間 投資",
    "cp1251": "год квартал месяц дата период ввп январ млрд индекс",
}
# Western text has few accented letters in a row; these are two characters of two bytes each.
_TWO_WIDE_CHARACTERS = re.compile(
    rb"[\x81-\xfe]{3}[\x40-\xfe]|[\x81-\xfe][\x40-\x7e][\x81-\xfe]{2}|(?:[\x81-\x90][\x40-\x7e]){2}"
)


def other_code_page(raw: bytes, name: str) -> str | None:
    """An East Asian or Cyrillic encoding that the file's words show; None if it may be Western."""
    hits = {}
    for encoding, words in _TELLING_WORDS.items():
        try:
            text = raw.decode(encoding).lower()
        except UnicodeError:
            continue
        hits[encoding] = sum(len(word) for word in words.split() if word in text)
    best = [encoding for encoding, count in hits.items() if count == max(hits.values())]
    if len(best) == 1 and hits[best[0]]:
        return best[0]
    if set(hits) - {"cp1251"} and _TWO_WIDE_CHARACTERS.search(raw):
        raise DataError(
            f"{name} is neither UTF-8 nor Western text, and its words do not show its encoding.",
            f"Name it with --encoding: perhaps {listing(best)}.",
        )
    return None
