"""Greeks against differences of independent prices."""

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose, assert_array_equal

from fastvol import american
from tests.american.grid import grid_prices
from tests.american.reference import QuantLibPricer, boundary_strikes, market_rows, rows_of

NAMES = (
    *("delta", "gamma", "vega", "theta", "rho"),
    *("vanna", "volga", "charm", "dual_delta"),
)


def differences(price, rows, step):
    """Central differences over `step` standard deviations of spot, and like shares of the rest."""
    share = step * rows.vol * np.sqrt(rows.t)
    sizes = {"spot": share * rows.spot, "strike": share * rows.strike}
    sizes |= {"vol": step / 2 * rows.vol, "t": step / 2 * rows.t, "rate": step / 100}

    def at(**moves):
        moved = rows._replace(**{n: getattr(rows, n) + k * sizes[n] for n, k in moves.items()})
        # Stretching rates and variance stands for another t, which QuantLib needs in whole days.
        stretch = moved.t / rows.t
        return price(
            moved._replace(
                t=rows.t,
                vol=moved.vol * np.sqrt(stretch),
                rate=moved.rate * stretch,
                div=moved.div * stretch,
            )
        )

    centre = at()
    pairs = {name: (at(**{name: 1}), at(**{name: -1})) for name in sizes}
    first = {name: (up - down) / (2 * sizes[name]) for name, (up, down) in pairs.items()}
    second = {name: (sum(pair) - 2 * centre) / sizes[name] ** 2 for name, pair in pairs.items()}

    def of_delta(name):
        corners = sum(a * b * at(spot=a, **{name: b}) for a in (1, -1) for b in (1, -1))
        return corners / (4 * sizes["spot"] * sizes[name])

    return {
        "delta": first["spot"],
        "gamma": second["spot"],
        "vega": first["vol"],
        "theta": -first["t"],
        "rho": first["rate"],
        "vanna": of_delta("vol"),
        "volga": second["vol"],
        "charm": -of_delta("t"),
        "dual_delta": first["strike"],
    }


def assert_greeks_close(rows, expected, tolerance):
    """Within `tolerance` of each Greek's largest size over the rows."""
    greeks = rows.call(american.greeks, which=NAMES).as_dict()
    for name, values in expected.items():
        assert_allclose(greeks[name], values, 0, tolerance * np.abs(values).max(), err_msg=name)


def with_carry(rows):
    return rows._replace(rate=rows.rate + 0.002, div=rows.div + 0.002)


def near_boundary(rows, deviations):
    strike = boundary_strikes(rows, american.price)
    return rows._replace(strike=strike * np.exp(rows.kind * deviations * rows.vol * rows.t**0.5))


@pytest.mark.parametrize(
    ("move", "tolerance"),
    [
        pytest.param(lambda rows: rows, 5e-5, id="market"),
        pytest.param(lambda rows: rows._replace(div=rows.rate), 2e-4, id="futures"),
        pytest.param(lambda rows: near_boundary(rows, 0.012), 2e-3, id="near the boundary"),
    ],
)
def test_greeks_match_differences_of_quantlib_prices(move, tolerance):
    rows = move(with_carry(market_rows(16, 21)))
    price = QuantLibPricer(ql.QdFpLegendreScheme(32, 24, 24, 200))
    assert_greeks_close(rows, differences(price, rows, 2e-3), tolerance)


@pytest.mark.parametrize(
    ("kind", "spots", "t", "vol"),
    [(-1, [22, 30, 90, 110], 2, 0.12), (1, [90, 140, 200, 400], 9, 0.25)],
    ids=["apart", "met"],
)
def test_greeks_with_two_boundaries_match_finite_differences(kind, spots, t, vol):
    def price(rows):
        strike = rows.strike
        return strike * grid_prices(kind, rows.spot / strike, 1, *np.array(rows)[3:, 0], size=700)

    rows = rows_of(kind, spots, 100, t, vol, -0.02 - 0.01 * kind, -0.02 + 0.01 * kind)
    assert_greeks_close(rows, differences(price, rows, 0.04), 5e-3)


@pytest.mark.kernels
def test_greeks_reach_their_limits_at_the_boundary():
    rows = near_boundary(with_carry(market_rows(100, 22)), 2e-4)
    greeks = rows.call(american.greeks)
    carry = rows.kind * (rows.div * rows.spot - rows.rate * rows.strike)
    assert_allclose(greeks.gamma, 2 * carry / (rows.vol * rows.spot) ** 2, rtol=5e-3)
    assert_allclose(greeks.delta, rows.kind, atol=2e-4)
    assert_allclose(greeks.theta / carry, 0, atol=5e-3)
    assert_allclose(greeks.vega, 0, atol=0.1)


@pytest.mark.kernels
def test_an_exercised_option_has_the_greeks_of_its_payoff():
    rows = near_boundary(with_carry(market_rows(100, 23)), -np.geomspace(1e-9, 2, 100))
    expected = dict.fromkeys(NAMES, 0) | {"delta": rows.kind, "dual_delta": -rows.kind}
    for name, values in rows.call(american.greeks, which=NAMES).as_dict().items():
        assert_array_equal(values, expected[name], name)


@pytest.mark.kernels
@pytest.mark.parametrize("vol", [0, 1e-6])
def test_greeks_without_vol_follow_the_best_time_to_exercise(vol):
    rows = rows_of([-1, 1], [50, 100], [100, 50], 20, vol, [0.02, 0.06], [0.06, 0.02])
    expected = differences(lambda rows: rows.call(american.price, 0), rows._replace(vol=0.1), 1e-3)
    greeks = rows.call(american.greeks, which=NAMES).as_dict()
    for name in ("delta", "gamma", "rho", "dual_delta", "theta"):
        assert_allclose(greeks[name], expected[name], rtol=1e-4, atol=1e-7, err_msg=name)


@pytest.mark.kernels
def test_which_changes_no_value():
    rows = market_rows(150, 24)
    rows = rows._replace(rate=rows.rate - 0.02, div=rows.div - 0.02)
    everything = rows.call(american.greeks, which=("price", *NAMES)).as_dict()
    assert_array_equal(everything["price"], rows.call(american.price))
    for name, values in everything.items():
        assert_array_equal(rows.call(american.greeks, which=name).as_dict()[name], values, name)
