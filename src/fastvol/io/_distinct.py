"""Work on each distinct value once. Quotes come grouped, and comparing is cheaper than hashing."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

_FIRST_LOOK = 1000


def group_rows(columns: Sequence[pl.Series]) -> tuple[NDArray[np.intp], pl.Series]:
    """The first row of each distinct combination of values, and which of them each row has."""
    height = len(columns[0])
    changes = np.zeros(height, bool)
    changes[:1] = True
    for column in columns:
        changes[1:] |= column.slice(1).ne_missing(column.slice(0, max(height - 1, 0))).to_numpy()
    starts = np.flatnonzero(changes)
    if 2 * len(starts) > height:
        starts = np.arange(height)
    keys = pl.DataFrame(
        {str(at): c if len(starts) == height else c.gather(starts) for at, c in enumerate(columns)}
    )
    first_of_kind = pl.col("run").first().over(keys.columns)
    earliest = keys.with_row_index("run").select(first_of_kind).to_series().to_numpy()
    is_new = earliest == np.arange(len(starts), dtype=earliest.dtype)
    firsts = np.flatnonzero(is_new)
    numbers = np.empty(len(starts), np.uint32)
    numbers[firsts] = np.arange(len(firsts))
    codes = numbers.take(earliest)
    if len(starts) < height:
        codes = np.repeat(codes, np.diff(starts, append=height))
    return starts[firsts], pl.Series(codes)


def distinct(column: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct values of a column, and where among them each row's value is."""
    if len(column) > _FIRST_LOOK and column.dtype == pl.String and not column.has_nulls():
        # Calls and puts often alternate, which leaves no runs.
        pair = column.head(_FIRST_LOOK).unique(maintain_order=True)
        if len(pair) == 2 and ((second := column == pair[1]) | (column == pair[0])).all():
            return pair, second.cast(pl.UInt32)
    firsts, codes = group_rows([column])
    return column.gather(firsts), codes


def per_distinct(column: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """`convert(column)`, at the cost of converting each value once."""
    values, codes = distinct(column)
    converted = convert(values)
    unchanged = converted.dtype == values.dtype and converted.equals(values)
    return column if unchanged else converted.gather(codes).alias(column.name)
