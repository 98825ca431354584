"""NumPy's masked arrays: a result is masked wherever an input is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol._arrays.containers import _columns
from fastvol._arrays.containers._columns import Column, Mask

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from fastvol._arrays.containers._dispatch import Job


def unwrap(array: Any, name: str) -> Column:
    data = np.asarray(array.data)
    if not np.ma.is_masked(array):
        return _columns.from_array(data, name)
    mask = np.ma.getmaskarray(array)
    # Whatever lies under the mask must not be refused. Kernels take any number.
    if name == "kind":
        data = np.where(mask, np.array("c" if data.dtype.kind in "UST" else 1, data.dtype), data)
    elif data.dtype.kind == "O":
        data = np.where(mask, np.nan, data)
    values, missing = _columns.from_array(data, name)
    return Column(values, mask if missing is None else mask | missing)


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    columns = _columns.unwrap_all(job, values)
    results = _columns.run_in_memory(job, columns, out, wrap)
    if any(column.missing is not None for column in columns):
        return [np.ma.masked if type(result) is float else result for result in results]
    return results


def wrap(values: NDArray[Any], missing: Mask | None, name: str) -> Any:
    return np.ma.masked_array(values, np.ma.nomask if missing is None else missing.copy())
