"""Opening hours on a site's own clock, as windows in minutes from some instant."""

import math
import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from emclab.errors import BadInput
from emclab_scheduler.planning.windows import Window, both, merged

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_MINUTES = 24 * 60

_DAY = "|".join(DAYS)
_HOURS = re.compile(rf"({_DAY})(?:-({_DAY}))? +(\d\d?):([0-5]\d)-(\d\d?):([0-5]\d)")


def parse_hours(text: str) -> list[tuple[int, int, int]]:
    """`Mon-Fri 08:00-17:00` as (weekday, opens, closes) in minutes from midnight. A night shift closes the next day."""
    match = _HOURS.fullmatch(re.sub(r" *[-–~〜] *", "-", text.strip().lower()))
    opens, closes = (int(match[3]) * 60 + int(match[4]), int(match[5]) * 60 + int(match[6])) if match else (0, 0)
    if not match or opens == closes or opens >= DAY_MINUTES or closes > DAY_MINUTES:
        raise BadInput(f"{text!r} is not a span of opening hours: write it like 'Mon-Fri 08:00-17:00'.")
    first, last = DAYS.index(match[1]), DAYS.index(match[2] or match[1])
    closes += DAY_MINUTES if closes < opens else 0
    return [((first + day) % 7, opens, closes) for day in range((last - first) % 7 + 1)]


def minute_of(instant: datetime, origin: datetime, *, up: bool = False) -> int:
    # Subtracting two times of one zone would count by the wall clock, and miss a daylight-saving change.
    minutes = (instant.timestamp() - origin.timestamp()) / 60
    return math.ceil(minutes) if up else math.floor(minutes)


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone)


def opening_windows(
    hours: Iterable[str], holidays: Collection[date], zone: ZoneInfo, origin: datetime, days: int
) -> list[Window]:
    """A shift that would begin on a holiday is left out."""
    shifts = [shift for text in hours for shift in parse_hours(text)]
    today = origin.astimezone(zone).date()
    windows = [
        (
            minute_of(midnight(day, zone) + timedelta(minutes=opens), origin, up=True),
            minute_of(midnight(day, zone) + timedelta(minutes=closes), origin),
        )
        for day in (today + timedelta(days=offset) for offset in range(-1, days + 2))
        if day not in holidays
        for weekday, opens, closes in shifts
        if weekday == day.weekday()
    ]
    return both(merged(windows), [(0, days * DAY_MINUTES)])
