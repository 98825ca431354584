"""Black (1976) Greeks by formula. Arguments are those of `black`."""

from __future__ import annotations

from typing import Any

from fastvol.compat.vollib import _model

__all__ = ["d1", "d2", "delta", "gamma", "rho", "theta", "vega"]


def delta(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per unit of the forward.

    >>> print(f"{delta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.459609
    """
    return _model.greek("delta", flag, F, K, t, r, sigma)


def gamma(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in delta per unit of the forward.

    >>> print(f"{gamma('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.056003
    """
    return _model.greek("gamma", flag, F, K, t, r, sigma)


def theta(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per calendar day, with the forward held fixed.

    >>> print(f"{theta('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.007058
    """
    return _model.greek("theta", flag, F, K, t, r, sigma)


def vega(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per percentage point of volatility.

    >>> print(f"{vega('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    0.134463
    """
    return _model.greek("vega", flag, F, K, t, r, sigma)


def rho(flag: Any, F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """The change in price per percentage point of r, with the forward held fixed.

    >>> print(f"{rho('c', 49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.011308
    """
    return _model.greek("rho", flag, F, K, t, r, sigma)


def d1(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """ln(forward/K)/(sigma·√t) + sigma·√t/2, in standard deviations.

    >>> print(f"{d1(49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.072144
    """
    return _model.d(1, F, K, t, r, sigma, r)


def d2(F: Any, K: Any, t: Any, r: Any, sigma: Any) -> Any:
    """d1 − sigma·√t, in standard deviations.

    >>> print(f"{d2(49, 50, 0.5, 0.05, 0.2):.6f}")
    -0.213565
    """
    return _model.d(-1, F, K, t, r, sigma, r)
