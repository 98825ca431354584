import polars as pl
import pytest


@pytest.fixture(scope="session")
def adjusted_closes(data_dir):
    def read(name):
        table = pl.read_csv(data_dir / "prices" / name, null_values="null", try_parse_dates=True)
        table = table.drop_nulls("Adj Close")
        return table["Date"].to_numpy(), table["Adj Close"].to_numpy()

    return read
