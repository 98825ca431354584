"""The `race` fixture: fastvol against its peers, in one process and on one thread."""

import itertools
import math
import os
import time

# Thread pools read these once, so they are set before any library loads.
for variable in (
    *("FASTVOL_WORKERS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"),
    *("POLARS_MAX_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS"),
):
    os.environ[variable] = "1"

import pytest  # noqa: E402

import fastvol  # noqa: E402
from bench.tables import race_lines  # noqa: E402
from tests.conftest import data_dir  # noqa: E402, F401

# Many short turns, because a shared core changes speed from one second to the next.
SECONDS_A_TURN = 0.1
TURNS = 7
RACES = []


def best_time(function):
    """Seconds for the fastest call of one turn."""
    times = []
    while sum(times) < SECONDS_A_TURN:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def take_turns(benchmark, ours, peers):
    """The best time of each. They alternate, so that a drifting machine favours nobody."""
    rounds_a_turn = math.ceil(min(SECONDS_A_TURN / best_time(ours), 300))
    rounds, seconds = itertools.count(), {}

    def time_peers():
        if next(rounds) % rounds_a_turn == 0:
            for name, function in peers.items():
                if seconds.get(name, 0) < 1.5:  # a very slow peer is timed once
                    seconds[name] = min(seconds.get(name, math.inf), best_time(function))

    result = benchmark.pedantic(ours, setup=time_peers, rounds=TURNS * rounds_a_turn)
    return result, seconds


@pytest.fixture
def race(benchmark):
    """Time `ours` and record its speed-up over the fastest of `peers`, beside `target`.

    A peer is a function, or (function, rows) if it does fewer rows than `rows`. `others` are timed
    and listed too, but the target is not about them. `errors` maps "fastvol" and peers' names to
    their largest error. `unit` names what `rows` counts. `allowance` is a target of another kind:
    the seconds a row by which ours may be slower. A missed target is reported, not raised.
    """

    def run(
        title,
        *,
        ours,
        peers,
        target=None,
        rows=1,
        others=None,
        errors=None,
        unit="row",
        allowance=None,
    ):
        sized = {
            name: peer if isinstance(peer, tuple) else (peer, rows)
            for name, peer in (peers | (others or {})).items()
        }
        result, totals = take_turns(benchmark, ours, {name: sized[name][0] for name in sized})
        if benchmark.stats is None:  # --benchmark-disable
            return result
        seconds = {name: totals[name] / sized[name][1] for name in sized}
        rival = min(peers, key=seconds.get)
        benchmark.extra_info.update(
            title=title,
            unit=unit if rows > 1 or unit != "row" else "call",
            seconds={"fastvol": benchmark.stats.stats.min / rows, **seconds},
            errors={name: float(error) for name, error in (errors or {}).items()},
            rival=rival,
            target=target,
            allowance=allowance,
        )
        RACES.append(benchmark.extra_info)
        return result

    return run


def pytest_benchmark_update_machine_info(config, machine_info):
    machine_info.update(node="", fastvol_level=fastvol.cpu_level())


def pytest_terminal_summary(terminalreporter):
    if RACES:
        terminalreporter.section(f"fastvol against its peers ({fastvol.cpu_level()})")
        for line in race_lines(RACES):
            terminalreporter.write_line(line)
