"""A simulated market with bars and implied vols, for the forecast and backtest tests."""

import numpy as np


def market(rows, seed=0):
    """A table as a dict, and the implied vols. Log vol is a slow autoregression around 20%."""
    rng = np.random.default_rng(seed)
    shocks = np.convolve(rng.normal(0, 0.07, rows + 300), 0.98 ** np.arange(301), "valid")
    vol = 0.2 * np.exp(shocks)
    ticks = np.cumsum(rng.normal(0, vol[:, None] / np.sqrt(252 * 40), (rows, 40)))
    bars = 100 * np.exp(ticks).reshape(rows, 40)
    table = {
        "date": np.busday_offset("2010-01-04", np.arange(rows)),
        "open": bars[:, 0],
        "high": bars.max(axis=1),
        "low": bars.min(axis=1),
        "close": bars[:, -1],
    }
    return table, 1.15 * vol * np.exp(rng.normal(0, 0.03, rows))


def head(table, rows):
    return {name: column[:rows] for name, column in table.items()}
