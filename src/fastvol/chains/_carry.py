"""Each series' forward, with the spot and yield that lead to it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastvol.chains._groups import Floats, Indexes, Mask, best_of_groups, group_rows, pick
from fastvol.chains._quotes import Quotes

# A spot that needs such a yield to reach so near a forward was not taken with the quotes.
_LARGEST_YIELD_GAP = 0.15
_NEAR = 0.1


@dataclass(frozen=True)
class Carry:
    """One entry a series, with forward = spot·exp((rate − div)·t)."""

    t: Floats
    rate: Floats
    forward: Floats
    spot: Floats
    div: Floats
    from_spot: Mask  # there were no pairs
    spot_moved: Mask  # the chain's spot gave way to the one that its options imply


class CarryFinder:
    """Completes parity forwards, as often as they are revised."""

    def __init__(self, quotes: Quotes, rate: Floats, div: float) -> None:
        self.t, self.rate, self._div = quotes.t, rate, div
        self.discount = np.exp(-rate * quotes.t)
        self._stated = quotes.series_spot
        self._growth = np.exp((rate - div) * quotes.t)
        self._asset = _assets(quotes)

    def complete(self, parity: Floats) -> Carry:
        t, stated = self.t, self._stated
        paired = (parity > 0) & (t > 0)
        front = best_of_groups(self._asset, len(t), paired, t)[self._asset]
        implied, front_t = pick(parity / self._growth, front), pick(t, front)
        moved = (np.abs(np.log(implied / stated)) > _LARGEST_YIELD_GAP * front_t) & (
            front_t < _NEAR
        )
        spot = np.where(paired & (moved | np.isnan(stated)), implied, stated)
        forward = np.where(paired, parity, np.where(t > 0, stated * self._growth, np.nan))
        div = np.where(paired, self.rate - np.log(forward / spot) / t, self._div)
        # Rounding must not make a yield out of nothing: its sign decides early exercise.
        div = np.where(np.abs(div - self._div) * t < 1e-14, self._div, div)
        div = np.where(forward > 0, div, np.nan)
        return Carry(t, self.rate, forward, spot, div, ~paired & (forward > 0), paired & moved)


def _assets(quotes: Quotes) -> Indexes:
    """Series that deliver the same thing at the same spot: all of a snapshot, as a rule.

    An adjusted root (AMD1) does not, nor do options on different futures.
    """
    adjusted = quotes.terms["root"].set(~quotes.is_adjusted(), None)
    keys = adjusted.to_frame().with_columns(snapshot=quotes.snapshot, spot=quotes.series_spot)
    return group_rows(keys)[0]
