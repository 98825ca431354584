"""Black (1976) Greeks by finite differences, for the arguments of `black`."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _numerical

__all__ = ["delta", "gamma", "rho", "theta", "vega"]


def delta(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per unit of the forward, from prices at F ± 1%.

    >>> print(f"{delta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.459586
    """
    return _numerical.greek("delta", flag, F, K, t, r, sigma)


def gamma(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per unit of the forward squared, from prices at F and F ± 1%.

    >>> print(f"{gamma('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.055980
    """
    return _numerical.greek("gamma", flag, F, K, t, r, sigma)


def theta(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The price one calendar day later, less the price now.

    >>> print(f"{theta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.007069
    """
    return _numerical.greek("theta", flag, F, K, t, r, sigma)


def vega(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per percentage point of volatility, from prices at sigma ± 0.01.

    >>> print(f"{vega('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.134460
    """
    return _numerical.greek("vega", flag, F, K, t, r, sigma)


def rho(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """Per percentage point of r, from prices at r ± 0.01.

    >>> print(f"{rho('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.011308
    """
    return _numerical.greek("rho", flag, F, K, t, r, sigma)
