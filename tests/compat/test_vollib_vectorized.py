"""fastvol.compat.vollib_vectorized against vollib, row by row."""

import json
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastvol.compat import vollib_vectorized as ours
from fastvol.compat.vollib.helpers.exceptions import PriceIsAboveMaximum, PriceIsBelowIntrinsic

MODELS = ["black", "black_scholes", "black_scholes_merton"]
GREEKS = ["delta", "gamma", "theta", "rho", "vega"]
COLUMNS = {
    "flag_col": "flag",
    "underlying_price_col": "S",
    "strike_col": "K",
    "annualized_tte_col": "t",
    "riskfree_rate_col": "r",
    "dividend_col": "q",
}
EXAMPLE = (["c", "p"], 95, [100, 90], 0.2, 0.2, 0.2)


@pytest.fixture
def options():
    rng = np.random.default_rng(3)
    bounds = {"S": (95, 105), "K": (90, 110), "t": (0.1, 2), "r": (-0.01, 0.08)}
    bounds |= {"sigma": (0.15, 0.8), "q": (0, 0.05)}
    columns = {name: rng.uniform(*pair, 40) for name, pair in bounds.items()}
    return pd.DataFrame({"flag": rng.choice(["c", "p"], 40), **columns}, rng.permutation(40) * 2)


def arguments(options, model):
    return [column for _, column in options.items()][: 7 if model.endswith("merton") else 6]


def from_vollib(options, model):
    """vollib's prices and numerical Greeks, but with a step of one cent for delta and gamma."""
    greeks = import_module(f"vollib.{model}.greeks.numerical")
    functions = {"Price": getattr(import_module(f"vollib.{model}"), model)}
    functions |= {name: getattr(greeks, name) for name in GREEKS}

    def around(flag, spot, *rest):
        return np.array([functions["Price"](flag, spot + h, *rest) for h in (-0.01, 0, 0.01)])

    functions["delta"] = lambda *option: around(*option) @ [-1, 0, 1] / 0.02
    functions["gamma"] = lambda *option: around(*option) @ [1, -2, 1] / 0.01**2
    columns = {name: list(map(f, *arguments(options, model))) for name, f in functions.items()}
    return pd.DataFrame(columns, options.index)


def assert_same(found, want):
    pd.testing.assert_frame_equal(found, want, rtol=0, atol=1e-9)  # gamma: an ulp of S over 1e-4


@pytest.mark.parametrize("model", MODELS)
def test_functions_equal_vollib(options, model):
    want, inputs = from_vollib(options, model), arguments(options, model)
    assert_same(getattr(ours, f"vectorized_{model}")(*inputs), want[["Price"]])
    assert_same(ours.get_all_greeks(*inputs, model=model), want[GREEKS])
    for name in GREEKS:
        assert_same(getattr(ours, f"vectorized_{name}")(*inputs, model=model), want[[name]])
    flag, spot, strike, t, r, sigma, *q = inputs
    vols = [
        ours.vectorized_implied_volatility(want.Price, spot, strike, t, r, flag, *q, model=model)
    ]
    if model == "black":
        vols.append(ours.vectorized_implied_volatility_black(want.Price, spot, strike, r, t, flag))
    for vol in vols:
        assert_same(vol, sigma.to_frame("IV"))


@pytest.mark.parametrize("model", MODELS)
def test_price_dataframe(options, model):
    want = from_vollib(options, model)
    options["last"] = want.Price
    before, named = options.copy(), COLUMNS | {"model": model}
    assert_same(ours.price_dataframe(options, **named, sigma_col="sigma"), want)
    given_both = ours.price_dataframe(options, **named, sigma_col="sigma", price_col="last")
    assert_same(given_both, want[GREEKS])
    want = options.sigma.to_frame("IV").join(want[GREEKS])
    assert_same(ours.price_dataframe(options, **named, price_col="last"), want)
    assert_same(options, before)
    assert ours.price_dataframe(options, **named, price_col="last", inplace=True) is None
    assert_same(options, before.join(want))


def test_the_values_in_py_vollib_vectorizeds_documentation():
    close = {"atol": 1e-8, "rtol": 0}
    assert_allclose(
        ours.vectorized_black_scholes(*EXAMPLE).Price, [2.89558836, 0.61109351], **close
    )
    # Its Black price is not discounted; vollib's and ours are.
    forward_value = ours.vectorized_black(*EXAMPLE).Price * np.exp(0.2 * 0.2)
    assert_allclose(forward_value, [1.53408169, 1.38409245], **close)
    greeks = ours.get_all_greeks(*EXAMPLE, return_as="dict")
    assert_allclose(greeks["delta"], [0.46750566, -0.1364465], **close)
    assert_allclose(greeks["gamma"], [0.0467948, 0.0257394], **close)
    assert_allclose(greeks["vega"], [0.16892575, 0.0928379], **close)
    assert_allclose(greeks["theta"], [-0.04589963, -0.00533543], **close)
    assert_allclose(greeks["rho"], [0.0830349, -0.02715114], **close)
    vol = ours.vectorized_implied_volatility(0.1, 95, [100, 90], 0.2, 0.2, ["c", "p"], unknown=1)
    assert_allclose(vol.IV, [0.02621257, 0.12585767], **close)


def test_forms_of_the_result():
    array = ours.vectorized_delta(*EXAMPLE, return_as="numpy")
    series = ours.vectorized_delta(*EXAMPLE, return_as="series", dtype=np.float32)
    pd.testing.assert_series_equal(series, pd.Series(array, dtype=np.float32, name="delta"))
    assert json.loads(ours.get_all_greeks(*EXAMPLE, return_as="json"))["delta"] == array.tolist()
    assert ours.vectorized_delta("c", 95, 100, 0.2, 0.2, 0.2, return_as="numpy").shape == (1,)
    assert ours.get_all_greeks([], 95, [], 0.2, 0.2, 0.2).shape == (0, 5)


@pytest.mark.parametrize(
    "strikes",
    [
        (100, 90),
        np.array([[100], [90]]),
        pd.DataFrame({"K": [100, 90]}),
        pd.Series([100, 90], dtype="Int64"),
        pl.Series([100, 90]),
    ],
    ids=lambda strikes: type(strikes).__name__,
)
def test_inputs_are_flattened(strikes):
    found = ours.vectorized_black(["c", "p"], pd.Series([95], [9]), strikes, 0.2, [0.2], 0.2)
    assert_same(found, ours.vectorized_black(*EXAMPLE))


def test_a_result_feeds_the_next_call(options):
    flag, spot, strike, t, r, sigma = arguments(options, "black_scholes")
    price = ours.vectorized_black_scholes(flag, spot, strike, t, r, sigma)
    vol = ours.vectorized_implied_volatility(price, spot, strike, t, r, flag)
    assert_same(vol, sigma.to_frame("IV"))


def test_missing_values_and_repeated_labels(options):
    options = options[:3].astype({"K": "Float64"}).set_axis([5, 5, 1])
    options.iloc[0, 0] = options.iloc[1, 2] = None
    result = ours.price_dataframe(options, **COLUMNS, sigma_col="sigma")
    assert result.index.tolist() == [5, 5, 1]
    assert result.isna().sum(axis=1).tolist() == [6, 6, 0]


def test_expiry_and_prices_below_a_cent():
    greeks = ours.get_all_greeks(["c", "p", "c"], [95, 95, 1e-3], [90, 95, 1e-3], [0, 0, 1], 0, 0.2)
    assert_allclose(greeks.delta, [1, -0.5, 0.5398], atol=2e-4)
    assert_allclose(greeks.gamma, [0, np.inf, 1984.76], rtol=1e-3)


def test_only_merton_reads_q():
    assert_same(ours.vectorized_rho(*EXAMPLE, 0.1), ours.vectorized_rho(*EXAMPLE))


def solve(prices, **keywords):
    return ours.vectorized_implied_volatility(prices, 100, 90, 0.2, 0.02, "c", **keywords).IV


def test_on_error():
    prices = [1, 200, 20, np.nan]
    with pytest.warns(UserWarning, match="Found") as caught:
        vols = solve(prices)
    assert [str(warning.message) for warning in caught] == [
        "Found Below Intrinsic contracts at index [0]",
        "Found Above Maximum Price contracts at index [1]",
    ]
    assert caught[0].filename == __file__
    assert vols.isna().tolist() == [True, True, False, True]
    assert_array_equal(solve(prices, on_error="ignore"), vols)
    with pytest.raises(PriceIsBelowIntrinsic, match="position 0"):
        solve(prices, on_error="raise")
    with pytest.raises(PriceIsAboveMaximum, match="position 1"):
        solve([20, 200], on_error="raise")
    with pytest.warns(UserWarning, match="19] and 980 more"):
        solve(np.ones(1000))


def test_wrong_calls():
    with pytest.raises(ValueError, match="on_error must be"):
        solve(20, on_error="skip")
    with pytest.raises(ValueError, match="model must be"):
        solve(20, model="heston")
    with pytest.raises(ValueError, match="needs a dividend yield"):
        solve(20, model="black_scholes_merton")
    with pytest.raises(ValueError, match="do not broadcast"):
        ours.vectorized_black(["c", "p", "c"], *EXAMPLE[1:])
    with pytest.raises(ValueError, match="different indexes"):
        ours.vectorized_black("c", pd.Series([1, 2]), pd.Series([1, 2], [1, 0]), 1, 0, 0.2)
    for flag in ("x", ["c", "x"], pd.Series(["c", "x"])):
        for function in (ours.vectorized_black, ours.vectorized_vega):
            with pytest.raises(KeyError, match="got 'x'"):
                function(flag, *EXAMPLE[1:])
        with pytest.raises(KeyError, match="got 'x'"):
            ours.vectorized_implied_volatility(5, 95, 100, 1, 0, flag)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma_col": None}, "give sigma_col, price_col or both"),
        ({"strike_col": None}, "strike_col is required"),
        ({"sigma_col": "iv"}, "sigma_col is 'iv', but the columns are"),
        ({"model": "black_scholes_merton", "dividend_col": None}, "dividend_col is required"),
    ],
)
def test_wrong_columns(options, change, message):
    with pytest.raises(ValueError, match=message):
        ours.price_dataframe(options, **COLUMNS | {"sigma_col": "sigma"} | change)


def test_without_pandas_the_error_names_the_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match='return_as="numpy"'):
        ours.vectorized_black(*EXAMPLE)
