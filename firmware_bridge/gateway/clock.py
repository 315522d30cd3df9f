"""Time. Every deadline is on the steady clock; the wall clock only labels what goes out."""

import sys
import time
from datetime import datetime, timedelta
from functools import lru_cache

_EPOCH = datetime(1970, 1, 1)
_LAST_SECOND = 253_402_300_799  # The end of the year 9999.

if sys.platform == "linux":

    def steady() -> float:
        """Seconds that never step, and that go on counting while the machine is suspended."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

else:
    steady = time.monotonic


def wall_offset() -> float:
    """What to add to a steady time to get Unix time, as the wall clock stands now."""
    return time.time() - steady()


def iso(unix_time: float) -> str:
    """UTC to the millisecond. Every event needs one or two, so the slow part is cached."""
    second, millisecond = divmod(int(unix_time * 1000), 1000)
    return f"{_date_and_time(second)}.{millisecond:03d}+00:00"


@lru_cache(maxsize=256)
def _date_and_time(second: int) -> str:
    # Not the C library's calendar, which ends in 2038 on older 32-bit systems.
    return (_EPOCH + timedelta(seconds=min(second, _LAST_SECOND))).isoformat()
