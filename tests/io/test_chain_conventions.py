"""What names, stacked headers and placeholder times say about a chain."""

import datetime as dt
import io

import pandas as pd
import pytest

import fastvol as fv
from tests.chains.synthetic import NOW, make_chain

QUOTES = make_chain(days=(35,), strikes=range(90, 111, 5)).drop("true_vol")
CONTRACT = ["strike", "kind", "bid", "ask"]


def read(head, *lines, **options):
    return fv.read_chain(io.StringIO("\n".join([head, *lines])), **options)


def days_left(chain):
    return (fv.solve_chain(chain, rate=0)["t"] * 365).to_list()


@pytest.mark.parametrize("kind_on_top", [False, True])
@pytest.mark.parametrize("calls_first", [False, True])
@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
def test_pivot_tables(kind_on_top, calls_first, form, tmp_path):
    table = pd.DataFrame(QUOTES.to_dict(as_series=False)).assign(volume=7)
    source = table.pivot_table(["bid", "ask", "volume"], ["quote_time", "expiry", "strike"], "kind")
    source = source.swaplevel(axis=1) if kind_on_top else source
    source = source.sort_index(axis=1, ascending=calls_first)
    if form == "csv":
        source = io.StringIO(source.to_csv())
    elif form == "xlsx":
        source = source.reset_index(["quote_time", "expiry"], drop=True)
        source.to_excel(source := tmp_path / "pivot.xlsx", engine="xlsxwriter")
    dates = {"quote_time": NOW, "expiry": "2024-04-19"} if form == "xlsx" else {}
    chain = fv.read_chain(source, **dates)
    for name in CONTRACT:
        assert list(chain[name]) == pytest.approx(QUOTES[name].to_list())


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("timestamp_utc", "2024-03-15 20:00"),
        ("Quote Date (UTC)", "2024-03-15 20:00"),
        ("quoteTimeUtc", "2024-03-15 16:00-04:00"),
        ("Date,Time (GMT)", "2024-03-15,20:00"),
        ("Date (UTC)", "2024-03-15"),
    ],
)
def test_a_name_gives_the_zone(names, cells):
    chain = read(f"{names},expiry,strike,kind,bid,ask", f"{cells},2024-04-19,100,C,1,2")
    assert chain["quote_time"][0] == NOW


@pytest.mark.parametrize("stamp", ["2024-03-15 20:00", "2024-03-15"])
def test_times_in_utc_do_not_move_the_market(stamp):
    line = f"{stamp},AAPL,2024-04-19,100,C,1,2"
    assert days_left(read("date,root,expiry,strike,kind,bid,ask", line, timezone="UTC")) == [35]


@pytest.mark.parametrize("end", [" 23:59:59", "T23:59:59.999Z"])
def test_the_end_of_the_day_is_no_settlement_time(end):
    line = f"2024-03-15,2024-04-19{end},100,C,1,2"
    assert days_left(read("date,expiry,strike,kind,bid,ask", line)) == [35]


def test_morning_roots_stamped_with_the_close(notes):
    head = "date,root,expiry,strike,kind,bid,ask"
    lines = [f"2024-03-15 16:00,{root},2024-04-19T20:00:00Z,100,C,1,2" for root in ("SPX", "SPXW")]
    assert days_left(read(head, *lines)) == pytest.approx([35 - 6.5 / 24, 35])
    assert "SPX are stamped 16:00" in notes()
    assert days_left(read(head, *lines, settlement="16:00")) == [35, 35]


@pytest.mark.parametrize(
    ("stamps", "hour"),
    [
        (("2024-03-15 10:00", "2024-03-15 10:00"), 10),
        (("2024-03-15 10:00", "2024-03-15 11:00"), 16),  # of each option's last trade
        (("2024-06-01 10:00", "2024-06-01 10:00"), 16),  # of the download
    ],
)
def test_a_timestamp_beside_a_date(stamps, hour):
    lines = [f"2024-03-15,{stamp},2024-04-19,10{n},C,1,2" for n, stamp in enumerate(stamps)]
    chain = read("date,timestamp,expiry,strike,kind,bid,ask", *lines)
    assert chain["quote_time"].to_list() == [NOW.replace(hour=hour)] * 2


def test_bids_under_an_unknown_name_are_pointed_out(notes):
    read("date,expiry,strike,kind,my_bid,my_ask,close", "2024-03-15,2024-04-19,100,C,1,2,3")
    assert "'my_bid' is not read" in notes()


def test_symbols_padded_with_underscores():
    chain = read("day,code,CF_BID,CF_ASK", "2024-03-15,XYZ___240419P00092500,1,2")
    terms = chain.select("root", "expiry", *CONTRACT).row(0)
    assert terms == ("XYZ", dt.date(2024, 4, 19), 92.5, "put", 1, 2)


def test_a_kind_that_is_not_needed_is_said_to_be_unused(notes):
    assert fv.read_chain(QUOTES, kind="put")["kind"].equals(QUOTES["kind"])
    assert "(--kind) is not used" in notes()


def test_a_split_adjusted_close_is_preferred():
    text = "Date,Close,Split Adjusted Close\n2024-03-14,200,100\n2024-03-15,101,101\n"
    assert fv.read_prices(io.StringIO(text))["close"].to_list() == [100, 101]
