"""Walk forward through a price history, and score what each method would have said."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastvol._arrays.series import whole_number
from fastvol._arrays.threads import resolve_workers
from fastvol.forecasting._averages import realised_vol
from fastvol.forecasting._catalogue import BENCHMARK, METHODS, NEED_IMPLIED, MethodLike, as_method
from fastvol.forecasting._forecast import FIRST_ROW
from fastvol.forecasting._inputs import Inputs, read_inputs, table_columns
from fastvol.forecasting._method import REFIT, Method, Walk, name_of
from fastvol.forecasting._scores import Score, score
from fastvol.forecasting._uncertainty import checked_level, intervals

_COLUMNS = {
    "count": "d",
    "rmse": ".4f",
    "qlike": ".4f",
    "qlike_ratio": ".3f",
    "pricing_error": ".3f",
    "dm_statistic": ".2f",
    "dm_pvalue": ".3f",
    "coverage": ".3f",
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts and their scores. It prints as a table.

    Every series holds annualised decimals, and has the length and labels of the closes.

    >>> from fastvol import read_prices
    >>> result = backtest(read_prices("examples/prices.csv"), methods=["trailing_22"])
    >>> list(result.scores), len(result.forecasts["garch"])
    (['garch', 'trailing_22'], 2610)
    """

    scores: dict[str, Score]
    """By method, from the lowest `qlike_ratio` to the highest."""
    forecasts: dict[str, Any]
    """Each method's forecast at each close, NaN before the start and where it has none."""
    intervals: dict[str, tuple[Any, Any]]
    """Their lower and upper ends, from the method's misses since the start."""
    realised: Any
    """The root mean square of the `horizon` log returns after each close."""
    horizon: int
    level: float

    def __repr__(self) -> str:
        rows = [["method", *_COLUMNS]] + [
            [name, *(format(getattr(record, column), spec) for column, spec in _COLUMNS.items())]
            for name, record in self.scores.items()
        ]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
        return "\n".join([f"Backtest(horizon={self.horizon}, level={self.level})", *lines])


def backtest(
    prices: Any,
    *,
    horizon: int = 22,
    implied: Any = None,
    methods: MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike] | None = None,
    start: int | str | dt.date | np.datetime64 | None = None,
    refit: int = REFIT,
    level: float = 0.9,
    periods: float | None = None,
    progress: Callable[[str, float], object] | None = None,
    workers: int | None = None,
) -> Backtest:
    """Forecast at every close from what was known then, and score against the vol that followed.

    prices, implied, horizon, level, periods: as in `forecast`, for one series.
    methods: names in `METHODS`, `Method` objects or functions; a mapping gives them names. The
        default is every built-in one that the data allow. "garch", the benchmark, always runs.
    start: the first forecast's row number, or its date ("2004", "2004-03-01"). The default is row
        252, or halfway through a series shorter than 504.
    refit: rows between estimates of the parameters. Forecasts take in every new price regardless.
    progress: is called with a method's name and the share of the whole run that is done.

    >>> from fastvol import read_prices
    >>> prices = read_prices("examples/prices.csv")
    >>> result = backtest(prices, methods=["combination", "fourier"], start="2018")
    >>> list(result.scores)[-1], 0.85 < result.scores["combination"].coverage < 0.95
    ('fourier', True)
    """
    horizon, level = whole_number(horizon, "horizon"), checked_level(level)
    if implied is not None and not table_columns(implied) and np.ndim(implied) == 0:
        raise ValueError(f"a backtest needs an implied vol for each date, got {implied!r}")
    chosen = _named(methods, has_implied=implied is not None)
    inputs = read_inputs(prices, implied, periods)
    history, first = inputs.history, _first_row(start, inputs)
    if (later := max(len(history) - first - 1, 0)) < horizon:
        raise ValueError(
            f"no forecast can be scored: a horizon of {horizon} needs that many prices after the "
            f"first forecast, and only {later} of {len(history)} follow it"
        )
    walk = Walk(history, horizon, first, whole_number(refit, "refit"), resolve_workers(workers))

    def report(name: str, finished: int, share: float) -> None:
        if progress is not None:
            progress(name, (finished + share) / len(chosen))

    vols = {}
    for finished, (name, method) in enumerate(chosen.items()):
        walk.report = partial(report, name, finished)
        vols[name] = walk.vols(method)
        walk.report(1.0)
    realised = realised_vol(history, horizon)
    ends = {name: intervals(vols[name], realised, horizon, level, first) for name in vols}
    scores = {
        name: score(vols[name], ends[name], vols[BENCHMARK], realised, horizon, history.periods)
        for name in vols
    }
    label = inputs.labelled
    return Backtest(
        scores=dict(sorted(scores.items(), key=lambda item: _rank(item[1]))),
        forecasts={name: label(values) for name, values in vols.items()},
        intervals={name: (label(low), label(high)) for name, (low, high) in ends.items()},
        realised=label(realised),
        horizon=horizon,
        level=level,
    )


def _rank(record: Score) -> tuple[float, ...]:
    return tuple(math.inf if math.isnan(x) else x for x in (record.qlike_ratio, record.qlike))


def _named(methods: Any, *, has_implied: bool) -> dict[str, Method]:
    if methods is None:
        methods = [name for name in METHODS if has_implied or name not in NEED_IMPLIED]
    if isinstance(methods, Mapping):
        pairs = [(str(name), method) for name, method in methods.items()]
    else:
        many = isinstance(methods, Iterable) and not isinstance(methods, str)
        pairs = [(name_of(method), method) for method in (methods if many else [methods])]
    chosen: dict[str, Method] = {}
    for name, given in [*pairs, (BENCHMARK, BENCHMARK)]:
        if not has_implied and isinstance(given, str) and given in NEED_IMPLIED:
            raise ValueError(f"the method {given} needs implied vols")
        method = as_method(given)
        if chosen.setdefault(name, method) is not method:
            raise ValueError(f"two methods are named {name!r}; pass a mapping with distinct names")
    return chosen


def _first_row(start: Any, inputs: Inputs) -> int:
    if start is None:
        return min(FIRST_ROW, len(inputs.history) // 2)
    if not isinstance(start, (str, dt.date, np.datetime64)):
        return int(np.searchsorted(inputs.rows, whole_number(start, "start")))
    if inputs.dates is None:
        raise ValueError(f"these prices have no dates, so start must be a row, got {start!r}")
    try:
        date = np.datetime64(
            start.replace(tzinfo=None) if isinstance(start, dt.datetime) else start
        )
    except ValueError:
        date = np.datetime64("NaT", "D")
    if np.isnat(date):
        raise ValueError(f"start must be a row or a date such as 2004-03-01, got {start!r}")
    # The first row has no return to forecast from.
    return max(int(np.searchsorted(inputs.dates[inputs.rows], date)), 1)
