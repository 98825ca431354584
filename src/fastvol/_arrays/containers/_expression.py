"""Polars expressions: each result is an expression, run batch by batch inside the query."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from fastvol._arrays.containers import _columns, _polars
from fastvol._arrays.containers._dispatch import Job, library_of

if TYPE_CHECKING:
    from collections.abc import Sequence


def run(job: Job, values: Sequence[Any], out: Any) -> list[Any]:
    _columns.refuse_out(out, "Polars expressions")
    fields: dict[str, Any] = {}
    constants = {}
    for name, value in zip(job.inputs, values, strict=True):
        if isinstance(value, pl.Expr):
            fields[name] = value
        elif library_of(value) in ("dask", "xarray"):
            raise TypeError(f"{name} is a {type(value).__name__}, which Polars cannot evaluate")
        elif isinstance(value, pl.Series) or np.ndim(value):
            fields[name] = pl.lit(_as_series(value, name))
        else:
            constants[name] = value
    # A wrong constant should fail at the caller's line, not when the query is collected.
    _polars.run(
        job, [constants.get(name, pl.Series([], dtype=pl.Int8)) for name in job.inputs], None
    )
    rows = pl.struct(**fields)
    # Polars never shares a Python function's work between expressions, so each asks for its own.
    return [
        rows.map_batches(
            functools.partial(_run_batch, job.only(name), constants),
            return_dtype=pl.Int8 if name == "status" else pl.Float64,
            is_elementwise=True,
        ).alias(name)
        for name in job.results
    ]


def _as_series(value: Any, name: str) -> pl.Series:
    if isinstance(value, pl.Series):
        return value
    if np.ndim(value) > 1:
        raise ValueError(f"{name} has shape {np.shape(value)}, but a column has one dimension")
    if library_of(value) is None:
        column = _columns.from_array(np.asarray(value, object if name == "kind" else None), name)
    else:
        column = _columns.unwrap(value, name)
    return _polars.wrap(np.array(column.values), column.missing, name)


def _run_batch(job: Job, constants: dict[str, Any], rows: pl.Series) -> Any:
    values = [
        constants[name] if name in constants else rows.struct.field(name) for name in job.inputs
    ]
    return _polars.run(job, values, None)[0]
