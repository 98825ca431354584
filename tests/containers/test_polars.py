import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import fastvol as fv
from tests.containers.quotes import call, every_function, expected, make_quotes, with_gaps

ENGINES = {
    "eager": lambda frame, results: frame.select(results),
    "lazy": lambda frame, results: frame.lazy().select(results).collect(),
    "streaming": lambda frame, results: frame.lazy().select(results).collect(engine="streaming"),
}


def check(results, want, gaps):
    assert [series.name for series in results] == list(want)
    for series in results:
        is_status = series.name == "status"
        assert series.dtype == (pl.Int8 if is_status else pl.Float64)
        assert series.is_null().arg_true().to_list() == ([] if is_status else gaps)
        assert_array_equal(series.to_numpy(), want[series.name])


@every_function
def test_series_keep_nulls(function):
    lists, gaps = with_gaps(make_quotes())
    results = call(function, pl.DataFrame(lists).to_dict())
    check(list(results.values()), expected(function, make_quotes(), gaps), gaps)


@every_function
@pytest.mark.parametrize("engine", ENGINES.values(), ids=ENGINES)
def test_expressions_keep_nulls(function, engine):
    lists, gaps = with_gaps(make_quotes())
    expressions = call(function, {name: pl.col(name) for name in lists})
    result = engine(pl.DataFrame(lists), list(expressions.values()))
    check(result.get_columns(), expected(function, make_quotes(), gaps), gaps)


def test_a_streaming_query_from_file_to_file(tmp_path):
    quotes = make_quotes(50_000)
    pl.DataFrame(quotes).write_parquet(tmp_path / "in.parquet", row_group_size=7000)
    price = fv.price(*map(pl.col, list(quotes)[:5]), rate=0.01)
    query = pl.scan_parquet(tmp_path / "in.parquet").with_columns(price).filter(pl.col("t") > 1)
    assert query.collect_schema()["price"] == pl.Float64
    query.sink_parquet(tmp_path / "out.parquet")
    want = fv.price(*list(quotes.values())[:5], rate=0.01)[quotes["t"] > 1]
    assert_array_equal(pl.read_parquet(tmp_path / "out.parquet")["price"], want)


@pytest.mark.parametrize("engine", ENGINES.values(), ids=ENGINES)
def test_expressions_mix_with_literals_aggregates_and_arrays(engine):
    frame = pl.DataFrame({"strike": [90, 100, 110]})
    strike = pl.col("strike")
    price = fv.price(pl.lit("put"), strike.mean(), strike, [1, 2, 3], pl.Series([0.2, None, 0.3]))
    kinds = fv.price(pd.Series(["c", None, "p"]), 100, strike, 1, 0.2).alias("other")
    result = engine(frame, [price, kinds])
    strikes = [90, np.nan, 110]
    assert_array_equal(result["price"], fv.price("p", 100, strikes, [1, 2, 3], [0.2, 0.2, 0.3]))
    assert_array_equal(result["other"], fv.price([1, 1, -1], 100, strikes, 1, 0.2))
    assert result.null_count().row(0) == (1, 1)


def test_expressions_in_groups_and_windows():
    frame = pl.DataFrame({"group": [0, 1, 0, 1], "x": [0.0, 1.0, 2.0, 5.0]})
    centred = fv.norm_cdf(pl.col("x") - pl.col("x").mean())
    assert_array_equal(frame.select(centred.over("group"))["cdf"], fv.norm_cdf([-1, -2, 1, 2]))
    largest = frame.group_by("group").agg(centred.max()).sort("group")
    assert_array_equal(largest["cdf"], fv.norm_cdf([1, 2]))


def test_expressions_nest_and_pickle():
    frame = pl.DataFrame({"vol": [0.1, 0.4]})
    round_trip = fv.implied_vol("c", 100, 95, 1, fv.price("c", 100, 95, 1, pl.col("vol")))
    result = frame.select(pickle.loads(pickle.dumps(round_trip)))
    assert result["vol"].to_list() == pytest.approx([0.1, 0.4], rel=1e-13)


@pytest.mark.parametrize("engine", ENGINES.values(), ids=ENGINES)
def test_no_rows_and_all_nulls(engine):
    frame = pl.DataFrame({"kind": [None, None], "strike": [None, None]})
    price = fv.price(pl.col("kind"), 100, pl.col("strike"), 1, 0.2)
    assert engine(frame, [price])["price"].to_list() == [None, None]
    assert engine(frame.clear(), [price]).schema == {"price": pl.Float64}


def test_wrong_constants_fail_before_the_query_runs():
    with pytest.raises(ValueError, match="kind must be"):
        fv.price("kind", pl.col("spot"), 100, 1, 0.2)
    with pytest.raises(TypeError, match="strike must hold real numbers"):
        fv.price("c", pl.col("spot"), "strike", 1, 0.2)
    with pytest.raises(TypeError, match="out cannot be used"):
        fv.norm_cdf(pl.col("x"), out=np.empty(1))


def test_a_wrong_kind_fails_the_query():
    with pytest.raises(Exception, match="got 'x'"):
        pl.LazyFrame({"kind": ["c", "x"]}).select(fv.price(pl.col("kind"), 1, 1, 1, 1)).collect()


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum(["x", "P", "call"])], ids=str)
def test_kinds_of_every_text_type(dtype):
    kinds = pl.Series(["x", "call", None, "P"], dtype=dtype)
    want = [fv.price("c", 100, 90, 1, 0.2), None, fv.price("p", 100, 90, 1, 0.2)]
    assert fv.price(kinds[1:], 100, 90, 1, 0.2).to_list() == want
    with pytest.raises(ValueError, match="got 'x' at position 0"):
        fv.price(kinds, 100, 90, 1, 0.2)


@pytest.mark.parametrize("dtype", [pl.Int16, pl.Float32, pl.Decimal(9, 2)], ids=str)
def test_other_number_types(dtype):
    result = fv.price(pl.Series([-1, 1]), 100, pl.Series([90, None]).cast(dtype), 1, 0.2)
    assert result.to_list() == [fv.price("p", 100, 90, 1, 0.2), None]


def test_nan_is_not_null():
    vol = fv.implied_vol("c", 100, 90, 1, pl.Series([1.0, np.nan, None]))
    assert vol.is_nan().to_list() == [True, True, None]


@pytest.mark.parametrize(
    "t",
    [
        pl.Series(["1"]),
        pl.Series([True]),
        pl.Series([1], dtype=pl.Duration),
        pl.Series([[1.0]]),
        pl.DataFrame({"t": [1.0]}),
        pl.LazyFrame({"t": [1.0]}),
    ],
    ids=lambda t: str(getattr(t, "dtype", type(t).__name__)),
)
def test_what_is_not_a_column_of_numbers_is_refused(t):
    with pytest.raises(TypeError, match=r"^t must"):
        fv.price("c", 100, 90, t, 0.2)


def test_shapes_must_fit_a_column():
    with pytest.raises(ValueError, match="do not broadcast"):
        fv.price("c", pl.Series([1.0, 2.0]), pl.Series([1.0, 2.0, 3.0]), 1, 0.2)
    for spot in (pl.Series([1.0]), pl.col("spot")):
        with pytest.raises(ValueError, match="one dimension"):
            fv.price("c", spot, np.ones((2, 2)), 1, 0.2)
