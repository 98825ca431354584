import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastvol import fit_fourier, price, rolling_vol
from fastvol.history import future_vol
from tests.history.reference import walk

# Magruder's Table 1 (Methods 1, 2, 3 and Realized, in percent) and Table 2 (errors in dollars).
TABLES = {
    "2001-08-22": (14.84, 22.36, 16.52, 24.43, 1.87, 0.40, 1.54),
    "2001-10-17": (25.36, 23.88, 22.20, 17.12, 1.61, 1.32, 0.99),
    "2003-05-13": (17.52, 27.12, 23.62, 15.76, 0.34, 2.22, 1.53),
    "2004-06-10": (10.48, 12.36, 12.66, 11.15, 0.13, 0.23, 0.29),
    "2005-01-05": (8.66, 11.18, 9.54, 10.03, 0.26, 0.22, 0.09),
    "2005-07-07": (8.66, 10.66, 10.26, 8.84, 0.03, 0.35, 0.27),
    "2005-07-26": (8.19, 10.45, 8.26, 10.86, 0.51, 0.08, 0.49),
    "2006-02-01": (11.19, 10.41, 8.41, 8.79, 0.46, 0.31, 0.07),
    "2008-06-13": (18.65, 19.50, 16.14, 20.99, 0.46, 0.29, 0.95),
    "2008-10-27": (85.14, 33.06, 43.15, 56.94, 5.46, 4.66, 2.69),
}
CELLS = np.array(list(TABLES.values()))


def test_magruder_table_1(adjusted_closes):
    dates, closes = adjusted_closes("spy_yahoo.csv")
    rows = np.searchsorted(dates, np.array(list(TABLES), "M8[D]"))
    methods = [rolling_vol(closes, 21), rolling_vol(closes, 253), future_vol(closes, 61)]
    assert_allclose(100 * np.array(methods).T[rows], CELLS[:, [0, 1, 3]], atol=0.04, rtol=0)


def test_magruder_table_2():
    calls = price("call", 100, 100, 90 / 365, CELLS[:, :4] / 100, rate=0.05)
    errors = np.abs(calls[:, :3] - calls[:, 3:])
    assert_allclose(errors, CELLS[:, 4:], atol=0.005, rtol=0)
    assert_allclose(errors.mean(axis=0), [1.112735, 1.008244, 0.892362], atol=1e-5, rtol=0)


def test_the_r_squared_of_magruder_figure_4(adjusted_closes):
    dates, closes = adjusted_closes("spy_yahoo.csv")
    chosen = (dates >= np.datetime64("1999-04-01")) & (dates <= np.datetime64("2009-03-31"))
    found = [fit_fourier(rolling_vol(closes[chosen], 19), terms=terms).r2 for terms in (8, 20)]
    assert_allclose(found, [0.647, 0.846], atol=1e-3)


@given(st.integers(2, 80), st.integers(0, 45), st.integers(0, 99))
def test_agrees_with_a_sum_of_cosines(size, terms, seed):
    vol = np.random.default_rng(seed).uniform(0.1, 0.3, size)
    fit, t = fit_fourier(vol, terms=terms), np.arange(size + 100)
    waves = fit.amplitudes * np.cos(2 * np.pi * np.outer(t, fit.frequencies) + fit.phases)
    path = fit.mean + waves.sum(axis=1)
    assert len(fit.amplitudes) == min(terms, size // 2)
    assert_allclose(np.r_[fit.fitted, fit.extrapolate(100)], path, atol=1e-12, rtol=0)
    assert fit.forecast(100) == pytest.approx(np.sqrt(np.mean(path[size:] ** 2)))
    assert fit.r2 == pytest.approx(1 - np.var(vol - path[:size]) / np.var(vol), abs=1e-12)
    if terms >= size // 2:
        assert_allclose(fit.fitted, vol, atol=1e-12, rtol=0)


def test_finds_the_largest_sinusoids_and_replays_its_start():
    angle = 2 * np.pi * np.arange(120) / 120
    vol = 0.2 + 0.01 * np.cos(angle) + 0.05 * np.cos(7 * angle + 1) + 0.03 * np.cos(30 * angle - 2)
    fit = fit_fourier(vol, terms=2)
    found = [120 * fit.frequencies, fit.amplitudes, fit.phases]
    assert_allclose(found, [[7, 30], [0.05, 0.03], [1, -2]])
    assert_array_equal(fit.extrapolate(50), fit.fitted[:50])


def test_a_negative_fit_is_flagged_and_never_squared():
    fit = fit_fourier(np.r_[np.zeros(30), 1, np.zeros(9)], terms=3)
    assert fit.negative
    assert fit.forecast(40) == pytest.approx(np.sqrt(np.mean(np.maximum(fit.fitted, 0) ** 2)))


def test_assets_may_start_late_and_keep_their_labels():
    vol = rolling_vol(pd.DataFrame(walk(200, assets=3), columns=list("abc")), 19)
    vol.iloc[:50, 1] = vol.iloc[100, 2] = np.nan
    fit = fit_fourier(vol)
    assert fit.converged.tolist() == [True, True, False]
    assert fit.fitted.index.equals(vol.index)
    assert fit.forecast(63)["b"] == pytest.approx(fit_fourier(vol["b"].dropna()).forecast(63))
    with pytest.raises(ValueError, match="row 100"):
        fit_fourier(vol["c"])


def test_a_constant_series():
    fit = fit_fourier(np.full(30, 0.1))
    assert (fit.r2, fit.forecast(5)) == (1, pytest.approx(0.1))
