"""Measure the time and peak memory of the commands on a generated archive. Linux or macOS.

    python tools/measure_archive.py [--quotes 50e6] [--layout day|expiry|single] [--folder DIR]

It needs about 250 bytes of disk a quote, and deletes what it wrote. The exit status is 1 if any run
took 2 GB, or if a quote of the whole archive cost half as much again as one of its first quarter.
"""

import argparse
import datetime as dt
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TIMES_A_DAY, EXPIRIES, STRIKES = 10, 40, 250
QUOTES_A_DAY = TIMES_A_DAY * EXPIRIES * STRIKES * 2
MOST_BYTES, MOST_SLOWDOWN = 2e9, 1.5
FASTVOL = [sys.executable, "-c", "import sys, fastvol.cli.main as m; sys.exit(m.main())"]


def one_day(day, spots):
    """Half-hourly snapshots of a made-up index with weekly European options and a skew."""
    import numpy as np
    import polars as pl

    import fastvol as fv

    axes = range(TIMES_A_DAY), range(EXPIRIES), np.linspace(-4, 2.5, STRIKES), [1, -1]
    snapshot, week, width, sign = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    days = (3 - day.weekday()) % 7 + 1 + 7 * week
    t, spot = (days + (6 - snapshot / 2) / 24) / 365, spots[snapshot]
    strike = np.round(spots[0] * np.exp(0.2 * width * np.sqrt(days / 365)), 1)
    price = fv.price(sign, spot, strike, t, 0.18 - 0.02 * width, rate=0.04, div=0.015)
    half_spread = 0.05 + 0.03 * np.sqrt(price)
    clock = pl.Series([f"{day} {10 + n // 2}:{n % 2 * 30:02}" for n in range(TIMES_A_DAY)])
    return pl.DataFrame({"quote_time": clock.gather(snapshot)}).with_columns(
        underlying=pl.lit("DEMO"),
        expiry=np.datetime64(day) + days.astype("m8[D]"),
        strike=strike,
        kind=pl.Series(["put", "call"]).gather((sign + 1) // 2),
        bid=np.maximum(np.floor((price - half_spread) * 20), 0) / 20,
        ask=np.ceil((price + half_spread) * 20) / 20,
        spot=spot,
        style=pl.lit("european"),
    )


def generate(folder, first_day, last_day, layout):
    """Add these trading days to the archive."""
    import numpy as np

    steps = np.random.default_rng(1).normal(0, 0.003, last_day * TIMES_A_DAY)
    spots = np.round(4000 * np.exp(steps.cumsum()), 2).reshape(last_day, TIMES_A_DAY)
    for number in range(first_day, last_day):
        day = np.busday_offset("2020-01-02", number).astype(dt.date)
        quotes = one_day(day, spots[number])
        files = {(day if layout == "day" else "all",): quotes}
        if layout == "expiry":
            files = quotes.partition_by("expiry", as_dict=True)
        for (name,), rows in files.items():
            with (folder / f"{name}.csv").open("ab") as file:
                rows.write_csv(file, include_header=not file.tell(), float_precision=2)


def measure(title, quotes, *arguments):
    """Print a row of the table; return the CPU seconds and the peak bytes."""
    start = time.perf_counter()
    process = subprocess.Popen([*FASTVOL, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{title} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cells = f"{quotes / 1e6:g} million", f"{seconds:.1f}", f"{cpu:.1f}", f"{peak / 1e9:.2f}"
    print("|", " | ".join([title, *cells]), "|", flush=True)
    return cpu, peak


def size_of(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--quotes", type=float, default=50e6)
    parser.add_argument("--layout", choices=("day", "expiry", "single"), default="day")
    parser.add_argument("--folder", help="where to work (default: the temporary folder)")
    args = parser.parse_args()
    total = max(round(args.quotes / QUOTES_A_DAY), 4)
    print("| Run | Quotes | Seconds | CPU seconds | Peak GB |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
        archive, out = Path(scratch, "archive"), Path(scratch, "out")
        archive.mkdir()
        runs, costs, written = [], [], 0
        for days in (total // 4, total // 2, total):
            # In another process, because a child's peak memory starts from its parent's.
            writer = multiprocessing.Process(
                target=generate, args=(archive, written, days, args.layout)
            )
            writer.start()
            writer.join()
            if writer.exitcode:
                sys.exit("could not generate the archive")
            written, quotes = days, days * QUOTES_A_DAY
            shutil.rmtree(out, ignore_errors=True)
            runs.append(measure("`chain -o out`", quotes, "chain", archive, "-o", out))
            costs.append(runs[-1][0] / quotes)
        runs.append(measure("The same again", quotes, "chain", archive, "-o", out))
        sizes = f"CSV {size_of(archive) / 1e9:.1f} GB, Parquet parts {size_of(out) / 1e9:.1f} GB"
        shutil.rmtree(out)
        for command, name in (("chain", "out.parquet"), ("vix", "vix.csv"), ("purify", "g.csv")):
            output = Path(scratch, name)
            runs.append(measure(f"`{command} -o {name}`", quotes, command, archive, "-o", output))
            output.unlink()
    slowdown = costs[-1] / costs[0]
    print(f"\n{sizes}. A quote of the whole cost {slowdown:.2f} times one of the first quarter.")
    return int(slowdown > MOST_SLOWDOWN or max(peak for _, peak in runs) >= MOST_BYTES)


if __name__ == "__main__":
    sys.exit(main())
