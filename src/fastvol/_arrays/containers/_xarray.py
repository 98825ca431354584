"""xarray: dimensions broadcast by name, indexes must agree, and Dask-backed data stays lazy."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from fastvol._arrays.containers import _columns
from fastvol._arrays.containers._dispatch import Job, adapter, library_of

if TYPE_CHECKING:
    from collections.abc import Sequence


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    _columns.refuse_out(out, "xarray objects")
    for name, value in zip(job.inputs, values, strict=True):
        if library_of(value) == "pandas" and hasattr(value, "axes"):
            raise TypeError(
                f"{name} is a pandas {type(value).__name__}, whose labels xarray would ignore; "
                f"pass {name}.to_xarray()"
            )

    def on_data(*arrays: Any) -> Any:
        if any(library_of(array) == "dask" for array in arrays):
            results = adapter("dask").run(job, arrays, None)
        else:
            results = [result for result, _, _ in _columns.run_on_arrays(job, arrays)]
        return tuple(results) if len(results) > 1 else results[0]

    count = len(job.results)
    # "override" keeps the coordinates' attributes; those of the data are dropped below.
    labelled = xr.apply_ufunc(
        on_data,
        *values,
        output_core_dims=[()] * count,
        join="exact",
        dask="allowed",
        keep_attrs="override",
    )
    results = list(labelled) if count > 1 else [labelled]
    for name, result in zip(job.results, results, strict=True):
        # An input's units and description are not the result's.
        for variable in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
            variable.attrs = {}
        if isinstance(result, xr.DataArray):
            result.name = name
    return results
