"""Moving estimators of vol from each bar's open, high, low and close."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastvol._arrays.series import Floats, Series, as_history, whole_number
from fastvol.history._returns import log_ratios
from fastvol.history._tiles import moving_mean, moving_variance, moving_vol


def parkinson_vol(
    high: Any, low: Any, window: int, *, periods: float = 252, workers: int | None = None
) -> Any:
    """Annualised vol from the ranges of the last `window` bars, as a decimal (Parkinson, 1980).

    Each argument is one series or time × assets, oldest first, with `periods` rows a year. The
    result is NaN until a window is full, and wherever it holds a missing price or a high below its
    low. This estimator assumes no drift and misses the moves between bars.

    >>> parkinson_vol([101, 103, 102], [99, 100, 100], 2).round(4).tolist()
    [nan, 0.2406, 0.2398]
    """

    def term(high: Floats, low: Floats) -> Floats:
        return _log_range(high, low) ** 2 / (4 * math.log(2))

    return _mean_of_bars(term, window, periods, workers, high=high, low=low)


def garman_klass_vol(
    open: Any,
    high: Any,
    low: Any,
    close: Any,
    window: int,
    *,
    periods: float = 252,
    workers: int | None = None,
) -> Any:
    """Annualised vol from ranges and open-to-close moves (Garman and Klass, 1980).

    It assumes no drift and misses the moves between bars. Conventions are as in `parkinson_vol`;
    an open or close outside its range is used as it is, and a negative variance gives NaN.

    >>> garman_klass_vol([100, 101], [101, 103], [99, 100], [101, 102], 2).round(4).tolist()
    [nan, 0.2659]
    """

    def term(open: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
        body = log_ratios(close, open)
        return _log_range(high, low) ** 2 / 2 - (2 * math.log(2) - 1) * body**2

    return _mean_of_bars(term, window, periods, workers, open=open, high=high, low=low, close=close)


def rogers_satchell_vol(
    open: Any,
    high: Any,
    low: Any,
    close: Any,
    window: int,
    *,
    periods: float = 252,
    workers: int | None = None,
) -> Any:
    """Annualised vol from bars, unbiased under any drift (Rogers and Satchell, 1991).

    It misses the moves between bars. Conventions are as in `garman_klass_vol`.

    >>> rogers_satchell_vol([100, 101], [101, 103], [99, 100], [101, 102], 2).round(4).tolist()
    [nan, 0.2725]
    """
    return _mean_of_bars(
        _rogers_satchell_term, window, periods, workers, open=open, high=high, low=low, close=close
    )


def yang_zhang_vol(
    open: Any,
    high: Any,
    low: Any,
    close: Any,
    window: int,
    *,
    periods: float = 252,
    workers: int | None = None,
) -> Any:
    """Annualised vol from bars and the gaps between them, under any drift (Yang and Zhang, 2000).

    The variance is that of the gaps, plus k times that of the open-to-close moves, plus 1 − k times
    Rogers and Satchell's, with k = 0.34 / (1.34 + (window + 1) / (window − 1)). The first gap needs
    a close before it, so the first `window` rows are NaN. The rest is as in `garman_klass_vol`.

    >>> open, close = [100, 101, 103], [101, 102, 101]
    >>> yang_zhang_vol(open, [101, 103, 104], [99, 100, 101], close, 2).round(4).tolist()
    [nan, nan, 0.3138]
    """
    window = whole_number(window, "window", minimum=2)
    k = 0.34 / (1.34 + (window + 1) / (window - 1))

    def variance(open: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
        bodies = np.ascontiguousarray(log_ratios(close, open)[:, 1:])
        terms = np.ascontiguousarray(_rogers_satchell_term(open, high, low, close)[:, 1:])
        gaps = moving_variance(log_ratios(open, close, 1), window)
        return gaps + k * moving_variance(bodies, window) + (1 - k) * moving_mean(terms, window)

    bars = {"open": open, "high": high, "low": low, "close": close}
    inputs = [as_history(prices, name) for name, prices in bars.items()]
    vol = moving_vol(
        variance, inputs, window=window, span=window + 1, periods=periods, workers=workers
    )
    return _labelled(inputs).over_time(vol)


def _labelled(inputs: list[Series]) -> Series:
    return next((series for series in inputs if series.labelled), inputs[0])


def _log_range(high: Floats, low: Floats) -> Floats:
    ranges = log_ratios(high, low)
    ranges[high < low] = np.nan
    return ranges


def _rogers_satchell_term(open: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
    term = log_ratios(high, close) * log_ratios(high, open)
    term += log_ratios(low, close) * log_ratios(low, open)
    term[high < low] = np.nan
    return term


def _mean_of_bars(
    term: Callable[..., Floats], window: int, periods: float, workers: int | None, **bars: Any
) -> Any:
    window = whole_number(window, "window")
    inputs = [as_history(prices, name) for name, prices in bars.items()]
    vol = moving_vol(term, inputs, window=window, span=window, periods=periods, workers=workers)
    return _labelled(inputs).over_time(vol)
