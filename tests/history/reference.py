"""Slow, plain versions of the estimators, to check the kernels against."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares, nnls


def sp500_closes():
    """1999 to 2018, from arch's files: importing arch itself takes seconds."""
    path = Path(find_spec("arch").origin).parent / "data" / "sp500" / "sp500.csv.gz"
    return pl.read_csv(path, infer_schema_length=None)["Close"].to_numpy()


def walk(size, *, assets=None, vol=0.01, drift=0.0, seed=0):
    shape = size if assets is None else (size, assets)
    return 100 * np.exp(np.cumsum(np.random.default_rng(seed).normal(drift, vol, shape), axis=0))


def exact_log_ratio(new, old):
    """ln(new/old) to a few ulp, however close the two are."""
    new, old = np.asarray(new, float), np.asarray(old, float)
    near = np.abs(new - old) < old / 2
    return np.where(near, np.log1p(np.where(near, (new - old) / old, 0)), np.log(new / old))


def two_pass_rolling_vol(prices, window, periods=252):
    windows = sliding_window_view(exact_log_ratio(prices[1:], prices[:-1]), window)
    return np.r_[np.full(window, np.nan), windows.std(axis=1, ddof=1) * np.sqrt(periods)]


def loop_hv(prices, lags, periods=252):
    moves = (exact_log_ratio(prices[lag:], prices[:-lag]) / np.sqrt(lag) for lag in lags)
    return np.array([np.nanstd(move, ddof=1) for move in moves]) * np.sqrt(periods)


def scipy_anh_inoue(hv):
    """The least squared error that SciPy finds, from the best of a grid of linear fits."""
    t = np.arange(1, len(hv) + 1)
    scale = hv.mean()
    hv = hv / scale

    def residuals(x):
        g = -np.expm1(-np.exp(x[2]) * t) / (np.exp(x[2]) * t)
        return np.sqrt(x[0] * g + x[1] * (1 - g)) - hv

    def linear_fit(rate):
        g = -np.expm1(-rate * t) / (rate * t)
        return [*nnls(np.column_stack([g / hv, (1 - g) / hv]), hv)[0], np.log(rate)]

    starts = map(linear_fit, np.geomspace(0.001, 3, 30))
    start = min(starts, key=lambda x: np.sum(residuals(x) ** 2))
    bounds = np.array([[0, 0, np.log(0.001)], [np.inf, np.inf, np.log(3)]])
    fit = least_squares(residuals, np.clip(start, *bounds), bounds=bounds, xtol=1e-12, ftol=1e-12)
    return 2 * fit.cost * scale**2
