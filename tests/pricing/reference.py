"""Option values from the textbook formulas in mpmath, and the sets of rows to compare on."""

from typing import NamedTuple

import mpmath as mp
import numpy as np

# Enough for the cancellation in a far out-of-the-money price.
precise = mp.workdps(45)


class Rows(NamedTuple):
    kind: np.ndarray
    spot: np.ndarray
    strike: np.ndarray
    t: np.ndarray
    vol: np.ndarray
    rate: np.ndarray
    div: np.ndarray

    def call(self, function, quantity=None, **options):
        quantity = self.vol if quantity is None else quantity
        return function(*self[:4], quantity, rate=self.rate, div=self.div, **options)

    def take(self, index):
        return Rows(*(column[index] for column in self))

    def each(self):
        return [[mp.mpf(float(value)) for value in row] for row in zip(*self, strict=True)]


def log_uniform(rng, low, high, count):
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def market_rows(count, seed=0, out_of_the_money=True):
    rng = np.random.default_rng(seed)
    t, vol = log_uniform(rng, 1 / 365, 3, count), rng.uniform(0.08, 1, count)
    rate, div = rng.uniform(0, 0.06, count), rng.uniform(0, 0.04, count)
    z = rng.uniform(-3.5, 3.5, count)
    strike = 100 * np.exp((rate - div) * t + z * vol * np.sqrt(t))
    kind = np.where(z > 0, 1.0, -1.0) if out_of_the_money else rng.choice([1.0, -1.0], count)
    return Rows(kind, np.full(count, 100.0), strike, t, vol, rate, div)


def extreme_rows(count, seed=0):
    """Out of the money, with prices down to about 1e-250."""
    rng = np.random.default_rng(seed)
    x, vol = rng.uniform(-10, 10, 4 * count + 50), log_uniform(rng, 1e-3, 8, 4 * count + 50)
    # Half the strikes are drawn in deviations, or small vols would hardly ever have a price.
    x[::2] = np.clip(rng.uniform(-33.5, 33.5, len(x[::2])) * vol[::2], -np.abs(x[::2]), 10)
    keep = np.flatnonzero((np.abs(x) / vol < 33.5) & (x < 10))[:count]
    x, vol, one = x[keep], vol[keep], np.ones(count)
    return Rows(np.where(x > 0, 1.0, -1.0), 100 * one, 100 * np.exp(x), one, vol, 0 * one, 0 * one)


def price(kind, spot, strike, t, vol, rate, div):
    s = vol * mp.sqrt(t)
    d1 = (mp.log(spot / strike) + (rate - div) * t) / s + s / 2
    return kind * (
        spot * mp.exp(-div * t) * mp.ncdf(kind * d1)
        - strike * mp.exp(-rate * t) * mp.ncdf(kind * (d1 - s))
    )


def vega(kind, spot, strike, t, vol, rate, div):
    s = vol * mp.sqrt(t)
    d1 = (mp.log(spot / strike) + (rate - div) * t) / s + s / 2
    return spot * mp.exp(-div * t) * mp.npdf(d1) * mp.sqrt(t)


def normal_price(kind, forward, strike, t, vol, rate, div=None):
    s = vol * mp.sqrt(t)
    d = kind * (forward - strike) / s
    return mp.exp(-rate * t) * s * (d * mp.ncdf(d) + mp.npdf(d))


def normal_vega(kind, forward, strike, t, vol, rate, div=None):
    return mp.exp(-rate * t) * mp.sqrt(t) * mp.npdf((forward - strike) / (vol * mp.sqrt(t)))


@precise
def exact_values(rows, price=price, vega=vega):
    """Each row's price, that price as a float, and the exact root of the float."""
    prices = [price(*row) for row in rows.each()]
    # Rounding moves a price by 1e-16, so one Newton step is exact to about 1e-30.
    roots = [
        row[4] + (mp.mpf(float(value)) - value) / vega(*row)
        for row, value in zip(rows.each(), prices, strict=True)
    ]
    return prices, np.array(prices, dtype=float), roots


@precise
def relative_errors(values, exact):
    return np.array(
        [float(abs(mp.mpf(float(a)) / b - 1)) for a, b in zip(values, exact, strict=True)]
    )


# For each Greek: its sign, and how often it differentiates by each argument of `price`.
DERIVATIVES = {
    "delta": (1, {1: 1}),
    "gamma": (1, {1: 2}),
    "vega": (1, {4: 1}),
    "theta": (-1, {3: 1}),
    "rho": (1, {5: 1}),
    "vanna": (1, {1: 1, 4: 1}),
    "volga": (1, {4: 2}),
    "charm": (-1, {1: 1, 3: 1}),
    "dual_delta": (1, {2: 1}),
}


@precise
def greek(name, row, price=price):
    """By numerical differentiation, so that it shares no formula with the kernels."""
    sign, orders = DERIVATIVES[name]
    return sign * mp.diff(price, row, tuple(orders.get(i, 0) for i in range(len(row))))
