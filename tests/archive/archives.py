"""Small archives, and what solving them all at once gives."""

import datetime as dt

import polars as pl
from polars.testing import assert_frame_equal

import fastvol as fv
from fastvol.chains import collect_notes
from tests.chains.synthetic import NOW, make_chain

QUOTES_A_TIME = 4 * 13 * 2


def panel(days=3, times=2, first_day=0, **options):
    """A chain at a few times of each day. Spot and vol move, so no two are alike."""
    chains = []
    for day in range(first_day, first_day + days):
        for hour in range(times):
            now = NOW + dt.timedelta(days=day, hours=hour + 1 - times)
            lives = [life - day for life in (28, 56, 91, 182)]
            market = {"spot": 100 + day / 2 + hour / 8, "vol": 0.25 + day / 100, "skew": -0.1}
            chains.append(make_chain(lives, now=now, **market | options))
    return pl.concat(chains).drop("true_vol")


def save(quotes, folder, by, suffix=".csv"):
    """A file for each value of the expression `by`."""
    folder.mkdir(exist_ok=True)
    for (name,), rows in quotes.group_by(by.alias("name")):
        path = folder / f"{name}{suffix}"
        rows.write_csv(path) if suffix == ".csv" else rows.write_parquet(path)
    return folder


def at_once(source, function=fv.solve_chain, **options):
    with collect_notes():
        return function(fv.read_chain(source), **options)


def assert_holds(folder, expected):
    """Polars opens the folder as it is, and finds just these rows, to the last bit."""
    found = pl.read_parquet(folder)
    spare = set(found.columns) - set(expected.columns) - {"quote_date"}
    assert all(found[name].is_null().all() for name in spare)
    found = found.select(expected.columns)
    assert_frame_equal(found, expected, check_row_order=False, check_exact=True)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def identities(folder):
    """What changes when a file is written again, even with the same bytes."""
    states = {path: path.stat() for path in folder.rglob("*.parquet")}
    return {path: (state.st_ino, state.st_mtime_ns) for path, state in states.items()}


def days_written(folder, before):
    """The days of the month whose parts are not as `identities` found them."""
    now = identities(folder)
    return sorted({int(path.parent.name[-2:]) for path in now if now[path] != before.get(path)})


def hidden(folder):
    return sorted(path.name for path in folder.rglob(".*"))


BY_DAY, BY_EXPIRY, BY_KIND = pl.col("quote_time").dt.date(), pl.col("expiry"), pl.col("kind")
