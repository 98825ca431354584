"""What an option's symbol says about its root, expiry, kind and strike."""

from __future__ import annotations

import polars as pl

from fastvol.io._stamps import MONTHS
from fastvol.io._table import distinct

_ROOT = r"(?<root>[A-Z][A-Z0-9_./]{0,11}?)"
_STRIKE = r"(?<strike>[0-9]{1,7}(?:[.D][0-9]+)?)"
_KIND = r"(?<kind>[CP])(?:ALLS?|UTS?|E)?"
_YMD = r"(?<year>[0-9]{2})(?<month>[01][0-9])(?<day>[0-3][0-9])"
_NAMED_MONTH = r"(?<month>JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_YEAR = r"'?(?:20)?(?<year>[0-9]{2})"
_DAY = r"(?<day>[0-9]{1,2})"
_MARK = r"^(?:O:|[.+$^-])?"

# The first that matches a symbol wins. `milli` is a strike in thousandths; `letter` is OPRA's
# month, A to L for calls and M to X for puts.
_FORMS = (
    rf"{_MARK}{_ROOT} *{_YMD}{_KIND}(?<milli>[0-9]{{8}})(?:\.[A-Z]+)?$",  # SPXW220610C03900000
    rf"{_MARK}{_ROOT} ?{_YMD}{_KIND}{_STRIKE}$",  # .SPXW220610C3900
    rf"(?:\(|^){_ROOT}(?<year>[0-9]{{2}})(?<day>[0-3][0-9])(?<letter>[A-X]){_STRIKE}"
    r"(?:-[A-Z0-9]+)?(?:\)|$)",  # 11 Jan 1075.00 (SPXW1128A1075-E)
    rf"^{_ROOT}(?:-USD[TC]?)?-{_YMD}-{_STRIKE}-{_KIND}$",  # BTC-220624-30000-C
    # BTC-24JUN22-30000-C, SPX 17JUN22 3900 C
    rf"{_MARK}{_ROOT}[- ]{_DAY} ?{_NAMED_MONTH} ?{_YEAR}[- ]{_STRIKE}[- ]?{_KIND}(?:-USD[TC])?$",
    rf"{_MARK}{_ROOT} {_NAMED_MONTH} ?{_DAY},? ?{_YEAR} \$?{_STRIKE} ?{_KIND}$",  # SPX JUN 17 '22 3900 CALL
    rf"{_MARK}{_ROOT}\|{_YEAR}(?<month>[01][0-9])(?<day>[0-3][0-9])\|{_STRIKE}W?{_KIND}$",  # Barchart
    rf"{_MARK}{_ROOT}_(?<month>[01][0-9])(?<day>[0-3][0-9]){_YEAR}{_KIND}{_STRIKE}$",  # SPX_061722C3900
    # SPX US 06/17/22 C3900 Index; US vendors write the month first
    rf"{_MARK}{_ROOT} (?:US )?(?<month>[01]?[0-9])/{_DAY}/{_YEAR} {_KIND}{_STRIKE}(?: [A-Z]+)?$",
    rf"{_MARK}{_ROOT} (?<month>[01]?[0-9])/{_DAY}/{_YEAR} \$?{_STRIKE} ?{_KIND}$",
)
_FIELDS = ("root", "year", "month", "day", "kind", "letter", "strike", "milli")
_MONTH_NUMBERS = {name.upper(): str(n) for name, n in MONTHS.items() if len(name) == 3}
_MONTH_NUMBERS |= {chr(ord("A") + at): str(at % 12 + 1) for at in range(24)}
_OCC_TAIL = 15  # YYMMDD, C or P, and eight digits of strike


def decode(symbols: pl.Series) -> pl.DataFrame:
    """Columns root, expiry, kind and strike; null where a symbol has no known form."""
    values, codes = distinct(symbols.cast(pl.String))
    text = values.str.strip_chars().str.to_uppercase().alias("text")
    fields = pl.DataFrame({name: text.clear(len(text)) for name in _FIELDS})
    for form in _FORMS:
        unread = fields["root"].is_null() & text.is_not_null()
        if not unread.any():
            break
        found = (
            text.zip_with(unread, text.clear(len(text))).str.extract_groups(form).struct.unnest()
        )
        fields = fields.with_columns(fields[name].fill_null(found[name]) for name in found.columns)
    month = pl.coalesce("month", "letter").replace(_MONTH_NUMBERS)
    day = pl.concat_str("20" + pl.col("year"), month, "day", separator="-")
    is_call = pl.coalesce(pl.col("kind") == "C", pl.col("letter") <= "L")
    terms = fields.select(
        "root",
        expiry=day.str.to_date("%Y-%m-%d", strict=False),
        kind=pl.when(is_call).then(pl.lit("call")).when(~is_call).then(pl.lit("put")),
        strike=pl.coalesce(
            pl.col("strike").str.replace("D", ".").cast(pl.Float64),
            (pl.col("milli") + "e-3").cast(pl.Float64),
        ),
    )
    return terms.select(pl.all().gather(codes))


def roots(symbols: pl.Series) -> pl.Series:
    """The roots alone. Nearly every OCC symbol is distinct, but what precedes its tail is not."""
    heads, codes = distinct(symbols.str.head(-_OCC_TAIL))
    if len(heads) < 0.5 * len(symbols):
        examples = symbols.gather(codes.arg_unique())
        occ = examples.str.contains(r"[0-9]{6}[CP][0-9]{8}$") | examples.is_null()
        if occ.all():
            return decode(examples)["root"].gather(codes)
    return decode(symbols)["root"]
