"""Prices, Greeks and implied vols against mpmath."""

import mpmath as mp
import numpy as np
import pytest

import fastvol as fv
from tests.pricing import reference
from tests.pricing.reference import exact_values, extreme_rows, market_rows, relative_errors

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize(
    ("make_rows", "price_limit", "vol_limit"),
    [(market_rows, 3e-14, 1e-14), (extreme_rows, 4e-13, 2e-15)],
)
def test_price_and_implied_vol(make_rows, price_limit, vol_limit):
    rows = make_rows(1500)
    prices, rounded, roots = exact_values(rows)
    assert relative_errors(rows.call(fv.price), prices).max() < price_limit
    assert relative_errors(rows.call(fv.implied_vol, rounded), roots).max() < vol_limit


def test_in_the_money_prices():
    rows = market_rows(400, seed=1)
    rows = rows._replace(kind=-rows.kind)
    assert relative_errors(rows.call(fv.price), exact_values(rows)[0]).max() < 1e-14


def test_long_dates_and_large_rates():
    rng = np.random.default_rng(2)
    t, rate, div = rng.uniform(5, 50, 300), *rng.uniform(-0.1, 0.4, (2, 300))
    vol, z = rng.uniform(0.05, 0.5, 300), rng.uniform(-3, 3, 300)
    strike = 100 * np.exp((rate - div) * t + z * vol * np.sqrt(t))
    rows = reference.Rows(np.sign(z), np.full(300, 100.0), strike, t, vol, rate, div)
    prices, rounded, roots = exact_values(rows)
    # Rounding (rate − div)·t, which reaches 25, costs more than the kernels do.
    assert relative_errors(rows.call(fv.price), prices).max() < 2e-13
    assert relative_errors(rows.call(fv.implied_vol, rounded), roots).max() < 5e-14


def test_black76_is_a_spot_that_yields_the_rate():
    rows = market_rows(300, seed=3)
    rows = rows._replace(
        strike=rows.strike * np.exp((rows.div - rows.rate) * rows.t), div=rows.rate
    )
    prices, rounded, roots = exact_values(rows)
    assert relative_errors(fv.black76.price(*rows[:5], rate=rows.rate), prices).max() < 3e-14
    vols = fv.black76.implied_vol(*rows[:4], rounded, rate=rows.rate)
    assert relative_errors(vols, roots).max() < 1e-14


def term_sizes(rows, greeks):
    """The size of the terms whose sum is each Greek that can cross zero."""
    density = greeks.vega / (rows.spot * np.sqrt(rows.t))
    carry = rows.spot * np.abs(greeks.delta) * (rows.rate + rows.div)
    return {
        "theta": greeks.vega * rows.vol / (2 * rows.t) + carry,
        "vanna": density / rows.vol,
        "volga": greeks.vega / rows.vol,
        "charm": density / rows.t + rows.div * np.abs(greeks.delta),
    }


@pytest.mark.parametrize("name", reference.DERIVATIVES)
@pytest.mark.parametrize("model", ["spot", "forward"])
def test_greeks(name, model):
    rows = market_rows(40, seed=4, out_of_the_money=False)
    which = [name, "vega", "delta"]
    if model == "spot":
        greeks, price = rows.call(fv.greeks, which=which), reference.price
    else:
        greeks = fv.black76.greeks(*rows[:5], rate=rows.rate, which=which)

        def price(*row):
            return reference.price(*row[:6], row[5])

    exact = np.array([reference.greek(name, row, price) for row in rows.each()], dtype=float)
    size = np.maximum(np.abs(exact), term_sizes(rows, greeks).get(name, 0))
    assert (np.abs(getattr(greeks, name) - exact) / size).max() < 1e-12


@pytest.mark.parametrize("name", ["delta", "dual_delta", "gamma", "vega"])
def test_greeks_at_extreme_vols(name):
    rows = extreme_rows(40, seed=5)
    exact = [reference.greek(name, row) for row in rows.each()]
    assert relative_errors(getattr(rows.call(fv.greeks, which=name), name), exact).max() < 1e-12


def test_norm_cdf_within_four_ulp():
    rng = np.random.default_rng(6)
    x = np.concatenate([rng.uniform(-37, 9, 1500), rng.normal(size=1500), [-37, 0, 1e-300]])
    with reference.precise:
        ulps = [
            abs(mp.ncdf(point) - value) / np.spacing(value)
            for point, value in zip(x.tolist(), fv.norm_cdf(x).tolist(), strict=True)
        ]
    assert max(ulps) < 4


def test_norm_cdf_ends():
    result = fv.norm_cdf([-np.inf, -1e300, -39, 0, 9, 1e300, np.inf, np.nan])
    np.testing.assert_array_equal(result, [0, 0, 0, 0.5, 1, 1, 1, np.nan])
    assert fv.norm_cdf(-38.0) == pytest.approx(float(mp.ncdf(-38)), rel=1e-7, abs=0)
