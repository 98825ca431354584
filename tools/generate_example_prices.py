"""Generate examples/prices.csv and examples/implied.csv. Neither holds market data.

The prices are ten years of daily bars from a model with a fast and a slow factor in log variance,
both of which rise when prices fall. The implied vol is that model's own forecast for the next 22
days, with a premium and some noise, in index points as the VIX is.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

EXAMPLES = Path(__file__).parent.parent / "examples"
FIRST_DAY, LAST_DAY, LAST_CLOSE = "2014-03-03", "2024-03-01", 100.0
TYPICAL_VOL, DRIFT, LEVERAGE = 0.16, 0.07, -0.6
# Each factor's daily persistence and stationary standard deviation.
FACTORS = ((0.9, 0.45), (0.99, 0.55))
TICKS_A_DAY, OVERNIGHT_SHARE = 390, 0.15
HORIZON, PREMIUM, QUOTE_NOISE = 22, 1.1, 0.03


def main() -> None:
    random = np.random.default_rng(7)
    days = np.arange(FIRST_DAY, np.datetime64(LAST_DAY) + np.timedelta64(1, "D"), dtype="M8[D]")
    days = days[np.is_busday(days)]
    shares = np.r_[OVERNIGHT_SHARE, np.full(TICKS_A_DAY, (1 - OVERNIGHT_SHARE) / TICKS_A_DAY)]
    ticks = random.standard_normal((len(days), len(shares))) * np.sqrt(shares)

    ahead = np.arange(HORIZON)
    expected = np.full((len(days), HORIZON), 2 * np.log(TYPICAL_VOL))
    log_variance = np.full(len(days), 2 * np.log(TYPICAL_VOL))
    for persistence, spread in FACTORS:
        own = random.standard_normal(len(days))
        shocks = LEVERAGE * ticks.sum(axis=1) + np.sqrt(1 - LEVERAGE**2) * own
        tomorrow = lfilter([spread * np.sqrt(1 - persistence**2)], [1, -persistence], shocks)
        log_variance[1:] += tomorrow[:-1]
        decay = persistence**ahead
        expected += np.outer(tomorrow, decay) + spread**2 * (1 - decay**2) / 2

    moves = ticks * np.exp(log_variance / 2)[:, None] / np.sqrt(252) + DRIFT / 252 * shares
    path = np.cumsum(moves).reshape(moves.shape)
    path = LAST_CLOSE * np.exp(path - path[-1, -1])
    bars = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    pl.DataFrame({"date": days, **bars}).write_csv(EXAMPLES / "prices.csv", float_precision=3)

    noise = np.exp(QUOTE_NOISE * random.standard_normal(len(days)))
    implied = 100 * PREMIUM * noise * np.sqrt(np.exp(expected).mean(axis=1))
    table = pl.DataFrame({"date": days, "close": implied})
    table.write_csv(EXAMPLES / "implied.csv", float_precision=2)


if __name__ == "__main__":
    main()
