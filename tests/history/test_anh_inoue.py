import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastvol import fit_anh_inoue, hv
from fastvol.history import (
    AnhInoueFlag,
    anh_inoue_curve,
    memory_test,
    rolling_anh_inoue,
    simulate_anh_inoue,
)
from tests.history.reference import scipy_anh_inoue, sp500_closes, walk

pytestmark = pytest.mark.kernels

LAGS = np.arange(1, 26)
# Pesee's Table 1: first day, last day, σ and hv(1) in percent, p, ARN in percent.
TABLE_1 = [
    ("2004-11-24", "2005-04-01", 10.00, 9.03, 0.1983, 0.4408),
    ("2004-11-25", "2005-04-04", 10.03, 9.07, 0.1993, 0.4133),
    ("2004-11-26", "2005-04-05", 10.01, 9.04, 0.1967, 0.3863),
    ("2004-11-29", "2005-04-06", 9.99, 9.03, 0.1937, 0.3694),
    ("2004-11-30", "2005-04-07", 9.99, 8.99, 0.1938, 0.3612),
    ("2004-12-01", "2005-04-08", 9.92, 8.96, 0.1890, 0.3835),
    ("2004-12-02", "2005-04-11", 9.80, 8.77, 0.1821, 0.3860),
    ("2004-12-03", "2005-04-12", 9.50, 8.80, 0.1717, 0.3566),
    ("2004-12-06", "2005-04-13", 9.00, 8.43, 0.1506, 0.3880),
    ("2004-12-07", "2005-04-14", 8.89, 8.32, 0.1427, 0.3898),
]


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ((9.5, 0.1717, 3e-5), [9.106364, 7.782643, 4.553483]),
        ((20, 0.3, 0.2), [18.122125, 13.688235, 9.533095]),
        ((20, -0.1, 0.3), [21.138280, 24.164845, 28.296180]),
    ],
)
def test_curve(parameters, expected):
    assert_allclose(anh_inoue_curve([1, 5, 25], *parameters), expected, atol=1e-6, rtol=0)


def test_the_limits_of_the_curve():
    assert_allclose(anh_inoue_curve([0, np.inf], 0.2, 0.3, 0.2), [0.2, 0.08])
    with pytest.raises(ValueError, match=r"p \+ q must be positive"):
        anh_inoue_curve(1, 0.2, -0.3, 0.2)


@pytest.mark.parametrize(("first", "last", "sigma", "hv1", "p", "arn"), TABLE_1)
def test_pesee_table_1(adjusted_closes, first, last, sigma, hv1, p, arn):
    dates, closes = adjusted_closes("sti_yahoo.csv")
    closes = closes[(dates >= np.datetime64(first)) & (dates <= np.datetime64(last))]
    fit = fit_anh_inoue(closes)
    assert len(closes) == 89
    assert 100 * fit.sigma == pytest.approx(sigma, abs=0.08)
    assert 100 * hv(closes, 1) == pytest.approx(hv1, abs=0.08)
    assert fit.p == pytest.approx(p, abs=0.002)
    assert 100 * fit.arn == pytest.approx(arn, abs=0.01)
    assert (fit.q, fit.flags, fit.identified) == (0, AnhInoueFlag.NO_LONG_RUN, False)


def test_sp500():
    fit = fit_anh_inoue(sp500_closes())
    found = [100 * fit.sigma, fit.p, fit.q, 100 * fit.arn]
    assert_allclose(found, [19.885, 0.1044, 0.3850, 0.0539], atol=1e-3)
    assert fit.converged
    assert fit.identified


def test_a_long_simulation_gives_its_parameters_back():
    fit = fit_anh_inoue(simulate_anh_inoue(200_000, 0.2, 0.3, 0.2, seed=5))
    assert fit.sigma == pytest.approx(0.2, abs=0.002)
    assert fit.p == pytest.approx(0.3, abs=0.015)
    assert fit.q == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(("p", "q", "step"), [(0.3, 0.2, 1), (0.3, 0.2, 10), (-0.1, 0.3, 0.25)])
def test_simulation_is_exact_from_the_first_step(p, q, step):
    prices = simulate_anh_inoue(3, 0.2, p, q, step=step, drift=0.5, paths=100_000, seed=1)
    moves, t = np.log(prices[1:] / 100), step * np.arange(1, 4)
    assert_allclose(moves.std(axis=1) * np.sqrt(252 / t), anh_inoue_curve(t, 0.2, p, q), rtol=0.008)
    assert_allclose(moves.mean(axis=1) * 252 / t, 0.5, atol=0.07)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(3, 40), st.integers(2, 200), st.floats(-0.2, 2))
def test_scipy_finds_no_better_fit(seed, max_lag, spare, p):
    prices = simulate_anh_inoue(max_lag + spare, 0.2, p, 0.25, seed=seed)
    fit, lags = fit_anh_inoue(prices, max_lag=max_lag), np.arange(1, max_lag + 1)
    error = np.sum((fit.curve(lags) - hv(prices, lags)) ** 2)
    assert fit.converged
    assert error == pytest.approx(max_lag * fit.arn**2, rel=1e-8, abs=1e-20)
    assert error <= scipy_anh_inoue(hv(prices, lags)) * (1 + 1e-6) + 1e-20


def test_flags_mark_what_is_unidentified():
    fit = fit_anh_inoue(walk(90, assets=1500), unbiased=True)
    rate, flags = fit.p + fit.q, fit.flags
    assert_array_equal(flags & AnhInoueFlag.NO_LONG_RUN > 0, fit.q == 0)
    assert_array_equal(flags & AnhInoueFlag.RATE_AT_BOUND > 0, (rate < 0.001001) | (rate > 2.9999))
    assert_array_equal(fit.identified, flags == 0)
    assert 0.1 < fit.identified.mean() < 0.9
    assert AnhInoueFlag.FLAT in fit_anh_inoue(walk(1_000_000, vol=1e-3)).flags
    smooth = fit_anh_inoue(np.exp(np.sin(np.arange(500) / 40)))
    assert AnhInoueFlag.NO_SHORT_RUN in smooth.flags
    assert np.isnan(smooth.p)
    assert smooth.curve(5) > 0


def test_short_random_walks_seem_to_have_memory():
    prices = walk(90, assets=3000)
    fit = fit_anh_inoue(prices)
    shares = [np.mean(fit.p > 0), np.mean(fit.q == 0), np.mean(fit.sigma > hv(prices, 1))]
    # The shares of 100,000 other walks; the tolerance is 3 standard errors.
    assert_allclose(shares, [0.79, 0.48, 0.74], atol=0.027)


def test_a_rolling_fit_is_the_fit_of_each_window():
    prices = pd.DataFrame(walk(500, assets=2), columns=["a", "b"], index=np.arange(500) * 2)
    prices.iloc[200, 1] = np.nan
    fits = rolling_anh_inoue(prices, 59, max_lag=10, workers=2)
    assert fits.sigma.index.equals(prices.index)
    assert fits.sigma["b"].isna().tolist() == [i < 59 or 200 <= i < 260 for i in range(500)]
    for row in (59, 199, 260, 499):
        fit = fit_anh_inoue(prices.iloc[row - 59 : row + 1], max_lag=10)
        assert_array_equal(fits.sigma.iloc[row], fit.sigma)
        assert_array_equal(fits.curve(22).iloc[row], fit.curve(22))


def test_rolling_fits_of_real_prices_match_scipy(adjusted_closes):
    closes = adjusted_closes("sti_yahoo.csv")[1]
    fits = rolling_anh_inoue(closes)
    assert fits.converged[89:].all()
    for row in range(89, len(closes), 300):
        best = scipy_anh_inoue(hv(closes[row - 89 : row + 1], LAGS))
        assert 25 * fits.arn[row] ** 2 <= best * (1 + 1e-6)


def test_what_cannot_be_fitted():
    with pytest.raises(ValueError, match="27 prices, got 26"):
        fit_anh_inoue(walk(26))
    with pytest.raises(ValueError, match="never vary"):
        fit_anh_inoue(np.ones(50))
    with pytest.raises(ValueError, match="max_lag must be at least 3"):
        fit_anh_inoue(walk(50), max_lag=2)
    fit = fit_anh_inoue(np.column_stack([np.ones(50), walk(50)]))
    assert fit.converged.tolist() == [False, True]
    assert fit.sigma[1] == fit_anh_inoue(walk(50)).sigma


def test_a_fit_survives_pickling():
    fit = fit_anh_inoue(pd.Series(walk(200)))
    assert pickle.loads(pickle.dumps(fit)).curve([1, 9]).equals(fit.curve([1, 9]))


def test_the_memory_test_has_its_size_on_walks_with_changing_vol():
    random = np.random.default_rng(3)
    returns = 0.01 * random.standard_t(4, (200, 60)) * np.linspace(0.5, 2, 60)
    paths = np.exp(returns.cumsum(axis=1))
    p_values = np.array([memory_test(x, max_lag=10, simulations=39).p_value for x in paths])
    assert 0.01 <= np.mean(p_values <= 0.05) <= 0.1
    assert 0.38 <= np.mean(p_values <= 0.5) <= 0.62


@pytest.mark.parametrize("p", [0.3, -0.1])
def test_the_memory_test_finds_real_memory_and_repeats_itself(p):
    prices = simulate_anh_inoue(3000, 0.2, p, 0.2, seed=1)
    test = memory_test(prices, simulations=399, workers=1)
    assert test.p_value == 0.005
    assert (test.ratio < 1) == (p > 0)
    assert memory_test(prices, simulations=399, workers=3) == test
    assert memory_test(prices, simulations=399, seed=1) != test
