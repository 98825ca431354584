"""Delimited text: find the separator and the header, then load the chosen columns.

A regular file goes straight to Polars. Anything else is split line by line, which is slower but
knows the number of every line and what is wrong with it.
"""

from __future__ import annotations

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile

import numpy as np
import polars as pl

from fastvol.io._header import Header, Layout, Row, check_width, find_header
from fastvol.io._options import MOST_TITLE_LINES
from fastvol.io._rows import Body, RowSorter

_SEPARATORS = (",", ";", "\t", "|")
_SPACES = " "  # runs of blanks, as in a printed table
_MOST_LINES_A_RECORD = 20
_FIRST_LOOK = 16  # lines, enough for nearly every file
_QUOTE, _LF, _CR = b'"\n\r'


def score_text(text: str, layout: Layout) -> int:
    """How many column names `layout` knows anywhere in `text`."""
    return layout.score(re.split(r"[,;\t|\r\n]", text))


def sniff(data: bytes, source: str, layout: Layout) -> tuple[Header, str]:
    """The header and the separator under which the first lines make most sense."""
    header, separator = _sniff(data, source, layout, _FIRST_LOOK, thorough=False)
    if layout.score(header.names) < 3 or len(header.sample) < _FIRST_LOOK // 2:
        return _sniff(data, source, layout, MOST_TITLE_LINES + _FIRST_LOOK, thorough=True)
    return header, separator


def _sniff(
    data: bytes, source: str, layout: Layout, count: int, *, thorough: bool
) -> tuple[Header, str]:
    filled = list(islice((line for line in _lines(data) if line.strip()), count))
    if not filled:
        raise ValueError(f"{source} is empty")
    present = [mark for mark in _SEPARATORS if any(mark in line for line in filled)]
    guesses = []
    for separator in (*present, _SPACES if thorough else ",", "\n"):
        if separator in (_SPACES, "\n") and any(merit[1] for merit, _, _ in guesses):
            continue
        rows = list(islice((r for r in _records(data, separator) if "".join(r[1]).strip()), count))
        for row in rows if separator != _SPACES else ():
            check_width(len(row.cells), f"{source} line {row.line}")
        if rows:
            header = find_header(source, rows, layout)
            guesses.append((_merit(header, separator, layout), header, separator))
    _, header, separator = max(guesses, key=lambda guess: guess[0])
    check_width(len(header.names), source)
    return header, separator


def _merit(header: Header, separator: str, layout: Layout) -> tuple[int, bool, bool, bool, bool]:
    width = len(header.names)
    fitting = sum(len(row.cells) in (width, width + 1) for row in header.sample)
    regular = 2 * fitting >= len(header.sample)
    score = layout.score(header.names) if regular or separator != _SPACES else 0
    named = any(header.names)
    # With no names to go by, a comma may well be a decimal mark.
    return score, regular and width > 1 and named, named and regular, width > 1, separator != ","


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")


def _records(data: bytes, separator: str) -> Iterator[Row]:
    """Rows with their line numbers. A stray quote spoils its own line and no other."""
    lines = enumerate(_lines(data), 1)
    ahead: deque[tuple[int, str]] = deque()
    while numbered := (ahead.popleft() if ahead else next(lines, None)):
        number, line = numbered
        if line.count('"') % 2 and separator not in (_SPACES, "\n"):
            ahead.extend(islice(lines, _MOST_LINES_A_RECORD - len(ahead)))
            if (cells := _spanning(line, ahead, separator)) is not None:
                yield Row(number, cells)
                continue
        yield Row(number, _split(line.rstrip("\r\n"), separator))


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] or [""]
    if separator == "\n":
        return [line.strip().strip('"')]
    if '"' in line and not line.count('"') % 2:
        with suppress(csv.Error):
            # Spaces after a closing quote are harmless, but "1"2 is not 12.
            tidy = re.sub(rf'" +(?=[{separator}]|$)', '"', line)
            return _parse(tidy, separator)
    return line.split(separator)


def _parse(record: str, separator: str) -> list[str]:
    return next(csv.reader([record], delimiter=separator, skipinitialspace=True, strict=True))


def _spanning(line: str, ahead: deque[tuple[int, str]], separator: str) -> list[str] | None:
    """The cells of a record whose quoted text runs over line ends; its lines leave `ahead`."""
    inside = sum(1 for _ in takewhile(lambda numbered: not numbered[1].count('"') % 2, ahead))
    if inside == len(ahead):
        return None
    rest = [text for _, text in islice(ahead, inside + 1)]
    if any(text.count(separator) >= max(1, line.count(separator)) for text in rest[:-1]):
        return None  # whole rows between two stray quotes
    try:
        cells = _parse("".join([line, *rest]), separator)
    except csv.Error:
        return None
    for _ in rest:
        ahead.popleft()
    return cells


def load_body(
    data: bytes, separator: str, header: Header, roles: dict[str, int], layout: Layout
) -> Body:
    sorter = RowSorter(header, roles, layout)
    if not header.sample:
        return sorter.sort([])
    first = header.sample[0].line
    if separator in _SEPARATORS:
        data = data.rstrip() + b"\n" if data.endswith((b"\n\n", b"\n\r\n")) else data
        last = data[data.rfind(b"\n", 0, len(data) - 1) + 1 :].decode()
        if sorter.is_data(_split(last.rstrip("\r\n"), separator)):
            body = _load_regular(data, separator, header, roles, layout)
            if body is not None:
                return body
    return sorter.sort(row for row in _records(data, separator) if row.line >= first)


def _load_regular(
    data: bytes, separator: str, header: Header, roles: dict[str, int], layout: Layout
) -> Body | None:
    """The body, if every line is one row of data with the same number of fields."""
    first, width = header.sample[0].line, len(header.sample[0].cells)
    top = "".join(islice(_lines(data), first - 1)).encode()
    if width != len(header.names) or top.count(b"\n") != first - 1:
        return None
    count = _count_regular_lines(data, len(top), separator, width)
    numeric = [role for role in roles if role in layout.numbers]
    if count is None or not numeric:
        return None
    # Only between commas is a point surely a decimal mark.
    for number_type in (pl.Float64, pl.String) if separator == "," else (pl.String,):
        types: dict[str, type[pl.DataType]] = {str(i): pl.String for i in range(width)}
        types |= {str(roles[role]): number_type for role in numeric}
        try:
            frame = pl.read_csv(
                data,
                has_header=False,
                separator=separator,
                skip_lines=first - 1,
                schema=types,
                columns=sorted(set(roles.values())),
                raise_if_empty=False,
            )
        except pl.exceptions.PolarsError:
            continue
        by_index = dict(zip(sorted(set(roles.values())), frame, strict=True))
        cells = pl.DataFrame({role: by_index[index] for role, index in roles.items()})
        if cells.height == count and _all_have_numbers(cells.select(numeric)):
            return Body(cells, pl.int_range(first, first + count, eager=True))
        break
    return None


def _all_have_numbers(numbers: pl.DataFrame) -> bool:
    found = None
    for column in numbers:
        here = column.str.contains(r"\d") if column.dtype == pl.String else column.is_not_null()
        found = here.fill_null(False) if found is None else found | here.fill_null(False)
        if found.all():
            return True
    return False


def _count_regular_lines(data: bytes, start: int, separator: str, width: int) -> int | None:
    """Polars pads a short row and may trim a long one, so the separators are counted first."""
    mark = separator.encode()
    others = bytes(set(range(256)) - {ord(mark), _QUOTE, _LF, _CR})
    skeleton = data.translate(None, others)[len(data[:start].translate(None, others)) :]
    if b'"' in skeleton:
        if not _quotes_are_tidy(np.frombuffer(data, np.uint8, offset=start), ord(mark)):
            return None
        marks = np.frombuffer(skeleton, np.uint8)
        quotes = marks == _QUOTE
        inside = np.bitwise_xor.accumulate(quotes)
        if (inside & (marks == _LF)).any():
            return None
        skeleton = marks[~(inside | quotes)].tobytes()
    line = mark * (width - 1) + (b"\r\n" if b"\r" in skeleton else b"\n")
    if not data.endswith(b"\n"):
        skeleton += line[width - 1 :]
    count = len(skeleton) // len(line)
    return count if skeleton == line * count else None


def _quotes_are_tidy(body: np.ndarray[tuple[int, ...], np.dtype[np.uint8]], mark: int) -> bool:
    """Whether quotes come in pairs that wrap whole fields."""
    at = np.flatnonzero(body == _QUOTE)
    opening, closing = at[0::2], at[1::2]
    is_edge = np.zeros(256, bool)
    is_edge[[mark, _QUOTE, _LF, _CR]] = True
    return (
        len(opening) == len(closing)
        and bool(is_edge[body[opening[opening > 0] - 1]].all())
        and bool(is_edge[body[closing[closing < len(body) - 1] + 1]].all())
    )
