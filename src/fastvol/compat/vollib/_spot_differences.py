"""Delta and gamma from prices a step either side of S, or their limits where no step fits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fastvol.compat._rowwise import choose, flag_signs


def delta(
    step: Any, price: Callable[..., Any], flag: Any, S: Any, K: Any, t: Any, *rest: Any
) -> Any:
    def difference() -> Any:
        up, down = (price(flag, S + h, K, t, *rest) for h in (step, -step))
        return (up - down) / (2 * step)

    def limit() -> Any:
        return (_sign_if_valid(flag, S, K, t, *rest) + np.sign(S - K)) / 2

    return choose((t == 0) | (S == 0), limit, difference)


def gamma(
    step: Any, price: Callable[..., Any], flag: Any, S: Any, K: Any, t: Any, *rest: Any
) -> Any:
    def difference() -> Any:
        up, middle, down = (price(flag, S + h, K, t, *rest) for h in (step, 0, -step))
        return (up - 2 * middle + down) / (step * step)

    def limit() -> Any:
        return np.abs(_sign_if_valid(flag, S, K, t, *rest)) * np.where(S == K, np.inf, 0.0)

    return choose((t == 0) | (S == 0), limit, difference)


def _sign_if_valid(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, carry: Any) -> Any:
    """+1 for a call and −1 for a put, or NaN for a row that could not be priced."""
    finite = np.isfinite(S + K + t + r + sigma + carry)
    valid = finite & (S >= 0) & (K >= 0) & (t >= 0) & (sigma >= 0)
    return np.where(valid, flag_signs(flag), np.nan)
