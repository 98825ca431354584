"""Vendors often list the newest price first, and an estimator run backwards would look ahead."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastvol as fv

DATES = pd.bdate_range("2020-01-01", periods=60, name="date")
SERIES = pd.Series(np.random.default_rng(0).uniform(1, 2, 60), DATES, name="x")
ORDERED = [
    fv.log_returns,
    fv.ewma_vol,
    partial(fv.rolling_vol, window=5),
    partial(fv.future_vol, window=5),
    lambda low: fv.parkinson_vol(low, low, 5),
    fv.history.rolling_anh_inoue,
    fv.fit_fourier,
    fv.fit_garch,
    fv.fit_kalman,
    partial(fv.theta_scan, thetas=1),
    lambda returns: fv.fit_garch(SERIES).update(returns),
    fv.regress_vol,
]


@pytest.mark.parametrize("function", ORDERED)
def test_dates_that_run_backwards_are_refused(function):
    with pytest.raises(ValueError, match=r"oldest first.* 2020-03-24 back to 2020-01-01"):
        function(SERIES[::-1])


def test_every_library_s_dates_count():
    frame = pl.DataFrame({"date": DATES.to_numpy(), "x": SERIES.to_numpy()})
    for prices in frame, SERIES.to_xarray(), SERIES.to_period("D"):
        fv.rolling_vol(prices, 5)
        with pytest.raises(ValueError, match="oldest first"):
            fv.rolling_vol(prices[::-1], 5)


def test_labels_that_are_not_dates_may_run_either_way():
    prices = SERIES.reset_index(drop=True)[::-1]
    assert fv.rolling_vol(prices, 5).index.equals(prices.index)
