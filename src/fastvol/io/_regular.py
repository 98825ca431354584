"""Load delimited text at Polars' speed wherever its lines are regular.

A block with anything odd in it is cut into smaller ones, and the smallest are split line by line,
which is slow but knows what is wrong with each line.
"""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastvol.io._decode import Block
from fastvol.io._delimited import SEPARATORS, records
from fastvol.io._rows import RowSorter

_QUOTE, _LF, _CR = b'"\n\r'
_SMALLEST_BLOCK = 1 << 14
_PIECES = 16
_NUMBER = r"^[^A-Za-z]*[0-9][^A-Za-z]*$"


class BlockLoader:
    """Hands the rows of each block to a sorter."""

    def __init__(self, sorter: RowSorter, separator: str) -> None:
        self._sorter, self._separator = sorter, separator
        self._floats = sorter.floats

    def load(self, block: Block) -> None:
        cells = self._regular_cells(block.data) if self._separator in SEPARATORS else None
        if cells is not None:
            self._sorter.add_data(cells, block.line)
            return
        pieces = [block]
        if len(block.data) > _SMALLEST_BLOCK and self._separator in SEPARATORS:
            pieces = list(block.split(max(len(block.data) // _PIECES, _SMALLEST_BLOCK // 2)))
        if len(pieces) == 1:
            self._sorter.add_rows(records(block.data, self._separator, block.line))
            return
        for piece in pieces:
            self.load(piece)

    def _regular_cells(self, data: bytes) -> pl.DataFrame | None:
        """The chosen columns, if every line is one row of data with the same number of fields."""
        sorter = self._sorter
        last = next(records(data[data.rfind(b"\n", 0, -1) + 1 :], self._separator)).cells
        width = len(last)
        if not sorter.is_data(last) or not (count := _count_lines(data, self._separator, width)):
            return None
        beyond = range(sorter.widest, width)
        if max(sorter.roles.values()) >= width:
            return None
        frame = self._parse(data, width, sorted({*sorter.roles.values(), *beyond}))
        if frame is None or frame.height != count:
            return None
        if any((frame[str(at)].str.strip_chars() != "").any() for at in beyond):
            return None
        cells = pl.DataFrame({role: frame[str(at)] for role, at in sorter.roles.items()})
        return cells if _all_have_numbers([cells[role] for role in sorter.numeric]) else None

    def _parse(self, data: bytes, width: int, columns: list[int]) -> pl.DataFrame | None:
        types: dict[str, type[pl.DataType]] = {str(at): pl.String for at in range(width)}
        numeric = (str(self._sorter.roles[role]) for role in self._sorter.numeric)
        try:
            frame = pl.read_csv(
                data,
                has_header=False,
                separator=self._separator,
                schema=types | dict.fromkeys(numeric, pl.Float64 if self._floats else pl.String),
                columns=columns,
                raise_if_empty=False,
            )
        except pl.exceptions.PolarsError:
            if not self._floats:
                return None
            self._floats = False
            return self._parse(data, width, columns)
        frame.columns = [str(at) for at in columns]
        return frame


def _all_have_numbers(columns: list[pl.Series]) -> bool:
    if any(column.dtype != pl.String and not column.has_nulls() for column in columns):
        return True
    found = None
    for column in columns:
        here = column.str.contains(_NUMBER) if column.dtype == pl.String else column.is_not_null()
        found = here.fill_null(False) if found is None else found | here.fill_null(False)
        if found.all():
            return True
    return False


def _count_lines(data: bytes, separator: str, width: int) -> int:
    """The number of lines, or 0 unless each has `width` fields. Polars would pad or trim them."""
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == _LF)
    marks = codes == ord(separator)
    if b'"' in data:
        quotes = codes == _QUOTE
        inside = np.bitwise_xor.accumulate(quotes)
        if inside[ends].any() or not _wrap_fields(codes, np.flatnonzero(quotes), ord(separator)):
            return 0
        marks &= ~inside
    if np.count_nonzero(marks) != len(ends) * (width - 1):
        return 0
    # Sums of bytes are the quickest. They wrap around, but then the total would be too large.
    starts = np.concatenate([[0], ends[:-1] + 1])
    counts = np.add.reduceat(marks.view(np.uint8), starts, dtype=np.min_scalar_type(width))
    return len(ends) if (counts == width - 1).all() else 0


def _wrap_fields(codes: NDArray[np.uint8], quotes: NDArray[np.intp], separator: int) -> bool:
    """Whether each pair of quotes opens at the start of a field and closes at its end."""
    is_edge = np.zeros(256, bool)
    is_edge[[separator, _QUOTE, _LF, _CR]] = True
    return bool(is_edge[codes[quotes[0::2] - 1]].all() and is_edge[codes[quotes[1::2] + 1]].all())
