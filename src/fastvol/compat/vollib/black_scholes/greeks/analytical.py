"""Black-Scholes Greeks by formula. Arguments are those of `black_scholes`."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model

__all__ = ["d1", "d2", "delta", "gamma", "rho", "theta", "vega"]


def delta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per unit of the underlying.

    >>> print(f"{delta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.541666
    """
    return _model.greek("delta", flag, S, K, t, r, sigma, 0.0)


def gamma(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in delta per unit of the underlying.

    >>> print(f"{gamma('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.057256
    """
    return _model.greek("gamma", flag, S, K, t, r, sigma, 0.0)


def theta(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per calendar day.

    >>> print(f"{theta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.010775
    """
    return _model.greek("theta", flag, S, K, t, r, sigma, 0.0)


def vega(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per percentage point of volatility.

    >>> print(f"{vega('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.137472
    """
    return _model.greek("vega", flag, S, K, t, r, sigma, 0.0)


def rho(flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per percentage point of r.

    >>> print(f"{rho('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.118336
    """
    return _model.greek("rho", flag, S, K, t, r, sigma, 0.0)


def d1(S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """ln(forward/K)/(sigma·√t) + sigma·√t/2, in standard deviations.

    >>> print(f"{d1(49, 50, 0.5, 0.05, 0.2):.6f}")
    0.104633
    """
    return _model.d(1, S, K, t, r, sigma, 0.0)


def d2(S: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """d1 − sigma·√t, in standard deviations.

    >>> print(f"{d2(49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.036789
    """
    return _model.d(-1, S, K, t, r, sigma, 0.0)
