"""What `implied_volatility` raises for a price outside its bounds."""

from fastvol.compat.vollib._errors import AboveMaximumException, BelowIntrinsicException

__all__ = ["InvalidArgument", "PriceIsAboveMaximum", "PriceIsBelowIntrinsic"]

PriceIsAboveMaximum = AboveMaximumException
PriceIsBelowIntrinsic = BelowIntrinsicException


class InvalidArgument(Exception):
    """For programs that import it; nothing here raises it.

    >>> issubclass(InvalidArgument, Exception)
    True
    """
