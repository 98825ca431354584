"""The columns of one source that calls and puts on the same row share."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from fastvol.chains._markets import NEW_YORK, bare_symbol, market_of, parse_settlement
from fastvol.chains._notes import note
from fastvol.chains._schema import STYLES
from fastvol.io import _symbols
from fastvol.io._chain_titles import Titles
from fastvol.io._dates import Stamps, with_clock
from fastvol.io._header import simplify
from fastvol.io._sessions import last_quote_time
from fastvol.io._stamps import read_stamp
from fastvol.io._table import RawTable, distinct, is_missing, per_distinct

_MORNING, _AFTERNOON = "09:30", "16:00"
_SETTLEMENTS = {"1": _MORNING, "am": _MORNING, "0": _AFTERNOON, "pm": _AFTERNOON}
_SETTLEMENTS |= {"true": _MORNING, "false": _AFTERNOON}
_MICROS_A_DAY = 86_400_000_000


@dataclass(frozen=True)
class Given:
    """What the user says about the quotes, which overrides the file."""

    spot: float | None = None
    quote_time: dt.datetime | None = None
    expiry: dt.datetime | None = None
    kind: str | None = None
    underlying: str | None = None
    style: str | None = None
    settlement: str | dt.time | None = None
    timezone: str | None = None
    strike_scale: float | None = None


def constant(table: RawTable, stamp: dt.datetime) -> Stamps:
    return Stamps.of([stamp], pl.zeros(table.height, pl.UInt32, eager=True))


def translated(
    table: RawTable, role: str, convert: Callable[[str], str | None], expected: str
) -> pl.Series:
    """A column of words in our spelling. Others are null, and recorded as malformed."""
    column = table[role]
    values, codes = distinct(column)
    text = values.cast(pl.String).str.strip_chars()
    text = text.str.strip_suffix(".0") if column.dtype.is_float() else text
    words = pl.Series([convert(word) if word else None for word in text], dtype=pl.String)
    if (unknown := words.is_null() & ~is_missing(text)).any():
        table.reject(role, unknown.gather(codes), f"is not {expected}")
    return words.gather(codes)


def styles(table: RawTable) -> pl.Series:
    spellings = STYLES | {
        "eu": "european",
        "euro": "european",
        "am": "american",
        "amer": "american",
    }
    return translated(table, "style", lambda w: spellings.get(w.lower()), "european or american")


def settlements(table: RawTable) -> pl.Series:
    def convert(text: str) -> str | None:
        try:
            return _SETTLEMENTS.get(text.lower()) or (parse_settlement(text) and text)
        except ValueError:
            return None

    return translated(table, "settlement", convert, "a time such as 16:00")


def underlyings(table: RawTable, given: Given, titles: Titles) -> pl.Series | None:
    if given.underlying is not None:
        return pl.repeat(given.underlying, table.height, eager=True)
    if "underlying" in table:
        return per_distinct(table.words("underlying"), _without_index_marks)
    return titles.column("underlying", pl.String)


def _without_index_marks(names: pl.Series) -> pl.Series:
    """^SPX and $SPX.X are SPX, so that files of different vendors join. Other text stays."""
    known = [
        bare_symbol(name) if name and market_of(name).underlying == bare_symbol(name) else name
        for name in names
    ]
    return pl.Series(known, dtype=pl.String)


def order_from_symbols(table: RawTable) -> str | None:
    """The order of day and month under which the expiries are those in the symbols."""
    role = next((r for r in ("symbol", "call_symbol", "put_symbol") if r in table), None)
    if role is None or "expiry" not in table or table["expiry"].dtype != pl.String:
        return None
    if not {"dmy", "mdy"} & read_stamp(table["expiry"][0] or "").keys():
        return None
    rows = table["expiry"].arg_unique().head(200)
    true = _symbols.decode(table[role].gather(rows))["expiry"]
    agreeing = dict.fromkeys(("dmy", "mdy", "ymd"), 0)
    for text, day in zip(table["expiry"].gather(rows), true, strict=True):
        for order, stamp in read_stamp(text or "").items():
            if order in agreeing and stamp.date() == day:
                agreeing[order] += 1
    best, second, _ = sorted(agreeing, key=agreeing.__getitem__, reverse=True)
    return best if agreeing[best] > agreeing[second] else None


def with_time_of_day(table: RawTable, dates: Stamps) -> Stamps:
    """Quote dates, with the time that another column or the bid's name gives."""
    names = {role: simplify(table.header.names[at]) for role, at in table.roles.items()}
    if dates.are_dates and names.get("time") == "msofday":
        micros = table["time"].cast(pl.String).str.strip_chars().cast(pl.Int64, strict=False) * 1000
        valid = micros.is_between(0, _MICROS_A_DAY).fill_null(False)
        table.reject("time", ~valid, "is not a time of day")
        clock = dates.local().to_physical() + micros.set(~valid, None)
        values, codes = distinct(clock.cast(dates.clock.dtype))
        return Stamps(values, values.to_physical().clear(len(values)), codes)
    if "time" in table:
        return with_clock(table, dates, "time")
    if dates.are_dates and names.get("bid") == "bid1545":
        return Stamps(dates.clock + dt.timedelta(hours=15, minutes=45), dates.offset, dates.codes)
    return dates


def title_times(table: RawTable, titles: Titles, symbol: str | None, zone: str) -> Stamps | None:
    """The stamps in the titles. One from when the US market was shut means the last close."""
    stamps = titles.values("quote_time")
    if None in stamps:
        return None
    closes = market_of(symbol).closes
    for at, stamp in enumerate(stamps):
        if zone != NEW_YORK or stamp.time() == dt.time():
            note(f"{table.source}: the quote time, {stamp}, is from the title.", routine=True)
        elif (moved := last_quote_time(stamp, closes)).timestamp() != _timestamp(stamp, moved):
            stamps[at] = moved
            note(
                f"{table.source} is stamped {stamp:%A %Y-%m-%d %H:%M}, when the market was closed, "
                f"so its quotes are taken to be those of the last close, {moved:%A %Y-%m-%d %H:%M} "
                "New York; quote_time= (--quote-time) overrides this."
            )
    return Stamps.of(stamps, titles.sections)


def _timestamp(stamp: dt.datetime, zoned: dt.datetime) -> float:
    return stamp.replace(tzinfo=stamp.tzinfo or zoned.tzinfo).timestamp()
