"""Prices. The package's docstring describes the inputs, `return_as` and `dtype`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol.compat.vollib_vectorized._contracts import Contracts

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

__all__ = ["vectorized_black", "vectorized_black_scholes", "vectorized_black_scholes_merton"]


def vectorized_black(
    flag: Any,
    F: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    *,
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """The discounted "Price" of options on a forward; t is in years, r and sigma decimals.

    >>> prices = vectorized_black(["c", "p"], 49, 50, 0.5, 0.05, 0.2)
    >>> prices["Price"].round(4).tolist()
    [2.2615, 3.2368]
    """
    contracts = Contracts("black", flag, F, K, t, r, None, sigma=sigma)
    return contracts.column("Price", contracts.price(), return_as, dtype)


def vectorized_black_scholes(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    *,
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """The discounted "Price" of options on a stock; t is in years, r and sigma decimals.

    >>> prices = vectorized_black_scholes(["c", "p"], 49, 50, 0.5, 0.05, 0.2)
    >>> prices["Price"].round(4).tolist()
    [2.8745, 2.6399]
    """
    contracts = Contracts("black_scholes", flag, S, K, t, r, None, sigma=sigma)
    return contracts.column("Price", contracts.price(), return_as, dtype)


def vectorized_black_scholes_merton(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any,
    *,
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """The discounted "Price" of options on a stock with yield q, a decimal like r and sigma.

    >>> prices = vectorized_black_scholes_merton(["c", "p"], 49, 50, 0.5, 0.05, 0.2, 0.02)
    >>> prices["Price"].round(4).tolist()
    [2.6172, 2.8703]
    """
    contracts = Contracts("black_scholes_merton", flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("Price", contracts.price(), return_as, dtype)
