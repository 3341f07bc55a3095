"""Spaces out the requests to a web service, and holds them back while it asks for a rest."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz


@dataclass
class Pace:
    seconds_apart: float
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    _next: float = float("-inf")
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def delay(self) -> float:
        """Seconds until the next request may go."""
        return max(self._next - self.clock(), 0.0)

    def hold(self, seconds: float) -> None:
        self._next = max(self._next, self.clock() + seconds)

    def take_turn(self) -> None:
        with self._lock:
            if delay := self.delay:
                self.sleep(delay)
            self.hold(self.seconds_apart)


def retry_after(header: str | None) -> float | None:
    """The seconds that a Retry-After header asks for, as a number or as a time of day."""
    text = (header or "").strip()
    if text.isdecimal():
        return float(text)
    with contextlib.suppress(ValueError, OverflowError):
        if moment := parsedate_tz(text):
            return max(mktime_tz(moment) - time.time(), 0.0)
    return None
