"""Turn closes or a price table, and implied vols, into a `History` and the way back to labels."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastvol._arrays.series import (
    Floats,
    Series,
    as_series,
    from_pandas,
    positive_number,
    read_only,
)
from fastvol.forecasting._method import History
from fastvol.history._returns import log_returns, require_prices

Dates = NDArray[np.datetime64]

FEWEST_PRICES = 30
# No market has a typical vol of 300%, and no vol index a typical level of 3.
LEAST_INDEX_POINTS = 3.0
_PERIODS_BY_GAP = {(0.9, 4): 252, (6, 8): 52, (28, 31): 12}
_ADJUSTED = ("adj close", "adj_close", "adjclose")


@dataclass(frozen=True)
class Inputs:
    history: History
    closes: Series
    """As given, with its labels and its missing values."""
    rows: NDArray[np.intp]
    """The place in `closes` of each row of `history`."""
    dates: Dates | None

    def labelled(self, values: Floats) -> Any:
        """Values for the rows of `history`, laid out like the closes."""
        full = np.full(len(self.closes), np.nan)
        full[self.rows] = values
        return self.closes.over_time(full)


def read_inputs(prices: Any, implied: Any, periods: float | None) -> Inputs:
    columns = table_columns(prices)
    source = columns["close"] if columns else prices
    adjusted = next((columns[name] for name in _ADJUSTED if name in columns), None)
    closes = as_series(source if adjusted is None else adjusted, "prices")
    if closes.assets != 1:
        raise ValueError(
            "prices must be one series or a table with a close column, got the columns "
            f"{closes.asset_names[:8]}"
        )
    require_prices(closes)
    rows = np.flatnonzero(~np.isnan(closes.only()))
    if len(rows) < FEWEST_PRICES:
        raise ValueError(f"a forecast needs at least {FEWEST_PRICES} prices, got {len(rows)}")
    dates = _dates(columns.get("date"), source)
    if dates is not None and (backwards := np.flatnonzero(dates[1:] < dates[:-1])).size:
        raise ValueError(
            f"prices must be oldest first, but row {backwards[0] + 1} goes back in time"
        )
    close = closes.only()[rows]
    bars: dict[str, Any] = dict.fromkeys(("open", "high", "low"))
    for name in bars.keys() & columns.keys():
        bars[name] = _bar_prices(columns[name], name, closes)[rows]
        if adjusted is not None:
            bars[name] *= close / _bar_prices(source, "close", closes)[rows]
    vols = None
    if implied is not None:
        vols = _implied_vols(implied, closes, dates, by_date=bool(columns), last=rows[-1])[rows]
    periods = _usual_periods(dates) if periods is None else positive_number(periods, "periods")
    history = History(close, log_returns(close), implied=vols, periods=periods, **bars)
    for values in history._columns().values():
        read_only(values)
    return Inputs(history, closes, rows, dates)


def table_columns(table: Any) -> dict[str, Any]:
    """The columns by lower-case name, or nothing unless this is a table with a close."""
    if isinstance(table, (str, bytes)) or hasattr(table, "__fspath__"):
        raise TypeError(f"read the file with fastvol.read_prices first, got {table!r}")
    if isinstance(table, Mapping):
        names: Any = table
    else:
        # Arrow's `columns` are the arrays themselves.
        names = getattr(table, "column_names", None) or getattr(table, "columns", ())
    by_lower_case = {str(name).lower(): name for name in names}
    if "close" not in by_lower_case:
        return {}
    return {lower: table[name] for lower, name in by_lower_case.items()}


def _bar_prices(column: Any, name: str, closes: Series) -> Floats:
    series = as_series(column, name)
    closes.require_aligned(series)
    values = series.only()
    # Vendors write zero for an open, high or low that they lack.
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def _dates(column: Any, values: Any) -> Dates | None:
    """From a date column, else from the pandas index of `values`; None if there are none."""
    if column is None and from_pandas(values):
        column = values.index
    if from_pandas(column) and getattr(column.dtype, "tz", None) is not None:
        column = sys.modules["pandas"].DatetimeIndex(column).tz_localize(None)
    dates = np.asarray(column)
    if dates.ndim != 1 or dates.dtype.kind not in "MOU":
        return None
    try:
        return dates.astype("datetime64[us]")
    except (ValueError, TypeError):
        return None


def panel_dates(panel: Any) -> Dates | None:
    """The dates of time × assets: a pandas index, or a column named date."""
    has_column = "date" in getattr(panel, "columns", ())
    return _dates(panel["date"] if has_column else None, panel)


def _usual_periods(dates: Dates | None) -> float:
    if dates is None:
        return 252
    days = np.nanmedian(np.diff(dates) / np.timedelta64(1, "D"))
    for (shortest, longest), periods in _PERIODS_BY_GAP.items():
        if shortest <= days <= longest:
            return periods
    raise ValueError(f"the prices are {days:.3g} days apart: pass periods, the number in a year")


def _implied_vols(
    implied: Any, closes: Series, dates: Dates | None, *, by_date: bool, last: int
) -> Floats:
    columns = table_columns(implied)
    if not columns and np.ndim(implied) == 0:
        vols = np.full(len(closes), np.nan)
        vols[last] = positive_number(implied, "implied")
        return _in_decimals(vols, may_be_index=False)
    series = as_series(columns.get("close", implied), "implied")
    vols = series.only()
    if (bad := np.flatnonzero((vols <= 0) | np.isinf(vols))).size:
        raise ValueError(
            f"implied must be positive and finite (NaN marks a missing value), got {vols[bad[0]]} "
            f"in {series.locate(int(bad[0]))}"
        )
    own_dates = _dates(columns.get("date"), columns.get("close", implied))
    if (by_date or columns) and dates is not None and own_dates is not None:
        vols = _on_dates(vols, own_dates, dates)
    else:
        closes.require_aligned(series)
    if np.isnan(vols).all():
        raise ValueError("implied has no value on any date of prices")
    return _in_decimals(vols, may_be_index=bool(columns))


def _on_dates(values: Floats, own_dates: Dates, dates: Dates) -> Floats:
    """The last of `values` on each of `dates`, and NaN where there is none."""
    if not len(values):
        return np.full(len(dates), np.nan)
    order = np.argsort(own_dates, kind="stable")
    places = order[np.searchsorted(own_dates[order], dates, side="right") - 1]
    return np.where(own_dates[places] == dates, values[places], np.nan)


def _in_decimals(vols: Floats, *, may_be_index: bool) -> Floats:
    typical = np.nanmedian(vols)
    if typical < LEAST_INDEX_POINTS:
        return vols
    if may_be_index:
        return vols / 100
    raise ValueError(f"implied must be in decimals, such as {typical / 100:g}, got {typical:g}")
