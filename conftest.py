import gc
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def scratch_with_examples(tmp_path, monkeypatch):
    """Work in an empty folder that holds a copy of examples/."""
    shutil.copytree(Path(__file__).parent / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _docstrings_run_in_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("scratch_with_examples")


def pytest_collection_finish():
    # The imported libraries live to the end; searching them for cycles again and again is slow.
    gc.freeze()
