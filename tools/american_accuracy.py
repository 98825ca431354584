"""Measure the errors that docs/american.md quotes.

Run `python -m tools.american_accuracy prices` (about five minutes) or `... dividends` from the
project's root, with the `test` extra installed.
"""

import argparse

import numpy as np

import fastvol as fv
from fastvol import american
from tests.american.grid import grid_prices
from tests.american.reference import boundary_rows, corner_rows, market_rows, precise_prices

SPOT, VOL, RATE = 100.0, 0.25, 0.04


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |")


def measure_prices():
    samples = {
        "Uniform": market_rows(3000, 101),
        "Corners": corner_rows(3000, 102),
        "Near the boundary": boundary_rows(6000, 103, american.price),
    }
    print_row("Sample", "Rows", "Median error", "Largest error", "Largest round-trip error")
    for name, rows in samples.items():
        greeks = rows.call(american.greeks, which=("price", "vega"))
        errors = np.abs(greeks.price - precise_prices(rows))
        missed = np.abs(rows.call(american.implied_vol, greeks.price) - rows.vol)
        figures = np.median(errors), errors.max(), missed[greeks.vega > 0.01].max()
        print_row(name, f"{len(errors):,}", *(f"{figure:.1e}" for figure in figures))


def approximations(kind, strikes, t, dividends):
    """Prices from an equivalent yield, a reduced spot and, for calls, the best European."""
    times, cash = np.transpose(dividends)
    paid = np.cumsum(cash * np.exp(-RATE * times))
    div = -np.log(1 - paid[-1] / SPOT) / t
    prices = [
        american.price(kind, SPOT, strikes, t, VOL, rate=RATE, div=div),
        american.price(kind, SPOT - paid[-1], strikes, t, VOL, rate=RATE),
    ]
    if kind > 0:
        spots, ends = SPOT - np.append(0, paid), np.append(times, t)
        prices.append(fv.price(kind, spots, strikes[:, None], ends, VOL, rate=RATE).max(axis=1))
    return prices


def measure_dividends():
    print_row("Expiry", "Dividends", "Kind", "Equivalent yield", "Reduced spot", "Best European")
    for label, t, cash in [
        ("1 month", 1 / 12, 0.5),
        ("3 months", 0.25, 0.5),
        ("1 year", 1, 0.5),
        ("1 year", 1, 1.5),
    ]:
        strikes = SPOT * np.exp(np.linspace(-1, 1, 5) * VOL * np.sqrt(t))
        for kind, name in ((-1, "put"), (1, "call")):
            errors = []
            for first in min(t, 0.25) * np.array([0.1, 0.5, 0.9]):
                dividends = [(time, cash) for time in np.arange(first, t, 0.25)]
                exact = [
                    grid_prices(kind, SPOT, strike, t, VOL, RATE, 0, size=300, dividends=dividends)
                    for strike in strikes
                ]
                errors.append(
                    np.abs(np.subtract(approximations(kind, strikes, t, dividends), exact))
                )
            vega = fv.greeks(kind, SPOT, strikes, t, VOL, rate=RATE).vega
            cells = [
                f"{error.max():.2f} ({100 * (error / vega).max():.1f})"
                for error in np.swapaxes(errors, 0, 1)
            ]
            print_row(label, f"{len(dividends)} × {cash}", name, *[*cells, ""][:3])


if __name__ == "__main__":
    studies = {"prices": measure_prices, "dividends": measure_dividends}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()
