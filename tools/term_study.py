"""Leave each expiry out in turn, and estimate its at-the-money vol from the others.

    python tools/term_study.py DATA

DATA is the folder of market data that the tests use. Prints the table of docs/term-structure.md,
in vol points. Each quote time counts once, however many expiries it has.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import polars as pl

import fastvol as fv
from fastvol.chains import collect_notes, term_structure
from fastvol.forecasting import Heston, project_vol

MODELS = {
    "`linear`": "linear",
    "`heston`": "heston",
    "Heston with the paper's parameters": Heston(1.2, 0.12**2, 0.05),
    "`sines`": "sines",
}
LACKING = {
    "yfinance_spx_2026-01-30.csv": {"spot": 6939.03, "quote_time": "2026-01-30"},
    "optionmetrics_spx_2020-12-01.csv": {"spot": 3662.45},
}
# The paper's six maturities, for the case of a few quotes far apart.
TENORS = np.array([1 / 365, 1 / 12, 1 / 6, 1 / 4, 1 / 2, 1])
# Neighbouring days of a panel are much alike.
DAYS_OF_A_PANEL = 7


def curves(folder: Path) -> list[np.ndarray]:
    """Times and vols for each quote time: one root an expiry date, from a day ahead."""
    found = []
    for path in sorted(folder.glob("chains/*spx*")) + sorted(folder.glob("panels/*spx*")):
        with collect_notes():
            terms = term_structure(
                fv.solve_chain(fv.read_chain(path, **LACKING.get(path.name, {})))
            )
        terms = terms.filter(pl.col("atm_vol").is_finite(), pl.col("t") >= 0.9 / 365)
        days = [
            day.unique(pl.col("expiry").dt.date(), keep="last", maintain_order=True)
            for day in terms.partition_by("quote_time")
        ]
        days = [day.select("t", "atm_vol").to_numpy().T for day in days if day.height >= 6]
        found += days[:: max(len(days) // DAYS_OF_A_PANEL, 1)][:DAYS_OF_A_PANEL]
    return found


def left_out(t: np.ndarray, vol: np.ndarray, model: object) -> np.ndarray:
    """Errors in vol points, with a negative variance as a vol of zero; and hits of the 90% band."""
    curves = (project_vol(np.delete(t, i), np.delete(vol, i), model=model) for i in range(len(t)))
    estimates = [curve.implied(at) for curve, at in zip(curves, t, strict=True)]
    variance, low, high = np.array([(each.variance, *each.band()) for each in estimates]).T
    return np.array(
        [100 * np.abs(np.sqrt(np.maximum(variance, 0)) - vol), (low <= vol) & (vol <= high)]
    )


def main() -> None:
    full = curves(Path(sys.argv[1]))
    few = [c[:, np.unique(np.abs(c[0] - TENORS[:, None]).argmin(axis=1))] for c in full]
    few = [curve for curve in few if curve.shape[1] >= 5]
    print(
        f"{len(full)} quote times, {sum(c.shape[1] for c in full)} expiries; {len(few)} thinned\n"
    )
    print("| Model | Every expiry | Inner ones | First | Last | Six expiries | Inner ones |")
    print("|---" * 7 + "|")
    parts = (slice(None), slice(1, -1), slice(1), slice(-1, None))
    coverage = []
    for name, model in MODELS.items():
        cells = []
        for sample, shown in ((full, parts), (few, parts[:2])):
            errors, hits = zip(*(left_out(*curve, model) for curve in sample), strict=True)
            if model == "heston":
                coverage.append(f"{np.mean([each.mean() for each in hits]):.0%}")
            cells += [np.mean([each[part].mean() for each in errors]) for part in shown]
        print(f"| {name} | {' | '.join(f'{cell:,.3f}' for cell in cells)} |", flush=True)
    print(f"\nThe 90% band of `heston` holds {coverage[0]}, and {coverage[1]} with six expiries.")


if __name__ == "__main__":
    main()
