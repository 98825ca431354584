import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastvol import hv
from tests.history.reference import loop_hv, sp500_closes, walk

pytestmark = pytest.mark.kernels


@given(st.integers(3, 9000), st.integers(0, 99), st.data())
def test_agrees_with_a_loop_over_lags(size, seed, data):
    lags = data.draw(st.lists(st.integers(1, size - 2), min_size=1, max_size=9))
    prices = walk(size, seed=seed)
    assert_allclose(hv(prices, lags), loop_hv(prices, lags), rtol=1e-11)


@pytest.mark.parametrize(("drift", "vol"), [(0.05, 1e-4), (-0.05, 1e-4), (0.001, 1e-7)])
def test_stays_exact_under_strong_drift(drift, vol):
    prices, lags = walk(2500, drift=drift, vol=vol), [1, 2, 25, 250, 2400]
    with mpmath.workdps(40):
        logs = np.array([mpmath.log(price) for price in prices])
        moves = [logs[lag:] - logs[:-lag] for lag in lags]
        variances = [((m - m.sum() / len(m)) ** 2).sum() / (len(m) - 1) for m in moves]
    exact = np.sqrt(252 * np.array(variances, float) / lags)
    assert_allclose(hv(prices, lags), exact, rtol=1e-11)


def test_a_lag_does_not_depend_on_the_others_nor_on_threads():
    prices, lags = walk(100_000), np.arange(1, 251)
    together = hv(prices, lags, workers=1)
    assert_array_equal(hv(prices, lags[::-1], workers=3)[::-1], together)
    assert [hv(prices, lag) for lag in (1, 6, 250)] == together[[0, 5, 249]].tolist()


def test_assets_are_independent_and_labelled():
    frame = pd.DataFrame(walk(3000, assets=50)).add_prefix("s")
    frame.iloc[:100, 3] = np.nan
    result = hv(frame, [1, 5], workers=2)
    assert result.index.tolist() == [1, 5]
    for name in ("s2", "s3", "s49"):
        assert_array_equal(result[name], hv(frame[name].to_numpy(), [1, 5]))
    assert hv(frame, 5).equals(result.loc[5].rename(None))


def test_returns_that_touch_a_missing_price_are_left_out():
    prices, lags = walk(300), [1, 2, 7]
    prices[[0, 1, 50, 51, 52, 299]] = np.nan
    assert_allclose(hv(prices, lags), loop_hv(prices, lags), rtol=1e-12)
    assert np.isnan(hv([1, np.nan, 2, np.nan, 3], 1))


@pytest.mark.parametrize(("size", "lag"), [(90, 1), (90, 25), (90, 45), (90, 70), (12, 10)])
def test_the_correction_is_the_exact_expectation(size, lag):
    # hv² is a quadratic form in the returns, so its expectation is its sum over unit returns.
    unit_returns = np.vstack([np.zeros(size - 1), np.eye(size - 1)])
    prices = np.exp(np.cumsum(unit_returns, axis=0))
    assert np.sum(hv(prices, lag, periods=1, unbiased=True) ** 2) == pytest.approx(1, rel=1e-12)
    if lag == 25:
        assert np.sum(hv(prices, lag, periods=1) ** 2) == pytest.approx(0.675, abs=5e-4)


def test_sp500():
    assert_allclose(100 * hv(sp500_closes(), [1, 25]), [19.110, 15.995], atol=1e-3)


def test_periods_annualise():
    prices = walk(60)
    assert hv(prices, 3, periods=52) == pytest.approx(hv(prices, 3) * np.sqrt(52 / 252))


@pytest.mark.parametrize(
    ("lags", "message"),
    [(0, "got 0"), ([1, 2.5], "got 2.5"), (np.nan, "got nan"), (9, "11 prices"), ([[1]], "shape")],
)
def test_bad_lags_are_named(lags, message):
    with pytest.raises(ValueError, match=message):
        hv(walk(10), lags)
