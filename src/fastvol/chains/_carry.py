"""Each series' forward, with the spot and yield that lead to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastvol.chains._groups import Floats, Indexes, Mask, best_of_groups, group_rows, pick
from fastvol.chains._quotes import Quotes

# A spot that needs such a yield to reach so near a forward was not taken with the quotes.
_LARGEST_YIELD = 0.15
_NEAR = 0.1


@dataclass(frozen=True)
class Carry:
    """One entry a series, with forward = spot·exp((rate − div)·t)."""

    t: Floats
    rate: Floats
    forward: Floats
    spot: Floats
    div: Floats
    call_div: Floats  # less than div where calls escape a cash dividend by early exercise
    from_spot: Mask  # there were no pairs
    spot_moved: Mask  # the chain's spot gave way to the one that its options imply


class CarryFinder:
    """Completes parity forwards, as often as they are revised."""

    def __init__(self, quotes: Quotes, rate: Floats, div: float | None) -> None:
        self.t, self.rate, self._div = quotes.t, rate, div
        self.discount = np.exp(-rate * quotes.t)
        self.asset = _assets(quotes)
        self._stated = quotes.series_spot

    def complete(self, parity: Floats, dividend: Floats | float = 0.0) -> Carry:
        """`dividend` is cash that is out of the forward, but that the holder of a call can get."""
        t, stated, usual = self.t, self._stated, self._div or 0.0
        paired = (parity > 0) & (t > 0)
        implied, front_t = self._implied_spots(parity, dividend, paired)
        moved = (np.abs(np.log(implied / stated)) > _LARGEST_YIELD * front_t) & (front_t < _NEAR)
        spot = np.where(paired & (moved | np.isnan(stated)), implied, stated)
        grown = np.where(t > 0, stated * np.exp((self.rate - usual) * t), np.nan)
        forward = np.where(paired, parity, grown)
        div = self.rate - np.log(forward / spot) / t
        # Rounding must not make a yield out of nothing: its sign decides early exercise.
        div = np.where(np.abs(div - usual) * t < 1e-14, usual, div)
        call_div = div - np.log1p(dividend / forward) / t
        from_spot = ~paired & (forward > 0)
        return Carry(t, self.rate, forward, spot, div, call_div, from_spot, paired & moved)

    def _implied_spots(
        self, parity: Floats, dividend: Floats | float, paired: Mask
    ) -> tuple[Floats, Floats]:
        """The spot that each asset's nearest forward implies, and the time to that forward."""
        t, count = self.t, len(self.t)
        front = best_of_groups(self.asset, count, paired, t)[self.asset]
        front_t, growth = pick(t, front), pick(self.rate, front) - (self._div or 0.0)
        if self._div is None:
            # The forwards' own growth, from the first to the last, tells the yield.
            last = best_of_groups(self.asset, count, paired, -t)[self.asset]
            own = np.log(pick(parity, last) / pick(parity, front)) / (pick(t, last) - front_t)
            telling = (pick(t, last) > 1.5 * front_t) & (np.abs(own - growth) < _LARGEST_YIELD)
            growth = np.where(telling, own, growth)
        return pick(parity + dividend, front) * np.exp(-growth * front_t), front_t


def _assets(quotes: Quotes) -> Indexes:
    """Series that deliver the same thing at the same spot: all of a snapshot, as a rule.

    An adjusted root (AMD1) does not, nor do options on different futures.
    """
    adjusted = quotes.terms["root"].set(~quotes.is_adjusted(), None)
    keys = adjusted.to_frame().with_columns(snapshot=quotes.snapshot, spot=quotes.series_spot)
    return group_rows(keys)[0]
