import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st

import fastvol as fv
from fastvol.chains import ZeroCurve
from tests import awkward
from tests.chains.synthetic import NOW, black_scholes, changed, make_chain, option

pytestmark = pytest.mark.kernels

FINE = np.arange(40, 200, 0.25)


def by_the_book(strike, call_bid, call_ask, put_bid, put_ask, t, rate):
    """Cboe's recipe, step by step."""
    call, put = (call_bid + call_ask) / 2, (put_bid + put_ask) / 2
    at = np.argmin(np.where((call_bid > 0) & (put_bid > 0), np.abs(call - put), np.inf))
    forward = strike[at] + np.exp(rate * t) * (call[at] - put[at])
    centre = np.flatnonzero(strike <= forward)[-1]
    kept = {strike[centre]: (call[centre] + put[centre]) / 2}
    for walk, bid, mid in (
        (range(centre - 1, -1, -1), put_bid, put),
        (range(centre + 1, len(strike)), call_bid, call),
    ):
        zeros = 0
        for i in walk:
            zeros = zeros + 1 if bid[i] == 0 else 0
            if zeros == 2:
                break
            if zeros == 0:
                kept[strike[i]] = mid[i]
    strikes, prices = np.array(sorted(kept.items())).T
    total = np.sum(np.gradient(strikes) * prices / strikes**2)
    return (2 * np.exp(rate * t) * total - (forward / strike[centre] - 1) ** 2) / t


def one_expiry(strike, t=30 / 365):
    call, put = (black_scholes(sign, 100, strike, t, 0.2, 0.04, 0) for sign in (1, -1))
    return [strike, call.copy(), call, put.copy(), put]


def test_flat_vol_reference_value():
    variance = fv.model_free_variance(*one_expiry(np.arange(50.0, 151)), 30 / 365, rate=0.04)
    assert variance**0.5 == pytest.approx(0.2005089, abs=1e-6)


@given(st.integers(0, 2**32), st.floats(0, 0.5))
def test_agrees_with_the_recipe_on_uneven_strikes_with_zero_bids(seed, share):
    random = np.random.default_rng(seed)
    strike = np.union1d(random.choice(np.arange(70.0, 135), 30), np.arange(98.0, 104))
    quotes = one_expiry(strike, 0.25)
    for bid in (quotes[1], quotes[3]):
        bid[(random.random(len(bid)) < share) & (np.abs(strike - 100.5) > 3)] = 0
    order = random.permutation(len(strike))
    found = fv.model_free_variance(*(a[order] for a in quotes), 0.25, rate=0.04)
    assert found == pytest.approx(by_the_book(*quotes, 0.25, 0.04), rel=1e-12)


def test_a_wing_ends_only_at_two_zero_bids_in_a_row():
    def variance(zero=(), drop=()):
        quotes = one_expiry(np.setdiff1d(np.arange(80.0, 121), drop))
        quotes[3][np.isin(quotes[0], zero)] = 0
        return fv.model_free_variance(*quotes, 30 / 365, rate=0.04)

    assert variance(zero=[97, 95, 93]) == variance(drop=[97, 95, 93])
    assert variance(zero=[97, 96]) == variance(drop=range(80, 98)) < 0.9 * variance()


@pytest.mark.parametrize("form", awkward.FORMS.values(), ids=awkward.FORMS)
def test_awkward_arrays(form):
    quotes = [form(values) for values in one_expiry(np.arange(85.0, 120))]
    expected = fv.model_free_variance(*map(awkward.plain, quotes), 0.1)
    assert fv.model_free_variance(*quotes, 0.1) == expected > 0


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0.0, -1.0])
def test_an_impossible_bid_in_a_wing_is_passed_over(value):
    quotes = one_expiry(np.arange(85.0, 120))
    expected = fv.model_free_variance(*(np.delete(values, 5) for values in quotes), 0.1)
    quotes[3][5] = value
    assert fv.model_free_variance(*quotes, 0.1) == expected


def test_no_value_is_nan():
    assert np.isnan(fv.model_free_variance(*one_expiry(np.arange(100.0, 120)), 0.1))
    assert np.isnan(fv.model_free_variance([], [], [], [], [], 0.1))


@pytest.mark.parametrize(
    ("strike", "t", "message"),
    [
        ([90, 100], 0.1, "equally long"),
        ([90, 100, 100], 0.1, "more than once"),
        ([90, np.nan, 110], 0.1, "positive"),
        ([90, 100, 110], 0, "t must be"),
    ],
)
def test_bad_calls_raise(strike, t, message):
    with pytest.raises(ValueError, match=message):
        fv.model_free_variance(strike, *[[1, 2, 3]] * 4, t)


def test_series_with_different_indexes_raise():
    strike, *quotes = map(pd.Series, one_expiry(np.arange(90.0, 111)))
    with pytest.raises(ValueError, match="indexes"):
        fv.model_free_variance(strike[::-1], *quotes, 0.1)


def test_cboe_worked_example(data_dir):
    terms = [("near", "SPX", 35_924, 0.000305, 25), ("next", "SPXW", 46_394, 0.000286, 32)]
    quoted, parts, total = dt.datetime(2014, 9, 22, 10, 46), [], 0
    for (name, root, minutes, rate, days), weight in zip(terms, (3_194, 7_276), strict=True):
        strike, *quotes = np.loadtxt(data_dir / f"vix/whitepaper2014_{name}_term.dat").T
        variance = fv.model_free_variance(strike, *quotes, minutes / 525_600, rate=rate)
        total += variance * minutes / 43_200 * weight / 10_470
        shared = {"quote_time": quoted, "root": root, "expiry": quoted.date() + dt.timedelta(days)}
        for kind, bid, ask in (("call", *quotes[:2]), ("put", *quotes[2:])):
            parts.append(
                pl.DataFrame({"strike": strike, "kind": kind, "bid": bid, "ask": ask} | shared)
            )
    assert 100 * total**0.5 == pytest.approx(13.685821, abs=1e-6)
    curve = ZeroCurve([35_924 / 525_600, 46_394 / 525_600], [0.000305, 0.000286])
    assert fv.vix(pl.concat(parts), rate=curve)["vix"][0] == pytest.approx(13.685821, abs=1e-6)


@pytest.mark.parametrize(
    ("days", "near", "later", "status"),
    [(30, 20, 45, "ok"), (9, 7, 20, "ok"), (45, 45, 90, "ok"), (5, 7, 20, "extrapolated"),
     (100, 45, 90, "extrapolated")],
)  # fmt: skip
def test_any_horizon_interpolates_total_variance(days, near, later, status):
    vols = {7: 0.22, 20: 0.2, 45: 0.24, 90: 0.26}
    chain = pl.concat(make_chain([day], FINE, vol=vol) for day, vol in vols.items())
    row = fv.vix(chain, rate=0.04, days=days).row(0, named=True)
    weight = (later - days) / (later - near)
    total = weight * near * vols[near] ** 2 + (1 - weight) * later * vols[later] ** 2
    assert row["vix"] == pytest.approx(100 * (total / days) ** 0.5, abs=0.03)
    assert [(row[f"{term}_expiry"] - NOW.date()).days for term in ("near", "next")] == [near, later]
    assert row["status"] == status


def test_one_expiry_is_enough_only_at_the_horizon():
    chain = make_chain([30], FINE)
    assert fv.vix(chain)["vix"][0] == pytest.approx(25, abs=0.01)
    assert fv.vix(chain, days=31)["status"][0] == "too_few_expiries"


def test_spx_takes_fridays_and_the_morning_root():
    weeklies = make_chain([21, 28, 31, 33, 35], FINE, root="SPXW")
    chain = pl.concat([weeklies, make_chain([35], FINE, root="SPX")]).drop("underlying")
    row = fv.vix(chain).row(0, named=True)
    assert row["near_t"] * 365 == pytest.approx(28)
    assert row["next_t"] * 365 == pytest.approx(35 - 6.5 / 24)


def test_spx_takes_thursday_when_friday_is_a_holiday():
    chain = make_chain([7, 12, 13, 17, 21], FINE, root="SPXW")
    assert fv.vix(chain, days=15)["near_expiry"][0] == dt.date(2024, 3, 28)


def test_each_quote_time_and_underlying_has_its_own():
    cases = [(0, "A", 0.2), (0, "B", 0.3), (1, "A", 0.25)]
    chain = pl.concat(
        make_chain([20, 45], FINE, vol=vol, root=root, now=NOW + dt.timedelta(day))
        for day, root, vol in cases
    )
    adjusted = make_chain([29, 31], FINE, vol=0.6, root="A1").with_columns(underlying=pl.lit("A"))
    index = fv.vix(pl.concat([adjusted, chain.reverse()]).to_pandas())
    assert list(index["underlying"]) == ["A", "B", "A"]
    np.testing.assert_allclose(index["vix"], [20, 30, 25], atol=0.02)


@pytest.mark.parametrize(
    ("rows", "values", "status"),
    [
        (option(100, "put"), {"bid": 50.0}, "no_central_quote"),
        (option(100, "call"), {"bid": None, "ask": None}, "no_central_quote"),
        (pl.col("strike") > 100, {"bid": 0.0}, "empty_wing"),
        (pl.col("kind") == "put", {"bid": 0.0}, "no_forward"),
    ],
)
def test_no_number_comes_with_a_reason(rows, values, status):
    index = fv.vix(changed(make_chain([20, 45]), rows, **values), rate=0.04)
    assert index["status"][0] == status
    assert index["vix"].is_nan().all()


def test_published_closes(real, published_vix):
    index = fv.vix(real("panels/spx_2026-07.parquet"), rate=0.038)
    assert index.height == 7
    closes = [published_vix[day] for day in index["quote_time"].dt.date()]
    np.testing.assert_allclose(index["vix"], closes, atol=0.011, rtol=0)


def test_the_zero_bid_file_gets_no_number(real):
    index = fv.vix(real("chains/cboe_quotedata_spx_2022-12-12_zero_bids.csv"))
    assert index["vix"].is_nan().all()
    assert index["status"].to_list() == ["no_forward"]
