"""Black (1976) implied volatility.

For scalars, a price outside its bounds raises `PriceIsBelowIntrinsic` or `PriceIsAboveMaximum`
from `helpers.exceptions`. In an array that row is NaN.
"""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model

__all__ = [
    "implied_volatility",
    "implied_volatility_of_discounted_option_price",
    "implied_volatility_of_undiscounted_option_price",
    "implied_volatility_of_undiscounted_option_price_limited_iterations",
    "normalised_implied_volatility",
    "normalised_implied_volatility_limited_iterations",
]


def implied_volatility(
    discounted_option_price: Any, F: Any, K: Any, r: Any, t: Any, flag: Any
) -> Any:
    """The annualised volatility, as a decimal, that gives a price. Here r comes before t.

    >>> print(f"{implied_volatility(3.0, 49, 50, 0.05, 0.5, 'c'):.6f}")
    0.254840
    """
    return _model.implied_vol(discounted_option_price, F, K, t, r, r, flag)


def implied_volatility_of_discounted_option_price(
    discounted_option_price: Any, F: Any, K: Any, r: Any, t: Any, flag: Any
) -> Any:
    """The same as `implied_volatility`: an annualised decimal.

    >>> print(f"{implied_volatility_of_discounted_option_price(3.0, 49, 50, 0.05, 0.5, 'c'):.6f}")
    0.254840
    """
    return implied_volatility(discounted_option_price, F, K, r, t, flag)


def implied_volatility_of_undiscounted_option_price(
    undiscounted_option_price: Any, F: Any, K: Any, t: Any, flag: Any
) -> Any:
    """The annualised volatility, as a decimal, that gives a price paid at expiry.

    >>> print(f"{implied_volatility_of_undiscounted_option_price(3, 49, 50, 0.5, 'c'):.6f}")
    0.249344
    """
    return _model.implied_vol(undiscounted_option_price, F, K, t, 0.0, 0.0, flag)


def implied_volatility_of_undiscounted_option_price_limited_iterations(
    undiscounted_option_price: Any, F: Any, K: Any, t: Any, flag: Any, N: int
) -> Any:
    """The same without a limit: N is ignored, and the annualised volatility is always exact.

    >>> solve = implied_volatility_of_undiscounted_option_price_limited_iterations
    >>> print(f"{solve(3, 49, 50, 0.5, 'c', 2):.6f}")
    0.249344
    """
    return implied_volatility_of_undiscounted_option_price(undiscounted_option_price, F, K, t, flag)


def normalised_implied_volatility(beta: Any, x: Any, flag: Any) -> Any:
    """sigma·√t, for an undiscounted price beta·√(F·K) and x = ln(F/K).

    >>> print(f"{normalised_implied_volatility(0.15, 0.1, 'c'):.6f}")
    0.229517
    """
    return _model.normalised_implied_vol(beta, x, flag)


def normalised_implied_volatility_limited_iterations(beta: Any, x: Any, flag: Any, N: int) -> Any:
    """The same without a limit: N is ignored, and sigma·√t is always exact.

    >>> print(f"{normalised_implied_volatility_limited_iterations(0.15, 0.1, 'c', 2):.6f}")
    0.229517
    """
    return normalised_implied_volatility(beta, x, flag)
