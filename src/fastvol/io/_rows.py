"""Sort the rows under a header into data, malformed rows, captions and footers."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from fastvol.io._header import (
    Header,
    Layout,
    Row,
    check_width,
    filled_width,
    is_blank,
    is_number_like,
    is_value,
    simplify,
)

_TOTALS = re.compile(r"(?i)\s*((grand |sub-?)?totals?|tot\.|sum(me)?|gesamt|average|合计|итого)\W*")
_ROWS_A_BATCH = 50_000


@dataclass
class Body:
    """The chosen columns of the data rows, and what else stood among them."""

    cells: pl.DataFrame
    lines: pl.Series
    faults: dict[int, str] = field(default_factory=dict)  # by line
    captions: list[Row] = field(default_factory=list)  # a repeated header, as [], ends each
    left_out: list[Row] = field(default_factory=list)


class RowSorter:
    """Takes rows one at a time. Doubtful ones wait, since what follows tells what they are."""

    def __init__(self, header: Header, roles: dict[str, int], layout: Layout) -> None:
        self._header, self._roles, self._layout = header, roles, layout
        self._numeric = [index for role, index in roles.items() if role in layout.numbers]
        self._least = filled_width(header.names) or len(header.names)
        self._most = len(header.names)
        self._body = Body(pl.DataFrame(), pl.Series())
        self._batches: list[pl.DataFrame] = []
        self._kept: list[list[str | None]] = []
        self._lines: list[int] = []
        self._waiting: list[Row] = []
        self._shape = ""

    def sort(self, rows: Iterable[Row]) -> Body:
        for row in rows:
            if self.is_data(row.cells):
                self._release(len(self._waiting))
                self._keep(row)
            elif self._repeats_header(row):
                self._body.captions += [*self._waiting, Row(row.line, [])]
                self._leave_out()
            elif not is_blank(row.cells):
                self._waiting.append(row)
        prose = (at for at, row in enumerate(self._waiting) if self._is_prose(row.cells))
        self._release(next(prose, len(self._waiting)))
        self._leave_out()
        self._flush()
        self._body.cells = pl.concat(self._batches, rechunk=True)
        self._body.lines = pl.Series(self._lines, dtype=pl.Int64)
        return self._body

    def is_data(self, cells: list[str]) -> bool:
        """Whether a row has the header's width and a number where one belongs."""
        return (
            self._fits(cells)
            and any(index < len(cells) and is_number_like(cells[index]) for index in self._numeric)
            and not _TOTALS.fullmatch(_first_filled(cells))
        )

    def _fits(self, cells: list[str]) -> bool:
        width = len(cells)
        return width >= self._least and (width <= self._most or is_blank(cells[self._most :]))

    def _repeats_header(self, row: Row) -> bool:
        check_width(len(row.cells), f"{self._header.source} line {row.line}")
        names = self._header.names
        if self._fits(row.cells) and all(
            simplify(row.cells[i]) == simplify(names[i]) != ""
            for i in self._numeric
            if i < self._least
        ):
            return bool(self._numeric) and min(self._numeric) < self._least
        if self._layout.score(row.cells) >= max(2, self._layout.score(names) - 2) and not any(
            map(is_value, row.cells)
        ):
            raise ValueError(
                f"{self._header.source} line {row.line} starts a table with other columns than "
                f"the one on line {self._header.line}; put each table in a file of its own"
            )
        return False

    def _is_prose(self, cells: list[str]) -> bool:
        """A footer starts unlike the data; a row cut short starts like it."""
        first = _first_filled(cells)
        if _TOTALS.fullmatch(first):
            return True
        return not is_value(first) and not self._shape.startswith(_shape(first))

    def _release(self, count: int) -> None:
        if count:
            for row in self._waiting[:count]:
                if row.cells[0].startswith("#") and not self._fits(row.cells):
                    self._body.left_out.append(row)
                else:
                    self._keep(row, fits=self._fits(row.cells))
            del self._waiting[:count]

    def _leave_out(self) -> None:
        self._body.left_out += self._waiting
        self._waiting = []

    def _keep(self, row: Row, *, fits: bool = True) -> None:
        line, cells = row
        if fits:
            self._shape = self._shape or _shape(_first_filled(cells))
        else:
            fields = "1 field" if len(cells) == 1 else f"{len(cells)} fields"
            self._body.faults[line] = f"it has {fields}, not {self._least}"
            cells = []  # its values may have shifted, so none can be trusted
        self._kept.append([cells[i] if i < len(cells) else None for i in self._roles.values()])
        self._lines.append(line)
        if len(self._kept) == _ROWS_A_BATCH:
            self._flush()

    def _flush(self) -> None:
        schema = dict.fromkeys(self._roles, pl.String)
        self._batches.append(pl.DataFrame(self._kept, schema=schema, orient="row"))
        self._kept = []


def _first_filled(cells: list[str]) -> str:
    return cells[0].strip() or next((cell.strip() for cell in cells if cell.strip()), "")


def _shape(text: str) -> str:
    return re.sub(r"[a-z]+", "a", re.sub(r"[A-Z]+", "A", re.sub(r"\d+", "9", text)))
