"""Tables with one row for each date and series."""

import re

import pandas as pd

_KEY = re.compile(
    r"(series|variable|indicator|country)(id|code|name)?|var|name|id|code|symbol|ticker|key|item"
)
_VALUE = re.compile(r"(obs|observation|data)?values?|valor|valeur|valore|wert|waarde|wartość|значение")
# What SDMX, Statistics Canada and the BLS say about a value, in columns beside it.
_ATTRIBUTE = re.compile(
    r"obs(flag|status|conf|prebreak|com)|confstatus|decimals|unitmult(iplier)?|baseper(iod)?|powercode(code)?"
    r"|uomid|scalarid|coordinate|dguid|status|symbol|terminated|footnotecodes|flag(s|codes)?"
)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_key_name(name: str) -> bool:
    return bool(_KEY.fullmatch(_bare(name)))


def is_value_name(name: str) -> bool:
    return bool(_VALUE.fullmatch(_bare(name)))


def is_attribute_name(name: str) -> bool:
    return bool(_ATTRIBUTE.fullmatch(_bare(name)))


def key_columns(index: pd.Index, labels: dict[int, list[str]], names: list[str]) -> list[int]:
    """The fewest columns of labels that tell apart the rows of one date; none if the table is not long."""
    filled = {j: cells for j, cells in labels.items() if 10 * sum(map(bool, cells)) >= 9 * len(cells)}
    named = [j for j in filled if is_key_name(names[j])]
    # One repeated date is a mistake, and no second series.
    if 4 * index.duplicated().sum() < len(index):
        has_value = any(map(is_value_name, names))
        return [j for j in named if has_value and 2 * len(set(filled[j])) <= len(index)][:1]
    dates = pd.factorize(index)[0]

    def distinct(columns: list[int]) -> int:
        return len(set(zip(dates, *(filled[j] for j in columns), strict=True)))

    keys = [j for j in filled if 1 < len(set(filled[j])) < len(index)]
    most = distinct(keys)
    for j in sorted(keys, key=lambda j: (j in named, -j)):
        if distinct(fewer := [k for k in keys if k != j]) == most:
            keys = fewer
    return keys
