"""fastvol.compat.vollib against the installed vollib."""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import dask.array as da
import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import example, given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from py_lets_be_rational import exceptions as solver_errors

from fastvol.compat import vollib as ours
from tests.awkward import FORMS, SPECIAL_VALUES, plain

MODELS = ["black", "black_scholes", "black_scholes_merton"]
GREEKS = ["delta", "gamma", "theta", "vega", "rho"]
METHODS = ["analytical", "numerical"]
PRICES = [f"{model}.{model}" for model in MODELS]
SOLVERS = [f"{model}.implied_volatility.implied_volatility" for model in MODELS]
ALL_GREEKS = [f"{m}.greeks.{how}.{g}" for m in MODELS for how in METHODS for g in GREEKS]
FORMULAS = [
    *PRICES,
    *ALL_GREEKS,
    *(f"{model}.greeks.analytical.{name}" for model in MODELS for name in ("d1", "d2")),
    *("black.undiscounted_black", "black.normalised_black"),
    *("helpers.pdf", "helpers.forward_price", "helpers.distributions.CND"),
]
BLACK_SOLVERS = {
    "implied_volatility_of_discounted_option_price": "black",
    "implied_volatility_of_undiscounted_option_price": "undiscounted_black",
    "implied_volatility_of_undiscounted_option_price_limited_iterations": "undiscounted_black",
    "normalised_implied_volatility": "normalised_black",
    "normalised_implied_volatility_limited_iterations": "normalised_black",
}
INVERSES = dict(zip(SOLVERS, PRICES, strict=True)) | {
    f"black.implied_volatility.{name}": f"black.{price}" for name, price in BLACK_SOLVERS.items()
}
PRICE_NAMES = ("price", "discounted_option_price", "undiscounted_option_price", "beta")
USUAL = {"flag": "c", "S": 100.0, "K": 95.0, "t": 0.5, "r": 0.03, "sigma": 0.2, "q": 0.01}


def both(path):
    """Our function and vollib's."""
    module, name = path.rsplit(".", 1)
    return [getattr(import_module(f"{top}.{module}"), name) for top in (ours.__name__, "vollib")]


def call(function, values):
    """Call with the keywords that the function has."""
    values = {"F": values["S"], "N": 2} | dict.fromkeys(PRICE_NAMES, values.get("price")) | values
    return function(**{name: values[name] for name in inspect.signature(function).parameters})


def make_options(count=150):
    rng = np.random.default_rng(8)
    spot = 10 ** rng.uniform(-2, 4, count)
    t, sigma = 10 ** rng.uniform(-3.5, 1, count), 10 ** rng.uniform(-2.3, 0, count)
    s = sigma * np.sqrt(t)
    x = s * rng.uniform(-3, 3, count)
    r, q = rng.uniform(-1, 1, (2, count)) * np.minimum(0.1, s / t)
    columns = {"S": spot, "K": spot * np.exp(-x), "t": t, "r": r, "sigma": sigma, "q": q}
    return columns | {"flag": rng.choice(["c", "p"], count), "x": x, "s": s}


def rows_of(columns):
    return pd.DataFrame(columns).to_dict("records")


def outcome(function, values):
    try:
        with np.errstate(all="ignore"):
            return float(call(function, values))
    except Exception as error:
        return type(error).__name__


@pytest.mark.parametrize("module", sorted({path.rsplit(".", 1)[0] for path in FORMULAS + SOLVERS}))
def test_no_function_is_missing(module):
    mine, theirs = (import_module(f"{top}.{module}") for top in (ours.__name__, "vollib"))
    documented = {
        name
        for name, value in vars(theirs).items()
        if inspect.isfunction(value) and value.__module__ == theirs.__name__
        if "test" not in name and name != "f"
    }
    assert documented <= set(mine.__all__)


@pytest.mark.parametrize(
    "path",
    [*FORMULAS, *INVERSES, "helpers.distributions.CBND"]
    + [f"helpers.numerical_greeks.{name}" for name in GREEKS],
)
def test_argument_names_and_order(path):
    mine, theirs = (list(inspect.signature(function).parameters) for function in both(path))
    assert mine == theirs


@pytest.mark.parametrize(
    "path",
    [
        *(f"helpers.{name}" for name in ("CALL", "PUT", "binary_flag", "ONE_OVER_SQRT_TWO_PI")),
        *("helpers.constants.FLOAT_MAX", "helpers.constants.MINUS_FLOAT_MAX"),
        "helpers.numerical_greeks.dS",
    ],
)
def test_constants(path):
    mine, theirs = both(path)
    assert mine == theirs


@pytest.mark.parametrize("path", FORMULAS)
def test_random_options_as_scalars_and_arrays(path):
    mine, theirs = both(path)
    options = make_options()
    found = np.array([call(mine, row) for row in rows_of(options)])
    want = np.array([call(theirs, row) for row in rows_of(options)])
    # vollib rounds the forward, which moves a price by an ulp of S and d1 by an ulp over s.
    name = path.rsplit(".", 1)[1]
    unit = {"delta": 100, "gamma": 1e4 / options["S"], "d1": 1 / options["s"]}
    unit["d2"] = unit["d1"]
    slack = 1e-10 * np.abs(want) + 2e-15 * unit.get(name, np.maximum(options["S"], options["K"]))
    assert (np.abs(found - want) <= slack).all()
    assert_allclose(call(mine, options), found, rtol=1e-15)
    assert_array_equal(call(mine, {k: v.tolist() for k, v in options.items()}), call(mine, options))


@pytest.mark.parametrize(("solver", "pricer"), INVERSES.items())
def test_random_implied_vols(solver, pricer):
    mine, theirs = both(solver)
    options = make_options()
    options["price"] = np.array([call(both(pricer)[1], row) for row in rows_of(options)])
    found = [call(mine, row) for row in rows_of(options)]
    assert_allclose(found, [call(theirs, row) for row in rows_of(options)], rtol=1e-7)
    assert_allclose(found, options["s" if "normalised" in solver else "sigma"], rtol=1e-7)
    assert_array_equal(call(mine, options), found)


EDGES = [{"K": -1.0}, {"S": -1.0}, {"t": -0.1}]


@pytest.mark.parametrize("flag", "cp")
@pytest.mark.parametrize("path", PRICES + [path for path in ALL_GREEKS if "numerical" in path])
def test_edges_of_prices_and_numerical_greeks(path, flag):
    mine, theirs = both(path)
    expiry = [{"t": 0.0, "K": strike} for strike in (95.0, 100.0, 105.0)]
    last_day = [{"t": t, "K": 100.0} for t in (1 / 365, 1.001 / 365, 1e-6)]
    for edge in [*EDGES, *expiry, *last_day, {"K": 0.0}, {"S": 0.0}, {"sigma": 0}, {"flag": "x"}]:
        values = USUAL | {"flag": flag} | edge
        assert outcome(mine, values) == pytest.approx(outcome(theirs, values), abs=1e-12), edge


@pytest.mark.parametrize("path", [path for path in ALL_GREEKS if "analytical" in path])
def test_edges_of_analytical_greeks(path):
    mine, theirs = both(path)
    for edge in EDGES:
        assert str(outcome(mine, USUAL | edge)) == str(outcome(theirs, USUAL | edge)), edge
    assert outcome(mine, USUAL | {"flag": "x"}) == "KeyError"
    assert np.isfinite(call(mine, USUAL | {"t": 0}))
    assert isinstance(call(mine, USUAL), np.float64)


@pytest.mark.parametrize("flag", "cp")
@pytest.mark.parametrize("path", SOLVERS)
def test_edges_of_implied_volatility(path, flag):
    mine, theirs = both(path)
    for edge in [{}, *EDGES, {"t": 0.0}, {"K": 0.0}, {"S": 0.0}, {"K": 150.0}, {"flag": "x"}]:
        for price in (-1.0, 1.0, 8.0, 200.0, np.inf):
            values = USUAL | {"flag": flag, "price": price} | edge
            want = outcome(theirs, values)
            # At expiry vollib divides by zero, which raises or not by the type of its float.
            want = "ZeroDivisionError" if want == np.inf and values["t"] == 0 else want
            assert outcome(mine, values) == pytest.approx(want), values
    assert np.isnan(call(mine, USUAL | {"price": np.nan}))
    assert call(mine, USUAL | {"price": 0.0, "flag": "p"}) == 0


@pytest.mark.parametrize(
    ("price", "alias", "name"),
    [
        (1, "PriceIsBelowIntrinsic", "BelowIntrinsicException"),
        (200, "PriceIsAboveMaximum", "AboveMaximumException"),
    ],
)
def test_every_handler_a_program_may_have_still_catches(price, alias, name):
    handlers = [
        *both(f"helpers.exceptions.{alias}"),
        *both(f"lets_be_rational.{name}"),
        *both(f"lets_be_rational.exceptions.{alias}"),
        *both("lets_be_rational.exceptions.VolatilityValueException"),
    ]
    for handler in handlers:
        with pytest.raises(handler, match=f"the price {price}") as caught:
            call(both(SOLVERS[1])[0], USUAL | {"price": price})
    assert caught.value.value == getattr(solver_errors, name)().value
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy)) == (handlers[0], str(caught.value))


def test_it_works_without_vollib_and_patches_nothing():
    script = (
        "import sys\n"
        "from fastvol.compat.vollib.black_scholes.implied_volatility import implied_volatility\n"
        "from fastvol.compat.vollib.helpers.exceptions import PriceIsBelowIntrinsic\n"
        "import fastvol.compat.vollib_vectorized\n"
        "try: implied_volatility(1529.75, 4127.83, 2600, 133 / 252, 0.01, 'c')\n"
        "except PriceIsBelowIntrinsic:\n"
        "    print([name for name in sys.modules if name.startswith(('vollib', 'py_'))])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "[]\n", run.stderr


@pytest.mark.parametrize("path", PRICES + ALL_GREEKS + SOLVERS)
def test_in_arrays_bad_rows_are_nan_and_edges_match_scalars(path):
    mine = both(path)[0]
    bad = [*EDGES, {"S": np.nan}, {"t": 0.0, "K": -1.0}, {"t": 0.0, "r": np.nan}]
    bad += [{"sigma": -0.005, "price": 1.0}, {"sigma": np.nan, "price": 200.0}]
    good = [{}] if path in SOLVERS else [{}, {"t": 0.0}, {"t": 0.0, "K": 100.0}, {"sigma": 0.005}]
    rows = [USUAL | {"price": 8.0} | edge for edge in bad + good]
    found = call(mine, {name: np.array([row[name] for row in rows]) for name in rows[0]})
    assert_array_equal(found, [np.nan] * len(bad) + [call(mine, row) for row in rows[len(bad) :]])
    with pytest.raises(KeyError, match=r"flag must be .* got 'x' at position 1"):
        call(mine, rows[-1] | {"flag": ["c", "x"]})


@pytest.mark.parametrize("path", [PRICES[0], SOLVERS[2], ALL_GREEKS[2], ALL_GREEKS[-5]])
def test_containers(path):
    mine = both(path)[0]
    want = call(mine, USUAL | {"price": 8.0})

    def on(strikes):
        return call(mine, USUAL | {"price": 8.0, "K": strikes})

    pd.testing.assert_series_equal(
        on(pd.Series([95, None], [7, 3])), pd.Series([want, None], [7, 3]), check_names=False
    )
    assert on(pa.array([95, None])).to_pylist() == [want, None]
    assert pl.DataFrame({"K": [95, None]}).select(on(pl.col("K"))).rows() == [(want,), (None,)]
    assert on(da.full(2, 95)).compute(scheduler="synchronous").tolist() == [want, want]
    assert on(np.float32(95)) == want


@pytest.mark.parametrize("path", [*FORMULAS, *INVERSES])
def test_awkward_arrays(path):
    mine = both(path)[0]
    numbers = {name: np.full(3, value) for name, value in USUAL.items() if name != "flag"}
    numbers |= {"price": np.array([0.5, 8, 9]), "x": np.full(3, 0.1), "s": np.full(3, 0.2)}
    for form in FORMS.values():
        given = {name: form(values) for name, values in numbers.items()}
        want = call(mine, USUAL | {name: plain(values) for name, values in given.items()})
        assert_allclose(call(mine, USUAL | given), want, rtol=1e-14)  # NumPy's log varies by stride
    assert call(mine, USUAL | {name: [] for name in numbers}).shape == (0,)
    usual = call(mine, USUAL | numbers)[0]
    for odd in numbers:
        padded = {name: np.full(len(SPECIAL_VALUES) + 1, v[0]) for name, v in numbers.items()}
        padded[odd][1:] = SPECIAL_VALUES
        assert_array_equal(call(mine, USUAL | padded)[0], usual)


def test_published_thetas():
    black, stock = (getattr(ours, model).greeks.analytical for model in MODELS[:2])
    assert black.theta("c", 49, 50, 0.3846, 0.05, 0.2) == pytest.approx(
        -0.008162368774616737, 1e-12
    )
    theta = stock.theta("c", 37.34, 15, 8.013952981782408 / 365, 0, 2.321860179778894)
    assert theta == pytest.approx(-0.00594883586530434, 1e-12)


@pytest.mark.parametrize("name", GREEKS)
def test_numerical_greeks_of_a_users_function(name):
    def pricer(flag, S, K, t, r, sigma, b):
        return {"c": 1, "p": -2}[flag] * S**3 / K * np.exp(3 * r - 7 * b) * (1 + sigma * t) ** 3

    mine, theirs = both(f"helpers.numerical_greeks.{name}")
    for flag, t in [("c", 0.5), ("p", 0.001), ("p", 0)]:
        arguments = (flag, 100, 95, t, 0.03, 0.2, 0.01, pricer)
        assert mine(*arguments) == pytest.approx(theirs(*arguments), rel=1e-9)
    spots = np.array([0.0, 100.0])
    found, *want = (mine("p", S, 95, 0.5, 0.03, 0.2, 0.01, pricer) for S in (spots, *spots))
    assert_allclose(found, want, rtol=1e-9)


@settings(max_examples=15)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-0.999, 0.999))
@example(0, 0, 0.5)
@example(0, -1, 0.95)
def test_the_bivariate_normal(x, y, rho):
    def slope(angle):
        cross = 2 * x * y * mpmath.sin(angle)
        return mpmath.exp(-(x * x + y * y - cross) / (2 * mpmath.cos(angle) ** 2))

    with mpmath.workdps(20):
        want = mpmath.quad(slope, [0, mpmath.asin(rho)]) / (2 * mpmath.pi)
        want += mpmath.ncdf(x) * mpmath.ncdf(y)
    assert ours.helpers.distributions.CBND(x, y, rho) == pytest.approx(float(want), abs=1e-14)


def test_the_bivariate_normal_at_its_limits():
    found = ours.helpers.distributions.CBND([0, 0, 0, 0], [1, 1, np.inf, 1], [1, -1, 0.3, 1.5])
    assert_allclose(found, [0.5, float(mpmath.ncdf(1)) - 0.5, 0.5, np.nan], rtol=1e-15)
