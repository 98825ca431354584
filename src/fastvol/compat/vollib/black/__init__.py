"""Black (1976) prices of European options on a forward or future."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model
from fastvol.compat.vollib.black import greeks, implied_volatility

__all__ = ["black", "greeks", "implied_volatility", "normalised_black", "undiscounted_black"]


def black(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The discounted price. flag is "c" or "p", t is in years, and r and sigma are decimals.

    >>> print(f"{black('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    2.261538
    """
    return _model.price(flag, F, K, t, r, sigma, r)


def undiscounted_black(F: Any, K: Any, sigma: Any, t: Any, flag: Any) -> Any:
    """The price as paid at expiry; sigma is an annualised decimal and t is in years.

    >>> print(f"{undiscounted_black(49, 50, 0.2, 0.5, 'c'):.6f}")
    2.318789
    """
    return _model.price(flag, F, K, t, 0.0, sigma, 0.0)


def normalised_black(x: Any, s: Any, flag: Any) -> Any:
    """The undiscounted price over √(F·K), for x = ln(F/K) and s = sigma·√t.

    >>> print(f"{normalised_black(0.1, 0.2, 'c'):.6f}")
    0.139500
    """
    return _model.normalised_price(x, s, flag)
