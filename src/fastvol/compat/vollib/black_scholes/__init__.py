"""Black-Scholes prices of European options on a stock without dividends."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model
from fastvol.compat.vollib.black_scholes import greeks, implied_volatility

__all__ = ["black_scholes", "greeks", "implied_volatility"]


def black_scholes(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The discounted price. flag is "c" or "p", t is in years, and r and sigma are decimals.

    >>> print(f"{black_scholes('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    2.874452
    """
    return _model.price(flag, S, K, t, r, sigma, 0.0)
