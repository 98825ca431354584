"""Option chains from files and tables."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from fastvol.chains._frames import Table, is_pandas, like
from fastvol.chains._markets import parse_zone
from fastvol.chains._schema import OPTIONAL_SCHEMA, SCHEMA
from fastvol.io._chain_columns import KINDS, ROLES, chain_layout
from fastvol.io._chain_file import to_chain
from fastvol.io._chain_terms import Given
from fastvol.io._dates import parse_option
from fastvol.io._header import check_roles
from fastvol.io._options import TextOptions, option
from fastvol.io._source import list_sources
from fastvol.io._table import load


def read_chain(
    source: Any,
    *,
    columns: Mapping[str, str | int] | None = None,
    spot: float | None = None,
    quote_time: str | dt.date | None = None,
    expiry: str | dt.date | None = None,
    kind: str | None = None,
    underlying: str | None = None,
    style: str | None = None,
    settlement: str | dt.time | None = None,
    timezone: str | None = None,
    strike_scale: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Read option quotes in any common layout into a table with one row a quote.

    `source` is a path, a glob, a folder, an open file, a table, or a list of these. Files are
    delimited text (also in gzip, bzip2, xz or zip), Parquet, Arrow or Excel. pandas gives pandas;
    anything else gives Polars. The columns are quote_time, underlying, root, expiry, strike, kind,
    bid, ask, last, spot and style. A malformed row is kept, with its line and its fault in a
    `problem` column. What was assumed is said in notes (see `fastvol.chains.collect_notes`).

    columns: our name to the file's name or number from 1, such as {"strike": "K"}.
    spot, quote_time, expiry, underlying, style: supply or override what the file says. A quote
        date without a time means the close.
    kind: "call" or "put", for a file that holds one kind and does not say which.
    settlement: the time of day at which options settle, such as "15:30 Asia/Kolkata".
    timezone: the zone of times that name none; by default the market's, else New York.
    strike_scale: what to divide strikes by; by default 1000 where parity shows it, else 1.
    date_order: "dmy", "mdy" or "ymd", where the file's dates leave it open.
    decimal: "." or ",", where the file's numbers leave it open.
    encoding: a code page such as "cp1251". UTF-8, UTF-16 and UTF-32 are detected.
    sheet: a workbook's sheet, by name or by number from 1.

    >>> import io
    >>> text = "Contract;Bid;Ask\\nSPXW240621C05000000;251,5;253,0\\n"
    >>> chain = read_chain(io.StringIO(text), quote_time="2024-03-01")
    >>> chain.select("underlying", "expiry", "strike", "kind", "bid").row(0)
    ('SPX', datetime.date(2024, 6, 21), 5000.0, 'call', 251.5)
    """
    check_roles(columns, ROLES)
    options = TextOptions(date_order, decimal, encoding, sheet)
    if kind is not None and str(kind).lower() not in KINDS:
        raise ValueError(f"{option('kind')} must be 'call' or 'put', got {kind!r}")
    given = Given(
        spot=_positive(spot, "spot"),
        quote_time=None
        if quote_time is None
        else parse_option(quote_time, "quote_time", date_order),
        expiry=None if expiry is None else parse_option(expiry, "expiry", date_order),
        kind=None if kind is None else KINDS[str(kind).lower()],
        underlying=None if underlying is None else str(underlying),
        style=style,
        settlement=settlement,
        timezone=None if timezone is None else parse_zone(timezone),
        strike_scale=_positive(strike_scale, "strike_scale"),
    )
    layout = chain_layout(columns or {})
    sources = list_sources(source)
    chain = join_chains([to_chain(load(one, layout, options), given) for one in sources])
    result = like(chain, sources[0])
    if is_pandas(source) and len(source) == len(result) and source.index.names == [None]:
        result.index = source.index
    return result


def _positive(value: Any, name: str) -> float | None:
    if value is None:
        return None
    try:
        if 0 < float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{option(name)} must be a positive number, got {value!r}")


def join_chains(chains: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Chains one after another, with times in the zone of the first."""
    if len(chains) == 1:
        return chains[0]
    zone = getattr(chains[0].schema["quote_time"], "time_zone", "UTC")
    in_zone = pl.col("quote_time").dt.convert_time_zone(zone)
    joined = pl.concat([chain.with_columns(in_zone) for chain in chains], how="diagonal")
    return joined.select(name for name in (*SCHEMA, *OPTIONAL_SCHEMA) if name in joined.columns)
