"""The public functions of `fastvol.numba`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from numba import types
from numba.extending import register_jitable

from fastvol.numba._bindings import bind, sign_of

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Greeks(NamedTuple):
    """A price and its plain derivatives, in the units of `fastvol.Greeks`.

    >>> Greeks._fields[:6]
    ('price', 'delta', 'gamma', 'vega', 'theta', 'rho')
    """

    price: float
    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float
    vanna: float
    volga: float
    charm: float
    dual_delta: float


_norm_cdf = bind("norm_cdf", 1)
_price = bind("price", 7)
_greeks = bind("greeks", 7, returns=False, fills=(types.float64, len(Greeks._fields)))
_implied_vol = bind("implied_vol", 7, fills=(types.intc, 1))


def _jitable(function: _Function) -> _Function:
    register_jitable(function)
    return function


@_jitable
def norm_cdf(x: float) -> float:
    """The standard normal distribution function.

    >>> norm_cdf(0.0)
    0.5
    """
    return _norm_cdf((x,))[0]


@_jitable
def price(
    kind: float | str,
    spot: float,
    strike: float,
    t: float,
    vol: float,
    rate: float = 0.0,
    div: float = 0.0,
) -> float:
    """The price, or NaN for an invalid row; t is in years, and the rest are annualised decimals.

    >>> round(price("call", 100, 100, 0.25, 0.2, rate=0.05), 6)
    4.614997
    """
    return _price((sign_of(kind), spot, strike, t, vol, rate, div))[0]


@_jitable
def greeks(
    kind: float | str,
    spot: float,
    strike: float,
    t: float,
    vol: float,
    rate: float = 0.0,
    div: float = 0.0,
) -> Greeks:
    """The price and all its derivatives: vega and rho per 1.00, theta and charm per year.

    >>> round(greeks(-1, 100, 100, 0.25, 0.2, rate=0.05).delta, 4)
    -0.4305
    """
    return Greeks(*_greeks((sign_of(kind), spot, strike, t, vol, rate, div))[1])


@_jitable
def implied_vol(
    kind: float | str,
    spot: float,
    strike: float,
    t: float,
    price: float,
    rate: float = 0.0,
    div: float = 0.0,
) -> float:
    """The annualised vol, as a decimal, that gives `price`; NaN if none does.

    >>> round(implied_vol(1, 100, 100, 0.25, 4.614997, rate=0.05), 6)
    0.2
    """
    return _implied_vol((sign_of(kind), spot, strike, t, price, rate, div))[0]


@_jitable
def implied_vol_with_status(
    kind: float | str,
    spot: float,
    strike: float,
    t: float,
    price: float,
    rate: float = 0.0,
    div: float = 0.0,
) -> tuple[float, int]:
    """As `implied_vol`, with the number of the row's `fastvol.Status`.

    >>> implied_vol_with_status(1, 100, 90, 0.25, 9.0)
    (nan, 1)
    """
    vol, status = _implied_vol((sign_of(kind), spot, strike, t, price, rate, div))
    return vol, status[0]
