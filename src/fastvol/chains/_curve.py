"""Zero curves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False, init=False)
class ZeroCurve:
    """Continuously compounded zero rates (decimals) at maturities `t` (years).

    Rates are linear in `t` between the points and flat beyond them. With a `date` for each point
    it is a history of curves: a quote takes the latest one on or before its date, or the first.

    >>> curve = ZeroCurve([0.25, 1.0], [0.04, 0.05])
    >>> curve([0.1, 0.625, 2.0]).round(4)
    array([0.04 , 0.045, 0.05 ])
    """

    t: NDArray[np.float64]
    rate: NDArray[np.float64]
    date: NDArray[np.datetime64] | None

    def __init__(self, t: ArrayLike, rate: ArrayLike, date: ArrayLike | None = None) -> None:
        years, rates = np.array(t, np.float64, ndmin=1), np.array(rate, np.float64, ndmin=1)
        if years.ndim != 1 or years.shape != rates.shape or not years.size:
            raise ValueError(
                f"a curve needs one rate for each t, got shapes {years.shape} and {rates.shape}"
            )
        if (bad := ~(np.isfinite(years) & (years >= 0) & np.isfinite(rates))).any():
            raise ValueError(
                f"a curve needs finite rates at t ≥ 0, got {rates[bad][0]} at t = {years[bad][0]}"
            )
        days = np.broadcast_to(np.asarray(0 if date is None else date, "M8[D]"), years.shape)
        if np.isnat(days).any():
            raise ValueError("a point of the curve has no date")
        order = np.lexsort((years, days))
        years, rates, days = years[order], rates[order], days[order]
        clash = (years[1:] == years[:-1]) & (days[1:] == days[:-1]) & (rates[1:] != rates[:-1])
        if clash.any():
            raise ValueError(f"the curve has two different rates at t = {years[1:][clash][0]}")
        for name, values in (("t", years), ("rate", rates), ("date", days)):
            values.flags.writeable = False
            object.__setattr__(self, name, None if name == "date" and date is None else values)

    def __call__(self, t: ArrayLike, date: ArrayLike | None = None) -> NDArray[np.float64]:
        """The rates at maturities `t`, as of `date` (by default the latest)."""
        years = np.asarray(t, np.float64)
        if self.date is None:
            return np.asarray(np.interp(years, self.t, self.rate))
        days, starts = np.unique(self.date, return_index=True)
        as_of = np.asarray(days[-1] if date is None else date, "M8[D]")
        years, curves = np.broadcast_arrays(years, np.searchsorted(days[1:], as_of, side="right"))
        stops = [*starts[1:], len(self.t)]
        rates = np.empty(years.shape)
        for curve in np.unique(curves):
            points, rows = slice(starts[curve], stops[curve]), curves == curve
            rates[rows] = np.interp(years[rows], self.t[points], self.rate[points])
        return rates
