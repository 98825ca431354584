"""vollib's small helpers."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastvol.compat._rowwise import rowwise
from fastvol.compat.vollib.helpers import constants, distributions, exceptions, numerical_greeks

__all__ = [
    "CALL",
    "ONE_OVER_SQRT_TWO_PI",
    "PUT",
    "binary_flag",
    "constants",
    "distributions",
    "exceptions",
    "forward_price",
    "numerical_greeks",
    "pdf",
]

CALL = "c"
PUT = "p"
binary_flag = {CALL: 1, PUT: -1}
ONE_OVER_SQRT_TWO_PI = 0.3989422804014327


def pdf(x: Any) -> Any:
    """The standard normal density.

    >>> print(f"{pdf(1.0):.6f}")
    0.241971
    """
    return rowwise(lambda x: ONE_OVER_SQRT_TWO_PI * np.exp(-0.5 * x * x), "pdf", ("x",), x)


def forward_price(S: Any, t: Any, r: Any) -> Any:
    """The price of S for delivery in t years, at the continuous rate r.

    >>> print(f"{forward_price(95, 0.5, 0.02):.4f}")
    95.9548
    """
    return rowwise(lambda S, t, r: S * np.exp(r * t), "forward", ("S", "t", "r"), S, t, r)
