"""Black-Scholes-Merton Greeks by finite differences. Arguments are as for the price."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _numerical

__all__ = ["delta", "gamma", "rho", "theta", "vega"]


def delta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """Per unit of the underlying, from prices at S ± 1%.

    >>> print(f"{delta('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    0.508363
    """
    return _numerical.greek("delta", flag, S, K, t, r, sigma, q)


def gamma(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """Per unit of the underlying squared, from prices at S and S ± 1%.

    >>> print(f"{gamma('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    0.056942
    """
    return _numerical.greek("gamma", flag, S, K, t, r, sigma, q)


def theta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """The price one calendar day later, less the price now.

    >>> print(f"{theta('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    -0.009194
    """
    return _numerical.greek("theta", flag, S, K, t, r, sigma, q)


def vega(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """Per percentage point of volatility, from prices at sigma ± 0.01.

    >>> print(f"{vega('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    0.136772
    """
    return _numerical.greek("vega", flag, S, K, t, r, sigma, q)


def rho(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, q: Any) -> Any:
    """Per percentage point of r, from prices at r ± 0.01.

    >>> print(f"{rho('c', 49, 50, 0.5, 0.05, 0.2, 0.02):.6f}")
    0.111474
    """
    return _numerical.greek("rho", flag, S, K, t, r, sigma, q)
