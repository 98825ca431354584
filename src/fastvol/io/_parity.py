"""Checks of a chain's scale and sides against put-call parity."""

from __future__ import annotations

import numpy as np
import polars as pl

from fastvol.chains._notes import note
from fastvol.io._options import column_option, option

_SERIES = ("quote_time", "underlying", "root", "expiry")
_SAMPLE_ROWS = 4_000
_SCALES = (1, 100, 1000)
_PLAUSIBLE = (0.5, 1.3)  # for a discount factor, with room for early exercise and stale quotes
_THOUSANDTHS = 1000


def parity_slope(chain: pl.DataFrame) -> float | None:
    """How fast put minus call rises with the strike: about 1 if both are in the same units."""
    if chain.height > _SAMPLE_ROWS:
        # A file may list all its calls first, so look at whole expiries.
        middle = chain["expiry"].gather_every(chain.height // 3 + 1).drop_nulls()
        chain = chain.filter(chain["expiry"].is_in(middle.to_list())).head(5 * _SAMPLE_ROWS)
    keys = [key for key in _SERIES if key in chain.columns]
    prices = [
        *([(pl.col("bid") + pl.col("ask")) / 2] if {"bid", "ask"} <= set(chain.columns) else []),
        *([pl.col("last")] if "last" in chain.columns else []),
    ]
    if not prices:
        return None
    price, kind = pl.col("price"), pl.col("kind")
    steps = (
        chain.lazy()
        .select(*keys, "strike", "kind", price=pl.coalesce(prices))
        .filter(price > 0)
        .group_by(*keys, "strike")
        .agg(
            gap=pl.when(kind == "put").then(price).max() - pl.when(kind == "call").then(price).max()
        )
        .drop_nulls(["gap", "strike"])
        .sort(*keys, "strike")
        .filter(pl.len().over(keys) > 1)
        .select(
            slope=pl.col("gap").diff() / pl.col("strike").diff(),
            same=pl.all_horizontal(pl.col(key).eq_missing(pl.col(key).shift()) for key in keys),
        )
        .filter("same", pl.col("slope").is_finite())
        .collect()
    )
    return float(np.median(steps["slope"].to_numpy())) if steps.height else None


def strike_scale(chain: pl.DataFrame, source: str, *, by_layout: bool) -> float:
    """What the file's strikes must be divided by. `by_layout`: its vendor uses thousandths."""
    strikes = chain["strike"]
    if not (strikes >= _THOUSANDTHS).any() or (strikes % 10 != 0).any():
        return 1
    slope = parity_slope(chain)
    fitting = [s for s in _SCALES if slope and _PLAUSIBLE[0] < abs(slope) * s < _PLAUSIBLE[1]]
    if fitting:
        scale, why = fitting[0], "as put-call parity confirms"
    elif by_layout and slope is not None:
        raise ValueError(
            f"{source} has the layout of a vendor that multiplies strikes by 1000, but put-call "
            f"parity does not bear that out; pass {option('strike_scale')} as 1000 or 1"
        )
    elif (ratio := _to_spot(chain)) is not None:
        scale, why = (_THOUSANDTHS if 200 < ratio < 5000 else 1), "to match the spot"
    else:
        scale, why = (_THOUSANDTHS if by_layout else 1), "as is usual in this layout"
    if scale != 1 and not by_layout and (ratio := _to_spot(chain)) is not None and ratio < 10:
        return 1  # it is the prices that are in other units, as `check_price_units` reports
    if scale != 1:
        note(
            f"{source}: strikes are divided by {scale}, {why}; {option('strike_scale')} "
            "overrides this.",
            routine=by_layout and bool(fitting),
        )
    return scale


def _to_spot(chain: pl.DataFrame) -> float | None:
    if "spot" not in chain.columns:
        return None
    ratios = (chain["strike"] / chain["spot"]).drop_nulls().to_numpy()
    ratios = ratios[np.isfinite(ratios)]
    return float(np.median(ratios)) if len(ratios) else None


def check_sides(chain: pl.DataFrame, source: str) -> None:
    """Where calls were only presumed to be on the left, make sure that they are."""
    slope = parity_slope(chain)
    if slope is not None and slope < 0:
        raise ValueError(
            f"{source} seems to have puts on the left and calls on the right; give the columns' "
            f"numbers, as in {column_option('call_bid')}"
        )
