"""Series from FRED's web service (fred/series/observations), kept on disk once fetched."""

import contextlib
import hashlib
import http.client
import json
import math
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from rbcjax.data.columns import Columns
from rbcjax.data.dates.calendar import periods_per_year, require_distinct
from rbcjax.data.dates.cells import read_dates
from rbcjax.data.formats.files import LARGEST_FILE
from rbcjax.data.reading import Reading
from rbcjax.data.request_pace import Pace, retry_after
from rbcjax.data.transforms.averaging import averaged
from rbcjax.runtime.errors import DataError, RbcjaxError, listing
from rbcjax.runtime.storage import cache_folder, write_all

PREFIX = "fred:"
_ADDRESS = "https://api.stlouisfed.org/fred"
_SECONDS = 20.0
# The latest values are fetched again after a day; a past vintage never changes.
_FRESH_SECONDS = 86_400
# FRED allows 120 requests a minute; the margin covers requests that bunch up on their way.
_PACE = Pace(seconds_apart=0.55)
# After each try that a failing server answers.
_WAITS = (1.0, 3.0, 0.0)
# After a 429 that names no time: the whole minute over which requests are counted.
_REST_SECONDS = 60.0
_LONGEST_WAIT = 120.0
_BY_HAND = "or download the series as a file and give that to --data."
_KEY_REMEDY = f"Set FRED_API_KEY to a key, which is free at https://fredaccount.stlouisfed.org, {_BY_HAND}"

Observations = list[tuple[str, float | None]]


class _Unavailable(DataError):
    """FRED gave no answer on the series, so that an older copy may serve."""


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """The key is part of the address, and must not be sent on."""

    def redirect_request(self, *details: Any) -> None:
        return None


def _is_local(address: str) -> bool:
    return bool(re.fullmatch(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(/.*)?", address))


def _address() -> str:
    address = (os.environ.get("RBCJAX_FRED_URL") or _ADDRESS).rstrip("/")
    if not (address.startswith("https://") or _is_local(address)):
        raise DataError("RBCJAX_FRED_URL would send the key in the clear.", "Give an https address.")
    return address


def _time_limit() -> float:
    with contextlib.suppress(ValueError):
        if 0 < (seconds := float(os.environ.get("RBCJAX_FRED_TIMEOUT") or _SECONDS)) < 1e6:
            return seconds
    raise DataError("RBCJAX_FRED_TIMEOUT is not valid.", "Give a positive number of seconds.")


def _get(address: str, query: dict[str, str]) -> tuple[int, Any, float | None]:
    """The status, the answer if it is JSON, and the seconds that the server asks to be left alone."""
    seconds = _time_limit()
    deadline = time.monotonic() + seconds
    proxies = urllib.request.ProxyHandler({} if _is_local(address) else None)
    url = f"{address}/series/observations?{urllib.parse.urlencode(query)}"
    raw = bytearray()
    try:
        try:
            response = urllib.request.build_opener(proxies, _NoRedirect).open(url, timeout=seconds)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            while len(raw) <= LARGEST_FILE and (chunk := response.read1(2**16)):
                raw += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError
    except (OSError, http.client.HTTPException, ValueError) as error:
        # Only the kind of fault is shown, since its text may quote the address with the key.
        fault = getattr(error, "reason", error)
        reason = getattr(fault, "strerror", None) or type(fault).__name__
        if isinstance(fault, TimeoutError):
            reason = f"no answer within {seconds:g} seconds"
    else:
        rest = retry_after(response.headers.get("Retry-After"))
        try:
            return response.status, json.loads(raw), rest
        except (ValueError, RecursionError):
            return response.status, None, rest
    raise _Unavailable(
        f"Cannot reach FRED for {query['series_id']}: {reason}.", f"Check that you are online, {_BY_HAND}"
    )


def _page(address: str, query: dict[str, str]) -> Any:
    for wait in _WAITS:
        if _PACE.delay > _LONGEST_WAIT:
            raise _Unavailable(
                f"FRED asks for a rest of {_PACE.delay:.0f} seconds before it gives {query['series_id']}.",
                f"Try again after that, {_BY_HAND}",
            )
        _PACE.take_turn()
        status, answer, rest = _get(address, query)
        if not (status == 429 or status >= 500):
            break
        # Also after the last try, so that the next series does not break the rest.
        usual = _REST_SECONDS if status == 429 else wait
        _PACE.hold(usual if rest is None else min(max(rest, wait), _FRESH_SECONDS))
    if status == 200:
        return answer
    said = str(answer.get("error_message", "")) if isinstance(answer, dict) else ""
    said = re.sub(re.escape(query["api_key"]), "(the key)", " ".join(said.split()), flags=re.IGNORECASE)
    cause = f"FRED refuses {query['series_id']} (status {status}). {said[:300]}".strip()
    if "api_key" in said:
        raise DataError(cause, _KEY_REMEDY)
    if status in (400, 404) and said:
        also = ", and that its vintages go back so far" * ("realtime_end" in query)
        raise DataError(cause, f"Check the name on fred.stlouisfed.org{also}.")
    raise _Unavailable(cause, f"Try again later, {_BY_HAND}")


def _checked(pairs: Any) -> Observations:
    """Only dates and numbers pass, so that nothing else that a server says reaches the cache."""
    found = [
        (date.fromisoformat(day).isoformat(), None if x in (None, ".") else float(x)) for day, x in pairs
    ]
    if not all(x is None or math.isfinite(x) for _, x in found):
        raise ValueError
    return found


def _download(address: str, series: str, vintage: date | None) -> Observations:
    if not (key := os.environ.get("FRED_API_KEY", "").strip()):
        raise _Unavailable(f"FRED gives {series} only with a key, and FRED_API_KEY is not set.", _KEY_REMEDY)
    query = {"series_id": series, "api_key": key, "file_type": "json"}
    if vintage:
        query |= {"realtime_start": str(vintage), "realtime_end": str(vintage)}
    found: Observations = []
    while True:
        answer = _page(address, query | {"offset": str(len(found))})
        try:
            page = _checked((row["date"], row["value"]) for row in answer["observations"])
            remaining = int(answer.get("count", 0)) - len(found) - len(page)
        except (KeyError, TypeError, ValueError, OverflowError):
            break
        if (found and page and page[0][0] <= found[-1][0]) or (remaining > 0 and not page):
            break
        found += page
        if remaining <= 0:
            return found
    raise _Unavailable(
        f"FRED's answer for {series} is not a list of observations.", f"Try again later, {_BY_HAND}"
    )


def _cache_file(address: str, series: str, vintage: date | None) -> Path:
    server = hashlib.sha256(address.encode()).hexdigest()[:8]
    return cache_folder() / "fred" / f"{series}-{vintage or 'latest'}-{server}.json"


def _store(path: Path, observations: Observations) -> None:
    """A cache that cannot be written costs only time."""
    record = json.dumps({"fetched": time.time(), "observations": observations})
    with contextlib.suppress(RbcjaxError):
        write_all(path.parent, {path.name: record.encode()})


def _observations(series: str, vintage: date | None, reading: Reading) -> tuple[Observations, date]:
    """With the day on which they were fetched."""
    address = _address()
    path = _cache_file(address, series, vintage)
    try:
        record = json.loads(path.read_bytes())
        kept, day = _checked(record["observations"]), date.fromtimestamp(record["fetched"])
    except (OSError, KeyError, TypeError, ValueError, OverflowError):
        kept, day = [], date.min
    # A vintage is final once its day has ended in every time zone.
    if kept and (
        (vintage and (day - vintage).days > 1) or 0 <= time.time() - record["fetched"] < _FRESH_SECONDS
    ):
        return kept, day
    try:
        found = _download(address, series, vintage)
    except _Unavailable as error:
        if not kept:
            raise DataError(error.cause, error.remedy) from None
        reading.assume("stale-download", f"{error.cause} The copy from {day} is used.")
        return kept, day
    if all(value is None for _, value in found):
        raise DataError(f"FRED has no values of {series}.", "Check the name, or choose a later --vintage.")
    _store(path, found)
    return found, date.today()


def _vintage(given: object) -> date:
    try:
        day = date.fromisoformat(str(given).strip().removesuffix(" 00:00:00"))
    except ValueError:
        raise DataError(f"The vintage '{given}' is not a day.", "Write it as in 1997-05-15.") from None
    if day > date.today():
        raise DataError(f"The vintage {day} lies in the future.", "Leave out --vintage for the latest data.")
    return day


def read_fred(source: str, reading: Reading) -> Columns:
    """Series of several frequencies are averaged to the lowest."""
    reading.refuse("sheet", "encoding", "decimal", "date_column", "date_format", source="data from FRED")
    names = list(dict.fromkeys(name.strip().upper() for name in source[len(PREFIX) :].split(",")))
    if not all(re.fullmatch(r"\w{1,64}", name, re.ASCII) for name in names):
        raise DataError("The list of FRED series cannot be read.", "Write it as in fred:GDPC1,CNP16OV.")
    vintage = None if reading.vintage is None else _vintage(reading.vintage)
    frames, days = [], set()
    for name in names:
        observations, day = _observations(name, vintage, reading)
        places = [f"observation {k + 1} of {name}" for k in range(len(observations))]
        index = read_dates([when for when, _ in observations], places, reading)
        require_distinct(index, places)
        frame = pd.DataFrame({name: [value for _, value in observations]}, index, dtype=float).sort_index()
        if periods_per_year(index) < 365:
            frame = frame.reindex(pd.period_range(index.min(), index.max()))
        frames.append(frame)
        days.add(day)
    unit = reading.average_to
    if unit is None and len({frame.index.freqstr for frame in frames}) > 1:
        lowest = min(periods_per_year(frame.index) for frame in frames)
        unit = {1: "years", 4: "quarters"}.get(lowest, "months")
    joined = pd.concat(
        [averaged(frame, unit, reading) if unit else frame for frame in frames], axis=1, sort=True
    )
    if periods_per_year(joined.index) < 365:
        joined = joined.reindex(pd.period_range(joined.index.min(), joined.index.max()))
    when = f"as published on {vintage}" if vintage else f"fetched on {listing(sorted(days))}"
    return Columns(joined.rename_axis("date"), source=f"FRED ({listing(names)}), {when}")
