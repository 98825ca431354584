import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import fastvol as fv
from tests.containers.quotes import ROWS, call, every_function, expected, make_quotes, with_gaps


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def nothing_computed():
    return dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed too early"))


def arrays_with_gaps():
    lists, gaps = with_gaps(make_quotes())
    return {k: np.array(v, object if k == "kind" else float) for k, v in lists.items()}, gaps


@every_function
@pytest.mark.parametrize("lazy", [False, True])
def test_data_arrays_keep_coordinates_and_gaps(function, lazy):
    arrays, gaps = arrays_with_gaps()
    coords = {"row": ("row", np.arange(ROWS) * 2, {"units": "id"})}
    labelled = {k: xr.DataArray(v, coords, "row", k, {"units": k}) for k, v in arrays.items()}
    with nothing_computed():
        results = call(function, {k: v.chunk(5) if lazy else v for k, v in labelled.items()})
    for name, want in expected(function, make_quotes(), gaps).items():
        assert (results[name].chunks is not None) == lazy
        assert results[name].dtype == want.dtype
        xr.testing.assert_identical(results[name], xr.DataArray(want, coords, "row", name))
    assert labelled["kind"].attrs == {"units": "kind"}


def test_dimensions_broadcast_by_name():
    strike = xr.DataArray([90, 100, 110], dims="strike")
    vol = xr.DataArray([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]], dims=("strike", "t")).T
    result = fv.price(xr.DataArray(["c", "p"], dims="t"), xr.DataArray(100), strike, 1, vol)
    assert result.dims == ("t", "strike")
    assert_array_equal(result, fv.price([[1], [-1]], 100, [90, 100, 110], 1, vol.values))


def test_points_variables_and_datasets():
    point = xr.DataArray([15.0], {"day": [3]})[0]
    vol, status = fv.implied_vol("c", 100, 90, 1, point, return_status=True)
    assert (vol.item(), vol.day.item()) == (fv.implied_vol("c", 100, 90, 1, 15), 3)
    assert status.dtype == np.int8
    assert fv.norm_cdf(xr.Variable("x", [0.0])).equals(xr.Variable("x", [0.5]))
    both = fv.norm_cdf(xr.Dataset({"a": ("x", [0.0]), "b": ("y", [np.inf])}))
    xr.testing.assert_identical(both, xr.Dataset({"a": ("x", [0.5]), "b": ("y", [1.0])}))


def test_labels_are_never_dropped_or_realigned():
    spot = xr.DataArray([100.0, 101.0], {"day": [1, 2]})
    with pytest.raises(ValueError, match="align"):
        fv.price("c", spot, spot[::-1], 1, 0.2)
    with pytest.raises(TypeError, match="to_xarray"):
        fv.price("c", spot, pd.Series([90, 95]), 1, 0.2)
    with pytest.raises(TypeError, match="does not mix with Dask"):
        fv.price("c", da.ones(2), pd.Series([90, 95]), 1, 0.2)


@every_function
def test_dask_arrays_are_lazy_and_pickle(function):
    arrays, gaps = arrays_with_gaps()
    lazy = {k: da.from_array(v, size) for size, (k, v) in enumerate(arrays.items(), 4)}
    with nothing_computed():
        results = pickle.loads(pickle.dumps(call(function, lazy)))
    for name, want in expected(function, make_quotes(), gaps).items():
        assert (results[name].dtype, results[name].shape) == (want.dtype, want.shape)
        assert_array_equal(results[name].compute(), want, strict=True)


def test_dask_broadcasts_with_arrays_lists_and_points():
    spot = np.array([[99.0], [100.0], [101.0]])
    inputs = (["c", -1], da.from_array(spot, 2), np.array([90, 95]), da.ones(3).mean(), 0.2)
    assert_array_equal(fv.price(*inputs).compute(), fv.price([1, -1], spot, [90, 95], 1, 0.2))
    assert fv.norm_cdf(da.zeros(3).sum()).compute() == 0.5


def test_unknown_chunk_sizes_and_masked_blocks():
    x = da.arange(6, chunks=2)
    assert_array_equal(fv.norm_cdf(x[x > 2]).compute(), fv.norm_cdf([3, 4, 5]))
    assert fv.norm_cdf(da.ma.masked_greater(x, 0)).compute().tolist() == [0.5, *[None] * 5]


def test_different_calls_have_different_keys():
    x = da.full(2, 100.0)
    results = [fv.price(kind, x, strike, 1, 0.2) for kind in "cp" for strike in (90, 91)]
    results.append(fv.black76.price("c", x, 90, 1, 0.2, rate=0.1))
    assert len({values[0] for values in dask.compute(*results)}) == 5


def test_a_wrong_dask_call_fails_at_once():
    with nothing_computed():
        with pytest.raises(ValueError, match="kind must be"):
            fv.price("x", da.ones(2), 1, 1, 1)
        with pytest.raises(ValueError, match=r"spot \(2,\), strike \(3,\)"):
            fv.price("c", da.ones(2), da.ones(3), 1, 1)
        with pytest.raises(TypeError, match="x must hold real numbers"):
            fv.norm_cdf(da.ones(2, dtype=complex))
        with pytest.raises(TypeError, match="out cannot be used"):
            fv.norm_cdf(da.ones(2), out=np.empty(2))


@every_function
def test_dask_series(function):
    arrays, gaps = arrays_with_gaps()
    frame = dd.from_pandas(pd.DataFrame(arrays, np.arange(ROWS) * 2), npartitions=2)
    with nothing_computed():
        results = call(function, {name: frame[name] for name in arrays})
    for name, want in expected(function, make_quotes(), gaps).items():
        result = results[name].compute()
        assert result.index.tolist() == list(range(0, 2 * ROWS, 2))
        assert_array_equal(result.to_numpy(float, na_value=np.nan), want)
