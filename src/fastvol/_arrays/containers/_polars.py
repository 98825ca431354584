"""Polars Series: a result is null wherever an input is, and NaN where a row has no answer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fastvol._arrays.containers import _columns
from fastvol._arrays.containers._columns import Column, Mask
from fastvol._arrays.series import as_floats

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from fastvol._arrays.containers._dispatch import Job

_TEXT = (pl.String, pl.Categorical, pl.Enum, pl.Binary)


def unwrap(series: Any, name: str) -> Column:
    if not isinstance(series, pl.Series):
        raise TypeError(
            f"{name} must be a Series or an expression, got a Polars {type(series).__name__}"
        )
    if name == "kind":
        kinds = series.dtype in _TEXT and _columns.from_arrow_text(series, series.item)
        return kinds or _columns.from_array(_kind_values(series), name)
    if series.dtype == pl.Float64 and not series.null_count():
        return Column(series.to_numpy())
    if not series.dtype.is_numeric() and series.dtype != pl.Null:
        raise TypeError(f"{name} must hold real numbers, got {series.dtype}")
    missing = series.is_null().to_numpy() if series.null_count() else None
    return Column(as_floats(series, name), missing)


def _kind_values(series: pl.Series) -> NDArray[Any]:
    if series.dtype.is_nested():  # NumPy would see a second dimension
        raise TypeError(f"kind must hold words or numbers, got {series.dtype}")
    return series.to_numpy()


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    columns = _columns.unwrap_all(job, values)
    _columns.require_flat(job, columns, "a Polars Series")
    return _columns.run_in_memory(job, columns, out, wrap)


def wrap(values: NDArray[Any], missing: Mask | None, name: str) -> pl.Series:
    series = pl.Series(name, values)
    return series if missing is None else series.scatter(np.flatnonzero(missing), None)
