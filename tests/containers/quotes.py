"""Generated quotes, and every pricing function in one calling convention."""

import numpy as np
import pytest

import fastvol as fv

ROWS = 12


def make_quotes(rows=ROWS, seed=1):
    """Columns by argument name. `value` is the vol, or the yield when solving for one."""
    rng = np.random.default_rng(seed)
    return {
        "kind": rng.choice(["call", "put", "C", "p"], rows),
        "spot": rng.uniform(99, 101, rows),
        "strike": rng.uniform(99, 101, rows),
        "t": rng.uniform(0.5, 2.0, rows),
        "value": rng.uniform(0.05, 0.08, rows),
        "rate": rng.uniform(0, 0.01, rows),
    }


def _implied(kind, spot, strike, t, value, *, rate):
    results = fv.implied_vol(kind, spot, strike, t, 8.0, rate=rate, div=value, return_status=True)
    return dict(zip(("vol", "status"), results, strict=True))


FUNCTIONS = {
    "price": lambda *a, rate: {"price": fv.price(*a, rate=rate)},
    "greeks": lambda *a, rate: fv.greeks(*a, rate=rate).as_dict(),
    "implied": _implied,
    "black76": lambda *a, rate: fv.black76.greeks(*a, rate=rate, which=("vanna", "rho")).as_dict(),
}

every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def call(function, quotes):
    """The function's results by name."""
    *positional, rate = quotes.values()
    return function(*positional, rate=rate)


def expected(function, quotes, missing=()):
    """The results on plain arrays, blanked in the given rows."""
    results = call(function, quotes)
    for name, values in results.items():
        values[list(missing)] = fv.Status.INVALID if name == "status" else np.nan
    return results


def with_gaps(quotes):
    """The columns as lists, with None in a different row of each, and those rows."""
    lists = {name: values.tolist() for name, values in quotes.items()}
    for row, values in enumerate(lists.values()):
        values[row] = None
    return lists, list(range(len(lists)))
