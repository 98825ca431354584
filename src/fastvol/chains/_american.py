"""Take the early-exercise premium out of American quotes, so that parity holds for them."""

from __future__ import annotations

import numpy as np

from fastvol import american, black76
from fastvol.chains._carry import Carry, CarryFinder
from fastvol.chains._grid import CALL, PUT, Grid
from fastvol.chains._groups import Floats, Indexes, Mask

_PAIRS = 11
_MOST_STEPS = 12
_SETTLED = 1e-8  # relative change in a forward
_DECISIVE = 3.0  # how much better parity must fit to overturn the usual style


def european_equivalent(
    grid: Grid, carry: Carry, series: Mask, workers: int | None, *, borrow_vols: bool = True
) -> Grid:
    """`grid` with the quotes of `series` scaled to European prices at their American vols.

    An option worth just its exercise value has no vol. It borrows that of the other option at its
    strike if it may, and otherwise loses its quote.
    """
    lines = np.flatnonzero(series[grid.series])
    owner, strike = grid.series[lines], grid.strike[lines]
    t, rate, forward = carry.t[owner], carry.rate[owner], carry.forward[owner]
    kind = np.array([[CALL], [PUT]])
    mid = np.stack([grid.mid(CALL)[lines], grid.mid(PUT)[lines]])
    vol = american.implied_vol(
        kind, carry.spot[owner], strike, t, mid, rate=rate, div=carry.div[owner], workers=workers
    )
    if borrow_vols:
        vol = np.where(np.isnan(vol), vol[::-1], vol)
    scale = black76.price(kind, forward, strike, t, vol, rate=rate, workers=workers) / mid
    scale[np.isnan(scale) & (kind * (forward - strike) <= 0)] = 1.0
    result = Grid(grid.values.copy(), grid.starts)
    result.side(CALL)[:, lines] *= scale[0]
    result.side(PUT)[:, lines] *= scale[1]
    return result


def american_carry(
    grid: Grid, finder: CarryFinder, parity: Floats, series: Mask, workers: int | None
) -> Carry:
    """Find the forward at which the European equivalents near the money give that forward back.

    The premium depends on the forward through the yield, so this takes secant steps from `parity`.
    """
    pairs = _pairs(grid, series)
    below = pairs.count(pairs.strike < parity[pairs.series])
    first = np.clip(below - _PAIRS // 2, 0, np.maximum(np.diff(pairs.starts) - _PAIRS, 0))
    rank = _ranks(pairs) - first[pairs.series]
    near = pairs.only((rank >= 0) & (rank < _PAIRS))

    forward, carry = parity, finder.complete(parity)
    active = series & (parity > 0) & (finder.t > 0)
    last_forward = last_gap = np.full(len(parity), np.nan)
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        european = european_equivalent(near, carry, active, workers, borrow_vols=False)
        gap = np.where(active, european.parity_forwards(finder.discount) - forward, np.nan)
        stretch = (forward - last_forward) / (last_gap - gap)
        step = np.nan_to_num(gap * np.where((stretch > 0.3) & (stretch < 4), stretch, 1.0))
        last_forward, last_gap, last_spot = forward, gap, carry.spot
        forward = forward + step
        carry = finder.complete(forward)
        # A spot that is implied by the nearest expiry moves until that has settled.
        active &= np.abs(step) + np.abs(carry.spot - last_spot) > _SETTLED * forward
    return carry


def looks_european(
    grid: Grid, carry: Carry, series: Mask, snapshot: Indexes, workers: int | None
) -> Mask:
    """Those of `series` in snapshots whose quotes keep to parity far better as they stand.

    C − P is straight in the strike for European options, and early exercise bends it.
    """
    pairs = _pairs(grid, series)
    count, rank = np.diff(pairs.starts)[pairs.series], _ranks(pairs)
    sample = pairs.only((rank == 0) | (rank * _PAIRS // count > (rank - 1) * _PAIRS // count))
    stripped = european_equivalent(sample, carry, series, workers)
    as_quoted, as_stripped = sample.parity_lines()[2], stripped.parity_lines()[2]
    both = as_quoted + as_stripped >= 0
    rounding = 1e-10 * carry.forward
    excess = np.where(both, as_stripped - _DECISIVE * as_quoted - rounding, 0)
    return series & (np.bincount(snapshot, np.nan_to_num(excess))[snapshot] > 0)


def _pairs(grid: Grid, series: Mask) -> Grid:
    return grid.only(series[grid.series] & grid.is_quoted(CALL) & grid.is_quoted(PUT))


def _ranks(grid: Grid) -> Indexes:
    """The place of each line within its series."""
    return np.arange(len(grid.strike)) - grid.starts[grid.series]
