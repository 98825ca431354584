"""What containers must not cost: copies, imports, and Python calls for each row."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import fastvol as fv
from fastvol._arrays import rows

CONTAINERS = {
    "pandas": lambda x: pd.Series(x, copy=False),
    "nullable": lambda x: pd.Series(pd.arrays.FloatingArray(x, x > 0.5), copy=False),
    "arrow-backed": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(x)), copy=False),
    "frame": lambda x: pd.DataFrame(x.reshape(-1, 4), copy=False),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow with nulls": lambda x: pa.array(x, mask=x > 0.5)[3:],
    "chunked": lambda x: pa.chunked_array([pa.array(x)]),
    "masked": lambda x: np.ma.array(x, mask=x > 0.5),
    "xarray": xr.DataArray,
}
LIBRARIES = {"pandas", "polars", "pyarrow", "xarray", "dask", "numba", "scipy"}


@pytest.fixture
def kernel_inputs(monkeypatch):
    """Every array that reaches a kernel's driver."""
    seen, evaluate = [], rows._evaluate_unwrapped

    def spy(kernel, inputs, *rest):
        seen.extend(inputs)
        return evaluate(kernel, inputs, *rest)

    monkeypatch.setattr(rows, "_evaluate_unwrapped", spy)
    return seen


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_float64_columns_are_not_copied(make, kernel_inputs):
    x = np.linspace(0, 1, 400_000)
    column = make(x)
    fv.norm_cdf(column)
    assert np.shares_memory(kernel_inputs[0], x)
    tracemalloc.start()
    try:
        fv.norm_cdf(column)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.5 * x.nbytes


def test_expressions_read_the_frames_memory(kernel_inputs):
    x = np.linspace(0, 1, 400_000)
    pl.DataFrame({"x": x}).select(fv.norm_cdf(pl.col("x")))
    assert all(np.shares_memory(column, x) for column in kernel_inputs if len(column))
    assert sum(map(len, kernel_inputs)) == len(x)


@pytest.mark.parametrize(
    "make",
    [
        *(
            lambda words, dtype=dtype: pd.Series(words, dtype=dtype)
            for dtype in (object, "category", "string[python]", "string[pyarrow]")
        ),
        pl.Series,
        pa.array,
    ],
)
def test_kinds_are_read_without_a_python_loop(make):
    kinds = make(["call", None, "put"] * 10_000)
    fv.price(kinds, 100, 90, 1, 0.2, workers=1)
    events, previous = [], sys.gettrace()

    def trace(frame, event, argument):
        events.append(event)
        return trace

    sys.settrace(trace)
    try:
        fv.price(kinds, 100, 90, 1, 0.2, workers=1)
    finally:
        sys.settrace(previous)
    assert 0 < len(events) < 3000


@pytest.mark.parametrize(
    "code",
    [
        "import numpy as np; loaded = set(sys.modules); import fastvol as fv; fv.get_include()\n"
        "fv.price(['c', 'p'], 1, np.ma.array([1, 2], mask=[0, 1]), 1, 1)\n"
        "from fastvol.compat import vollib, vollib_vectorized as v\n"
        "v.vectorized_delta('c', 1, [1], 1, 0, 1, return_as='numpy')",
        "import polars as pl; loaded = set(sys.modules); import fastvol as fv\n"
        "frame = pl.DataFrame({'kind': ['c', None], 'strike': [None, 1.0]})\n"
        "fv.price(frame['kind'].cast(pl.Categorical), 1, frame['strike'], 1, 1)\n"
        "frame.select(fv.price(pl.col('kind'), 1, pl.col('strike'), 1, 1))",
    ],
    ids=["numpy", "polars"],
)
def test_no_other_library_is_imported(code):
    script = f"import sys\n{code}\nprint(*set(sys.modules) - loaded)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "fastvol" in run.stdout.split()
    assert not LIBRARIES & set(run.stdout.split())
