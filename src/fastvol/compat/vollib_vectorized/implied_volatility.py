"""Implied volatility. The package's docstring describes the inputs, `return_as` and `dtype`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol.compat.vollib_vectorized._contracts import Contracts

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

__all__ = ["vectorized_implied_volatility", "vectorized_implied_volatility_black"]


def vectorized_implied_volatility(
    price: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    flag: Any,
    q: Any = None,
    *,
    on_error: str = "warn",
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
    **kwargs: Any,
) -> Any:
    """The annualised "IV", as a decimal, that gives each price; t is in years.

    A price outside its bounds gives NaN and a warning; `on_error` may instead be "ignore" or
    "raise". Other keywords are ignored.

    >>> vectorized_implied_volatility(3, 49, 50, 0.5, 0.05, ["c", "p"])["IV"].round(4).tolist()
    [0.2091, 0.2262]
    """
    contracts = Contracts(model, flag, S, K, t, r, q, price=price)
    return contracts.column("IV", contracts.implied_vol(on_error), return_as, dtype)


def vectorized_implied_volatility_black(
    price: Any,
    F: Any,
    K: Any,
    r: Any,
    t: Any,
    flag: Any,
    *,
    on_error: str = "warn",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
    **kwargs: Any,
) -> Any:
    """The same for options on a forward: an annualised decimal. Here r comes before t.

    >>> vectorized_implied_volatility_black(3, 49, 50, 0.05, 0.5, "c")["IV"].round(4).tolist()
    [0.2548]
    """
    contracts = Contracts("black", flag, F, K, t, r, None, price=price)
    return contracts.column("IV", contracts.implied_vol(on_error), return_as, dtype)
