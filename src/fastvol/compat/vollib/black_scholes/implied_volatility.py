"""Black-Scholes implied volatility.

For scalars, a price outside its bounds raises `PriceIsBelowIntrinsic` or `PriceIsAboveMaximum`
from `helpers.exceptions`. In an array that row is NaN.
"""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model

__all__ = ["implied_volatility"]


def implied_volatility(price: Any, S: Any, K: Any, t: Any, r: Any, flag: Any) -> Any:
    """The annualised volatility, as a decimal, that gives `price`; t is in years.

    >>> print(f"{implied_volatility(3.0, 49, 50, 0.5, 0.05, 'c'):.6f}")
    0.209133
    """
    return _model.implied_vol(price, S, K, t, r, 0.0, flag)
