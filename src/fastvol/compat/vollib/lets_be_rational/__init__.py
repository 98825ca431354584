"""The exceptions that vollib takes from its solver. The solver's own functions are not here."""

from fastvol.compat.vollib.lets_be_rational.exceptions import (
    AboveMaximumException,
    BelowIntrinsicException,
    PriceIsAboveMaximum,
    PriceIsBelowIntrinsic,
)

__all__ = [
    "AboveMaximumException",
    "BelowIntrinsicException",
    "PriceIsAboveMaximum",
    "PriceIsBelowIntrinsic",
]
