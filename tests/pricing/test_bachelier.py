import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, strategies as st

from fastvol import Status, bachelier
from tests.pricing import reference
from tests.pricing.reference import Rows, log_uniform, relative_errors

pytestmark = pytest.mark.kernels


def rate_rows(count, deviations):
    rng = np.random.default_rng(0)
    forward, t = rng.uniform(-0.02, 0.06, count), log_uniform(rng, 1 / 365, 30, count)
    vol = log_uniform(rng, 1e-4, 0.03, count)
    z = rng.choice([1, -1], count) * deviations * rng.random(count) ** 2
    strike, rate = forward + z * vol * np.sqrt(t), rng.uniform(-0.01, 0.06, count)
    return Rows(np.sign(z), forward, strike, t, vol, rate, rate)


@pytest.mark.parametrize(("deviations", "price_limit"), [(3.5, 1e-14), (36, 6e-13)])
def test_against_mpmath(deviations, price_limit):
    rows = rate_rows(1000, deviations)
    prices, rounded, roots = reference.exact_values(
        rows, reference.normal_price, reference.normal_vega
    )
    assert relative_errors(bachelier.price(*rows[:5], rate=rows.rate), prices).max() < price_limit
    vols = bachelier.implied_vol(*rows[:4], rounded, rate=rows.rate)
    assert relative_errors(vols, roots).max() < 2e-15


def test_against_quantlib():
    expected = ql.bachelierBlackFormula(
        ql.Option.Put, 0.001, -0.002, 0.0075 * 2**0.5, math.exp(-0.06)
    )
    assert bachelier.price("put", -0.002, 0.001, 2, 0.0075, rate=0.03) == pytest.approx(
        expected, 1e-13
    )


@pytest.mark.parametrize("name", reference.DERIVATIVES)
def test_greeks(name):
    rows = rate_rows(30, 3.5)
    rows = rows._replace(kind=np.resize([1, -1], 30))
    found = getattr(bachelier.greeks(*rows[:5], rate=rows.rate, which=name), name)
    exact = [reference.greek(name, row, reference.normal_price) for row in rows.each()]
    assert relative_errors(found, exact).max() < 1e-12


def test_limits_and_statuses():
    assert bachelier.price(["c", "p"], -1, -3, [[0], [1]], [[2], [0]]).tolist() == [[2, 0], [2, 0]]
    assert np.isnan(bachelier.price("c", 1, 1, [1, -1, 1], [-1, 1, np.nan])).all()
    vol, status = bachelier.implied_vol(
        "c", -1, -3, [1, 1, 0, 1, 1], [2, 1.9, 2.5, np.nan, 1e9], return_status=True
    )
    assert status.tolist() == [0, Status.BELOW_INTRINSIC, Status.EXPIRED, Status.INVALID, 0]
    assert vol[0] == 0
    assert vol[4] == pytest.approx((1e9 - 1) * math.sqrt(2 * math.pi), rel=1e-14)


@given(st.sampled_from([1, -1]), st.floats(-8, 8), st.integers(-280, 300), st.floats(-0.1, 0.1))
def test_round_trip_at_any_scale(kind, deviations, power, rate):
    vol = 10.0**power
    price = bachelier.price(kind, 0, deviations * vol, 1, vol, rate=rate)
    found = bachelier.implied_vol(kind, 0, deviations * vol, 1, price, rate=rate)
    again = bachelier.price(kind, 0, deviations * vol, 1, found, rate=rate)
    assert again == pytest.approx(price, rel=1e-13, abs=0)


def test_a_subnormal_price_is_solved():
    vol = bachelier.implied_vol("c", 0, 1, 1, 1e-320)
    with reference.precise:
        exact = reference.normal_price(1, 0, 1, 1, reference.mp.mpf(vol), 0)
        assert abs(exact / 1e-320 - 1) < 1e-11
