from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
from tests.containers.quotes import ROWS, call, every_function, expected, make_quotes, with_gaps

INDEX = pd.Index(np.arange(ROWS)[::-1] * 3, name="row")
KIND_TYPES = [
    object,
    "category",
    "string[python]",
    "string[pyarrow]",
    pd.Series(["a"]).dtype,
    pd.ArrowDtype(pa.string()),
    pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())),
]


def floats(result):
    return result.to_numpy(float, na_value=np.nan)


@every_function
@pytest.mark.parametrize(
    ("dtype", "status_type"),
    [("float64", "int8"), ("Float64", "Int8"), ("double[pyarrow]", "int8[pyarrow]")],
)
def test_series_keep_index_backend_and_gaps(function, dtype, status_type):
    lists, gaps = with_gaps(make_quotes())
    series = {k: pd.Series(v, INDEX, object if k == "kind" else dtype) for k, v in lists.items()}
    before = {name: values.copy() for name, values in series.items()}
    want = expected(function, make_quotes(), gaps)
    for name, result in call(function, series).items():
        assert result.name == name
        pd.testing.assert_index_equal(result.index, INDEX)
        assert result.dtype == (status_type if name == "status" else dtype)
        assert_array_equal(floats(result), want[name])
        assert_array_equal(result.isna(), np.isnan(want[name]))
    for name, values in series.items():
        pd.testing.assert_series_equal(values, before[name])


@pytest.mark.parametrize("dtype", KIND_TYPES, ids=str)
def test_kinds_of_every_text_type(dtype):
    result = fv.price(pd.Series(["Call", None, "P", "put"], dtype=dtype), 100, 90, 1, 0.2)
    call_price, put_price = fv.price([1, -1], 100, 90, 1, 0.2)
    assert_array_equal(floats(result), [call_price, np.nan, put_price, put_price])
    with pytest.raises(ValueError, match="got 'calls' at position 2"):
        fv.price(pd.Series(["c", None, "calls"], dtype=dtype), 100, 90, 1, 0.2)


@pytest.mark.parametrize("dtype", [float, object, "Int8", "Float64", "int64[pyarrow]", "category"])
def test_kinds_as_numbers(dtype):
    result = fv.price(pd.Series([1, None, -1], dtype=dtype), 100, 90, 1, 0.2)
    assert_array_equal(floats(result), fv.price([1, 1, -1], [100, np.nan, 100], 90, 1, 0.2))
    with pytest.raises(ValueError, match=r"kind must be .* at position 2"):
        fv.price(pd.Series([1, None, 0], dtype=dtype), 100, 90, 1, 0.2)


def test_unused_categories_may_be_anything():
    kinds = pd.Series(["future", "c", "p"], dtype="category")[1:]
    assert_array_equal(fv.price(kinds, 100, 90, 1, 0.2), fv.price([1, -1], 100, 90, 1, 0.2))


def test_default_text_does_not_make_results_nullable():
    assert fv.price(pd.Series(["c", "p"]), 100, 90, 1, 0.2).dtype == np.float64


@pytest.mark.parametrize("dtype", ["float64", "Float64", "double[pyarrow]"])
def test_dropna_drops_rows_without_a_vol(dtype):
    vol, status = fv.implied_vol(1, 100, 90, 1, pd.Series([1, 15], dtype=dtype), return_status=True)
    assert vol.dropna().index.tolist() == [1]
    assert status.tolist() == [fv.Status.BELOW_INTRINSIC, fv.Status.OK]


@pytest.mark.parametrize(
    "strike",
    [
        pd.Series([90, None], dtype="Int32"),
        pd.Series([90, None], dtype="float32"),
        pd.Series([90, None], dtype="category"),
        pd.Series([90, None], dtype="Sparse[float]"),
        pd.Series([Decimal(90), pd.NA]),
        pd.Series([Decimal(90), None], dtype=pd.ArrowDtype(pa.decimal128(9, 2))),
    ],
    ids=lambda strike: str(strike.dtype),
)
def test_other_number_types(strike):
    result = fv.price("c", 100, strike, 1, 0.2)
    assert_array_equal(floats(result), [fv.price("c", 100, 90, 1, 0.2), np.nan])


@pytest.mark.parametrize(
    "t",
    [
        pd.Series(["1"]),
        pd.Series(["1"], dtype=object),
        pd.Series(["1"], dtype="category"),
        pd.Series([True]),
        pd.Series([True], dtype="boolean"),
        pd.Series(pd.to_timedelta(["30D"])),
        pd.Series(pd.to_datetime(["2020-01-01"], utc=True)),
        pd.Timedelta("30D"),
        pd.DataFrame({"a": [1.0], "b": ["1"]}),
    ],
)
def test_what_is_not_a_number_is_refused(t):
    with pytest.raises(TypeError, match="t must hold real numbers"):
        fv.price("c", 100, 90, t, 0.2)


@pytest.mark.parametrize("other", [[1, 0], [0, 2], [0]])
def test_different_indexes_raise(other):
    with pytest.raises(ValueError, match="spot and strike have different indexes"):
        fv.price("c", pd.Series([100.0, 101.0]), pd.Series(90.0, other), 1, 0.2)


def test_repeated_and_multi_level_labels_stay():
    index = pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 0)])
    result = fv.norm_cdf(pd.Series([0.0, 1.0, 2.0], index))
    assert result.index.equals(index)
    assert_array_equal(result, fv.norm_cdf([0, 1, 2]))


def test_unlabelled_inputs_match_by_position():
    spot = pd.Series([100.0, 101.0], ["x", "y"])
    result = fv.price(["c", "p"], spot, pl.Series([90, None]), pd.Index([1, 2]), np.array([0.2]))
    assert result.index.tolist() == ["x", "y"]
    assert_array_equal(result, [fv.price("c", 100, 90, 1, 0.2), np.nan])


@pytest.mark.parametrize("shape", [(3,), (2, 1)])
def test_results_must_fit_the_labels(shape):
    with pytest.raises(ValueError, match=r"strike has shape .* does not fit a Series"):
        fv.price("c", pd.Series([100.0]), np.full(shape, 90.0), 1, 0.2)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "double[pyarrow]"])
def test_frames_broadcast_series_along_the_matching_axis(dtype):
    vols = pd.DataFrame([[0.1, 0.2, 0.3], [0.4, None, 0.6]], [7, 5], [90, 100, 110], dtype)
    kinds, strikes = pd.Series(["c", "p"], vols.index), vols.columns.to_series()
    result = fv.price(kinds, 100, strikes, 1, vols)
    assert result.index.equals(vols.index)
    assert result.columns.equals(vols.columns)
    assert set(map(str, result.dtypes)) == {dtype}
    assert_array_equal(floats(result), fv.price([[1], [-1]], 100, [90, 100, 110], 1, floats(vols)))


def test_frames_of_kinds_with_repeated_column_names():
    kinds = pd.DataFrame([["c", "p"], [None, "c"]], columns=["a", "a"], dtype="string")
    result = fv.price(kinds, 100, 90, 1, 0.2)
    assert result.columns.tolist() == ["a", "a"]
    want = fv.price([[1, -1], [1, 1]], [[100, 100], [np.nan, 100]], 90, 1, 0.2)
    assert_array_equal(floats(result), want)


def test_frames_must_agree():
    frame = pd.DataFrame({"a": [1.0], "b": [2.0]})
    with pytest.raises(ValueError, match="different columns"):
        fv.price("c", frame, frame[["b", "a"]], 1, 0.2)
    with pytest.raises(ValueError, match="neither the index nor the columns"):
        fv.price("c", frame, pd.Series([1.0], ["z"]), 1, 0.2)


@every_function
def test_no_rows(function):
    for result in call(function, dict(pd.DataFrame(make_quotes())[:0].items())).values():
        assert isinstance(result, pd.Series)
        assert result.empty


def test_frames_without_columns():
    assert fv.norm_cdf(pd.DataFrame(index=[1, 2])).shape == (2, 0)


def test_bare_arrays_and_na():
    assert fv.norm_cdf(pd.array([0.0, None])).tolist() == [0.5, pd.NA]
    assert type(fv.price(pd.Categorical(["c"]), 100, 90, 1, 0.2)) is np.ndarray
    for row in [(pd.NA, 100, 90, 1, 12), ("c", 100, 90, 1, pd.NA)]:
        vol, status = fv.implied_vol(*row, return_status=True)
        assert np.isnan(vol)
        assert status is fv.Status.INVALID


def test_out_takes_the_first_result():
    out = np.zeros(2)
    kinds = pd.Series(["c", None], [4, 2])
    vol, status = fv.implied_vol(kinds, 100, 90, 1, 15, out=out, return_status=True)
    assert vol is out
    assert_array_equal(out, [fv.implied_vol("c", 100, 90, 1, 15), np.nan])
    assert status.to_dict() == {4: fv.Status.OK, 2: fv.Status.INVALID}
