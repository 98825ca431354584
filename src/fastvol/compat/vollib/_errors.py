"""The exceptions for a price that no volatility gives."""

from __future__ import annotations

import functools
import sys
from typing import Any

from fastvol._arrays.status import Status

_PUBLIC_MODULE = "fastvol.compat.vollib.lets_be_rational.exceptions"


class VolatilityValueException(Exception):
    """No volatility gives the price. `value` is the largest float, signed by the bound broken.

    >>> issubclass(BelowIntrinsicException, VolatilityValueException)
    True
    """

    __module__ = _PUBLIC_MODULE
    value: float | None = None

    def __init__(self, message: str = "no volatility gives the price") -> None:
        Exception.__init__(self, message)  # not super(): see `_catchable_as`


class BelowIntrinsicException(VolatilityValueException):
    """The price is below the option's discounted intrinsic value.

    >>> BelowIntrinsicException().value < 0
    True
    """

    __module__ = _PUBLIC_MODULE
    value = -sys.float_info.max


class AboveMaximumException(VolatilityValueException):
    """The price is at or above the option's upper bound.

    >>> AboveMaximumException().value > 0
    True
    """

    __module__ = _PUBLIC_MODULE
    value = sys.float_info.max


_OUTCOMES = {
    Status.BELOW_INTRINSIC: (BelowIntrinsicException, "PriceIsBelowIntrinsic", "below intrinsic"),
    Status.ABOVE_MAXIMUM: (AboveMaximumException, "PriceIsAboveMaximum", "above the maximum"),
}
_FOREIGN_MODULES = ("py_lets_be_rational.exceptions", "vollib.helpers.exceptions")


def out_of_bounds(status: Status, subject: str) -> VolatilityValueException:
    """The exception for a status.

    Programs catch vollib's errors under the names of the package beneath it, whose import has no
    prefix to change. If they have loaded that, the exception is an instance of its class too.
    """
    own, alias, words = _OUTCOMES[status]
    found = [
        getattr(sys.modules.get(module), name, None)
        for module in _FOREIGN_MODULES
        for name in (own.__name__, alias)
    ]
    foreign = tuple(dict.fromkeys(cls for cls in found if cls is not None))
    return _catchable_as(own, foreign)(f"{subject} is {words} value")  # type: ignore[no-any-return]


@functools.cache
def _catchable_as(own: type, foreign: tuple[type, ...]) -> Any:
    if not foreign:
        return own
    members = {"__module__": own.__module__, "__reduce__": lambda error: (own, error.args)}
    return type(own.__name__, (own, *foreign), members)
