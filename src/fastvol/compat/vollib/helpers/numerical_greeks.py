"""Finite-difference Greeks of any pricing function, with vollib's steps and units.

`pricing_function(flag, S, K, t, r, sigma, b)` gives a price, where b is the cost of carry: r − q
for a stock and 0 for a future. Arguments are scalars, or NumPy arrays if that function takes them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fastvol.compat._rowwise import choose
from fastvol.compat.vollib import _spot_differences

__all__ = ["dS", "delta", "gamma", "rho", "theta", "vega"]

dS = 0.01
"""The step in the underlying, as a share of its price."""

_POINT = 0.01
_DAY = 1 / 365
_LAST_MOMENT = 1e-5

_Pricer = Callable[..., Any]


def delta(
    flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: _Pricer
) -> Any:
    """The central difference over S ± 1%, per unit of S. At expiry it is the payoff's slope.

    >>> round(delta("c", 100, 90, 1, 0, 0.2, 0, lambda flag, S, K, *rest: S - K), 9)
    1.0
    """
    return _spot_differences.delta(dS * S, pricing_function, flag, S, K, t, r, sigma, b)


def gamma(
    flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: _Pricer
) -> Any:
    """The second difference over S ± 1%, per unit of S². At expiry it is 0, or inf at the strike.

    >>> round(gamma("c", 100, 90, 1, 0, 0.2, 0, lambda flag, S, *rest: S * S), 9)
    2.0
    """
    return _spot_differences.gamma(dS * S, pricing_function, flag, S, K, t, r, sigma, b)


def theta(
    flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: _Pricer
) -> Any:
    """The change in price over the next calendar day; on the last day, until t is 1e-5 years.

    >>> round(theta("c", 100, 90, 1, 0, 0.2, 0, lambda flag, S, K, t, *rest: 365 * t), 9)
    -1.0
    """
    later = choose(t <= _DAY, lambda: _LAST_MOMENT, lambda: t - _DAY)
    then, now = (pricing_function(flag, S, K, left, r, sigma, b) for left in (later, t))
    return then - now


def vega(
    flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: _Pricer
) -> Any:
    """Half the difference over sigma ± 0.01: per point of vol. The lower vol stops at zero.

    >>> round(vega("c", 100, 90, 1, 0, 0.2, 0, lambda *option: 100 * option[5]), 9)
    1.0
    """
    lower = choose((sigma >= 0) & (sigma < _POINT), lambda: 0.0, lambda: sigma - _POINT)
    up, down = (pricing_function(flag, S, K, t, r, vol, b) for vol in (sigma + _POINT, lower))
    return (up - down) / 2


def rho(
    flag: Any, S: Any, K: Any, t: Any, r: Any, sigma: Any, b: Any, pricing_function: _Pricer
) -> Any:
    """Half the difference over r ± 0.01, with b moving alike: per point of rate.

    >>> round(rho("c", 100, 90, 1, 0, 0.2, 0, lambda *option: 100 * option[4]), 9)
    1.0
    """
    up, down = (pricing_function(flag, S, K, t, r + h, sigma, b + h) for h in (_POINT, -_POINT))
    return (up - down) / 2
