"""One moment, as users write it."""

from __future__ import annotations

import re
from typing import NamedTuple

from rbcjax.runtime.errors import RbcjaxError

MOST_LAGS = 1000
# The kinds to which no filter applies.
UNFILTERED = ("mean", "response")
# For each kind, the number of names, and the least and the most whole numbers after them.
_ARGUMENTS = {
    "mean": (1, 0, 0),
    "std": (1, 0, 0),
    "ratio": (2, 0, 0),
    "corr": (2, 0, 1),
    "cov": (2, 0, 1),
    "autocorr": (1, 0, 1),
    "response": (2, 1, 1),
}


class Statistic(NamedTuple):
    """Of `first` now and `second` `lead` periods later. For a response, `second` is the shock."""

    kind: str
    first: str
    second: str
    lead: int = 0
    # In place of the filter that the other moments share.
    filter: str = ""

    @classmethod
    def parse(cls, text: str) -> Statistic:
        match = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*(?:@\s*(\S+)\s*)?", str(text))
        if match and match[1] in _ARGUMENTS:
            kind, words = match[1], [word.strip() for word in match[2].split(",")]
            n_names, least, most = _ARGUMENTS[kind]
            names, numbers = words[:n_names], words[n_names:]
            is_whole = all(re.fullmatch(r"[+-]?[0-9]{1,4}", number) for number in numbers)
            if len(names) == n_names and all(names) and least <= len(numbers) <= most and is_whole:
                lead = int(numbers[0]) if numbers else int(kind == "autocorr")
                is_misfiltered = kind in UNFILTERED and match[3]
                if abs(lead) <= MOST_LAGS and (kind != "response" or lead >= 0) and not is_misfiltered:
                    return cls(kind, names[0], names[-1], lead, match[3] or "")
        raise RbcjaxError(
            f"'{text}' is not a moment.",
            "Write mean(x), std(x), ratio(x, y), corr(x, y), corr(x, y, -1), cov(x, y, 1), autocorr(x, 1) "
            f"or response(x, shock, 0), with leads up to {MOST_LAGS}. All but the first and the last may end "
            "in @growth or another filter.",
        )

    def __str__(self) -> str:
        n_names, least, _ = _ARGUMENTS[self.kind]
        shows_lead = self.lead or least or self.kind == "autocorr"
        words = [*(self.first, self.second)[:n_names], *[str(self.lead)] * bool(shows_lead)]
        return f"{self.kind}({', '.join(words)})" + f"@{self.filter}" * bool(self.filter)
