"""Numbers with decimal commas, thousands marks, currency signs and words for missing."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from fastvol.io._options import option
from fastvol.io._table import RawTable, is_missing

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽]|USD|EUR|GBP|JPY|CHF|INR|Rs\.?)"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"


def _grammar(decimal: str, thousands: str) -> str:
    """Groups of three, or India's twos before the last three."""
    mark = f"[{thousands} '’]"
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    if decimal == ",":
        whole = whole.rpartition("|")[0]
    return f"^[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def read_numbers(
    table: RawTable, roles: Iterable[str], *, percent: bool = False
) -> dict[str, pl.Series]:
    """Columns as floats: null where missing, and also where malformed, which is recorded.

    The columns share one decimal mark, so that 12,5 in one tells what 3.900 means in another.
    With `percent`, a % sign is allowed and ignored.
    """
    numbers, texts = {}, {}
    for role in filter(table.__contains__, roles):
        column = table[role]
        if column.dtype.is_numeric():
            numbers[role] = _widened(column)
        else:
            texts[role] = column.cast(pl.String)
    if texts and (plain := _plain_numbers(table, texts)) is not None:
        return numbers | plain
    bare = {role: _bare(text, percent) for role, text in texts.items()}
    mark = _decimal_mark(table, bare, beside_floats=numbers.values()) if bare else "."
    for role, text in bare.items():
        digits = text.str.replace_all(r"[, '’]" if mark == "." else r"[. '’]", "")
        values = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        valid = text.str.contains(_GRAMMARS[mark]) | text.str.contains(r"^(?i)[+-]?inf(inity)?$")
        table.reject(role, ~valid & ~is_missing(text), "is not a number")
        numbers[role] = values.set(~valid.fill_null(False), None)
    return numbers


def _widened(column: pl.Series) -> pl.Series:
    values = column.cast(pl.Float64)
    return values.fill_nan(None) if values.is_nan().any() else values


def _plain_numbers(table: RawTable, texts: dict[str, pl.Series]) -> dict[str, pl.Series] | None:
    """The columns, if all parse as they stand and some value shows that a point is decimal."""
    if table.options.decimal == ",":
        return None
    numbers = {}
    for role, text in texts.items():
        numbers[role] = text.cast(pl.Float64, strict=False)
        if numbers[role].null_count() != text.null_count():
            return None
    proof = (text.head(1000).str.contains(r"\.([0-9]{1,2}|[0-9]{4,})$") for text in texts.values())
    if any(found.any() for found in proof):
        return {role: _widened(values) for role, values in numbers.items()}
    return None


def _bare(text: pl.Series, percent: bool) -> pl.Series:
    """Sign, digits and marks alone."""
    text = text.str.normalize("NFKC").str.strip_chars().str.replace("−", "-", literal=True)
    if text.str.contains(r"[^0-9.,-]").any():
        text = text.str.replace(r'^="(.*)"$', "${1}").str.replace(r"^\((.*[0-9].*)\)$", "-${1}")
        text = text.str.replace(rf"^([+-]?){_CURRENCY} ?", "${1}")
        text = text.str.replace(rf" ?(?:{_CURRENCY}{'|%' * percent})$", "")
    return text


def _decimal_mark(
    table: RawTable, texts: dict[str, pl.Series], beside_floats: Iterable[pl.Series]
) -> str:
    if table.options.decimal is not None:
        return table.options.decimal
    everything = pl.concat([text.alias("") for text in texts.values()])
    point, comma = (everything.str.contains(_GRAMMARS[mark]) for mark in ".,")
    only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    if any((values % 1 != 0).any() for values in beside_floats):
        return "."
    # Three places on every number is a format; on some only, it may be a thousands point.
    open_points = table.separator not in (",", None) and everything.str.contains(r"^\d+$").any()
    for role, text in texts.items():
        doubtful = text.str.contains(_GRAMMARS["."]) & text.str.contains(
            "[.,]" if open_points else ","
        )
        if doubtful.any():
            raise ValueError(
                f"{table.first(role, doubtful)} may have a decimal or a thousands mark, and no "
                f"other number tells which; pass {option('decimal')} as '.' or ','"
            )
    return "."
