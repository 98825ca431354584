"""Sources whose columns already have names and types: frames, Parquet and Arrow files."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from fastvol.chains._frames import is_pandas, to_polars
from fastvol.io._header import Header, Layout, Row, check_width
from fastvol.io._rows import Body

_SAMPLE_ROWS = 16

# Loads the columns at some positions, up to some number of rows.
_Loader = Callable[[list[int], int | None], list[pl.Series]]


def load_frame(table: Any, source: str, layout: Layout) -> tuple[Header, dict[str, int], Body]:
    if hasattr(table, "to_frame") and not hasattr(table, "columns"):
        table = table.to_frame()
    if is_pandas(table):
        return _load(source, *_pandas_columns(table, layout), layout)
    lazy = table if isinstance(table, pl.LazyFrame) else to_polars(table).lazy()
    return _load(source, *_lazy_columns(lazy), layout)


def load_file(
    data: bytes, kind: str, source: str, layout: Layout
) -> tuple[Header, dict[str, int], Body]:
    with damage_reported(source, kind):
        file = io.BytesIO(data)
        lazy = pl.scan_parquet(file) if kind == "parquet" else pl.read_ipc(file).lazy()
        return _load(source, *_lazy_columns(lazy), layout)


@contextmanager
def damage_reported(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"{source} is a damaged or incomplete {kind} file: {reason}") from None


def _lazy_columns(lazy: pl.LazyFrame) -> tuple[list[list[str]], _Loader]:
    def load(positions: list[int], rows: int | None) -> list[pl.Series]:
        chosen = lazy.select(pl.nth(positions))
        return (chosen if rows is None else chosen.head(rows)).collect().get_columns()

    return [lazy.collect_schema().names()], load


def _pandas_columns(table: Any, layout: Layout) -> tuple[list[list[str]], _Loader]:
    """Levels of the index count as columns. Of several header levels, the best known is first."""
    columns = [column for _, column in table.items()]
    levels = [
        [str(name) for name in table.columns.get_level_values(level)]
        for level in range(table.columns.nlevels)
    ]
    levels.sort(key=layout.score, reverse=True)
    for level, name in enumerate(table.index.names):
        index = table.index.get_level_values(level)
        index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
        if (name is not None or index.dtype.kind not in "iu") and name not in levels[0]:
            columns.append(index.to_series())
            for names in levels:
                names.append(str(name) if names is levels[0] and name is not None else "")

    def load(positions: list[int], rows: int | None) -> list[pl.Series]:
        parts = (columns[at].iloc[:rows].reset_index(drop=True) for at in positions)
        return [to_polars(part.to_frame("values")).to_series() for part in parts]

    return levels, load


def _load(
    source: str, levels: list[list[str]], load: _Loader, layout: Layout
) -> tuple[Header, dict[str, int], Body]:
    names = levels[0]
    check_width(len(names), source)
    if not names:
        raise ValueError(f"{source} is empty")
    first = [_as_text(column) for column in load(list(range(len(names))), _SAMPLE_ROWS)]
    sample = [Row(at, list(cells)) for at, cells in enumerate(zip(*first, strict=True))]
    header = Header(source, names, below=[Row(0, level) for level in levels[1:]], sample=sample)
    roles = layout.choose(header)
    positions = sorted(set(roles.values()))
    loaded = dict(zip(positions, load(positions, None), strict=True))
    cells = pl.DataFrame({role: _simple(loaded[at], header, at) for role, at in roles.items()})
    return header, roles, Body(cells, pl.int_range(1, cells.height + 1, eager=True))


def _as_text(column: pl.Series) -> list[str]:
    try:
        return column.cast(pl.String).fill_null("").to_list()
    except pl.exceptions.PolarsError:
        return [""] * len(column)


def _simple(column: pl.Series, header: Header, at: int) -> pl.Series:
    """A column as numbers, dates or text."""
    if column.dtype.is_numeric() or column.dtype in (pl.Date, pl.Datetime):
        return column
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise ValueError(
            f"{header.source}: {header.label(at)} holds {column.dtype}, not numbers, dates or text"
        ) from None
