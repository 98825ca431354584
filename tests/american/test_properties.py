"""What must hold for every row, however far from the market."""

import itertools
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastvol as fv
from fastvol import Status, american
from tests.american.reference import Rows, corner_rows, market_rows, rows_of, wide_rows
from tests.awkward import FORMS, SPECIAL_VALUES, plain

pytestmark = pytest.mark.kernels

RATES = st.floats(-0.05, 0.2)
ROWS = st.builds(
    rows_of,
    st.sampled_from([-1, 1]),
    st.just(100),
    st.floats(10, 1000),
    st.floats(0, 30),
    st.floats(0, 3),
    RATES,
    RATES,
)
FUNCTIONS = {
    "price": american.price,
    "implied_vol": american.implied_vol,
    "rho": lambda *inputs, **options: american.greeks(*inputs, **options).rho,
}
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@settings(max_examples=200)
@given(ROWS)
def test_never_below_the_european_price_or_the_payoff(rows):
    price = rows.call(american.price)
    assert price >= rows.call(fv.price)
    assert price >= rows.payoff


@settings(max_examples=200)
@given(ROWS, st.floats(0, 1))
def test_monotone_in_vol(rows, rise):
    assert rows.call(american.price, rows.vol + rise) >= rows.call(american.price) - 1e-10


@given(ROWS)
def test_a_call_is_a_put_with_the_roles_exchanged(rows):
    kind, spot, strike, t, vol, rate, div = rows
    mirrored = Rows(-kind, strike, spot, t, vol, div, rate)
    assert_allclose(rows.call(american.price), mirrored.call(american.price), 1e-13, 1e-13)


def test_monotone_in_vol_on_a_fine_ladder():
    rows = Rows(*(column[:, None] for column in corner_rows(60, 41)))
    prices = rows.call(american.price, np.geomspace(0.01, 2, 300))
    assert np.diff(prices).min() > -1e-12


def test_wide_rows_are_all_solved_and_bounded():
    rows = wide_rows(4000, 42)
    greeks = rows.call(american.greeks).as_dict()
    assert np.isfinite(list(greeks.values())).all()
    assert (greeks["price"] >= np.maximum(rows.call(fv.price), rows.payoff)).all()
    assert (greeks["price"] <= rows.call(american.price, 1e9)).all()


def test_limits():
    assert american.price("put", 90, 100, 0, 0.2, rate=0.05) == 10
    assert american.price("call", 90, 100, 0, 0.2, div=0.05) == 0
    assert american.greeks("put", 90, 100, 0, 0.2, rate=0.05).theta == 0
    assert american.price("call", 90, 0, 1, 0.2, rate=0.05, div=0.02) == 90
    assert american.price("call", 90, 0, 1, 0.2, div=-0.02) == pytest.approx(90 * np.exp(0.02))
    assert american.price("put", 0, 100, 1, 0.2, rate=0.05) == 100
    assert american.price("put", 90, 0, 1, 0.2, rate=0.05) == 0
    assert american.price("put", 90, 100, 1, 1e200, rate=0.05) == pytest.approx(100, abs=1e-9)


@pytest.mark.parametrize("vol", [0, 1e-12, 1e-7])
def test_without_vol_the_best_time_to_exercise_is_taken(vol):
    rows = wide_rows(200, 43)._replace(vol=vol)
    times = rows.t * np.linspace(0, 1, 2001)[:, None]
    gains = rows.spot * np.exp(-rows.div * times) - rows.strike * np.exp(-rows.rate * times)
    expected = np.maximum(rows.kind * gains, 0).max(axis=0)
    assert_allclose(rows.call(american.price), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", Rows._fields[1:])
def test_bad_rows_give_nan(name):
    bad = [np.nan, np.inf, -np.inf] + [-1] * (name not in ("rate", "div"))
    rows = rows_of(-1, 90, 100, 1, 0.2, 0.05, 0.01)._replace(**{name: np.array(bad)})
    assert np.isnan(rows.call(american.price)).all()
    assert np.isnan(list(rows.call(american.greeks).as_dict().values())).all()


def test_a_yield_too_negative_to_solve_gives_nan():
    assert np.isnan(american.price("put", 100, 100, 50, 0.9, rate=0.02, div=-0.4))


def test_special_values_in_any_two_places_stay_within_bounds():
    table = []
    for kind, (i, j) in itertools.product([-1, 1], itertools.combinations(range(1, 7), 2)):
        for pair in itertools.product(SPECIAL_VALUES, repeat=2):
            table.append([kind, 90, 100, 1, 0.2, 0.05, 0.03])
            table[-1][i], table[-1][j] = pair
    rows = Rows(*np.transpose(table))
    european, price = rows.call(fv.price), rows.call(american.greeks).price
    assert_array_equal(np.isnan(price), np.isnan(european))
    assert not (price < european).any()
    for quote in (price, rows.vol):
        vol, status = rows.call(american.implied_vol, quote, return_status=True)
        assert_array_equal(np.isfinite(vol), status == Status.OK)


def mixed_rows(count):
    """Rows of every sort, whose vols also serve as prices."""
    rows = market_rows(count, 44)
    rows.strike[::2] = 100 + 5 * rows.kind[::2]
    rows.vol[::17] = np.nan
    return rows._replace(rate=rows.rate - 0.02, div=rows.div - 0.015)


@each_function
def test_a_row_depends_on_neither_its_place_nor_the_threads(function):
    rows = mixed_rows(600)
    expected = rows.call(function, workers=1)
    assert np.isfinite(expected).mean() > 0.5
    order = np.random.default_rng(0).permutation(600)
    assert_array_equal(rows.take(order).call(function, workers=3), expected[order])
    scalars = [Rows(*row).call(function) for row in np.transpose(rows)[:60].tolist()]
    assert {type(value) for value in scalars} == {float}
    assert_array_equal(scalars, expected[:60])


@each_function
def test_layouts_and_types_do_not_change_results(function):
    for name, form in FORMS.items():
        rows = Rows(*(form(np.nan_to_num(column).reshape(3, 7)) for column in mixed_rows(21)))
        assert_array_equal(rows.call(function), Rows(*map(plain, rows)).call(function), name)
    assert function("put", [], 100, 1, 0.2).shape == (0,)


@pytest.mark.parametrize("function", [american.price, american.implied_vol])
def test_out_may_be_an_input(function):
    rows = mixed_rows(300)
    expected = rows.call(function)
    assert rows.call(function, out=rows.vol) is rows.vol
    assert_array_equal(rows.vol, expected)


def test_kinds_are_read_as_at_top_level():
    prices = american.price(["P", "Put", "call"], 100, 100, 1, 0.2, rate=0.05)
    assert_array_equal(prices, american.price([-1, -1, 1], 100, 100, 1, 0.2, rate=0.05))
    with pytest.raises(ValueError, match="'x'"):
        american.price("x", 100, 100, 1, 0.2)


@each_function
def test_a_small_stack_is_enough(function):
    rows, results = mixed_rows(256), []
    before = threading.stack_size(512 * 1024)
    try:
        thread = threading.Thread(target=lambda: results.append(rows.call(function, workers=1)))
        thread.start()
    finally:
        threading.stack_size(before)
    thread.join()
    assert_array_equal(results[0], rows.call(function))


def test_functions_can_be_sent_to_other_processes():
    assert pickle.loads(pickle.dumps(american.implied_vol)) is american.implied_vol
