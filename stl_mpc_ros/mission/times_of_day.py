"""Times of day, as seconds after midnight, and the instants at which they come round."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from stl_mpc_ros.errors import InputError, quoted

DAY = 86_400  # s
_HINT = "write one from 00:00 to 23:59, such as 08:30 or 08:30:15"


def time_of_day(text: str) -> int:
    """Raises InputError."""
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text.strip())):
        raise InputError(f"{quoted(text)} is no time of day; {_HINT}")
    hours, minutes, seconds = (int(each or 0) for each in found.groups())
    return 3600 * hours + 60 * minutes + seconds


def as_text(time: int) -> str:
    return f"{time // 3600:02}:{time // 60 % 60:02}" + (f":{time % 60:02}" if time % 60 else "")


def local(instant: float, zone: str | None) -> datetime.datetime:
    """With no `zone`, in the machine's."""
    return datetime.datetime.fromtimestamp(instant, ZoneInfo(zone) if zone else None)


def instant_on(day: datetime.date, time: int, zone: str | None) -> float:
    """A time that daylight saving skips comes an hour later, and one that it repeats comes once."""
    midnight = datetime.datetime.combine(day, datetime.time(), ZoneInfo(zone) if zone else None)
    return (midnight + datetime.timedelta(seconds=time)).timestamp()


def instants(times: Sequence[int], zone: str | None, after: float, until: float) -> list[float]:
    """Those that are later than `after`, and no later than `until`, in order."""
    first, last = (local(each, zone).date() for each in (after, until))
    days = (first + datetime.timedelta(each) for each in range((last - first).days + 1))
    found = {instant_on(day, time, zone) for day in days for time in times}
    return sorted(each for each in found if after < each <= until)
