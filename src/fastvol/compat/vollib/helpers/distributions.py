"""Normal distribution functions of one and two variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastvol.compat._rowwise import rowwise
from fastvol.pricing import norm_cdf

__all__ = ["CBND", "CND"]


def CND(x: Any) -> Any:
    """The probability that a standard normal variable is below x.

    >>> round(CND(1.0), 6)
    0.841345
    """
    return norm_cdf(x)


def CBND(x: Any, y: Any, rho: Any) -> Any:
    """The probability that standard normal variables with correlation rho are below x and y.

    >>> print(f"{CBND(0.0, 0.0, 0.5):.6f}")
    0.333333
    """
    return rowwise(_bivariate, "cdf", ("x", "y", "rho"), x, y, rho)


def _bivariate(x: Any, y: Any, rho: Any) -> Any:
    from scipy.special import owens_t

    # Owen's formula divides by x and y. This close to zero, or beyond 40, nothing else changes.
    x, y = (np.where(np.abs(z) < 1e-100, 1e-100, np.clip(z, -40.0, 40.0)) for z in (x, y))
    below_x, below_y = norm_cdf(x), norm_cdf(y)
    with np.errstate(all="ignore"):
        spread = np.sqrt((1 - rho) * (1 + rho))
        wedges = owens_t(x, (y / x - rho) / spread) + owens_t(y, (x / y - rho) / spread)
    most, least = np.minimum(below_x, below_y), np.maximum(below_x + below_y - 1, 0)
    inside = np.clip((below_x + below_y - (x * y < 0)) / 2 - wedges, least, most)
    return np.where(rho == 1, most, np.where(rho == -1, least, inside))[()]
