"""One source to one chain: a row for each quote."""

from __future__ import annotations

import re

import polars as pl

from fastvol.chains._markets import market_of, parse_settlement
from fastvol.chains._notes import note
from fastvol.chains._schema import normalize_chain
from fastvol.io import _chain_terms as terms
from fastvol.io import _parity, _symbols
from fastvol.io._chain_columns import KINDS, NUMBERS, SIDES
from fastvol.io._chain_terms import Given
from fastvol.io._chain_titles import Titles, read_titles
from fastvol.io._dates import Stamps, read_dates
from fastvol.io._header import simplify
from fastvol.io._numbers import read_numbers
from fastvol.io._options import option
from fastvol.io._stamps import CERTAIN, read_stamp
from fastvol.io._table import RawTable

_Columns = dict[str, pl.Series]
_ESSENTIAL = ("strike", "kind", "expiry", "quote_time")
_IN_THOUSANDTHS = ({"exdate", "cpflag", "strikeprice"}, {"root", "right", "msofday"})
_DATE_IN_NAME = re.compile(r"\d{1,2}-?[A-Za-z]{3}-?\d{4}|\d{4}-?\d\d-?\d\d")


def to_chain(table: RawTable, given: Given) -> pl.DataFrame:
    order = table.options.date_order or terms.order_from_symbols(table)
    titles = read_titles(table, order)
    numbers = read_numbers(table, NUMBERS)
    shared = _shared_columns(table, given, titles, numbers)
    sides = [side for side in SIDES if any(role.startswith(side) for role in table.roles)]
    quotes = [_quotes(table, side, numbers, shared, given, titles) for side in sides or [""]]
    zone = _zone(given, shared | quotes[0])
    shared |= _times(table, given, titles, order, shared | quotes[0], zone)
    if "days" in numbers and "expiry" not in shared | quotes[0] and "quote_time" in shared:
        shared["expiry"] = _after_days(shared["quote_time"], numbers["days"])
    frames = [pl.DataFrame(quote | shared) for quote in quotes]
    for frame in frames:
        _check_essentials(table, frame)
    chain = _interleaved([_with_problems(table, frame) for frame in frames])
    chain = _scaled(table, chain, given.strike_scale)
    if len(sides) == 2:
        _parity.check_sides(chain, table.source)
    return normalize_chain(
        chain, timezone=given.timezone, settlement=given.settlement, style=given.style
    )


def _shared_columns(table: RawTable, given: Given, titles: Titles, numbers: _Columns) -> _Columns:
    spot = numbers.get("spot")
    if given.spot is not None:
        spot = pl.repeat(given.spot, table.height, dtype=pl.Float64, eager=True)
    elif "spot_bid" in numbers:
        low, high = (numbers[role].replace(0, None) for role in ("spot_bid", "spot_ask"))
        spot = (low + high) / 2
    columns = {
        "spot": titles.column("spot", pl.Float64) if spot is None else spot,
        "strike": numbers.get("strike"),
        "underlying": terms.underlyings(table, given, titles),
        "root": table.words("root") if "root" in table else None,
        "style": terms.styles(table) if "style" in table and given.style is None else None,
        "settlement": terms.settlements(table) if "settlement" in table else None,
        "problem": table.words("problem") if "problem" in table else None,
    }
    return {role: column for role, column in columns.items() if column is not None}


def _quotes(
    table: RawTable, side: str, numbers: _Columns, shared: _Columns, given: Given, titles: Titles
) -> _Columns:
    """The columns of the calls, of the puts, or of both in a long layout."""
    prefix = f"{side}_" if side else ""
    quotes = {r: numbers[prefix + r] for r in ("bid", "ask", "last") if prefix + r in numbers}
    if (settle := numbers.get(f"{prefix}settle")) is not None:
        # A settlement price or a mark is of today; the last trade may be weeks old.
        last = quotes.get("last", settle)
        quotes["last"] = settle.zip_with((settle > 0).fill_null(False), last)
    if side or (given.kind and "kind" not in table):
        quotes["kind"] = pl.repeat(side or given.kind, table.height, eager=True)
    elif "kind" in table:
        quotes["kind"] = _kinds(table)
    if (role := f"{prefix}symbol") in table:
        known = {*shared, *quotes, *table.roles, *["expiry"] * (given.expiry is not None)}
        quotes |= _from_symbols(table, role, known)
    if "kind" not in quotes and (kinds := titles.column("kind", pl.String)) is not None:
        quotes["kind"] = kinds
    return quotes


def _kinds(table: RawTable) -> pl.Series:
    name = simplify(table.header.names[table.roles["kind"]])
    spellings = {word: kind for word, kind in KINDS.items() if word not in ("true", "false")}
    if name == "iscall":
        spellings = KINDS | {"0": "put"}
    elif table["kind"].cast(pl.String).head(10_000).is_in(["0", "0.0"]).any():
        spellings.pop("1")  # beside 0, it is a call for some and a put for others
    return terms.translated(
        table, "kind", lambda word: spellings.get(word.lower().replace(" ", "")), "call or put"
    )


def _from_symbols(table: RawTable, role: str, known: set[str]) -> _Columns:
    symbols = table[role].cast(pl.String)
    wanted = [name for name in ("strike", "expiry", "kind") if name not in known]
    if not wanted:
        return {} if "root" in known else {"root": _symbols.roots(symbols)}
    decoded = _symbols.decode(symbols)
    if decoded["root"].null_count() == table.height:
        return {}
    unread = decoded["expiry"].is_null() & (symbols.str.strip_chars() != "").fill_null(False)
    table.reject(role, unread, "is not an option symbol")
    return {name: decoded[name] for name in ("root", *wanted) if name not in known}


def _symbol(columns: _Columns) -> str | None:
    """A symbol that tells which market the file is from."""
    names = (columns[role].drop_nulls() for role in ("underlying", "root") if role in columns)
    return next((str(column[0]) for column in names if len(column)), None)


def _zone(given: Given, columns: _Columns) -> str:
    stated = parse_settlement(given.settlement)[1] if given.settlement is not None else None
    return given.timezone or stated or market_of(_symbol(columns)).zone


def _times(
    table: RawTable, given: Given, titles: Titles, order: str | None, columns: _Columns, zone: str
) -> _Columns:
    stated = {"quote_time": given.quote_time, "expiry": given.expiry}
    stamps = read_dates(table, [role for role in stated if stated[role] is None], order=order)
    if "quote_time" in stamps:
        stamps["quote_time"] = terms.with_time_of_day(table, stamps["quote_time"])
    for role, stamp in stated.items():
        if stamp is not None:
            _check_single(table, role)
            stamps[role] = terms.constant(table, stamp)
    if "quote_time" not in stamps and (
        titled := terms.title_times(table, titles, _symbol(columns), zone)
    ):
        stamps["quote_time"] = titled
    if "expiry" not in {*stamps, *columns} and None not in (days := titles.values("expiry")):
        stamps["expiry"] = Stamps.of(days, titles.sections)
    return {role: found.instants(zone) for role, found in stamps.items()}


def _check_single(table: RawTable, role: str) -> None:
    """An option may correct a file's one date, but must not merge several."""
    if role not in table:
        return
    texts = table[role].unique().drop_nulls().cast(pl.String).head(2000)
    days = {frozenset(stamp.date() for stamp in read_stamp(text).values()) for text in texts}
    if (count := len(days - {frozenset()})) > 1:
        raise ValueError(
            f"{table.source} has {count:,} dates in {table.label(role)}, which {option(role)} "
            "would merge into one; leave it out"
        )


def _after_days(quote_time: pl.Series, days: pl.Series) -> pl.Series:
    whole = days.set(~days.is_between(0, 40_000).fill_null(False), None).floor().cast(pl.Int32)
    return (quote_time.dt.date().to_physical() + whole).cast(pl.Date)


def _check_essentials(table: RawTable, frame: pl.DataFrame) -> None:
    missing = [role for role in _ESSENTIAL if role not in frame.columns]
    if "strike" in missing:
        raise table.header.lacks("strike")
    if missing:
        remedy = f"pass {' and '.join(map(option, missing))}{_hint_from_name(table.source)}"
        raise table.header.lacks(missing[-1], remedy + ",")
    for role in _ESSENTIAL:
        if frame[role].has_nulls() and role in table:
            table.reject(role, frame[role].is_null(), "is missing")
        elif frame[role].has_nulls() and "call_symbol" not in table:
            reasons = pl.repeat(f"it has no {role}", table.height, eager=True)
            table.record(frame[role].is_null(), reasons)


def _hint_from_name(source: str) -> str:
    """A date in a file's name may be the quotes' or the expiry, so it is only suggested."""
    for text in _DATE_IN_NAME.findall(re.split(r"[/\\]", source)[-1]):
        readings = read_stamp(text)
        if stamp := readings.get(CERTAIN) or readings.get("ymd"):
            return f" (the file's name has {stamp:%Y-%m-%d})"
    return ""


def _with_problems(table: RawTable, frame: pl.DataFrame) -> pl.DataFrame:
    if table.problems is None or not (summary := table.summary_of_problems()):
        return frame
    if not table.problems.has_nulls():
        raise ValueError(
            f"no row can be read: {summary}; if a column was mistaken for another, name the "
            "right one with columns= (--column)"
        )
    problems = table.problems
    if "problem" in frame.columns:
        problems = frame["problem"].fill_null(problems)
    count = table.height - table.problems.null_count()
    rows = "This row is" if count == 1 else f"These {count:,} rows are"
    note(f"{summary}. {rows} kept and marked malformed.")
    return frame.with_columns(problem=problems)


def _interleaved(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Each line's call and then its put, so that the rows stay in the file's order."""
    if len(frames) == 1:
        return frames[0]
    height = frames[0].height
    rows = pl.int_range(2 * height, dtype=pl.UInt32, eager=True)
    return pl.concat(frames, how="diagonal", rechunk=True)[rows // 2 + rows % 2 * height]


def _scaled(table: RawTable, chain: pl.DataFrame, scale: float | None) -> pl.DataFrame:
    if scale is None and "strike" in table:
        names = set(map(simplify, table.header.names))
        by_layout = any(layout <= names for layout in _IN_THOUSANDTHS)
        scale = _parity.strike_scale(chain, table.source, by_layout=by_layout)
    if scale in (None, 1):
        return chain
    # Polars would multiply by the reciprocal, which rounds.
    return chain.with_columns(strike=pl.Series(chain["strike"].to_numpy() / scale).fill_nan(None))
