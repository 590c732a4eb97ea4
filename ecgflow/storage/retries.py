"""How long to keep asking a server that fails.

s3fs and its kin repeat a request for some seconds. This waits out a longer outage, and tells it from a fault
of one file. For web servers, whose client repeats nothing, it also covers the short faults.
"""

import itertools
import math
import random
import time
from collections.abc import Callable
from typing import TypeVar

from ecgflow.errors import without_secrets

T = TypeVar("T")

FIRST_CONTACT_S = 6.0
"""A server that has never answered is probably a wrong address, and the user is still watching."""
OUTAGE_S = 180.0
"""One that has answered before is probably restarting, and giving up would lose the rest of the run."""
FIRST_PAUSE_S = 0.05
LONGEST_PAUSE_S = 2.0
MIN_ATTEMPTS = 3
"""Made even if the first attempt stalls until the time is up."""
ATTEMPTS_ON_ONE_FILE = 15
"""Even if half of all requests fail, only one in 30,000 fails this often by chance."""
LONGEST_WAIT_S = 900.0
"""The most that one request waits, in all, at a server's own bidding."""
PASSING_STATUS = (408, 425, 429, 500, 502, 503, 504)

_jitter = random.SystemRandom()


class GaveUpError(Exception):
    """The fault in `__cause__` did not pass."""


class BusyError(ConnectionError):
    """The server is there, but asks to be left alone: for `wait_s`, if it says how long."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class Retrier:
    """Repeats the requests to one server, with growing pauses, while `is_transient(error)`."""

    def __init__(self, is_transient: Callable[[Exception], bool]) -> None:
        self._is_transient = is_transient
        self.has_answered = False

    def run(
        self, request: Callable[[], T], others_work: Callable[[], bool] = lambda: False, waits: bool = True
    ) -> T:
        """The result of `request`, repeated while it fails in a way that may pass.

        If it keeps failing although `others_work`, the fault is this file's own: that is an `OSError`.
        Unless it `waits` for an outage to end, it makes `MIN_ATTEMPTS`.
        """
        failing_since, waited_s = math.inf, 0.0
        for attempt in itertools.count(1):
            try:
                result = request()
            except Exception as error:
                if not self._is_transient(error):
                    self.has_answered = True
                    raise
                self.has_answered |= isinstance(error, BusyError)
                wait_s = error.wait_s if isinstance(error, BusyError) else 0.0
                asks_too_much = waited_s + wait_s > LONGEST_WAIT_S
                if (attempt >= ATTEMPTS_ON_ONE_FILE or asks_too_much) and others_work():
                    raise OSError(f"the server keeps failing on it ({describe(error)})") from error
                patience_s = OUTAGE_S if self.has_answered else FIRST_CONTACT_S
                failing_since = min(failing_since, time.monotonic())
                is_overdue = not waits or time.monotonic() - failing_since - waited_s > patience_s
                if (is_overdue and attempt >= MIN_ATTEMPTS) or asks_too_much:
                    raise GaveUpError(f"no good answer in {attempt} attempts ({describe(error)})") from error
                pause_s = min(FIRST_PAUSE_S * 2 ** min(attempt - 1, 16), LONGEST_PAUSE_S)
                time.sleep(wait_s + pause_s * _jitter.uniform(0.5, 1.0))
                waited_s += wait_s
            else:
                break
        self.has_answered = True
        return result


def describe(error: BaseException) -> str:
    """The error as a short phrase for a message."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(without_secrets(text).split()).rstrip(".")[:200]
