import pytest

from fastvol.chains import collect_notes


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and give its path."""

    def write(contents, name="file.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return write


@pytest.fixture
def notes():
    """The notes of the test so far, as one text."""
    with collect_notes() as collected:
        yield lambda: "\n".join(collected)
