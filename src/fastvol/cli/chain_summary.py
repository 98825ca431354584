"""What `fastvol chain` prints about a solved chain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from fastvol import Status
from fastvol.chains import collect_notes, solve_chain, term_structure
from fastvol.chains._term import expiries
from fastvol.cli.report import Report, counted, moment, number, percent

SNAPSHOT = ("quote_time", "underlying")
STATUSES = [status.name.lower() for status in Status]
_MOST_TABLES = 3
_HORIZON_DAYS = 30
_WING_DELTA = 0.25
_NOTABLE_SHIFT = 0.005
_MEANINGS = {
    "ok": "solved",
    "below_intrinsic": "the midpoint is below the option's lower bound",
    "above_maximum": "the midpoint is above the option's upper bound",
    "expired": "already settled",
    "invalid": "a time, strike, kind or price is missing or impossible",
    "no_quote": "no ask",
    "no_bid": "no bid, so only iv_ask is solved",
    "crossed": "the bid is above the ask",
    "no_forward": "neither parity nor a spot gives the forward",
    "immediate_exercise": "worth its exercise value, which determines no vol",
    "malformed": "unreadable; the problem column says why",
}


@dataclass(frozen=True)
class Snapshot:
    """The solved quotes of one underlying at one time, and a row for each of their expiries."""

    quotes: pl.DataFrame  # with the `line` of each row's expiry
    expiries: pl.DataFrame

    @property
    def title(self) -> str:
        first = self.expiries.row(0, named=True)
        return " ".join(filter(None, (first["underlying"], moment(first["quote_time"]))))


def by_expiry(solved: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The term structure with spot, days and counts by status; and each quote's line in it."""
    terms, group = expiries(solved)
    line = pl.Series("line", group)
    counts = (
        solved.select("status", "spot", line)
        .group_by("line")
        .agg(
            *((pl.col("status") == name).sum().cast(pl.Int64).alias(name) for name in STATUSES),
            spot=pl.col("spot").fill_nan(None).first(),
            quotes=pl.len().cast(pl.Int64),
        )
        .sort("line")
    )
    table = terms.hstack(counts).filter(
        pl.col("quote_time", "expiry").is_not_null().pipe(pl.all_horizontal)
    )
    return table.sort(*SNAPSHOT, "t", "expiry", "root", nulls_last=True), line


def by_snapshot(table: pl.DataFrame, days_per_year: float) -> pl.DataFrame:
    """From `by_expiry`: totals, and the at-the-money vol at 30 days, linear in total variance."""
    horizon = _HORIZON_DAYS / days_per_year
    t, vol = pl.col("t"), pl.col("atm_vol")
    before, after = vol.is_finite() & (t <= horizon), vol.is_finite() & (t > horizon)
    totals = table.group_by(SNAPSHOT, maintain_order=True).agg(
        pl.col("quotes", *STATUSES).sum(),
        spot=pl.col("spot").drop_nulls().first(),
        expiries=pl.col("expiry").n_unique(),
        t0=t.filter(before).last(),
        t1=t.filter(after).first(),
        w0=(t * vol**2).filter(before).last(),
        w1=(t * vol**2).filter(after).first(),
    )
    t0, t1, w0, w1 = map(pl.col, ("t0", "t1", "w0", "w1"))
    variance = (w0 + (w1 - w0) * (horizon - t0) / (t1 - t0)) / horizon
    return totals.with_columns(atm_vol=variance.sqrt()).drop("t0", "t1", "w0", "w1")


def latest_snapshots(solved: pl.DataFrame, table: pl.DataFrame, line: pl.Series) -> list[Snapshot]:
    """The last snapshot of each of the few underlyings with the most quotes."""
    last = table.filter(pl.col("quote_time") == pl.col("quote_time").max().over("underlying"))
    parts = sorted(last.partition_by("underlying"), key=lambda part: -part["quotes"].sum())
    numbered = solved.with_columns(line)
    return [
        Snapshot(numbered.filter(pl.col("line").is_in(part["line"].to_list())), part)
        for part in parts[:_MOST_TABLES]
    ]


def print_snapshots(totals: pl.DataFrame, report: Report) -> None:
    report.table(
        ["Quote time", "Underlying", "Spot", "Expiries", "30-day ATM vol", "Quotes", "ok"],
        totals.iter_rows(named=True),
        cells=lambda row: [
            moment(row["quote_time"]),
            row["underlying"],
            price(row["spot"]),
            row["expiries"],
            percent(row["atm_vol"]),
            f"{row['quotes']:,}",
            f"{row['ok']:,}",
        ],
        title=counted(totals.height, "snapshot"),
        left=(0, 1),
    )


def print_expiries(snapshot: Snapshot, days_per_year: float, report: Report) -> None:
    table = snapshot.expiries.join(
        _details(snapshot.quotes), on="line", how="left", maintain_order="left"
    )
    statuses = [name for name in STATUSES if name == "ok" or table[name].sum()]
    roots = ["root"] if table["root"].drop_nulls().n_unique() > 1 else []
    from_spot = table["pairs"].eq(0) & table["forward"].is_finite()
    spots = table["spot"].drop_nulls().unique()
    title = snapshot.title + (f", spot {price(spots[0])}" if len(spots) == 1 else "")
    if (snapshot.quotes["style"] == "american").any():
        title += ", American"

    def cells(row: Mapping[str, Any]) -> list[object]:
        return [
            row["expiry"],
            *(row[name] for name in roots),
            number(row["t"] * days_per_year, ".1f"),
            "*" * row["from_spot"] + price(row["forward"]),
            percent(row["rate"] if row["t"] > 0 else None),
            percent(row["atm_vol"]),
            number(row["skew"], "+.2%"),
            *(f"{row[name]:,}" if row[name] else "" for name in statuses),
        ]

    headers = [
        "Expiry",
        *("Root" for _ in roots),
        "Days",
        "Forward",
        "Rate",
        "ATM\nvol",
        "25Δ\nskew",
    ]
    report.table(
        [*headers, *(name.replace("_", "\n") for name in statuses)],
        map(cells, table.with_columns(from_spot=from_spot).iter_rows(named=True)),
        title=title,
        left=range(1 + len(roots)),
    )
    if table["skew"].is_finite().any():
        report.line("25Δ skew: the 25-delta put's vol less the 25-delta call's.")
    if from_spot.any():
        report.line("* From the spot, as no strike has both a call and a put quoted.")


def print_rate_check(snapshot: Snapshot, days_per_year: float, report: Report) -> None:
    """Point out where the rate that the user gave moves a vol away from what parity would give."""
    if (snapshot.quotes["style"] != "european").fill_null(True).any():
        return
    with collect_notes():
        free = term_structure(solve_chain(snapshot.quotes, days_per_year=days_per_year))
    shift = (pl.col("atm_vol_right") - pl.col("atm_vol")).abs()
    both = snapshot.expiries.join(free, on="t").filter(
        shift.is_finite(), shift > _NOTABLE_SHIFT, pl.col("rate_right") != 0
    )
    if not both.is_empty():
        worst = both.sort(shift).row(-1, named=True)
        report.line(
            f"Parity implies a rate of {percent(worst['rate_right'])} for {worst['expiry']}, and "
            f"with it an ATM vol of {percent(worst['atm_vol_right'])}; leave out --rate to use it."
        )


def print_statuses(counts: Mapping[str, int], report: Report) -> None:
    total = sum(counts.values())
    report.table(
        ["Status", "Quotes", "Share", ""],
        [
            [name, f"{counts[name]:,}", percent(counts[name] / total, 1), _MEANINGS[name]]
            for name in STATUSES
            if name in counts
        ],
        title=counted(total, "quote"),
        left=(0, 3),
    )


def price(value: float | None) -> str:
    """Two decimals, or more for a price such as an exchange rate."""
    return number(value, ".4f" if value is not None and value < 10 else ".2f")


def _details(quotes: pl.DataFrame) -> pl.DataFrame:
    """For each expiry, the 25-delta skew and the number of strikes with a call and a put."""
    size = pl.col("delta").abs()

    def wing_vol(kind: str) -> pl.Expr:
        own = (pl.col("kind") == kind) & (pl.col("status") == "ok")
        inner, outer = own & (size >= _WING_DELTA), own & (size < _WING_DELTA)
        x0, x1 = size.filter(outer).last(), size.filter(inner).first()
        y0, y1 = pl.col("iv").filter(outer).last(), pl.col("iv").filter(inner).first()
        return y0 + (y1 - y0) * (_WING_DELTA - x0) / (x1 - x0)

    def strikes(chosen: pl.Expr) -> pl.Expr:
        return pl.col("strike").filter(pl.col("mid").is_finite() & chosen).n_unique().cast(pl.Int64)

    call = pl.col("kind") == "call"
    return (
        quotes.sort(size)
        .group_by("line")
        .agg(
            skew=wing_vol("put") - wing_vol("call"),
            pairs=strikes(call) + strikes(~call) - strikes(call | ~call),
        )
    )
