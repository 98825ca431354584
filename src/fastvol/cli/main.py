"""Find the command, run it, and turn what goes wrong into one line and an exit status."""

from __future__ import annotations

import argparse
import ast
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from fastvol import __version__
from fastvol._arrays.extras import require
from fastvol.cli.options import check_outputs
from fastvol.cli.report import Report, printable

_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
_COMMANDS = Path(__file__).with_name("commands")
_NEEDS_NO_EXTRA = {"info"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        # argparse would take -0.5% or -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        _complain(f"{message} (see {self.prog} --help)")
        raise SystemExit(_MISUSED)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `fastvol` with these arguments and return its exit status."""
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        _complain("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        _abandon_standard_output()
        return _PIPE_CLOSED
    except Exception as error:
        if os.environ.get("FASTVOL_TRACEBACK"):
            raise
        _complain(_explain(error))
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_standard_output()
        return _FAILED
    return status


def _dispatch(argv: list[str]) -> int:
    helps = _command_helps()
    if not argv or argv[0] not in helps:
        parser = _top_parser(helps)
        parser.parse_args(argv)
        parser.print_help()
        return _MISUSED
    name, *rest = argv
    if name in _NEEDS_NO_EXTRA:
        return _run(name, helps[name], rest, [])
    require("polars", "cli")
    require("rich", "cli")
    from fastvol.chains import collect_notes

    with collect_notes() as notes:
        return _run(name, helps[name], rest, notes)


def _run(name: str, description: str, argv: list[str], notes: list[str]) -> int:
    command = import_module(f"fastvol.cli.commands.{name}")
    parser = _Parser(prog=f"fastvol {name}", description=description)
    command.add_arguments(parser)
    args = parser.parse_intermixed_args(argv)
    written = check_outputs(args)
    report = Report(sys.stderr if any(map(_is_standard_output, written)) else sys.stdout)
    status = command.run(args, report)
    report.notes(notes)
    return int(status or 0)


def _is_standard_output(path: str) -> bool:
    return path in ("-", "/dev/stdout", "/dev/fd/1")


def _command_helps() -> dict[str, str]:
    """Each command's docstring, read without importing it so that --help stays quick."""
    return {
        path.stem: ast.get_docstring(ast.parse(path.read_bytes())) or ""
        for path in sorted(_COMMANDS.glob("[a-z]*.py"))
    }


def _top_parser(helps: dict[str, str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fastvol",
        description="Volatility from option quotes and price histories.",
        epilog="fastvol COMMAND --help describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"fastvol {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, text in helps.items():
        commands.add_parser(name, help=text.partition("\n")[0].replace("%", "%%"))
    return parser


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        place = "" if error.filename is None else f"{error.filename}: "
        return place + error.strerror
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (FASTVOL_TRACEBACK=1 shows where)"


def _complain(message: str) -> None:
    with suppress(OSError):
        print("fastvol:", printable(" ".join(message.split("\n"))), file=sys.stderr)


def _abandon_standard_output() -> None:
    """Python flushes again at exit, and would report the same failure with a traceback."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
