"""Generated options, good and bad, and what the Python functions make of them."""

import numpy as np

import fastvol as fv

GREEKS = (
    *("price", "delta", "gamma", "vega", "theta", "rho"),
    *("vanna", "volga", "charm", "dual_delta"),
)
BAD_KINDS = [0.0, 2.0, -0.5, 99.0, np.nan, np.inf, 5e-324]


def make_options(count=300):
    """Rows kind, spot, strike, t, value, rate and div. `value` serves as vol and as price."""
    rng = np.random.default_rng(count)
    bounds = [(-1, 1), (0.8, 1.2), (0.8, 1.2), (0.01, 2), (0.01, 1), (-0.02, 0.1), (0, 0.05)]
    columns = np.array([rng.uniform(low, high, count) for low, high in bounds])
    columns[0] = np.sign(columns[0])
    for column, odd in [(0, BAD_KINDS), *((j, [np.nan, -1, 0, np.inf]) for j in range(1, 7))]:
        rows = rng.integers(count or 1, size=count // 25)
        columns[column, rows] = np.resize(odd, len(rows))
    return columns


def python_results(columns):
    """By name: cdf, price, vol, status, and greeks with one row a Greek."""
    kind, spot, strike, t, value, rate, div = columns
    known = np.abs(kind) == 1
    option = (np.where(known, kind, 1), spot, strike, t, value)
    vol, status = fv.implied_vol(*option, rate=rate, div=div, return_status=True)
    greeks = fv.greeks(*option, rate=rate, div=div, which=GREEKS).as_dict()
    return {
        "cdf": fv.norm_cdf(value),
        "price": np.where(known, fv.price(*option, rate=rate, div=div), np.nan),
        "vol": np.where(known, vol, np.nan),
        "status": np.where(known, status, fv.Status.INVALID),
        "greeks": np.where(known, [greeks[name] for name in GREEKS], np.nan),
    }


def as_rows(results):
    """One row an option: cdf, price, vol, status, and then the Greeks."""
    return np.vstack(list(results.values())).T
