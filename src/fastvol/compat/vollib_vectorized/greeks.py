"""Finite-difference Greeks. The package's docstring describes the arguments."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fastvol.compat.vollib_vectorized._contracts import Contracts

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

__all__ = ["delta", "gamma", "rho", "theta", "vega"]


def delta(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """Per unit of the underlying, from prices at S ± 0.01.

    >>> delta(["c", "p"], 49, 50, 0.5, 0.05, 0.2, return_as="numpy").round(4)
    array([ 0.5417, -0.4583])
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("delta", contracts.greek("delta", contracts.value), return_as, dtype)


def gamma(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """Per unit of the underlying squared, from prices at S and S ± 0.01.

    >>> gamma(["c", "p"], 49, 50, 0.5, 0.05, 0.2, return_as="numpy").round(4)
    array([0.0573, 0.0573])
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("gamma", contracts.greek("gamma", contracts.value), return_as, dtype)


def theta(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """The price one calendar day later, less the price now.

    >>> theta(["c", "p"], 49, 50, 0.5, 0.05, 0.2, return_as="numpy").round(4)
    array([-0.0108, -0.0041])
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("theta", contracts.greek("theta", contracts.value), return_as, dtype)


def vega(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """Per percentage point of volatility, from prices at sigma ± 0.01.

    >>> vega(["c", "p"], 49, 50, 0.5, 0.05, 0.2, return_as="numpy").round(4)
    array([0.1375, 0.1375])
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("vega", contracts.greek("vega", contracts.value), return_as, dtype)


def rho(
    flag: Any,
    S: Any,
    K: Any,
    t: Any,
    r: Any,
    sigma: Any,
    q: Any = None,
    *,
    model: str = "black_scholes",
    return_as: str = "dataframe",
    dtype: DTypeLike = np.float64,
) -> Any:
    """Per percentage point of r, from prices at r ± 0.01.

    >>> rho(["c", "p"], 49, 50, 0.5, 0.05, 0.2, return_as="numpy").round(4)
    array([ 0.1183, -0.1255])
    """
    contracts = Contracts(model, flag, S, K, t, r, q, sigma=sigma)
    return contracts.column("rho", contracts.greek("rho", contracts.value), return_as, dtype)
