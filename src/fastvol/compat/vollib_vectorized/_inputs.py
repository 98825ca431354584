"""Flatten and broadcast inputs as py_vollib_vectorized does."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol._arrays.containers._columns import Column, from_array, unwrap
from fastvol._arrays.containers._dispatch import adapter, library_of
from fastvol._arrays.kinds import as_kinds
from fastvol._arrays.rows import as_numbers, common_shape

if TYPE_CHECKING:
    from numpy.typing import NDArray


def flat_columns(inputs: dict[str, Any]) -> tuple[list[NDArray[Any]], Any]:
    """The inputs as vectors of one length or of length 1, and their pandas index or None.

    The first input is the kind. In a row with anything missing, the second is NaN.
    """
    inputs = {name: _without_frame(value) for name, value in inputs.items()}
    series = [(name, value) for name, value in inputs.items() if _is_pandas(value, 1)]
    longest = max((len(value) for _, value in series), default=0)
    # One labelled row may stand for all, as any other input of length 1 does.
    series = [(name, value) for name, value in series if len(value) == longest]
    if series:
        adapter("pandas").require_same_labels(series)
    columns = [_column(value, name) for name, value in inputs.items()]
    arrays = [column.values.reshape(-1) for column in columns]
    shape = common_shape(list(inputs), arrays)
    for column in columns:
        if column.missing is not None:
            arrays[1] = np.where(column.missing.reshape(-1), np.nan, arrays[1])
    index = series[0][1].index if series and (longest,) == shape else None
    return arrays, index


def _is_pandas(value: Any, dimensions: int) -> bool:
    return library_of(value) == "pandas" and len(getattr(value, "axes", ())) == dimensions


def _without_frame(value: Any) -> Any:
    """A one-column DataFrame, such as an earlier result, as its Series."""
    return value.iloc[:, 0] if _is_pandas(value, 2) and value.shape[1] == 1 else value


def _column(value: Any, name: str) -> Column:
    library = library_of(value)
    if library == "expression":
        raise TypeError(f"{name} is a Polars expression; fastvol's own functions take those")
    is_array = library in ("xarray", "dask")
    values, missing = from_array(np.asarray(value), name) if is_array else unwrap(value, name)
    if name == "kind":
        return Column(as_kinds(values), missing)
    return Column(as_numbers(values, name).astype(np.float64, copy=False), missing)
