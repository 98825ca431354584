import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastvol.history import ewma_vol, future_vol, log_returns, rolling_vol
from tests.history.reference import exact_log_ratio, two_pass_rolling_vol, walk

pytestmark = pytest.mark.kernels

# Either side of each change of method in the kernel.
WINDOWS = [2, 3, 5, 6, 21, 223, 224, 252, 1001]


@given(st.integers(2, 700), st.integers(1, 3000), st.integers(0, 99))
def test_agrees_with_two_passes(window, count, seed):
    prices = walk(window + count, seed=seed)
    assert_allclose(rolling_vol(prices, window), two_pass_rolling_vol(prices, window), rtol=1e-11)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("trouble", ["spike", "drift", "calm", "stale"])
def test_every_window_is_exact(window, trouble):
    prices = walk(4000, vol=1e-6, drift=0.01 if trouble == "drift" else 0)
    if trouble == "spike":
        prices[[500, 1 + 7 * window // 3, 2239]] *= 1e9
    elif trouble == "calm":
        prices[:1500] *= walk(1500, vol=0.5)
    elif trouble == "stale":
        prices[1000:2500] = prices[1000]
    if trouble == "drift" and window < 5:
        # Two returns can agree to more digits than a double keeps of them.
        tolerance = {"rtol": 1e-10, "atol": 1e-16}
    else:
        tolerance = {"rtol": 1e-10}
    assert_allclose(rolling_vol(prices, window), two_pass_rolling_vol(prices, window), **tolerance)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_missing_price_spoils_only_its_windows(window):
    prices = walk(3500)
    expected = rolling_vol(prices, window)
    prices[1200] = np.nan
    expected[1200 : 1201 + window] = np.nan
    assert_array_equal(rolling_vol(prices, window), expected)


@pytest.mark.parametrize("window", [4, 21, 300])
def test_results_do_not_depend_on_layout_threads_or_later_rows(window):
    prices = walk(40_000, assets=9)
    expected = np.column_stack([rolling_vol(column, window, workers=1) for column in prices.T])
    assert_array_equal(rolling_vol(prices, window, workers=3), expected)
    assert_array_equal(rolling_vol(np.asfortranarray(prices), window, workers=2), expected)
    assert_array_equal(rolling_vol(prices[:1234], window), expected[:1234])


def test_float32_is_computed_in_float64():
    prices = (1e4 * walk(500)).astype(np.float32)
    expected = two_pass_rolling_vol(prices.astype(float), 20)
    assert_allclose(rolling_vol(prices, 20), expected, rtol=1e-12)


@pytest.mark.parametrize("window", [1, 4, 22, 250])
def test_future_vol_is_the_mean_square_of_what_follows(window):
    prices = walk(900)
    squares = pd.Series(np.log(prices)).diff() ** 2
    expected = np.sqrt(252 * squares.rolling(window).mean().shift(-window))
    assert_allclose(future_vol(prices, window, demean=False), expected, rtol=1e-8)


def test_future_vol_is_rolling_vol_moved_back():
    prices = walk(100)
    assert_array_equal(future_vol(prices, 22), np.r_[rolling_vol(prices, 22)[22:], [np.nan] * 22])


def test_a_window_longer_than_the_series_is_never_full():
    assert np.isnan(rolling_vol(walk(10), 10)).all()
    assert np.isnan(future_vol(walk(10), 10**30)).all()


def test_ewma_agrees_with_pandas():
    prices = pd.Series(walk(400))
    prices[[100, 250]] = np.nan
    squares = np.log(prices).diff() ** 2
    expected = np.sqrt(52 * squares.ewm(alpha=0.1, ignore_na=True).mean())
    assert_allclose(ewma_vol(prices, 0.9, periods=52), expected, rtol=1e-10)


@given(st.floats(1e-300, 1e300), st.floats(-0.4, 0.4) | st.floats(-15, 15))
def test_log_returns_keep_every_digit(price, move):
    moved = price * np.exp(move)
    with mpmath.workdps(50):
        exact = float(mpmath.log(mpmath.mpf(moved) / price))
    assert log_returns([price, moved])[1] == pytest.approx(exact, rel=9e-16, abs=0)


def test_log_returns_span_the_range_of_doubles():
    assert_allclose(log_returns([5e-324, 1.7e308, 1.6e308])[1:], [1454.1669088, -0.06062462])
    assert_array_equal(log_returns([3, 3, 6])[1:], exact_log_ratio([3, 6], [3, 3]))


def test_a_filtered_index_is_kept():
    prices = pd.Series(walk(60), index=pd.bdate_range("2020-01-01", periods=60), name="x")[::2]
    vol = rolling_vol(prices, 5)
    assert vol.index.equals(prices.index)
    assert_array_equal(vol, rolling_vol(prices.to_numpy(), 5))
    assert isinstance(rolling_vol(pl.Series(prices.to_numpy()), 5), pl.Series)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p: rolling_vol(p, 1), ValueError, "at least 2, got 1"),
        (lambda p: rolling_vol(p, 2.5), ValueError, "2.5"),
        (lambda p: rolling_vol(p, "5"), TypeError, "'5'"),
        (lambda p: rolling_vol(p, 5, periods=0), ValueError, "periods"),
        (lambda p: rolling_vol(p, 50, workers=0), ValueError, "workers"),
        (lambda p: ewma_vol(p, 94), ValueError, "0.94"),
    ],
)
def test_bad_calls(call, error, message):
    with pytest.raises(error, match=message):
        call(walk(20))
