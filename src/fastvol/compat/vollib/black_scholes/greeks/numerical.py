"""Black-Scholes Greeks by finite differences, for the arguments of `black_scholes`."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _numerical

__all__ = ["delta", "gamma", "rho", "theta", "vega"]


def delta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per unit of the underlying, from prices at S ± 1%.

    >>> print(f"{delta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.541585
    """
    return _numerical.greek("delta", flag, S, K, t, r, sigma, 0.0)


def gamma(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per unit of the underlying squared, from prices at S and S ± 1%.

    >>> print(f"{gamma('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.057235
    """
    return _numerical.greek("gamma", flag, S, K, t, r, sigma, 0.0)


def theta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price one calendar day later, less the price now.

    >>> print(f"{theta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.010785
    """
    return _numerical.greek("theta", flag, S, K, t, r, sigma, 0.0)


def vega(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per percentage point of volatility, from prices at sigma ± 0.01.

    >>> print(f"{vega('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.137471
    """
    return _numerical.greek("vega", flag, S, K, t, r, sigma, 0.0)


def rho(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per percentage point of r, from prices at r ± 0.01.

    >>> print(f"{rho('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.118332
    """
    return _numerical.greek("rho", flag, S, K, t, r, sigma, 0.0)
