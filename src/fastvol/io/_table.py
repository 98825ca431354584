"""One source's chosen columns, with the line of each row and what is wrong with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from fastvol.chains._notes import note, some
from fastvol.io import _decode, _delimited, _source, _typed
from fastvol.io._formulas import restore
from fastvol.io._header import Header, Layout
from fastvol.io._options import TextOptions, option, quoted
from fastvol.io._rows import Body, RowSorter
from fastvol.io._sheets import open_sheet

MISSING = frozenset(
    ("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "nd")
) | {"nan", "nat", "null", "none", "nil", "<na>", "\\n", "missing"}


@dataclass
class RawTable:
    """Columns named by role, as text or in the type that the source gave them."""

    header: Header
    roles: dict[str, int]
    body: Body
    options: TextOptions
    separator: str | None = None  # None unless the source is delimited text
    guessed_encoding: bool = False
    problems: pl.Series | None = field(default=None, init=False)  # the first fault of each row

    @property
    def source(self) -> str:
        return self.header.source

    @property
    def height(self) -> int:
        return self.body.cells.height

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> pl.Series:
        return self.body.cells[role]

    def label(self, role: str) -> str:
        return self.header.label(self.roles[role])

    def where(self, rows: pl.Series) -> str:
        """The lines that a mask picks, as "line 7" or "lines 7, 9"."""
        lines = self.body.lines.filter(rows)
        return numbered(self.unit, lines.head(4).to_list(), len(lines))

    @property
    def unit(self) -> str:
        return "row" if self.separator is None else "line"

    def first(self, role: str, rows: pl.Series) -> str:
        """The first picked cell of a column, with its place."""
        at = rows.arg_true()[0]
        cell = quoted(str(self[role][at]).strip())
        return f"{self.source} {self.unit} {self.body.lines[at]}: {self.label(role)} {cell}"

    def reject(self, role: str, rows: pl.Series, why: str | pl.Series) -> None:
        """Record that the picked cells of a column are malformed."""
        if rows.any():
            cells = self[role].cast(pl.String).fill_null("").str.strip_chars().str.slice(0, 40)
            printable = cells.str.replace_all(r"\p{C}", "?")
            self.record(rows, f"{self.label(role)} '" + printable + "' " + why)

    def record(self, rows: pl.Series, reasons: pl.Series) -> None:
        texts = f"{self.unit} " + self.body.lines.cast(pl.String) + ": " + reasons
        found = texts.zip_with(rows.fill_null(False), texts.clear(len(texts)))
        self.problems = found if self.problems is None else self.problems.fill_null(found)

    def keep(self, rows: pl.Series) -> None:
        self.body.cells = self.body.cells.filter(rows)
        self.body.lines = self.body.lines.filter(rows)
        self.problems = None if self.problems is None else self.problems.filter(rows)

    def summary_of_problems(self) -> str:
        """The first few malformed rows in a sentence, or "" if there are none."""
        if self.problems is None or not len(problems := self.problems.drop_nulls()):
            return ""
        summary = f"{self.source} {'; '.join(problems.head(3))}"
        if len(problems) > 3:
            rest = self.problems.is_not_null() & (self.problems.is_not_null().cum_sum() > 3)
            summary += f"; also {self.where(rest)}"
        return summary

    def words(self, role: str) -> pl.Series:
        """A column as trimmed text, null where empty."""
        column = self[role]
        if column.dtype.is_float():
            column = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        words = per_distinct(column.cast(pl.String), self._tidy)
        if self.guessed_encoding and (foreign := words.str.contains(r"[^\x00-\x7f]")).any():
            raise ValueError(
                f"{self.first(role, foreign)} is not UTF-8; pass the file's {option('encoding')}, "
                "such as cp1252, cp1251 or gbk"
            )
        return words

    def _tidy(self, text: pl.Series) -> pl.Series:
        text = text.str.strip_chars().str.normalize("NFC").replace("", None)
        return text if self.separator is None else restore(text)


def is_missing(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().is_in(list(MISSING)).fill_null(True)


def numbered(unit: str, first: Sequence[int], count: int) -> str:
    rest = f" and {count - len(first):,} more" if count > len(first) else ""
    return f"{unit}{'s' * (count > 1)} {', '.join(map(str, first))}{rest}"


def distinct(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct values of a column, and where among them each row's value is."""
    runs = column.rle_id()  # quotes come grouped, and comparing is cheaper than hashing
    starts = column.filter(runs.diff().fill_null(1) != 0)
    values = starts.unique(maintain_order=True)
    if len(values) == len(starts):
        return values, runs
    codes = pl.int_range(len(values), dtype=pl.UInt32, eager=True)
    return values, starts.replace_strict(values, codes, return_dtype=pl.UInt32).gather(runs)


def per_distinct(column: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`convert(column)`, at the cost of converting each value once."""
    values, codes = distinct(column)
    converted = convert(values)
    unchanged = converted.dtype == values.dtype and converted.equals(values)
    return column if unchanged else converted.gather(codes).alias(column.name)


def load(source: Any, layout: Layout, options: TextOptions) -> RawTable:
    """Load one item of `list_sources`."""
    name = _source.name_of(source)
    if name == "the table":
        table = RawTable(*_typed.load_frame(source, name, layout), options)
    else:
        table = _load_bytes(_source.read_bytes(source), name, layout, options)
    if not table.height:
        raise ValueError(f"{name} has a header but no rows of data")
    body = table.body
    if body.faults:
        reasons = body.lines.replace_strict(body.faults, default=None, return_dtype=pl.String)
        table.record(reasons.is_not_null(), reasons)
    if body.left_out:
        lines = numbered(table.unit, [row.line for row in body.left_out[:4]], len(body.left_out))
        texts = some((quoted(" ".join(row.cells).strip()) for row in body.left_out), 2)
        note(f"{name} {lines}: left out as a caption or footer ({texts}).")
    if below := [row.line for row in table.header.below if row.line]:
        lines = numbered(table.unit, below, len(below))
        note(f"{name} {lines}: no number or date, so taken as part of the header.", routine=True)
    return table


def _load_bytes(data: bytes, name: str, layout: Layout, options: TextOptions) -> RawTable:
    kind = _source.format_of(data)
    if kind in ("parquet", "arrow"):
        return RawTable(*_typed.load_file(data, kind, name, layout), options)
    if kind == "sheet":
        header, rows = open_sheet(data, name, options.sheet, layout)
        roles = layout.choose(header)
        return RawTable(header, roles, RowSorter(header, roles, layout).sort(rows), options)
    data, guessed = _decode.to_utf8(
        data, name, options.encoding, lambda text: _delimited.score_text(text, layout)
    )
    _source.check_line_lengths(data, name)
    header, separator = _delimited.sniff(data, name, layout)
    try:
        roles = layout.choose(header)
    except ValueError as error:
        hint = f"; the file is not UTF-8, so it may need {option('encoding')}" * guessed
        raise ValueError(f"{error}{hint}") from None
    body = _delimited.load_body(data, separator, header, roles, layout)
    return RawTable(header, roles, body, options, separator, guessed)
