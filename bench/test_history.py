"""Estimators from price history, against NumPy, bottleneck and SciPy."""

import bottleneck
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

import fastvol as fv
from fastvol.history import rolling_anh_inoue
from tests.history.reference import loop_hv, two_pass_rolling_vol, walk


def test_hv(race):
    prices, lags = walk(100_000), np.arange(1, 251)

    def numpy_loop():
        logs = np.log(prices)
        return np.sqrt([252 / lag * np.var(logs[lag:] - logs[:-lag], ddof=1) for lag in lags])

    exact = loop_hv(prices, lags)
    race(
        "hv at 250 lags, 100,000 prices",
        ours=lambda: fv.hv(prices, lags),
        peers={"NumPy loop": numpy_loop},
        target=10,
        errors={"fastvol": np.abs(fv.hv(prices, lags) / exact - 1).max()},
    )


@pytest.mark.parametrize("window", [2, 21, 252, 10_000])
def test_rolling_vol(race, window):
    prices = walk(1_000_000)

    def peer():
        return bottleneck.move_std(np.diff(np.log(prices)), window, ddof=1)

    last = 1000
    exact = two_pass_rolling_vol(prices[-window - last :], window)[-last:]
    results = {"fastvol": fv.rolling_vol(prices, window), "bottleneck": peer() * np.sqrt(252)}
    race(
        f"Rolling vol, window {window:,}",
        ours=lambda: fv.rolling_vol(prices, window),
        peers={"bottleneck": peer},
        target=1.5,
        rows=len(prices),
        errors={name: np.abs(vol[-last:] / exact - 1).max() for name, vol in results.items()},
    )


def test_rolling_anh_inoue(race, data_dir):
    closes = fv.read_prices(data_dir / "prices" / "sti_yahoo.csv")["close"].to_numpy()
    t = np.arange(1, 26)
    # SciPy gets every thirtieth window, with its hv ready made, and one start.
    curves = fv.hv(sliding_window_view(closes, 90)[::30].T, t).T

    def residuals(x, hv):
        g = -np.expm1(-np.exp(x[2]) * t) / (np.exp(x[2]) * t)
        return np.sqrt(x[0] * g + x[1] * (1 - g)) - hv

    def scipy_loop():
        bounds = [0, 0, np.log(0.001)], [np.inf, np.inf, np.log(3)]
        starts = ([hv[0] ** 2, hv[-1] ** 2, np.log(0.2)] for hv in curves)
        fits = (
            least_squares(residuals, start, bounds=bounds, args=(hv,))
            for start, hv in zip(starts, curves, strict=True)
        )
        return np.array([2 * fit.cost for fit in fits])

    fits = race(
        "Rolling Anh-Inoue fit, Straits Times",
        ours=lambda: rolling_anh_inoue(closes),
        peers={"SciPy least_squares": (scipy_loop, len(curves))},
        target=30,
        rows=len(closes) - 89,
        unit="window",
    )
    assert np.all(len(t) * fits.arn[89::30] ** 2 <= scipy_loop() * (1 + 1e-6))
