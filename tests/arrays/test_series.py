import datetime
import decimal
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from fastvol._arrays.series import as_series, positive_number, whole_number

GAPPED = [1.0, np.nan, 3.0]


@pytest.mark.parametrize(
    "data",
    [
        [1, None, decimal.Decimal(3)],
        np.array(GAPPED, dtype=">f4"),
        np.array(GAPPED[::-1])[::-1],
        np.ma.masked_array([1, 2, 3], [False, True, False]),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="float64[pyarrow]"),
        pd.Series([1, pd.NA, 3], dtype=object),
        pl.Series([1, None, 3]),
        xr.DataArray(GAPPED),
    ],
)
def test_every_container_gives_float64_with_nan_for_missing(data):
    series = as_series(data, "prices")
    assert series.values.dtype == np.float64
    assert_array_equal(series.only(), GAPPED)
    assert_array_equal(pickle.loads(pickle.dumps(series)).only(), GAPPED)


def test_contiguous_float64_is_not_copied():
    values = np.arange(5.0)
    assert np.shares_memory(as_series(values, "prices").by_asset(), values)


@pytest.mark.parametrize(
    "data", [["1", "2"], [True, False], [1j], pd.Series(["1"]), pl.DataFrame({"name": ["x"]})]
)
def test_anything_but_real_numbers_is_refused(data):
    with pytest.raises(TypeError, match="prices must hold real numbers"):
        as_series(data, "prices")


@pytest.mark.parametrize("data", [1.0, np.ones((2, 2, 2)), [[1.0], [1.0, 2.0]], [1.0]])
def test_wrong_shapes_are_refused(data):
    with pytest.raises(ValueError, match="prices"):
        as_series(data, "prices", minimum=2)


def test_pandas_labels_come_back():
    frame = pd.DataFrame({"a": [1.0, 2.0], "b": [3, 4]}, index=[7, 5])
    series = as_series(frame, "prices")
    pd.testing.assert_frame_equal(series.over_time(series.values), frame.astype(float))
    assert series.per_asset(np.array([8.0, 9.0])).to_dict() == {"a": 8, "b": 9}
    assert series.over(np.ones((1, 2)), [22], "lag").loc[22, "b"] == 1
    assert series.locate(1, 1) == "row 1 (5) of column 'b'"
    with pytest.raises(ValueError, match="different indexes"):
        series.require_aligned(as_series(frame.reset_index(drop=True), "high"))


def test_polars_keeps_dates_and_nulls():
    dates = [datetime.date(2020, 1, 2), datetime.date(2020, 1, 3)]
    frame = pl.DataFrame({"date": dates, "a": [None, 2.0]})
    series = as_series(frame, "prices")
    assert series.over_time(2 * series.values).rows() == [(dates[0], None), (dates[1], 4.0)]


def test_xarray_finds_time_by_name():
    array = xr.DataArray(np.arange(6.0).reshape(2, 3), {"asset": ["a", "b"], "time": [4, 5, 6]})
    series = as_series(array, "prices")
    assert (len(series), series.asset_names) == (3, ["a", "b"])
    xr.testing.assert_identical(series.over_time(series.values), array)
    assert series.over(series.values[:1], [9], "lag").sel(lag=9, asset="b") == 3
    assert series.per_asset(series.values[0]).sel(asset="b") == 3


def test_no_dataframe_library_is_imported():
    program = (
        "import sys; from fastvol._arrays.series import as_series; as_series([1, None], 'x');"
        "assert not {'pandas', 'polars', 'xarray', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_argument_checks():
    assert whole_number(22.0, "window") == whole_number(np.int8(22), "window") == 22
    assert positive_number(0, "rate", allow_zero=True) == 0
    for bad in (22.5, np.nan, 0, "22", True, None, np.array([2, 3])):
        with pytest.raises((TypeError, ValueError), match="window must be"):
            whole_number(bad, "window")
    for bad in (0, -1.0, np.inf, np.nan, "1", None):
        with pytest.raises((TypeError, ValueError), match="periods must be"):
            positive_number(bad, "periods")
