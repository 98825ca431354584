"""One table of a source to a chain: a row for each quote."""

from __future__ import annotations

import polars as pl

from fastvol.chains._notes import note
from fastvol.chains._schema import OPTIONAL_SCHEMA, SCHEMA
from fastvol.io import _symbols
from fastvol.io._chain_columns import KINDS, NUMBERS, SIDES, TERM_LENGTHS
from fastvol.io._chain_terms import Given, read_terms, translated
from fastvol.io._chain_titles import Titles, read_titles
from fastvol.io._chain_units import in_standard_units
from fastvol.io._dates import order_from_symbols
from fastvol.io._numbers import read_numbers
from fastvol.io._options import option
from fastvol.io._table import RawTable

_Columns = dict[str, pl.Series]
# CME and Barchart flag a price as a bid, an ask or a settlement, and a strike as a call or a put.
_FLAGS, _NO_PRICE = "[ABsCP]", "cab|unch|-+"
_FLAGS_OF_CALLS = {"iscall": KINDS | {"true": "call", "false": "put", "0": "put"}}
_FLAGS_OF_CALLS["isput"] = {"true": "put", "1": "put", "false": "call", "0": "call"}


def to_chain(table: RawTable, given: Given) -> tuple[pl.DataFrame, float]:
    """The chain, and what its strikes were divided by."""
    order_from_symbols(table)
    numbers = read_numbers(table, NUMBERS, suffix=_FLAGS, absent=_NO_PRICE)
    titles = read_titles(table)
    sides = [side for side in SIDES if any(role.startswith(side) for role in table.roles)]
    quotes = [_quotes(table, side, numbers, given, titles) for side in sides or [""]]
    decoded = _agreed(table, quotes)
    strike = numbers.get("strike", decoded.pop("strike", None))
    if strike is None:
        raise table.header.lacks("strike")
    lengths = {role: numbers[role] for role in TERM_LENGTHS if role in numbers}
    shared = read_terms(table, given, titles, decoded | lengths)
    if "kind" not in quotes[0]:
        raise table.header.lacks("kind", f"pass {option('kind')} as call or put,")
    shared |= {"strike": strike, "spot": _spot(table, given, titles, numbers)}
    _record_missing(table, shared | quotes[0])
    shared["problem"] = _problems(table)
    chain = _interleaved(shared, quotes)
    return in_standard_units(table, chain, given, presumed=_is_zero_or_one(table))


def _spot(table: RawTable, given: Given, titles: Titles, numbers: _Columns) -> pl.Series:
    if given.spot is None and "spot" in numbers:
        return numbers["spot"]
    if given.spot is None and "spot_bid" in numbers:
        low, high = (numbers[role].replace(0, None) for role in ("spot_bid", "spot_ask"))
        return (low + high) / 2
    if given.spot is None and (titled := titles.column("spot", pl.Float64)) is not None:
        return titled
    return pl.repeat(given.spot, table.height, dtype=pl.Float64, eager=True)


def _quotes(
    table: RawTable, side: str, numbers: _Columns, given: Given, titles: Titles
) -> _Columns:
    """The columns of the calls, of the puts, or of both in a long layout."""
    prefix = f"{side}_" if side else ""
    absent = pl.repeat(None, table.height, dtype=pl.Float64, eager=True)
    quotes = {role: numbers.get(prefix + role, absent) for role in ("bid", "ask", "last")}
    if (settle := numbers.get(f"{prefix}settle")) is not None:
        # A settlement price or a mark is of today; the last trade may be weeks old.
        last = quotes["last"].fill_null(settle)
        quotes["last"] = settle.zip_with((settle > 0).fill_null(False), last)
    if side:
        quotes["kind"] = pl.repeat(side, table.height, eager=True)
    elif "kind" in table and not (_is_zero_or_one(table) and "symbol" in table):
        quotes["kind"] = _kinds(table)
    if (role := f"{prefix}symbol") in table:
        quotes |= _from_symbols(table, role, {*quotes, *table.roles.keys() - {"kind"}})
    if "kind" not in quotes and (kinds := _other_kinds(table, given, titles)) is not None:
        quotes["kind"] = kinds
    return quotes


def _other_kinds(table: RawTable, given: Given, titles: Titles) -> pl.Series | None:
    if "kind" in table:
        return _kinds(table)
    if "strike" in table and table["strike"].dtype == pl.String:
        flags = table["strike"].str.extract(r"[0-9] ?([CP])\s*$")
        if flags.is_not_null().any():
            return flags.replace({"C": "call", "P": "put"})
    if (titled := titles.column("kind", pl.String)) is not None:
        return titled
    return None if given.kind is None else pl.repeat(given.kind, table.height, eager=True)


def _is_zero_or_one(table: RawTable) -> bool:
    """Whether kinds are 0 and 1, of which either is a call for some vendors."""
    if "kind" not in table or table.name("kind") in _FLAGS_OF_CALLS:
        return False
    column = table["kind"]
    if not column.dtype.is_numeric() and not str(column[0]).strip()[:1].isdigit():
        return False
    return (column.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False) == 0).any()


def _kinds(table: RawTable) -> pl.Series:
    spellings = _FLAGS_OF_CALLS.get(table.name("kind"), KINDS)
    if _is_zero_or_one(table):
        spellings = {"1": "call", "0": "put"}
        note(
            f"{table.source}: in {table.label('kind')}, 1 is taken for a call and 0 for a put, "
            "unless put-call parity says otherwise."
        )
    return translated(
        table, "kind", lambda word: spellings.get(word.lower().replace(" ", "")), "call or put"
    )


def _from_symbols(table: RawTable, role: str, known: set[str]) -> _Columns:
    wanted = [name for name in ("strike", "expiry", "kind") if name not in known]
    if not wanted and "root" in known:
        return {}
    decoded = _symbols.decode(table[role], wanted)
    if decoded["root"].null_count() == table.height:
        return {}
    if wanted and decoded["root"].has_nulls():
        written = table[role].cast(pl.String).str.strip_chars() != ""
        table.reject(role, decoded["root"].is_null() & written, "is not an option symbol")
    first = _symbols.contract_of(str(table[role][0]))
    if "expiry" in wanted and first and not first.has_day:
        note(f"{table.source}: the symbols name no day, so expiries are third Fridays.")
    return {name: column for name, column in decoded.items() if name not in known}


def _agreed(table: RawTable, quotes: list[_Columns]) -> _Columns:
    """Take out of `quotes` what symbols say of a whole line. Its call and put must agree."""
    agreed = {}
    for name in ("root", "expiry", "strike"):
        columns = [quote.pop(name) for quote in quotes if name in quote]
        if len(columns) == 2:
            table.reject("put_symbol", columns[0] != columns[1], f"has not the call's {name}")
        if columns:
            agreed[name] = columns[0].fill_null(columns[-1])
    return agreed


def _record_missing(table: RawTable, columns: _Columns) -> None:
    for role in ("strike", "kind", "expiry", "quote_time"):
        if columns[role].has_nulls():
            reasons = pl.repeat(f"it has no {role}", table.height, eager=True)
            table.record(columns[role].is_null(), reasons)


def _problems(table: RawTable) -> pl.Series:
    """What is wrong with each row, now or when an earlier run wrote it."""
    problems = pl.repeat(None, table.height, dtype=pl.String, eager=True)
    if "problem" in table:
        problems = table.words("problem")
    if table.problems is None or not (summary := table.summary_of_problems()):
        return problems
    if not table.problems.has_nulls():
        raise ValueError(
            f"no row can be read: {summary}; if a column was mistaken for another, name the "
            "right one with columns= (--column)"
        )
    count = table.height - table.problems.null_count()
    rows = "This row is" if count == 1 else f"These {count:,} rows are"
    note(f"{summary}. {rows} kept and marked malformed.")
    return problems.fill_null(table.problems)


def _interleaved(shared: _Columns, quotes: list[_Columns]) -> pl.DataFrame:
    """Each line's call and then its put, so that the rows stay in the file's order."""
    present = [name for name in OPTIONAL_SCHEMA if shared[name].null_count() < len(shared[name])]
    frames = [pl.DataFrame(shared | quote).select(*SCHEMA, *present) for quote in quotes]
    if len(frames) == 1:
        return frames[0]
    height = frames[0].height
    rows = pl.int_range(2 * height, dtype=pl.UInt32, eager=True)
    return pl.concat(frames, rechunk=True)[rows // 2 + rows % 2 * height]
