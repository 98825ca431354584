"""Compare the last saved run with the one before, and write it into the manual."""

import json
import re
from pathlib import Path

from matplotlib.figure import Figure

from bench.tables import aligned, duration, figure, race_lines, speed_up

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "accuracy-and-speed.md"
CHART = ROOT / "docs" / "speed.png"
GENERATED = re.compile(r"(<!-- make bench writes from here -->\n).*(<!-- to here -->)", re.DOTALL)
# The order of the table, by the name of a benchmark's file.
FIRST = ["pricing", "american", "chains", "reading", "history", "filters", "backtest"]


def saved_runs():
    paths = sorted((ROOT / ".benchmarks").glob("*/*.json"), key=lambda path: path.stat().st_mtime)
    return [json.loads(path.read_text("utf-8")) for path in paths[-2:]]


def races_of(run):
    def position(benchmark):
        topic = Path(benchmark["fullname"].partition("::")[0]).stem.removeprefix("test_")
        return FIRST.index(topic) if topic in FIRST else len(FIRST)

    return [benchmark["extra_info"] for benchmark in sorted(run["benchmarks"], key=position)]


def comparison(earlier, latest):
    before = {race["title"]: race["seconds"]["fastvol"] for race in earlier}
    rows = [["Work", "Earlier", "Now", "Change"]]
    for race in latest:
        if race["title"] in before:
            old, new = before[race["title"]], race["seconds"]["fastvol"]
            rows.append([race["title"], duration(old), duration(new), f"{new / old - 1:+.0%}"])
    return aligned(rows)


def machine(run):
    info = run["machine_info"]
    return (
        f"Measured on {info['cpu']['brand_raw']} ({info['cpu']['count']} virtual CPUs) at level"
        f" `{info['fastvol_level']}`, with Python {info['python_version']}."
    )


def draw(races):
    """The races whose target is a lead over another library."""
    races = [race for race in races if (race["target"] or 0) >= 3][::-1]
    chart = Figure(figsize=(9, 0.34 * len(races) + 1), layout="constrained")
    axes = chart.subplots()
    labels = [f"{race['title']}\n against {race['rival']}" for race in races]
    bars = axes.barh(labels, [speed_up(race) for race in races], color="#2f6f9f", log=True)
    axes.bar_label(bars, [f"{figure(speed_up(race))}×" for race in races], padding=3, fontsize=9)
    axes.set(xlabel="Times faster, on one thread", xlim=(1, 2 * max(map(speed_up, races))))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", labelsize=8, length=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(y=0.01)
    chart.savefig(CHART, dpi=100)


def main():
    *earlier, latest = saved_runs()
    races = races_of(latest)
    if earlier:
        print("\n".join(comparison(races_of(earlier[0]), races)))
    text = "\n".join([machine(latest), "", *race_lines(races), ""])
    page = GENERATED.sub(lambda found: found[1] + text + found[2], PAGE.read_text("utf-8"))
    PAGE.write_text(page, "utf-8")
    draw(races)
    print(f"Wrote {PAGE.relative_to(ROOT)} and {CHART.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
