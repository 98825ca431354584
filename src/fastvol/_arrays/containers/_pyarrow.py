"""PyArrow arrays, chunked arrays and scalars: a result is null wherever an input is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from fastvol._arrays.containers import _columns
from fastvol._arrays.containers._columns import Column, Mask

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from fastvol._arrays.containers._dispatch import Job


def unwrap(array: Any, name: str) -> Column:
    if isinstance(array, pa.Scalar):
        column = unwrap(pa.repeat(array, 1), name)
        return Column(*(None if part is None else part.reshape(()) for part in column))
    if isinstance(array, pa.Array):
        array = pa.chunked_array([array])
    if not isinstance(array, pa.ChunkedArray):
        raise TypeError(f"{name} must be one column, got a PyArrow {type(array).__name__}")
    if name == "kind" and (kinds := _columns.from_arrow_text(array, lambda i: array[i].as_py())):
        return kinds
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if pa.types.is_decimal(array.type) or pa.types.is_null(array.type):
        array = array.cast(pa.float64())
    if name == "kind":
        return _columns.from_array(np.asarray(array), name)
    if not (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
        raise TypeError(f"{name} must hold real numbers, got {array.type}")
    return Column(_numbers(array), np.asarray(array.is_null()) if array.null_count else None)


def _numbers(array: Any) -> NDArray[Any]:
    """A view if there is one chunk, with whatever numbers lie under its nulls."""
    if array.num_chunks != 1 or not len(array):
        return np.asarray(array)
    chunk = array.chunk(0)
    buffers = [None, chunk.buffers()[1]]
    without_nulls = pa.Array.from_buffers(chunk.type, len(chunk), buffers, offset=chunk.offset)
    return without_nulls.to_numpy()  # type: ignore[no-any-return]


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    columns = _columns.unwrap_all(job, values)
    if any(isinstance(value, pa.ChunkedArray | pa.Array) for value in values):
        _columns.require_flat(job, columns, "an Arrow array")
    chunked = any(isinstance(value, pa.ChunkedArray) for value in values)

    def wrap(result: NDArray[Any], missing: Mask | None, name: str) -> Any:
        if result.ndim > 1:  # only scalars came from Arrow
            return result
        array = to_arrow(result, missing)
        return pa.chunked_array([array]) if chunked else array

    return _columns.run_in_memory(job, columns, out, wrap)


def to_arrow(values: NDArray[Any], missing: Mask | None) -> Any:
    """An Arrow array on the memory of `values`."""
    valid = None if missing is None else pa.py_buffer(np.packbits(~missing, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])
