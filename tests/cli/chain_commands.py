"""Run a command in this process, on the example chains."""

from pathlib import Path
from typing import NamedTuple

from fastvol.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
CHAIN, PANEL = EXAMPLES / "chain.csv", EXAMPLES / "panel.csv.gz"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def row(self, start):
        """The cells of the first line of the summary that starts so."""
        return next(
            line.split() for line in self.out.splitlines() if line.strip().startswith(start)
        )


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return Outcome(status, *capsys.readouterr())
