"""The Anh-Inoue process: its vol at each horizon, and exact paths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastvol._arrays.series import Floats, as_floats, finite_number, positive_number, whole_number


def mean_decay(x: Floats | float) -> Floats:
    """(1 − e^−x)/x, the mean of e^−s over [0, x], which is 1 at 0."""
    x = np.asarray(x)
    return np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)


def checked_horizons(t: Any) -> Floats:
    horizons = as_floats(t, "t")
    if (horizons < 0).any():
        raise ValueError(f"t must be zero or more, got {horizons[horizons < 0][0]}")
    return horizons


def curve_from_limits(t: Floats, sigma: Floats | float, long_run: Any, rate: Any) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        weight = mean_decay(rate * t)
        return np.sqrt(sigma**2 * weight + long_run**2 * (1 - weight))  # type: ignore[no-any-return]


def _checked_parameters(sigma: float, p: float, q: float) -> tuple[float, float, float]:
    sigma = positive_number(sigma, "sigma")
    p, q = finite_number(p, "p"), positive_number(q, "q", allow_zero=True)
    if p + q <= 0:
        raise ValueError(f"p + q must be positive, got p={p} and q={q}")
    return sigma, p, q


def anh_inoue_curve(t: Any, sigma: float, p: float, q: float) -> Any:
    """f(t), the annualised vol of the Anh-Inoue model's returns over `t` periods.

    It runs from `sigma` at t = 0 to sigma·q/(p + q), so it falls if p > 0 and rises if p < 0.
    `p` and `q` are rates a period, with q ≥ 0 and p + q > 0.

    >>> anh_inoue_curve([1, 5, 25], sigma=0.2, p=0.3, q=0.2).round(4).tolist()
    [0.1812, 0.1369, 0.0953]
    """
    sigma, p, q = _checked_parameters(sigma, p, q)
    vol = curve_from_limits(checked_horizons(t), sigma, sigma * q / (p + q), p + q)
    return vol if vol.ndim else float(vol)


def simulate_anh_inoue(
    steps: int,
    sigma: float,
    p: float,
    q: float,
    *,
    drift: float = 0.0,
    start: float = 100.0,
    step: float = 1.0,
    paths: int | None = None,
    periods: float = 252,
    seed: int | np.random.Generator | None = None,
) -> Floats:
    """`steps` + 1 prices of the stationary Anh-Inoue model, `step` periods apart, from `start`.

    The draws follow the model's exact transition, so a long step adds no error. `sigma` and the log
    price's `drift` are annualised decimals, and `p` and `q` are rates a period; p = 0 is a random
    walk. With `paths` the result is time × paths.

    >>> prices = simulate_anh_inoue(500, sigma=0.2, p=0.3, q=0.2, paths=3, seed=1)
    >>> prices.shape, prices[0].tolist()
    ((501, 3), [100.0, 100.0, 100.0])
    """
    from scipy.signal import lfilter

    sigma, p, q = _checked_parameters(sigma, p, q)
    steps = whole_number(steps, "steps")
    width = 1 if paths is None else whole_number(paths, "paths")
    step, periods = positive_number(step, "step"), positive_number(periods, "periods")
    drift, start = finite_number(drift, "drift"), positive_number(start, "start")
    rate, random = p + q, np.random.default_rng(seed)

    # A step's Brownian increment, and the same increment weighted by e^(−rate·age), are jointly
    # normal. The second drives the memory, an Ornstein-Uhlenbeck process.
    shared = float(mean_decay(rate * step))
    own = math.sqrt(max(float(mean_decay(2 * rate * step)) - shared**2, 0))
    first_memory = random.standard_normal((1, width)) * p / math.sqrt(2 * rate)
    brownian, other = math.sqrt(step) * random.standard_normal((2, steps, width))
    shocks = np.concatenate([first_memory, p * (shared * brownian + own * other)])
    memory = lfilter([1.0], [1.0, -math.exp(-rate * step)], shocks, axis=0)

    moves = sigma / math.sqrt(periods) * (q * brownian + np.diff(memory, axis=0)) / rate
    log_prices = np.zeros((steps + 1, width))
    np.cumsum(moves + drift * step / periods, axis=0, out=log_prices[1:])
    prices = start * np.exp(log_prices)
    return prices[:, 0] if paths is None else prices
