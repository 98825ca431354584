"""Generate examples/chain.csv and examples/panel.csv.gz. No market data goes into them.

DEMO is a made-up index with European options, a rate of 4% and a yield of 1.5%. Its vols lie on
Gatheral and Jacquier's SSVI surface, and its quotes are rounded outward to ticks.

    python tools/generate_example_chains.py
"""

import datetime as dt
import gzip
from pathlib import Path

import numpy as np
import polars as pl

import fastvol as fv

EXAMPLES = Path(__file__).parent.parent / "examples"
RATE, DIV, LONG_RUN_VOL, TICK = 0.04, 0.015, 0.21, 0.05
CLOSE = dt.time(16, 0)


def surface_vol(log_moneyness, t, short_vol):
    decay = -np.expm1(-3 * t) / (3 * t)
    total = t * (LONG_RUN_VOL**2 + (short_vol**2 - LONG_RUN_VOL**2) * decay)
    x, skew = log_moneyness * 1.1 / total**0.45, -0.65
    return np.sqrt(0.5 * total * (1 + skew * x + np.hypot(x + skew, np.sqrt(1 - skew**2))) / t)


def quotes(day, expiry, spot, short_vol, strike_count):
    t = (expiry - day).days / 365
    forward = spot * np.exp((RATE - DIV) * t)
    low, high = forward * np.exp(np.array([-5.5, 2.8]) * 0.19 * np.sqrt(t))
    step = next(step for step in (5, 10, 25, 50, 100, 200) if (high - low) / step <= strike_count)
    strike = np.repeat(np.arange(np.ceil(low / step), high / step) * step, 2)
    kind = np.resize(["call", "put"], len(strike))
    vol = surface_vol(np.log(strike / forward), t, short_vol)
    price = fv.price(kind, spot, strike, t, vol, rate=RATE, div=DIV)
    half_spread = 0.05 + 0.05 * np.sqrt(price)
    return pl.DataFrame({"strike": strike, "kind": kind}).select(
        quote_time=pl.lit(f"{day} {CLOSE:%H:%M}"),
        underlying=pl.lit("DEMO"),
        expiry=pl.lit(expiry),
        strike=pl.col("strike").cast(pl.Int64),
        kind="kind",
        bid=np.maximum(np.floor((price - half_spread) / TICK), 0) * TICK,
        ask=np.ceil((price + half_spread) / TICK) * TICK,
        spot=pl.lit(spot),
        style=pl.lit("european"),
    )


def one_day():
    day = dt.date(2024, 3, 1)
    expiries = [day + dt.timedelta(weeks=weeks) for weeks in (1, 2, 4, 7, 16, 29, 55)]
    chain = pl.concat(quotes(day, expiry, 2000.0, 0.175, 70) for expiry in expiries)
    # As in a real file, one quote is crossed and one is stale.
    crossed = (pl.col("expiry") == expiries[1]) & (pl.col("strike") == 1950)
    stale = (pl.col("expiry") == expiries[3]) & (pl.col("strike") == 1800)
    crossed, stale = (rows & (pl.col("kind") == "call") for rows in (crossed, stale))
    return chain.with_columns(
        bid=pl.when(crossed).then(pl.col("ask") + 0.1).otherwise(pl.col("bid") - 25 * stale),
        ask=pl.col("ask") - 25 * stale,
    )


def many_days(count=60):
    """Chains on the path of the example prices and vol index, ending a month before those do."""
    prices, index = (
        pl.read_csv(EXAMPLES / name, try_parse_dates=True).select("date", "close")
        for name in ("prices.csv", "implied.csv")
    )
    path = prices.join(index, on="date").sort("date").head(-23).tail(count)
    months = np.arange("2023-01", "2025-01", dtype="M8[M]")
    third_fridays = np.busday_offset(months, 2, "forward", "Fri").tolist()
    return pl.concat(
        quotes(day, expiry, round(20 * close, 2), 0.009 * level, 40)
        for day, close, level in path.iter_rows()
        for expiry in [friday for friday in third_fridays if friday > day][:3]
    )


if __name__ == "__main__":
    EXAMPLES.mkdir(exist_ok=True)
    one_day().write_csv(EXAMPLES / "chain.csv", float_precision=2)
    panel = many_days().write_csv(float_precision=2).encode()
    (EXAMPLES / "panel.csv.gz").write_bytes(gzip.compress(panel, mtime=0))
