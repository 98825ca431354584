"""Which columns of a chain hold what, in a long or a side-by-side layout."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import polars as pl

from fastvol.chains._notes import note, some
from fastvol.io import _symbols
from fastvol.io._chain_names import SIDED, meaning, side_of
from fastvol.io._header import Header, Layout, is_number_like, simplify
from fastvol.io._options import column_option
from fastvol.io._stamps import read_clock, read_stamp
from fastvol.io._table import MISSING

SIDES = ("call", "put")
_PRICES = ("bid", "ask", "last", "settle")
ROLES = (
    *("quote_time", "time", "underlying", "root", "symbol", "expiry", "days", "strike", "kind"),
    *("bid", "ask", "last", "spot", "style", "settlement"),
    *(f"{side}_{role}" for side in SIDES for role in ("bid", "ask", "last", "symbol")),
)
NUMBERS = (
    *("strike", "spot", "spot_bid", "spot_ask", "days", *_PRICES),
    *(f"{side}_{role}" for side in SIDES for role in _PRICES),
)
KINDS = {
    **dict.fromkeys(("c", "call", "calls", "ce", "ca", "1", "+1", "true", "calloption"), "call"),
    **dict.fromkeys(("p", "put", "puts", "pe", "pa", "-1", "false", "putoption"), "put"),
}
_DETAILS = ("symbol", "root", "underlying")


class _Column(NamedTuple):
    rank: int
    at: int
    side: str


def chain_layout(columns: Mapping[str, str | int]) -> Layout:
    given = {simplify(str(name)) for name in columns.values() if not str(name).isdecimal()}
    return Layout(
        knows=lambda name: meaning(name) is not None or simplify(name) in given,
        choose=partial(_choose, columns=columns),
        numbers=NUMBERS,
    )


def _choose(header: Header, columns: Mapping[str, str | int]) -> dict[str, int]:
    given = {role: header.position(name) for role, name in columns.items()}
    found: dict[str, list[_Column]] = {}
    for at, name in enumerate(header.names):
        if at not in given.values() and (known := meaning(name)):
            role = _role_by_contents(known.role, header, at)
            rank = known.rank + (100 if role != known.role else 0)
            if role and not (known.side and role not in SIDED):
                found.setdefault(role, []).append(_Column(rank, at, known.side))
    for candidates in found.values():
        candidates.sort()
    sided = {role: found.pop(role) for role in SIDED if role in found}
    roles = {role: _only_best(header, role, found[role]) for role in found if role not in given}
    roles |= given
    if _is_side_by_side(header, sided, roles):
        roles = _by_side(header, sided) | roles
        roles.pop("kind", None)
    else:
        roles |= {r: _only_best(header, r, sided[r]) for r in sided if r not in given}
    if not roles.keys() & {"symbol", "call_symbol", "put_symbol"}:
        roles |= _unnamed_symbols(header, roles)
    return _without_spares(header, roles, given)


def _role_by_contents(role: str, header: Header, at: int) -> str | None:
    """Vendors use the same names for different things, so the first values have a say."""
    values = [value for value in header.values(at) if value.lower() not in MISSING]
    name = simplify(header.names[at])
    if not values:
        return role if role != "symbol" or name in ("calls", "puts") else None
    numeric = 2 * sum(map(is_number_like, values)) > len(values)
    if role in _DETAILS:
        if _are_symbols(values):
            return "symbol"
        if numeric and name in ("calls", "call", "puts", "put"):
            return "last"
        if numeric and name in ("underlying", "stock"):
            return "spot" if any("." in value or "," in value for value in values) else role
        if role == "symbol":
            return (
                "kind" if all(value.lower() in KINDS for value in values) and not numeric else None
            )
    if role == "kind" and name in ("type", "side", "flag", "class", "contracttype", "typ", "tipo"):
        return role if any(value.lower() in KINDS for value in values) else None
    if role == "style" and not any(value[0] in "aAeE" for value in values):
        return None
    if role == "settlement" and numeric and name == "settlement":
        return "settle"
    if role == "settlement" and name == "settlement":
        return role if any(":" in value or value in ("AM", "PM") for value in values) else None
    if role == "quote_time" and all(":" in value and read_clock(value) for value in values):
        return "time"
    if role == "time" and name == "time" and any(map(_has_date_and_time, values)):
        return "quote_time"
    if role == "time" and name == "time" and not any(map(read_clock, values)):
        return None  # the day of the last trade
    return role


def _has_date_and_time(text: str) -> bool:
    return (":" in text or (text.isdecimal() and len(text) >= 10)) and bool(read_stamp(text))


def _are_symbols(values: list[str]) -> bool:
    if not any(len(value) > 9 and not value.isalpha() for value in values):
        return False
    return _symbols.decode(pl.Series(values))["root"].is_not_null().any()


def _unnamed_symbols(header: Header, roles: dict[str, int]) -> dict[str, int]:
    """A column of symbols under any name, where the terms are nowhere else."""
    if {"strike", "expiry"} <= roles.keys():
        return {}
    free = (at for at in range(min(len(header.names), 64)) if at not in roles.values())
    return next(({"symbol": at} for at in free if _are_symbols(header.values(at))), {})


def _only_best(header: Header, role: str, candidates: list[_Column]) -> int:
    """The best named candidate that has values. A tie must be between copies of one column."""
    filled = [column for column in candidates if header.values(column.at)]
    best, *others = candidates if role in _PRICES or not filled else filled
    rivals = [c.at for c in others if c.rank == best.rank]
    if role in ROLES and any(header.values(at) != header.values(best.at) for at in rivals):
        raise ValueError(
            f"{header.source} has several columns for {role} (numbers "
            f"{some(at + 1 for at in (best.at, *rivals))}); choose with {column_option(role)}"
        )
    return best.at


def _is_side_by_side(
    header: Header, sided: dict[str, list[_Column]], roles: dict[str, int]
) -> bool:
    if any(role.startswith(SIDES) for role in roles):
        return True
    if roles.keys() & set(_PRICES):
        return False
    prices = [sided[role] for role in _PRICES if role in sided]
    if "kind" in roles and len({v.lower() for v in header.values(roles["kind"])}) > 1:
        return False
    named = any(column.side for candidates in prices for column in candidates)
    return named or any(len(c) > 1 and c[0].rank == c[1].rank for c in prices)


def _by_side(header: Header, sided: dict[str, list[_Column]]) -> dict[str, int]:
    """Sides come from the names, else from labels or symbols, else calls are on the left."""
    first, second = _order_of_sides(header, sided)
    roles: dict[str, int] = {}
    for role, candidates in sided.items():
        for column in candidates:
            twins = [c.at for c in candidates if c.rank == column.rank and not c.side]
            if column.side:
                roles.setdefault(f"{column.side}_{role}", column.at)
            elif len(twins) == 2:
                roles.setdefault(f"{first}_{role}", twins[0])
                roles.setdefault(f"{second}_{role}", twins[1])
            elif len(twins) > 2 and role in _PRICES and column == candidates[0]:
                raise ValueError(
                    f"{header.source} has {len(twins)} columns named {header.label(column.at)}; "
                    f"number those you want as in {column_option(f'call_{role}')}"
                )
    return roles


def _order_of_sides(header: Header, sided: dict[str, list[_Column]]) -> tuple[str, str]:
    rows = [header.names, *(row.cells for row in (*header.below, *header.titles[-1:]))]
    clues = [[side for cell in cells if (side := side_of(cell))] for cells in rows]
    named = sorted((c.at, c.side) for columns in sided.values() for c in columns if c.side)
    clues.append([side for _, side in named])
    symbols = [header.values(at)[:1] for at in sorted(c.at for c in sided.get("symbol", ()))]
    if len(symbols) == 2 and all(symbols):
        clues.append(_symbols.decode(pl.Series([s[0] for s in symbols]))["kind"].to_list())
    first = next((sides[0] for sides in clues if set(sides) == set(SIDES)), "call")
    return ("call", "put") if first == "call" else ("put", "call")


def _without_spares(header: Header, roles: dict[str, int], given: dict[str, int]) -> dict[str, int]:
    """Drop the columns that better ones make needless, since loading them takes time."""
    spare = set()
    if "spot" in roles or not {"spot_bid", "spot_ask"} <= roles.keys():
        spare |= {"spot_bid", "spot_ask"}
    if "expiry" in roles and "days" not in given:
        spare.add("days")
    if "days" in given and "expiry" not in given:
        spare.add("expiry")
    for prefix in ("", "call_", "put_"):
        quoted = {f"{prefix}bid", f"{prefix}ask"} <= roles.keys()
        if f"{prefix}last" in given or (quoted and f"{prefix}last" in roles):
            spare.add(f"{prefix}settle")
    if not any(role.endswith(_PRICES) and "spot" not in role for role in roles):
        raise header.lacks("bid" if "strike" in roles or "symbol" in roles else "strike")
    roles = {role: at for role, at in roles.items() if role not in spare}
    return _one_snapshot(header, roles)


def _one_snapshot(header: Header, roles: dict[str, int]) -> dict[str, int]:
    """Cboe DataShop files quote at 15:45 and at the close; take spot from the same moment."""
    names = [simplify(name) for name in header.names]
    if "bid" not in roles or not {"bid1545", "bideod"} <= set(names):
        return roles
    moment = "1545" if names[roles["bid"]] == "bid1545" else "eod"
    spots = {f"spot_{side}": f"underlying{side}{moment}" for side in ("bid", "ask")}
    if moment == "eod":
        note(
            f"{header.source} has two sets of quotes, and the closing ones are read; for the "
            "others pass --column bid=bid_1545 --column ask=ask_1545.",
            routine=True,
        )
    if set(spots.values()) <= set(names) and (
        "spot" not in roles or names[roles["spot"]].endswith("1545")
    ):
        roles = {role: at for role, at in roles.items() if role != "spot"}
        roles |= {role: names.index(name) for role, name in spots.items()}
    return roles
