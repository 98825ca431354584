"""What a command prints: lines, tables and progress. Text is never read as markup."""

from __future__ import annotations

import datetime as dt
import math
import sys
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from rich.console import RenderableType

MISSING = "-"
_ROWS_AT_EACH_END = 35
_UNLIMITED_WIDTH = 10_000  # a narrow terminal may wrap a row, but must not cut digits from it


def printable(value: object) -> str:
    """`value` as text, with the control characters that could drive a terminal spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def number(value: float | None, spec: str = ".4f") -> str:
    """A formatted number, or a dash where there is none."""
    return MISSING if value is None or math.isnan(value) else format(value, spec)


def percent(value: float | None, digits: int = 2) -> str:
    """A decimal such as 0.2 as 20.00%."""
    return number(value, f".{digits}%")


def moment(time: dt.datetime | None) -> str:
    return MISSING if time is None else f"{time:%Y-%m-%d %H:%M %Z}".rstrip()


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def _ends(rows: Iterable[Any], cells: Callable[[Any], Sequence[object]]) -> list[Sequence[object]]:
    rest = iter(rows)
    head = [cells(row) for row in islice(rest, _ROWS_AT_EACH_END)]
    tail = deque(enumerate(rest), _ROWS_AT_EACH_END)
    if tail and (hidden := tail[0][0]):
        head.append([f"... {hidden:,} more"])
    return head + [cells(row) for _, row in tail]


class Report:
    """A command's summary. It goes to standard error when the data takes standard output."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._started = False

    def line(self, text: str = "") -> None:
        self._write("".join(f"{printable(part)}\n" for part in text.split("\n")))

    def heading(self, text: str) -> None:
        from rich.text import Text

        if self._started:
            self.line()
        self._render(Text(printable(text), style="bold"))

    def table(
        self,
        headers: Sequence[str],
        rows: Iterable[Any],
        *,
        cells: Callable[[Any], Sequence[object]] | None = None,
        title: str | None = None,
        left: Collection[int] = (0,),
    ) -> None:
        """Print rows of formatted cells. Columns are right-aligned but for those in `left`.

        With `cells`, which formats one row, a long table shows only its two ends.
        """
        from rich import box
        from rich.table import Table
        from rich.text import Text

        if title is not None:
            self.heading(title)
        elif self._started:
            self.line()
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, header in enumerate(headers):
            lines = Text("\n".join(map(printable, header.split("\n"))))
            table.add_column(lines, justify="left" if index in left else "right")
        for row in rows if cells is None else _ends(rows, cells):
            table.add_row(*(Text(MISSING if cell is None else printable(cell)) for cell in row))
        self._render(table)

    def statuses(self, column: Iterable[str], meanings: Mapping[str, str]) -> None:
        """Explain each status in `column` that is not "ok"."""
        counts = Counter(status for status in column if status != "ok")
        if counts:
            self.line()
        for status, count in counts.most_common():
            self.line(f"{status} ({count:,}): {meanings.get(status, 'no value')}.")

    def notes(self, notes: Sequence[str]) -> None:
        if notes and self._started:
            self.line()
        for text in notes:
            self.line(f"Note: {text}")

    @contextmanager
    def progress(self, description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
        """Show a bar while the block runs, if standard error is a terminal.

        Yields `advance(steps=1, *, description=None, total=None)`. With no total the bar pulses.
        """
        if not sys.stderr.isatty():
            yield lambda *_, **__: None
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(printable(description), total=total)

            def advance(
                steps: int = 1, *, description: str | None = None, total: int | None = None
            ) -> None:
                label = None if description is None else printable(description)
                bar.update(task, advance=steps, description=label, total=total)

            yield advance

    def _render(self, content: RenderableType) -> None:
        from rich.console import Console

        console = Console(file=self._stream, width=_UNLIMITED_WIDTH, highlight=False, emoji=False)
        # Captured, because Rich answers a closed pipe by exiting.
        with console.capture() as capture:
            console.print(content)
        self._write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))

    def _write(self, text: str) -> None:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        self._stream.write(text.encode(encoding, "replace").decode(encoding))
        self._started = True
