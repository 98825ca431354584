"""Spans of time in years, and the means of functions over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastvol._arrays.series import Floats, as_floats

PIECES = 3


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each runs from `start` to `end`, which is no earlier. One of no length is an instant."""

    start: Floats
    end: Floats

    @classmethod
    def between(cls, first: Floats, second: Floats) -> Intervals:
        return cls(np.minimum(first, second), np.maximum(first, second))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: Any) -> Intervals:
        return Intervals(self.start[index], self.end[index])

    @property
    def length(self) -> Floats:
        return self.end - self.start


def cut(first: Intervals, second: Intervals) -> tuple[Intervals, Floats, Floats]:
    """Cut each pair at its four ends: the three pieces in order, and their shares of each interval.

    Two pieces are then the same or apart, so a kink at equal times lies only within a piece.
    """
    ends = np.sort(np.broadcast_arrays(first.start, first.end, second.start, second.end), axis=0)
    pieces = Intervals(ends[:-1], ends[1:])

    def shares(whole: Intervals) -> Floats:
        inside = (pieces.start >= whole.start) & (pieces.end <= whole.end)
        sizes = inside * np.where(whole.length > 0, pieces.length, 1.0)
        return sizes / sizes.sum(axis=0)  # type: ignore[no-any-return]

    return pieces, shares(first), shares(second)


def pair_means(
    first: Intervals,
    second: Intervals,
    within: Callable[[Intervals], Floats],
    across: Callable[[Intervals, Intervals], Floats],
) -> Floats:
    """The mean of a symmetric function of two times, one in each interval.

    `within` gives that mean for a piece with itself, and `across` for a piece with a later one.
    """
    pieces, ours, theirs = cut(first, second)
    total = np.zeros(ours.shape[1:])
    for i in range(PIECES):
        for j in range(i, PIECES):
            weight = ours[i] * theirs[j] + (ours[j] * theirs[i] if j > i else 0)
            if (used := weight > 0).any():
                early, late = pieces[i][used], pieces[j][used]
                total[used] += weight[used] * (across(early, late) if j > i else within(early))
    return total


def evaluated(function: Callable[..., Any], name: str, *times: Floats) -> Floats:
    """A user's function of arrays of times, whose result may be a constant."""
    values = as_floats(function(*times), f"the result of {name}")
    if values.ndim and values.shape != times[0].shape:
        raise ValueError(f"{name} turned times of shape {times[0].shape} into {values.shape}")
    values = np.broadcast_to(values, times[0].shape)
    if (bad := ~np.isfinite(values)).any():
        place = ", ".join(f"{time[bad][0]:g}" for time in times)
        raise ValueError(f"{name} must be finite, got {values[bad][0]} at time {place}")
    return values


def means(function: Callable[[Floats], Any], name: str, over: Intervals) -> Floats:
    """The mean of a user's function over each interval, by adaptive quadrature."""
    from scipy.integrate import quad_vec

    def at_share(share: float) -> Floats:
        return evaluated(function, name, over.start + share * over.length)

    return quad_vec(at_share, 0, 1, epsabs=1e-15, epsrel=1e-12, norm="max")[0]
