"""One set of awkward inputs through every function that takes a series."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fastvol import history
from tests.awkward import FORMS, SPECIAL_VALUES, plain
from tests.history.reference import walk

pytestmark = pytest.mark.kernels

FUNCTIONS = {
    "hv": lambda x: history.hv(x, [1, 3]),
    "log_returns": history.log_returns,
    "rolling_vol": lambda x: history.rolling_vol(x, 7),
    "future_vol": lambda x: history.future_vol(x, 3),
    "ewma_vol": history.ewma_vol,
    "parkinson_vol": lambda x: history.parkinson_vol(x, x, 7),
    "garman_klass_vol": lambda x: history.garman_klass_vol(x, x, x, x, 7),
    "rogers_satchell_vol": lambda x: history.rogers_satchell_vol(x, x, x, x, 7),
    "yang_zhang_vol": lambda x: history.yang_zhang_vol(x, x, x, x, 7),
    "fit_anh_inoue": lambda x: history.fit_anh_inoue(x, max_lag=5).curve(2),
    "rolling_anh_inoue": lambda x: history.rolling_anh_inoue(x, 30, max_lag=5).curve(2),
    "memory_test": lambda x: history.memory_test(x, max_lag=5, simulations=39).ratio,
    "fit_fourier": lambda x: history.fit_fourier(x).forecast(3),
}
PRICES = np.round(100 * walk(80))
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@each_function
def test_the_layout_changes_nothing(function):
    expected = function(PRICES.copy())
    for form in FORMS.values():
        prices = form(PRICES)
        assert_array_equal(function(prices), expected)
        assert_array_equal(plain(prices), PRICES)


@each_function
def test_degenerate_input_gives_a_result_or_a_value_error(function):
    extremes = np.resize([5e-324, 1.7e308, 1.0], 80)
    shapes = [(0,), (1,), (2,), (0, 3), (80, 0), (80,), (80, 2)]
    fills = [np.full(shape, value) for shape in shapes for value in (1.0, np.nan)]
    fills += [np.r_[PRICES[:40], value, PRICES[40:]] for value in SPECIAL_VALUES]
    for prices in [*fills, PRICES * 5e-324, PRICES * 1e303, extremes]:
        try:
            result = function(prices)
        except ValueError:
            continue
        assert not np.isinf(result).any()


@each_function
@pytest.mark.parametrize("prices", [1.0, np.ones((40, 2, 2)), ["a"] * 40, PRICES + 0j])
def test_what_is_no_series_is_refused(function, prices):
    with pytest.raises((ValueError, TypeError), match="must"):
        function(prices)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "fit_fourier"])
@pytest.mark.parametrize("bad", [0, -1, np.inf, -np.inf])
@pytest.mark.parametrize("row", [0, 41, 79])
def test_an_impossible_price_names_its_row(name, bad, row):
    prices = PRICES.copy()
    prices[row] = bad
    with pytest.raises(ValueError, match=f"positive and finite.* row {row}$"):
        FUNCTIONS[name](prices)
