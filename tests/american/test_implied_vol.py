import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastvol as fv
from fastvol import Status, american
from tests.american.reference import (
    boundary_rows,
    corner_rows,
    market_rows,
    precise_prices,
    rows_of,
    wide_rows,
)

pytestmark = pytest.mark.kernels


def negative_rate_rows():
    rows = market_rows(1500, 34)
    return rows._replace(rate=rows.rate - 0.05, div=rows.div - 0.035)


SAMPLES = {
    "market": lambda: market_rows(3000, 31),
    "corners": lambda: corner_rows(3000, 32),
    "boundary": lambda: boundary_rows(600, 33, american.price),
    "negative rates": negative_rate_rows,
    "wide": lambda: wide_rows(2000, 35),
}


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_vols_round_trip_wherever_vega_is_material(sample):
    rows = sample()
    greeks = rows.call(american.greeks, which=("price", "vega"))
    vol, status = rows.call(american.implied_vol, greeks.price, return_status=True)
    material = greeks.vega > 1e-5 * np.maximum(rows.spot, rows.strike)
    assert material.mean() > 0.4
    assert_allclose(vol[material], rows.vol[material], rtol=0, atol=1e-8)
    # Everywhere else, the vol still gives the price back, or the price is the payoff.
    solved = status == Status.OK
    repriced = rows.call(american.price, vol)
    assert_allclose(repriced[solved], greeks.price[solved], rtol=1e-8, atol=1e-10)
    assert_array_equal(status[~solved], Status.IMMEDIATE_EXERCISE)
    assert_allclose(greeks.price[~solved], rows.payoff[~solved], rtol=0, atol=1e-10)


def test_quantlib_prices_give_their_vols():
    rows = rows_of([-1, -1, 1], 100, [90, 110, 95], [1, 73 / 365, 2], 0.3, 0.05, [0, 0.01, 0.04])
    assert_allclose(rows.call(american.implied_vol, precise_prices(rows)), 0.3, atol=1e-6)


def test_tiny_prices_are_solved():
    rows = rows_of(-1, 100, [80, 60, 40, 25], 0.25, 0.1, 0.05, 0.01)
    prices = rows.call(american.price)
    assert 0 < prices[-1] < 1e-150
    assert_allclose(rows.call(american.implied_vol, prices), 0.1, rtol=1e-9)


def test_a_price_above_the_european_maximum_is_solved():
    assert fv.implied_vol("put", 100, 100, 2, 95, rate=0.05, return_status=True)[1] == 2
    vol = american.implied_vol("put", 100, 100, 2, 95, rate=0.05)
    assert american.price("put", 100, 100, 2, vol, rate=0.05) == pytest.approx(95, abs=1e-9)


@pytest.mark.parametrize(
    ("row", "status"),
    [
        (("put", 70, 100, 1, 30, 0.05, 0), Status.IMMEDIATE_EXERCISE),
        (("put", 100, 110.1, 1, 10.1, 0.05, 0), Status.IMMEDIATE_EXERCISE),
        (("call", 130, 100, 1, 30, 0.01, 0.05), Status.IMMEDIATE_EXERCISE),
        (("call", 130, 100, 1, 30, 0, 0), Status.IMMEDIATE_EXERCISE),
        (("put", 70, 100, 1, 30, -0.005, -0.01), Status.IMMEDIATE_EXERCISE),
        (("put", 0, 100, 1, 100, 0.05, 0), Status.IMMEDIATE_EXERCISE),
        (("put", 70, 100, 1, 29.99, 0.05, 0), Status.BELOW_INTRINSIC),
        (("call", 130, 100, 1, 30, 0.05, 0), Status.BELOW_INTRINSIC),
        (("call", 4127.83, 2600, 133 / 252, 1529.75, 0.01, 0), Status.BELOW_INTRINSIC),
        (("put", 50, 100, 20, 54, 0.02, 0.06), Status.BELOW_INTRINSIC),
        (("put", 130, 100, 1, -1e-300, 0.05, 0), Status.BELOW_INTRINSIC),
        (("put", 70, 100, 1, 100, 0.05, 0), Status.ABOVE_MAXIMUM),
        (("call", 70, 100, 1, 70, 0.05, 0.02), Status.ABOVE_MAXIMUM),
        (("call", 70, 100, 1, 71, 0.05, 0), Status.ABOVE_MAXIMUM),
        (("call", 70, 0, 1, 71, 0.05, 0.02), Status.ABOVE_MAXIMUM),
        (("put", 70, 100, 0, 30, 0.05, 0), Status.EXPIRED),
        (("put", 70, 100, -1, 31, 0.05, 0), Status.INVALID),
        (("put", 70, -100, 1, 31, 0.05, 0), Status.INVALID),
        (("put", 70, 100, 1, np.nan, 0.05, 0), Status.INVALID),
        (("put", 70, 100, 1, 31, np.inf, 0), Status.INVALID),
    ],
)
def test_a_row_without_a_vol_says_why(row, status):
    vol, found = american.implied_vol(*row[:5], rate=row[5], div=row[6], return_status=True)
    assert np.isnan(vol)
    assert found is status


def test_a_price_at_any_other_floor_gives_zero():
    rows = rows_of(-1, [130, 50, 50], 100, [1, 1, 20], 0, 0.02, 0.06)
    assert_array_equal(rows.call(american.implied_vol, rows.call(american.price)), 0)


def test_ten_minutes_to_expiry_solves_normally():
    rows = rows_of([-1, 1], 100, [100.05, 99.95], 10 / 525600, 0.2, 0.05, 0.03)
    assert_allclose(rows.call(american.implied_vol, rows.call(american.price)), 0.2, atol=1e-10)
