"""Dask arrays and Series: results are Dask collections, and nothing is computed here."""

# mypy: allow-untyped-calls

from __future__ import annotations

import functools
import math
import operator
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array

from fastvol._arrays.containers import _columns, _masked
from fastvol._arrays.containers._dispatch import Job, library_of, run_job

if TYPE_CHECKING:
    from collections.abc import Sequence


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    _columns.refuse_out(out, "Dask collections")
    job = job.on_one_thread()
    if any(hasattr(value, "map_partitions") for value in values):
        return _run_partitions(job, values)
    inputs = [_as_input(value, name) for name, value in zip(job.inputs, values, strict=True)]
    arrays = {n: v for n, v in zip(job.inputs, inputs, strict=True) if isinstance(v, da.Array)}
    _require_broadcast(arrays)
    # Empty blocks show the results' types, and raise now for a wrong constant or dtype.
    empty = [meta_from_array(v, ndim=1) if isinstance(v, da.Array) else v for v in inputs]
    metas = run_block(job, *empty)

    # Axes are numbered from the right, so that they line up as in NumPy.
    axes = tuple(range(max(array.ndim for array in arrays.values())))[::-1]
    operands = [
        part
        for value in inputs
        for part in (value, axes[len(axes) - value.ndim :] if isinstance(value, da.Array) else None)
    ]
    metas = [meta_from_array(meta, ndim=len(axes)) for meta in metas]
    task = functools.partial(run_block, job)
    # One task a block computes every result, and the results pick theirs from it.
    together = da.blockwise(task, axes, *operands, meta=metas[0], token="fastvol")
    return [
        da.blockwise(operator.getitem, axes, together, axes, slot, None, meta=meta, token=name)
        for slot, (name, meta) in enumerate(zip(job.results, metas, strict=True))
    ]


def run_block(job: Job, *values: Any) -> list[Any]:
    """The results for one block of each input, as NumPy arrays that are masked if an input is."""
    results = _columns.run_on_arrays(job, values)
    if any(isinstance(value, np.ma.MaskedArray) for value in values):
        return [_masked.wrap(*result) for result in results]
    return [values for values, _, _ in results]


def _as_input(value: Any, name: str) -> Any:
    library = library_of(value)
    if isinstance(value, da.Array) or (library != "dask" and not np.ndim(value)):
        return value
    if library not in (None, "masked"):
        raise TypeError(
            f"{name} is a {type(value).__name__}, which does not mix with Dask arrays; "
            "make it a NumPy or Dask array"
        )
    as_objects = name == "kind" and isinstance(value, list | tuple)
    array = np.asanyarray(value, object if as_objects else None)
    # Dask cannot size chunks of objects. Those of the other inputs will cut such an array up.
    return da.from_array(array, chunks=-1 if array.dtype.hasobject else "auto", asarray=False)


def _require_broadcast(arrays: dict[str, Any]) -> None:
    known = [[1 if math.isnan(size) else size for size in array.shape] for array in arrays.values()]
    try:
        np.broadcast_shapes(*known)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"these shapes do not broadcast together: {shapes}") from None


def _run_partitions(job: Job, values: Sequence[Any]) -> list[Any]:
    import dask.dataframe as dd

    for name, value in zip(job.inputs, values, strict=True):
        is_lazy = library_of(value) == "dask"
        if not isinstance(value, dd.Series) and (is_lazy or np.ndim(value)):
            found = type(value).__name__
            raise TypeError(f"beside a Dask Series, {name} must be one or a scalar, got {found}")
    metas = run_job(job, [v._meta if isinstance(v, dd.Series) else v for v in values])
    return [
        dd.map_partitions(functools.partial(_run_partition, job.only(name)), *values, meta=meta)
        for name, meta in zip(job.results, metas, strict=True)
    ]


def _run_partition(job: Job, *values: Any) -> Any:
    return run_job(job, values)[0]
