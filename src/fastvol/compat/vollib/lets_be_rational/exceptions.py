"""What the implied volatility functions raise, under both sets of names that vollib has."""

from fastvol.compat.vollib._errors import (
    AboveMaximumException,
    BelowIntrinsicException,
    VolatilityValueException,
)
from fastvol.compat.vollib.helpers.exceptions import PriceIsAboveMaximum, PriceIsBelowIntrinsic

__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
    "VolatilityValueException",
]
