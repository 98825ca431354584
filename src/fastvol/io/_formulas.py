"""Keep text from being run by a spreadsheet, reversibly.

Text that starts like a formula gains one leading apostrophe. So does text that already has
apostrophes before such a start, which is what makes dropping one an exact inverse.
"""

from __future__ import annotations

import polars as pl

_RISKY_START = r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])"


def defuse(text: pl.Series) -> pl.Series:
    """`text` as it should be written to a CSV file."""
    return text.str.replace(f"^({_RISKY_START})", "'${1}")


def restore(text: pl.Series) -> pl.Series:
    """Undo `defuse`."""
    return text.str.replace(f"^'({_RISKY_START})", "${1}")
