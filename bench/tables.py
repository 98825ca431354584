"""Races as Markdown tables, which also read well in a terminal."""


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e9)} ns"


def figure(value):
    return f"{value:,.0f}" if value >= 99.5 else f"{value:#.3g}".rstrip(".")


def speed_up(race, name=None):
    return race["seconds"][name or race["rival"]] / race["seconds"]["fastvol"]


def aligned(rows):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]


def race_lines(races):
    """One line for each peer of each race."""
    rows = [["Work", "fastvol", "Against", "Its time", "Speed-up", "Target"]]
    for race in races:
        for name in sorted(race["seconds"].keys() - {"fastvol"}, key=_order_in(race)):
            first = name == race["rival"]
            rows.append(
                [
                    race["title"] if first else "",
                    _timing(race, "fastvol", f"/{race['unit']}") if first else "",
                    name,
                    _timing(race, name),
                    f"{figure(speed_up(race, name))}×",
                    _verdict(race) if first else "",
                ]
            )
    return aligned(rows)


def _order_in(race):
    return lambda name: (name != race["rival"], race["seconds"][name])


def _timing(race, name, unit=""):
    error = race["errors"].get(name)
    return duration(race["seconds"][name]) + unit + ("" if error is None else f" ±{error:.0e}")


def _verdict(race):
    if race["allowance"] is not None:
        extra = race["seconds"]["fastvol"] - race["seconds"][race["rival"]]
        goal, met = f"+{duration(race['allowance'])}", extra <= race["allowance"]
    elif race["target"] is not None:
        goal, met = f"{race['target']:.3g}×", speed_up(race) >= race["target"]
    else:
        return ""
    return goal if met else f"{goal} **missed**"
