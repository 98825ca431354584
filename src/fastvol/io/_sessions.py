"""Which close the quotes of a file saved outside US trading hours belong to."""

from __future__ import annotations

import datetime as dt
from zoneinfo import ZoneInfo

from fastvol.chains._markets import NEW_YORK, US_OPEN

_MONDAY, _THURSDAY, _SATURDAY, _SUNDAY = 0, 3, 5, 6
_DAY = dt.timedelta(1)


def last_quote_time(stamp: dt.datetime, closes: dt.time) -> dt.datetime:
    """`stamp` in New York if the market was open then, else the close before it."""
    zone = ZoneInfo(NEW_YORK)
    stamp = stamp.astimezone(zone) if stamp.tzinfo else stamp.replace(tzinfo=zone)
    day = stamp.date()
    if is_trading_day(day) and US_OPEN <= stamp.time() <= closes:
        return stamp
    if stamp.time() < US_OPEN:
        day -= _DAY
    while not is_trading_day(day):
        day -= _DAY
    return dt.datetime.combine(day, closes, zone)


def is_trading_day(day: dt.date) -> bool:
    """By the regular US exchange holidays. Closures for one occasion are not known."""
    return day.weekday() < _SATURDAY and day not in _holidays(day.year)


def _holidays(year: int) -> set[dt.date]:
    def first_from(month: int, day: int, weekday: int) -> dt.date:
        start = dt.date(year, month, day)
        return start + (weekday - start.weekday()) % 7 * _DAY

    def observed(month: int, day: int) -> dt.date:
        date = dt.date(year, month, day)
        return date + {_SATURDAY: -1, _SUNDAY: 1}.get(date.weekday(), 0) * _DAY

    return {
        observed(1, 1),  # one that falls on a Saturday lands in the old year, and is not kept
        *([first_from(1, 15, _MONDAY)] if year >= 1998 else []),
        first_from(2, 15, _MONDAY),
        _easter(year) - 2 * _DAY,
        first_from(5, 25, _MONDAY),
        *([observed(6, 19)] if year >= 2022 else []),
        observed(7, 4),
        first_from(9, 1, _MONDAY),
        first_from(11, 22, _THURSDAY),
        observed(12, 25),
    }


def _easter(year: int) -> dt.date:
    """The Sunday after the paschal full moon, for 1900 to 2199."""
    golden = year % 19
    days = (19 * golden + 24) % 30
    days -= days == 29 or (days == 28 and golden > 10)
    full_moon = dt.date(year, 3, 21) + days * _DAY
    return full_moon + (7 - (full_moon.weekday() + 1) % 7) * _DAY
