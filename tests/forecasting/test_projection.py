import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastvol.forecasting import (
    Basis,
    Heston,
    SineBasis,
    VarianceProcess,
    fit_heston,
    fit_heston_to_prices,
    project_vol,
)
from fastvol.forecasting._heston import correlation, later_decay
from fastvol.forecasting._intervals import Intervals
from tests.awkward import FORMS, SPECIAL_VALUES, plain

# Klebaner, Le and Liptser's AUD/USD quotes, parameters and two Heston examples.
T = np.array([1 / 365, 1 / 12, 1 / 6, 1 / 4, 1 / 2, 1])
VOL = np.array([0.186, 0.164, 0.156, 0.15, 0.14, 0.135])
STATIONARY, GIVEN_V0 = Heston(1.2, 0.12**2, 0.05), Heston(1.2, 0.12**2, 0.05, 0.186**2)
EXAMPLES = {1: ([1.0], [0.12]), 2: ([0.25, 0.5, 1.0], [0.165, 0.145, 0.135])}
MODELS = ["heston", "linear", "sines", STATIONARY, GIVEN_V0]


def span(start, end):
    return Intervals(np.array([start], float), np.array([end], float))


def variance_paths(model, years, steps, paths, seed=0):
    """Heston's variance by its exact transition, from its start or its stationary law."""
    random, decay = np.random.default_rng(seed), np.exp(-model.reversion * years / steps)
    scale = model.vol_of_vol**2 / (4 * model.reversion)
    freedom = model.long_run_variance / scale
    v = np.empty((steps + 1, paths))
    v[0] = model.spot_variance or scale * random.chisquare(freedom, paths)
    for i in range(steps):
        step = scale * (1 - decay)
        v[i + 1] = step * random.noncentral_chisquare(freedom, v[i] * decay / step)
    return v


def test_the_papers_sine_example():
    curve = project_vol(T, VOL, model="sines")
    assert_allclose(curve.implied(T).variance, VOL**2, atol=1e-12, rtol=0)
    found = 100 * curve.implied([1 / 52, 1 / 3, 0.75, 1.5, 2]).vol
    assert_allclose(found, [18.0907, 13.2192, 13.6581, 15.4328, 16.1840], atol=1e-3)
    dip = curve.spot(0.691)
    assert dip.variance == pytest.approx(-0.01116, abs=1e-5)
    assert dip.negative
    assert np.isnan(dip.vol)


@pytest.mark.parametrize(
    ("example", "case", "expected"),
    [
        (1, "stationary", [12, 12, 12, 12, 12]),
        (1, "datum", [18.6, 10.6013, 8.4120]),
        (1, "conditional", [18.6, 10.5067, 8.9854]),
        (2, "stationary", [17.0878, 11.3177, 12.8108, 13.7333, 12.9993]),
        (2, "datum", [18.6, 11.5471, 12.7230, 13.7558, 12.9742]),
        (2, "conditional", [18.6, 11.6129, 12.6757, 13.7661, 12.9607]),
    ],
)
def test_the_papers_heston_examples(example, case, expected):
    t, vol = EXAMPLES[example]
    if case == "datum":
        t, vol = [0, *t], [0.186, *vol]
    curve = project_vol(t, vol, model=GIVEN_V0 if case == "conditional" else STATIONARY)
    found = np.r_[curve.spot([0, 0.5, 1]).vol, curve.implied([0.75, 2]).vol]
    assert_allclose(100 * found[: len(expected)], expected, atol=1e-3)


def test_a_negative_variance_is_flagged_and_not_rooted():
    spot = project_vol([0.25, 0.5], [0.21, 0.15], model=STATIONARY).spot([0, 0.5])
    assert spot.variance[1] == pytest.approx(-0.008333, abs=1e-6)
    assert spot.negative.tolist() == np.isnan(spot.vol).tolist() == [False, True]
    assert np.isnan(spot.band()[0][1])


def test_published_interval_means():
    pairs = [(0, 1, 0, 1), (0, 0.5, 0.25, 1), (-0.5, 0, 0, 1), (0.5, 0.5, 0, 1)]
    found = [correlation(1.2, span(a, b), span(c, d))[0] for a, b, c, d in pairs]
    assert_allclose(found, [0.6961030721, 0.6525603256, 0.4379070003, 0.7519806065], atol=1e-9)
    assert later_decay(1.2, span(0, 0.5), span(0.25, 1)) == pytest.approx(0.4831455878, abs=1e-9)


@given(st.floats(-9, 1.5), st.lists(st.integers(-40, 40), min_size=4, max_size=4))
def test_the_correlation_keeps_its_digits(log_rate, ends):
    (a, b), (c, d) = sorted(ends[:2]), sorted(ends[2:])
    with mpmath.workdps(120):
        rate, tiny = mpmath.mpf(10.0**log_rate), mpmath.mpf(10) ** -30
        x, y = [mpmath.mpf(a) / 64, b / 64 + tiny], [mpmath.mpf(c) / 64, d / 64 + tiny]

        def twice_integrated(gap):
            return (mpmath.exp(-rate * abs(gap)) + rate * abs(gap)) / rate**2

        corners = [(-1) ** (i + j + 1) * twice_integrated(x[i] - y[j]) for i, j in np.ndindex(2, 2)]
        exact = float(sum(corners) / (x[1] - x[0]) / (y[1] - y[0]))
    found = correlation(10.0**log_rate, span(a / 64, b / 64), span(c / 64, d / 64))
    assert found == pytest.approx(exact, rel=1e-14, abs=0)


@pytest.mark.parametrize("spot_variance", [None, 0.09])
def test_the_predictor_and_its_error_match_simulated_paths(spot_variance):
    model = Heston(3.0, 0.04, 0.3, spot_variance)
    v = variance_paths(model, 1, 100, 20_000)
    means = np.cumsum((v[1:] + v[:-1]) / 2, axis=0) / np.arange(1, 101)[:, None]
    data = np.column_stack([np.ones(v.shape[1]), means[24], means[99]])
    weights, (squares,), *_ = np.linalg.lstsq(data, means[59], rcond=None)
    estimate = project_vol([0.25, 1], [0.26, 0.21], model=model).implied(0.6)
    assert estimate.variance == pytest.approx(weights @ [1, 0.26**2, 0.21**2], rel=0.003)
    assert estimate.variance_error == pytest.approx(np.sqrt(squares / len(data)), rel=0.02)
    low, high = estimate.band(0.95)
    assert high**2 - low**2 == pytest.approx(2 * 1.959964 * estimate.variance_error)


def test_a_users_process_agrees_with_the_closed_form():
    rate, level, delta, v0 = 8.0, 0.0144, 0.3, 0.0346

    def covariance(s, u):
        early = np.exp(-rate * np.minimum(s, u))
        variance = delta**2 / rate * (v0 * (early - early**2) + level / 2 * (1 - early) ** 2)
        return variance * np.exp(-rate * np.abs(s - u))

    process = VarianceProcess(lambda t: level + (v0 - level) * np.exp(-rate * t), covariance)
    start, end = [0, 0.1, 0.4, 0.7], [0.3, 2, 0.4, 0.9]
    ours, theirs = (
        project_vol(T, VOL, model=model).forward(start, end)
        for model in (Heston(rate, level, delta, v0), process)
    )
    assert_allclose(theirs.variance, ours.variance, rtol=1e-9)
    assert_allclose(theirs.variance_error, ours.variance_error, rtol=1e-7)


def test_a_users_basis_agrees_with_the_closed_form():
    sines = [lambda t, j=j: np.sin(j * np.pi * t / 3) for j in range(1, 21)]
    curves = [project_vol(T, VOL, model=m) for m in (Basis([lambda t: 1, *sines]), SineBasis())]
    assert_allclose(*(curve.forward([0, 0.3, -1], [2, 0.3, 5]).variance for curve in curves))


def test_a_basis_recovers_a_variance_in_its_span_from_past_and_future():
    t = np.array([-1, -0.25, 0.5, 2])
    curve = project_vol(t, np.sqrt(0.04 + 0.01 * t / 2), model=Basis([np.ones_like, lambda t: t]))
    assert_allclose(curve.spot([-2, 0, 3]).variance, [0.02, 0.04, 0.07])


def test_linear_is_interpolation_of_total_variance():
    curve, t = project_vol([-0.5, *T], [0.3, *VOL], model="linear"), np.linspace(0.001, 1, 50)
    assert_allclose(curve.implied(t).variance * t, np.interp(t, [0, *T], [0, *(T * VOL**2)]))
    last = 2 * 0.135**2 - 0.14**2
    assert_allclose(curve.spot([-1, 0, 0.5, 3]).variance, [0.09, 0.186**2, last, last])


@settings(max_examples=25)
@given(
    st.lists(st.integers(-400, 2000), min_size=1, max_size=30, unique=True),
    st.integers(0, 99),
    st.sampled_from(["heston", STATIONARY]),
)
def test_the_curve_meets_its_data_and_variances_add_up(days, seed, model):
    t, vol = np.array(days) / 365, np.random.default_rng(seed).uniform(0.19, 0.21, len(days))
    curve = project_vol(t, vol, model=model)
    assert_allclose(curve.implied(t).vol, vol, atol=1e-6)
    near, rest, whole = curve.forward([0, 0.3, 0], [0.3, 1, 1]).variance
    assert 0.3 * near + 0.7 * rest == pytest.approx(whole, abs=1e-7)


@pytest.mark.parametrize("model", MODELS)
def test_repeated_quotes_are_averaged(model):
    curve = project_vol([0.5, 0.5, 1], [0.2, 0.22, 0.2], model=model)
    assert curve.implied(0.5).variance == pytest.approx((0.2**2 + 0.22**2) / 2)


def test_an_uncertain_vol_counts_for_less():
    prior = STATIONARY._covariance(span(-1, 0), span(-1, 0))[0]
    curve = project_vol(-1, 0.2, error=np.sqrt(prior) / 0.4, model=STATIONARY)
    assert curve.implied(-1).variance == pytest.approx((0.2**2 + 0.12**2) / 2)


def test_parameters_are_recovered_from_many_vols():
    true = Heston(4.0, 0.04, 0.2)
    v = variance_paths(true, 40, 4000, 1)[:, 0]
    ends = np.arange(1, 201) / 5
    fit = fit_heston(ends, np.sqrt(v[1:].reshape(200, -1).mean(axis=1)), start=ends - 0.2)
    assert fit.converged
    found = [fit.reversion, fit.long_run_variance, fit.vol_of_vol]
    assert_allclose(found, [4.0, 0.04, 0.2], rtol=0.25)


def test_parameters_are_recovered_from_prices():
    v = variance_paths(Heston(4.0, 0.04, 0.5), 20, 5040, 200).T.ravel()
    returns = np.sqrt(v / 252) * np.random.default_rng(1).standard_normal(len(v))
    fit = fit_heston_to_prices(np.exp(returns.cumsum()))
    assert fit.converged
    found = [fit.reversion, fit.long_run_variance, fit.vol_of_vol]
    assert_allclose(found, [4.0, 0.04, 0.5], rtol=0.15)
    assert not fit_heston_to_prices(np.resize([100, 101], 500)).converged


def test_an_estimate_scales_with_its_data():
    assert project_vol(0.5, 0.3).implied(2).vol == pytest.approx(0.3)
    scaled, usual = (project_vol(T, scale * VOL).spot(0.8).vol for scale in (100, 1))
    assert scaled == pytest.approx(100 * usual)


@pytest.mark.parametrize("model", MODELS)
def test_shapes_labels_and_awkward_arrays(model):
    curve = pickle.loads(pickle.dumps(project_vol(T, VOL, model=model)))
    t = pd.Series([0.3, np.nan, 1.5], index=[7, 5, 3])
    estimate = curve.implied(t)
    assert all(each.index.equals(t.index) for each in (estimate.vol, *estimate.band()))
    assert_array_equal(estimate.vol, [curve.implied(0.3).vol, np.nan, curve.implied(1.5).vol])
    assert curve.forward(np.zeros((2, 1, 1)), np.ones((3, 4))).vol.shape == (2, 3, 4)
    assert curve.spot([]).vol.shape == (0,)
    assert not np.isinf(curve.implied(np.abs(SPECIAL_VALUES)).variance).any()
    for form in FORMS.values():
        assert_array_equal(curve.implied(form(T)).variance, curve.implied(plain(form(T))).variance)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("value", SPECIAL_VALUES)
def test_a_special_datum_gives_a_curve_or_a_value_error(model, value):
    for t, vol in (([value, 1], [0.2, 0.2]), ([0.5, 1], [value, 0.2])):
        try:
            curve = project_vol(t, vol, model=model)
        except ValueError:
            continue
        assert np.isfinite(curve.implied(0.7).variance)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: project_vol([], []), "one or more"),
        (lambda: project_vol([1, 2], [0.2]), "shape"),
        (lambda: project_vol([1, 2], [0.2, -0.1]), "-0.1 in row 1"),
        (lambda: project_vol(pd.Series([1], [0]), pd.Series([0.2], [1])), "different indexes"),
        (lambda: project_vol(1, 0.2, model="cubic"), "'cubic'"),
        (lambda: project_vol(0, 0.2, model="linear"), "no spot or forward"),
        (lambda: project_vol(1, 0.2, error=0.01, model="sines"), "exact"),
        (lambda: project_vol(-1, 0.2, model=GIVEN_V0), "no time -1"),
        (lambda: project_vol(1, 0), "all zero"),
        (lambda: project_vol(1, 0.2, model=Basis([lambda t: np.nan])), "must be finite"),
        (lambda: project_vol(T, VOL, model=VarianceProcess(abs, lambda s, u: -s * u)), "definite"),
        (lambda: project_vol(1, 0.2).implied(1).band(90), "0.9"),
        (lambda: Heston(0, 0.04, 0.1), "reversion"),
        (lambda: fit_heston_to_prices(np.arange(1, 50)), "100 returns, got 48"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
