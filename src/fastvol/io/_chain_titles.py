"""What the title rows of a chain say about the quotes under them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from fastvol.chains._markets import bare_symbol
from fastvol.io._chain_names import meaning, side_of
from fastvol.io._header import Row, simplify
from fastvol.io._stamps import CERTAIN, DATE_KEYS, read_stamp
from fastvol.io._table import RawTable

_TICKER_FIRST = re.compile(r"([\^$.]?[A-Z][A-Z0-9.]{0,7}) \(.+\)")
_AS_OF = re.compile(r"(?i)(?:(?P<before>.*)\b(?:as o[fn]|on))\s+(?P<stamp>.*\d.*)")
_EXPIRY_CAPTION = re.compile(r"(\d\d? [A-Z]{3} \d\d)\s+\(\d+\)")
_QUOTES_FOR = re.compile(r"(?i:quotes? for) ([\^$.]?[A-Z][A-Z0-9.]{0,7})\b")
_INDEX_AT = re.compile(r"(?i:underlying (?:index|stock)):? *([A-Z][A-Z0-9&-]*) +([\d,.]+)")
_SPOT_LABELS = ("last", "lastprice")


@dataclass
class Titles:
    """Facts by role, for each section of a file. A section lacking a fact takes the first's."""

    facts: list[dict[str, Any]]
    sections: pl.Series  # of each row

    def column(self, role: str, dtype: Any) -> pl.Series | None:
        values = self.values(role)
        if all(value is None for value in values):
            return None
        return pl.Series(role, values, dtype=dtype).gather(self.sections)

    def values(self, role: str) -> list[Any]:
        return [facts.get(role, self.facts[0].get(role)) for facts in self.facts]


def read_titles(table: RawTable, order: str | None) -> Titles:
    groups, starts = [[*table.header.titles, *table.header.below]], []
    rows: list[Row] = []
    for row in table.body.captions:
        rows.append(row)
        if not row.cells:
            groups.append(rows)
            starts.append(row.line)
            rows = []
    lines = table.body.lines
    if starts:
        sections = pl.Series(starts).search_sorted(lines)
    else:
        sections = pl.zeros(len(lines), pl.UInt32, eager=True)
    return Titles([_facts(group, order, table.options.decimal) for group in groups], sections)


def _facts(rows: list[Row], order: str | None, decimal: str | None) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    for at, row in enumerate(rows):
        cells = [cell.strip()[:200] for cell in row.cells if cell.strip()][:16]
        following = rows[at + 1].cells if at + 1 < len(rows) else []
        for role, text in _statements(cells, following):
            value = _value(role, text, order, decimal)
            if value is not None:
                facts.setdefault(role, value)
    return facts


def _statements(cells: list[str], following: list[str]) -> Iterator[tuple[str, str]]:
    """Pairs of a role and the text that may be its value."""
    if not cells:
        return
    if len({side_of(cell) for cell in cells}) == 1:
        yield "kind", side_of(cells[0])
    if named := _TICKER_FIRST.fullmatch(cells[0]):  # SPX (S&P 500 INDEX),1290.59,+7.24
        yield "underlying", named[1]
        yield from (("spot", cell) for cell in cells[1:2])
    if cells[:2] == ["LAST", "LX"] and following:  # thinkorswim's table of the underlying
        yield "spot", following[0]
    if "@" in cells[0]:  # Jan 24 2011 @ 14:03 ET
        yield "quote_time", cells[0]
    for at, cell in enumerate(cells):
        label, _, text = cell.partition(":")
        rest = [text] * bool(text.strip()) + cells[at + 1 :]
        known = meaning(label)
        role = "spot" if simplify(label) in _SPOT_LABELS else known.role if known else ""
        # An unquoted date such as "June 11, 2022, 8:47 PM" is spread over several cells.
        for count in (3, 2, 1) if role in ("quote_time", "expiry") else (1,):
            yield role, ", ".join(rest[:count])
        yield from _in_prose(cell)


def _in_prose(text: str) -> Iterator[tuple[str, str]]:
    if (stated := _AS_OF.fullmatch(text)) and not re.search(r"(?i)export|creat|gener|print", text):
        expires = re.search(r"(?i)expir|matur", stated["before"])
        yield "expiry" if expires else "quote_time", stated["stamp"]
    if caption := _EXPIRY_CAPTION.match(text):
        yield "expiry", caption[1]
    if named := _QUOTES_FOR.search(text):
        yield "underlying", named[1]
    if index := _INDEX_AT.search(text):
        yield "underlying", index[1]
        yield "spot", index[2]


def _value(role: str, text: str, order: str | None, decimal: str | None) -> Any:
    text = text.strip()
    if role == "kind":
        return text if text in ("call", "put") else None
    if role == "underlying":
        return bare_symbol(text) if re.fullmatch(r"[\^$.]?[A-Z][A-Z0-9.&-]{0,11}", text) else None
    if role == "spot":
        return _number(text.lstrip("$"), decimal)
    if role in ("quote_time", "expiry"):
        readings = read_stamp(text)
        keys = (CERTAIN, order) if order in readings else DATE_KEYS
        found: set[dt.datetime] = {readings[key] for key in keys if key in readings}
        return found.pop() if len(found) == 1 else None
    return None


def _number(text: str, decimal: str | None) -> float | None:
    """A lone number, unless its only mark could as well be for thousands."""
    marks = re.findall(r"[.,]", text)
    if not re.fullmatch(r"[0-9][0-9.,]*", text) or (
        decimal is None and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text)
    ):
        return None
    point = decimal or (marks[-1] if marks else ".")
    try:
        return float(text.replace("," if point == "." else ".", "").replace(",", ".")) or None
    except ValueError:
        return None
