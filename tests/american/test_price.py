"""Prices against QuantLib, against finite differences, and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastvol as fv
from fastvol import american
from tests.american.grid import grid_prices
from tests.american.reference import (
    boundary_rows,
    corner_rows,
    market_rows,
    precise_prices,
    rows_of,
)

# The worst rows that a search found: puts far in the money whose yield exceeds the rate.
HARDEST = rows_of(
    -1,
    100,
    [7409.772, 7067.419, 3180.731, 7595.393, 1825.852, 1533.978, 1514.199, 1265.364],
    np.array([1083, 1095, 1095, 1095, 1063, 997, 714, 1019]) / 365,
    [1, 1, 1, 1, 0.85789, 0.927, 1, 1],
    [0.0003, 0.00226, 0.0055, 0.00347, 0.00694, 0.00738, 0.01275, 0.00637],
    [0.00269, 0.04, 0.04, 0.04, 0.01665, 0.03155, 0.03156, 0.02084],
)
SAMPLES = {
    "market": lambda: market_rows(40, 11),
    "corners": lambda: corner_rows(40, 12),
    "boundary": lambda: boundary_rows(60, 13, american.price),
    "hardest": lambda: HARDEST,
}


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_prices_match_quantlib_with_margin(sample):
    rows = sample()
    assert_allclose(rows.call(american.price), precise_prices(rows), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "t", "vol", "rate", "div"),
    [
        pytest.param(-1, 1, 0.2, 0.05, 0, id="plain"),
        pytest.param(1, 2, 0.3, 0.01, 0.06, id="call"),
        pytest.param(-1, 2, 0.2, 0, -0.03, id="zero rate"),
        pytest.param(-1, 2, 0.3, 0.01, -0.04, id="negative yield"),
        pytest.param(1, 2, 0.2, -0.02, 0, id="call at a negative rate"),
        pytest.param(-1, 1, 0.1, -0.005, -0.01, id="two boundaries"),
        pytest.param(-1, 3, 0.15, -0.01, -0.03, id="two wide boundaries"),
        pytest.param(-1, 20, 0.25, -0.01, -0.03, id="two boundaries that meet"),
        pytest.param(-1, 10, 0.08, -0.01, -0.05, id="two boundaries that never meet"),
        pytest.param(1, 3, 0.12, -0.03, -0.012, id="call with two boundaries"),
        pytest.param(1, 8, 0.3, -0.03, -0.012, id="call with two boundaries that meet"),
        pytest.param(-1, 30, 0.3, 0.05, 0.02, id="thirty years"),
        pytest.param(-1, 2, 3, 0.05, 0.03, id="huge vol"),
        pytest.param(-1, 10, 0.03, 0.03, 0.08, id="tiny vol"),
        pytest.param(-1, 1, 0.7, 1, 0.3, id="high rate"),
    ],
)
def test_prices_match_finite_differences(kind, t, vol, rate, div):
    spots = 100 * np.exp(-kind * np.linspace(-1.4, 0.4, 19))
    prices = american.price(kind, spots, 100, t, vol, rate=rate, div=div)
    expected = grid_prices(kind, spots, 100, t, vol, rate, div, size=1000)
    assert_allclose(prices, expected, rtol=0, atol=4e-4)
    assert np.max(prices - fv.price(kind, spots, 100, t, vol, rate=rate, div=div)) > 0.05


@pytest.mark.kernels
def test_a_put_is_held_on_both_sides_of_two_boundaries():
    spots = np.arange(20.0, 100)
    exercised = american.price("put", spots, 100, 1, 0.1, rate=-0.005, div=-0.01) == 100 - spots
    assert np.count_nonzero(np.diff(exercised)) == 2
    assert 50 < spots[exercised].min() < spots[exercised].max() < 90


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("t", "vol", "rate", "div"),
    [
        (500, 0.2, 0.08, 0),
        (300, 0.3, 0.1, 0.15),
        (5, 0.002, 0.1, 0),
        (1, 1e-5, 0.05, 0.01),
        (1, 40, 0.05, 0.02),
        (100, 0.05, -0.01, -0.06),
    ],
)
def test_a_boundary_that_has_settled_gives_the_perpetual_price(t, vol, rate, div):
    drift = rate - div - vol**2 / 2
    power = (drift + np.sqrt(drift**2 + 2 * rate * vol**2)) / vol**2
    boundary = 100 * power / (1 + power)
    spots = boundary * np.exp(np.array([1e-3, 0.1, 0.5, 1, 3]) / max(power, 1))
    expected = (100 - boundary) * (spots / boundary) ** -power
    assert_allclose(american.price("put", spots, 100, t, vol, rate=rate, div=div), expected, 1e-4)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("kind", "rate", "div"),
    [(1, 0.05, 0), (1, 0.02, -0.01), (-1, 0, 0.03), (-1, -0.01, 0), (-1, -0.02, -0.01)],
)
def test_rows_where_early_exercise_never_pays_are_european(kind, rate, div):
    rows = market_rows(200, 14)._replace(kind=kind, rate=rate, div=div)
    prices = rows.call(fv.price)
    assert_array_equal(rows.call(american.price), prices)
    assert_array_equal(rows.call(american.greeks).theta, rows.call(fv.greeks).theta)
    assert_array_equal(rows.call(american.implied_vol, prices), rows.call(fv.implied_vol, prices))


@pytest.mark.kernels
def test_the_price_leaves_the_payoff_without_a_step():
    rows = boundary_rows(400, 15, american.price)
    low, high = np.full(len(rows.t), 1e-3), np.full(len(rows.t), 3.0)
    rows = rows.take(found := rows.call(american.price, low) == rows.payoff)
    low, high = low[found], high[found]
    for _ in range(40):
        middle = (low + high) / 2
        exercised = rows.call(american.price, middle) == rows.payoff
        low, high = np.where(exercised, middle, low), np.where(exercised, high, middle)
    assert len(high) > 100
    assert_allclose(rows.call(american.price, high), rows.payoff, rtol=0, atol=1e-9)


@pytest.mark.kernels
def test_a_ladder_that_shares_a_boundary_gives_each_row_its_own_result():
    rows = rows_of(np.tile([-1, 1], 10), 100, np.linspace(60, 150, 20), 2, 0.2, -0.01, -0.03)
    for ladder in (rows, rows._replace(rate=-rows.rate, div=-rows.div)):
        alone = [ladder.take(i).call(american.greeks).as_dict() for i in range(20)]
        for name, values in ladder.call(american.greeks).as_dict().items():
            assert_array_equal(values, [greeks[name] for greeks in alone], name)
