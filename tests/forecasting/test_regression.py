import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch.data import sp500, vix
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.tsa.stattools import coint

from fastvol.forecasting import regress_vol
from tests.awkward import FORMS, SPECIAL_VALUES, plain
from tests.history.reference import walk

METHODS = ("ols", "cochrane-orcutt")


@pytest.fixture(scope="module")
def market():
    closes = sp500.load()["Close"]
    return closes, (vix.load()["vix"] / 100).reindex(closes.index)


@pytest.fixture(scope="module")
def table(market):
    """The paper's variables, built with pandas."""
    closes, index = market
    lagged = np.log(closes).diff().rolling(22).std(ddof=0) * np.sqrt(252)
    columns = {"y": lagged.shift(-22), "constant": 1.0, "lagged_vol": lagged, "vix": index}
    return pd.DataFrame(columns).dropna()


def test_ols_and_its_diagnostics_follow_their_definitions(market, table):
    fit = regress_vol(*market, train=1.0, serial_lags=3)
    y, x, n = table["y"].to_numpy(), table.to_numpy()[:, 1:], len(table)
    coefficients = np.linalg.solve(x.T @ x, x.T @ y)
    errors = y - x @ coefficients
    assert list(fit.coefficients) == ["constant", "lagged_vol", "vix"]
    assert_allclose(list(fit.coefficients.values()), coefficients, rtol=1e-7)

    bartlett = np.maximum(1 - np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / 23, 0)
    scores = (x * errors[:, None]) @ np.linalg.inv(x.T @ x)
    newey_west = np.sqrt(np.diag(scores.T @ bartlett @ scores))
    assert_allclose(list(fit.std_errors.values()), newey_west, rtol=1e-7)

    wider = np.column_stack([x, *(np.r_[np.zeros(lag), errors[:-lag]] for lag in (1, 2, 3))])
    serial = n * (1 - np.linalg.lstsq(wider, errors, rcond=None)[1][0] / (errors @ errors))
    mse = np.mean(errors**2)
    expected = {
        "rmse": np.sqrt(mse),
        "r2": 1 - mse / y.var(),
        "aic": n * np.log(mse) + 6,
        "bic": n * np.log(mse) + 3 * np.log(n),
        "durbin_watson": np.sum(np.diff(errors) ** 2) / (errors @ errors),
        "breusch_godfrey": serial,
        "breusch_godfrey_p": stats.chi2.sf(serial, 3),
    }
    assert {name: getattr(fit, name) for name in expected} == pytest.approx(expected, rel=1e-7)
    assert (fit.adf, fit.adf_p) == pytest.approx(tuple(coint(y, x[:, 1:]))[:2], rel=1e-6)
    assert fit.cautions == ()


def test_cochrane_orcutt_mimics_the_paper(market):
    fit = regress_vol(*market, method="cochrane-orcutt", train=1.0)
    found = [fit.coefficients["constant"], fit.coefficients["lagged_vol"], fit.rho]
    assert_allclose(found, [0.231, -0.381, 0.998], atol=5e-4)
    assert fit.rmse == pytest.approx(0.0074, abs=5e-5)
    assert fit.converged


def test_cochrane_orcutt_minimises_the_innovations_and_skips_gaps(market, table):
    closes, index = market
    missing = table.index[5::7]
    fit = regress_vol(
        closes, index.drop(missing).reindex(index.index), method=METHODS[1], train=1.0
    )
    values = table.drop(missing).reindex(table.index).to_numpy()

    def innovations(parameters):
        errors = values[:, 0] - values[:, 1:] @ parameters[:3]
        return np.nan_to_num(errors[1:] - parameters[3] * errors[:-1])

    best = optimize.least_squares(
        innovations, [0.2, -0.3, 0, 0.9], xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    assert_allclose([*fit.coefficients.values(), fit.rho], best.x, atol=1e-5)


def test_the_one_step_figure_is_not_a_forecast(market, table):
    # Training ends 22 rows before the second half, so that all of that half is tested.
    train = len(table) // 2 - 21
    plain_fit, filtered = (regress_vol(*market, method=name, train=train) for name in METHODS)
    assert filtered.test_rows == len(table) - len(table) // 2
    assert filtered.one_step_rmse == pytest.approx(0.0076, abs=5e-5)
    assert filtered.forecast_rmse == pytest.approx(0.0544, abs=5e-5)
    assert plain_fit.forecast_rmse == pytest.approx(0.0536, abs=5e-5)
    line = table.iloc[:, 1:] @ pd.Series(filtered.coefficients)
    expected = (line + filtered.rho**22 * (table["y"] - line).shift(22))[len(table) // 2 :]
    assert_allclose(filtered.forecasts[expected.index], expected)
    assert "one-step fit (looks ahead)" in filtered.summary()
    assert "one-step" not in plain_fit.summary()


@settings(max_examples=15)
@given(st.sampled_from(METHODS), st.integers(0, 298), st.integers(2, 30), st.integers(0, 99))
def test_later_data_never_change_a_forecast(method, row, horizon, seed):
    prices, predictor = walk(300, seed=seed), walk(300, seed=seed + 100) / 500
    predictor[seed::17] = np.nan
    options = {"method": method, "horizon": horizon, "train": 60}
    before = regress_vol(prices, predictor, **options).forecasts
    prices[row + 1 :] *= walk(300, seed=seed + 200)[row + 1 :] / 90
    predictor[row + 1 :] *= 1.5
    after = regress_vol(prices, predictor, **options).forecasts
    assert_array_equal(after[: row + 1], before[: row + 1])
    assert np.isfinite(before[-horizon:]).any()
    assert not np.array_equal(after, before, equal_nan=True)


def test_predictors_in_any_container():
    prices, x = walk(200), walk(200, assets=2, seed=1)
    expected = regress_vol(prices, {"a": x[:, 0], "b": x[:, 1]}, lagged=False)
    assert list(expected.coefficients) == ["constant", "a", "b"]
    for frame in (pd.DataFrame(x, columns=["a", "b"]), pl.DataFrame(x, ["a", "b"])):
        assert regress_vol(prices, frame, lagged=False).coefficients == expected.coefficients
    assert list(regress_vol(prices, x).coefficients)[2:] == ["x1", "x2"]
    assert pickle.loads(pickle.dumps(expected)).summary() == expected.summary()
    with pytest.raises(dataclasses.FrozenInstanceError):
        expected.rho = 0


def test_awkward_arrays():
    prices, x = 100 * walk(120), walk(120, seed=1)
    for form in FORMS.values():
        expected = regress_vol(plain(form(prices)), plain(form(x))).forecasts
        assert_array_equal(regress_vol(form(prices), form(x)).forecasts, expected)
    for x[30] in SPECIAL_VALUES:
        if abs(x[30]) > 1e100:
            with pytest.raises(ValueError, match="row 30"):
                regress_vol(prices, x)
        else:
            assert np.isfinite(regress_vol(prices, x).rmse)


@pytest.mark.parametrize("scale", [1e-12, 1e13])
def test_a_predictors_units_do_not_matter(scale):
    prices, x = walk(200), walk(200, seed=1)
    for method in METHODS:
        usual, scaled = (regress_vol(prices, unit * x, method=method) for unit in (1, scale))
        assert_allclose(scaled.forecasts, usual.forecasts, rtol=1e-6)
        assert scale * scaled.std_errors["x1"] == pytest.approx(usual.std_errors["x1"])


def test_a_short_sample_is_called_short():
    assert "Warning: The sample is short" in regress_vol(walk(100)).summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gls"}, "'gls'"),
        ({"horizon": 1}, "horizon"),
        ({"horizon": 60}, "needs 7 training rows, got 0"),
        ({"train": 1.5}, "1.5"),
        ({"train": 500}, "at most 56"),
        ({"predictors": np.ones(99)}, "99 rows"),
        ({"predictors": np.ones(100)}, "x1 is an exact linear function"),
        ({"predictors": {"constant": walk(100)}}, "two predictors"),
        ({"predictors": pd.Series(walk(100), np.arange(1, 101))}, "different indexes"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        regress_vol(pd.Series(walk(100)), **options)
