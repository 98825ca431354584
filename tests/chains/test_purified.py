import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.tsa.stattools import ccf

import fastvol as fv
from fastvol.chains import purified_correlation, purified_summary
from tests.chains.synthetic import NOW, black_scholes, changed, make_chain, option

HORIZON = 22 / 252
STRIKES = np.arange(4000, 5001, 25)


def trading_day_chain(days, *, spot=4510.0, strikes=STRIKES, div=0.0, **options):
    """Expiries that are `days`/252 years away when a year is set to 252 days."""

    def pricer(sign, spot, strike, t, *rest):
        return black_scholes(sign, spot, strike, t * 365 / 252, *rest)

    return make_chain(days, strikes, spot=spot, vol=0.2, div=div, pricer=pricer, **options)


def purify(chain, **options):
    return fv.purified(chain, **{"rate": 0.04, "days_per_year": 252} | options).row(0, named=True)


def test_the_papers_quadratic_reference_values():
    row = purify(trading_day_chain([10, 31, 52]), rule="paper")
    expected = [0.02501164, 0.02152577, (0.02501164 + 0.02152577) / 2, 0.19742091]
    assert [row[name] for name in ("g_call", "g_put", "g", "iv")] == pytest.approx(
        expected, abs=1e-7
    )
    assert row["status"] == "ok"


def test_the_papers_taylor_reference_values():
    row = purify(trading_day_chain([25, 60]), rule="paper", method="taylor")
    assert [4510 * row["g_call"], 4510 * row["g_put"]] == pytest.approx(
        [114.315252, 98.58826], abs=1e-5
    )
    assert row["status"] == "extrapolated"


def test_a_taylor_step_in_root_time_is_closer():
    chain = trading_day_chain([10, 40], div=0.02)
    exact = black_scholes(1, 1, 1, HORIZON, 0.2, 0.04, 0.02)
    ours, paper = (
        purify(chain, method="taylor", rule=rule, div=0.02) for rule in ("bracket", "paper")
    )
    assert abs(ours["g_call"] - exact) < 0.2 * abs(paper["g_call"] - exact)
    assert ours["status"] == "ok"


@pytest.mark.parametrize(
    ("days", "paper", "status"),
    [([1, 6, 11, 18, 23, 28], 0.1352, "extrapolated"), ([5, 68, 131], 0.1762, "ok")],
)
def test_the_default_rule_is_right_where_the_papers_is_not(days, paper, status):
    chain = trading_day_chain(days)
    row = purify(chain, rule="paper")
    assert (row["iv"], row["status"]) == (pytest.approx(paper, abs=5e-5), status)
    row = purify(chain)
    assert (row["iv"], row["status"]) == (pytest.approx(0.2, abs=3e-5), "ok")


def test_expiries_bracket_the_horizon_even_if_three_are_nearer_on_one_side():
    assert purify(trading_day_chain([19, 20, 21, 90]))["status"] == "ok"
    assert purify(trading_day_chain([19, 20, 21]))["status"] == "extrapolated"


@pytest.mark.parametrize(("moneyness", "t"), [(1, HORIZON), (0.95, 0.12), (1.06, 0.2)])
def test_any_moneyness_and_horizon_with_an_unstated_yield(moneyness, t):
    row = purify(trading_day_chain(range(5, 70, 5), div=0.04), moneyness=moneyness, t=t)
    for name, sign in (("g_call", 1), ("g_put", -1)):
        exact = black_scholes(sign, 1, moneyness, t, 0.2, 0.04, 0.04)
        assert row[name] == pytest.approx(exact, abs=2e-6)
    assert row["iv"] == pytest.approx(0.2, abs=2e-5)


@pytest.mark.parametrize(
    ("spot", "calls", "puts"),
    [
        (4510.0, [4475, 4500, 4525], [4500, 4525, 4550]),
        (4520.0, [4500, 4525, 4550], [4475, 4500, 4525]),
        (4512.5, [4475, 4500, 4525, 4550], [4475, 4500, 4525, 4550]),
        (4005.0, [4000, 4025, 4050], [4000, 4025, 4050]),
        (4987.5, [4925, 4950, 4975, 5000], [4925, 4950, 4975, 5000]),
        (4500.0, [4500], [4500]),
    ],
)
def test_the_stencils_are_the_papers(spot, calls, puts):
    chain = trading_day_chain([10, 31, 52], spot=spot)
    noise = pl.Series(np.random.default_rng(1).normal(0, 1, chain.height))
    chain = chain.with_columns(bid=pl.col("bid") + noise, ask=pl.col("bid") + noise)
    row = purify(chain, rule="paper")
    for kind, strikes in (("call", calls), ("put", puts)):
        used = chain.filter(pl.col("strike").cast(int).is_in(strikes), kind=kind)
        prices = [
            np.polyfit(own["strike"] - spot, own["bid"], min(2, len(strikes) - 1))[-1]
            for own in used.partition_by("expiry")
        ]
        expected = np.polyval(np.polyfit([10, 31, 52], prices, 2), 22) / spot
        assert row[f"g_{kind}"] == pytest.approx(expected, rel=1e-11)


def test_a_strike_without_a_quote_is_passed_over():
    chain = changed(trading_day_chain([18, 23, 28]), option(4500, "call"), bid=0.0)
    assert purify(chain)["iv"] == pytest.approx(0.2, abs=1e-4)


def test_without_a_spot_the_nearest_forward_gives_one():
    row = purify(trading_day_chain([18, 23, 28]).drop("spot"))
    assert (row["spot"], row["iv"]) == (pytest.approx(4510), pytest.approx(0.2, abs=1e-4))


@pytest.mark.parametrize(
    ("chain", "options", "status"),
    [
        (trading_day_chain([10, 31]), {}, "too_few_expiries"),
        (trading_day_chain([10, 31, 52], strikes=[4500, 4525]), {}, "too_few_strikes"),
        (trading_day_chain([10, 31, 52]).filter(kind="put"), {}, "too_few_strikes"),
        (trading_day_chain([10, 31, 52]).filter(kind="put").drop("spot"), {}, "no_forward"),
        (trading_day_chain([10, 31, 52]), {"moneyness": 1.2}, "outside_strikes"),
        (trading_day_chain([1, 2, 3]), {"rule": "paper"}, "below_intrinsic"),
    ],
)
def test_a_refusal_has_a_reason_and_no_numbers(chain, options, status):
    row = purify(chain, **options)
    assert row["status"] == status
    assert np.isnan([row[name] for name in ("g_call", "g_put", "g", "iv")]).all()


@pytest.mark.parametrize(
    "options", [{"method": "cubic"}, {"rule": "own"}, {"t": 0}, {"moneyness": -1}]
)
def test_bad_options_raise(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        fv.purified(make_chain(), **options)


def test_days_and_underlyings_do_not_mix():
    parts = [
        make_chain(days, vol=vol, root=root, now=NOW + dt.timedelta(day))
        for day, root, days, vol in [
            (0, "A", [9, 30, 60], 0.2),
            (0, "B", [30], 0.3),
            (1, "A", [20, 40, 80, 90], 0.4),
        ]
    ]
    together = fv.purified(pl.concat(parts).reverse())
    assert together.equals(pl.concat(map(fv.purified, parts)))
    assert together["status"].to_list() == ["ok", "too_few_expiries", "ok"]


@pytest.fixture
def series():
    returns, own = np.random.default_rng(2).normal(0, 0.01, (2, 200))
    g = 0.03 + 0.03 * np.cumsum(own - returns + np.roll(returns, -2))
    return pl.DataFrame({"g": g, "spot": 100 * np.exp(np.cumsum(returns))}).with_columns(
        quote_time=pl.lit(NOW) + pl.duration(days=pl.int_range(200)),
        underlying=pl.lit("A"),
        g_call=1.1 * g,
        g_put=0.9 * g,
    )


def test_summary_agrees_with_scipy(series):
    row = purified_summary(series).filter(series="ln_g_put").row(0)
    x = np.log(series["g_put"].to_numpy())
    expected = (200, x.mean(), x.std(ddof=1), stats.skew(x), stats.kurtosis(x), x.min(), x.max())
    assert row[2:] == pytest.approx(expected)


def test_cross_correlation_agrees_with_statsmodels(series):
    table = purified_correlation(series.reverse(), lags=3)
    change, returns = np.diff(series["g"]), np.diff(np.log(series["spot"]))
    later, earlier = ccf(returns, change, adjusted=False), ccf(change, returns, adjusted=False)
    np.testing.assert_allclose(table["correlation"], [*earlier[3:0:-1], *later[:4]], atol=1e-12)
    assert table["band"][0] == pytest.approx(1.96 / 199**0.5, rel=1e-4)
    assert table.sort("correlation")["lag"][[0, -1]].to_list() == [0, 2]


def test_statistics_pass_over_days_without_a_price(series):
    gappy = changed(series, pl.int_range(200) == 50, g=np.nan)
    assert purified_correlation(gappy)["count"][0] == 197
    assert purified_summary(gappy).filter(series="g")["count"][0] == 199
    assert purified_correlation(series.head(2))["correlation"].is_nan().all()


def test_the_2019_panel_moves_against_returns_and_with_the_vix(real, published_vix):
    prices = fv.purified(real("panels/spx_2019-04_07.parquet"))
    assert prices["status"].to_list() == ["ok"] * 58
    assert purified_correlation(prices, lags=0)["correlation"][0] < -0.8
    closes = np.array([published_vix.get(day, np.nan) for day in prices["quote_time"].dt.date()])
    traded = np.isfinite(closes)
    assert np.corrcoef(prices["iv"].to_numpy()[traded], closes[traded])[0, 1] > 0.95
