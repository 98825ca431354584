import functools

import pytest

import fastvol as fv


@pytest.fixture(scope="session")
def real(data_dir):
    """Reads a file of real quotes, once."""
    return functools.cache(lambda name, **options: fv.read_chain(data_dir / name, **options))


@pytest.fixture(scope="session")
def published_vix(data_dir):
    return dict(fv.read_prices(data_dir / "vix/vix_daily.csv").select("date", "close").iter_rows())
