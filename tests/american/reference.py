"""Independent American prices, and the rows on which they are compared."""

from typing import NamedTuple

import numpy as np
import QuantLib as ql


class Rows(NamedTuple):
    kind: np.ndarray
    spot: np.ndarray
    strike: np.ndarray
    t: np.ndarray
    vol: np.ndarray
    rate: np.ndarray
    div: np.ndarray

    def call(self, function, fifth=None, **options):
        """A pricing function's result on these rows; `fifth` is a price, or another vol."""
        fifth = self.vol if fifth is None else fifth
        return function(*self[:4], fifth, rate=self.rate, div=self.div, **options)

    def take(self, index):
        return Rows(*(column[index] for column in self))

    @property
    def payoff(self):
        return np.maximum(self.kind * (self.spot - self.strike), 0)


def rows_of(*columns):
    return Rows(*(np.array(column, float, ndmin=1) for column in np.broadcast_arrays(*columns)))


def market_rows(count, seed):
    """Spot 100, 1 day to 3 years, vol .08 to 1, rate to .06, div to .04, strikes within 2.5 sd."""
    rng = np.random.default_rng(seed)
    t = rng.integers(1, 1096, count) / 365
    vol = rng.uniform(0.08, 1, count)
    strike = 100 * np.exp(rng.uniform(-2.5, 2.5, count) * vol * np.sqrt(t))
    kind = rng.choice([-1, 1], count)
    rate, div = rng.uniform(0, 0.06, count), rng.uniform(0, 0.04, count)
    return rows_of(kind, 100, strike, t, vol, rate, div)


def corner_rows(count, seed):
    """The same ranges, crowded to their ends, and to rates near zero or near the yield."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return low + (high - low) * np.clip(rng.uniform(-0.15, 1.3, count), 0, 1)

    t = (
        np.round(np.where(rng.random(count) < 0.7, spread(1, 1095), 1095 ** rng.random(count)))
        / 365
    )
    vol, rate, div = spread(0.08, 1), spread(0, 0.06), spread(0, 0.04)
    case = rng.integers(0, 6, count)
    rate = np.where(case == 0, rate * 10 ** rng.uniform(-4, 0, count), rate)
    div = np.where(case == 1, div * 10 ** rng.uniform(-4, 0, count), div)
    rate = np.where(case == 2, div * (1 + rng.normal(0, 0.01, count)), rate)
    rate = np.where(case == 3, div * rng.uniform(0.3, 1.1, count), rate)
    strike = 100 * np.exp(spread(-2.5, 2.5) * vol * np.sqrt(t))
    return rows_of(rng.choice([-1, 1], count), 100, strike, t, vol, rate, div)


def wide_rows(count, seed):
    """An hour to 30 years, vol .005 to 2, and rates and yields from −5% to 30%."""
    rng = np.random.default_rng(seed)

    def scatter(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    t, vol = scatter(1e-4, 30), scatter(0.005, 2)
    rate, div = (
        np.choose(rng.integers(0, 5, count), [0, -scatter(1e-5, 0.05), *[scatter(1e-5, 0.3)] * 3])
        for _ in range(2)
    )
    strike = 100 * np.exp(np.clip(rng.normal(0, 1.5, count) * vol * np.sqrt(t), -5, 5))
    return rows_of(rng.choice([-1, 1], count), 100, strike, t, vol, rate, div)


def boundary_strikes(rows, price):
    """By bisection, the strike at which `price` first equals the payoff; NaN if none does."""

    def is_exercised(depth):
        moved = rows._replace(strike=rows.spot * np.exp(-rows.kind * depth))
        return moved.call(price) == moved.payoff

    low, high = np.zeros(len(rows.t)), np.full(len(rows.t), 6.0)
    found = is_exercised(high)
    for _ in range(45):
        middle = (low + high) / 2
        exercised = is_exercised(middle)
        low, high = np.where(exercised, low, middle), np.where(exercised, middle, high)
    return np.where(found, rows.spot * np.exp(-rows.kind * high), np.nan)


def boundary_rows(count, seed, price):
    """Those of `count` corner rows whose strike can be moved close to the exercise boundary."""
    rng = np.random.default_rng(seed)
    rows = corner_rows(count, seed)
    deviation = rows.vol * np.sqrt(rows.t)
    gap = rng.choice([-1, 1, 1, 1], count) * 10 ** rng.uniform(-4, 0, count) * deviation
    strike = boundary_strikes(rows, price) * np.exp(rows.kind * gap)
    return rows._replace(strike=strike).take(np.abs(np.log(strike / 100)) <= 2.5 * deviation)


class QuantLibPricer:
    """QdFpAmericanEngine on rows whose t is a whole number of days."""

    def __init__(self, scheme):
        self.today = ql.Settings.instance().evaluationDate
        self.quotes = spot, vol, rate, div = [ql.SimpleQuote(1.0) for _ in range(4)]
        days = ql.Actual365Fixed()
        curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(self.today, ql.QuoteHandle(quote), days))
            for quote in (div, rate)
        ]
        surface = ql.BlackConstantVol(self.today, ql.NullCalendar(), ql.QuoteHandle(vol), days)
        self.process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(spot), *curves, ql.BlackVolTermStructureHandle(surface)
        )
        self.engine = ql.QdFpAmericanEngine(self.process, scheme)

    def option(self, kind, spot, strike, t, vol, rate, div):
        for quote, value in zip(self.quotes, (spot, vol, rate, div), strict=True):
            quote.setValue(value)
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(int(kind), strike),
            ql.AmericanExercise(self.today, self.today + round(t * 365)),
        )
        option.setPricingEngine(self.engine)
        return option

    def __call__(self, rows):
        return np.array([self.option(*row).NPV() for row in np.transpose(rows).tolist()])


def precise_prices(rows):
    return QuantLibPricer(ql.QdFpAmericanEngine.highPrecisionScheme())(rows)
