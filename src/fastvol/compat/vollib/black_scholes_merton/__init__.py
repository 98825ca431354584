"""Black-Scholes-Merton prices of European options on a stock with dividend yield q."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model
from fastvol.compat.vollib.black_scholes_merton import greeks, implied_volatility

__all__ = ["black_scholes_merton", "greeks", "implied_volatility"]


def black_scholes_merton(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The discounted price. flag is "c" or "p", t is in years, and r, sigma and q are decimals.

    >>> print(f"{black_scholes_merton('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    2.617200
    """
    return _model.price(flag, S, K, t, r, sigma, q)
