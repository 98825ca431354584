"""Options that several commands share."""

from __future__ import annotations

import argparse
import errno
import math
import os
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastvol._arrays.extras import require

if TYPE_CHECKING:
    from fastvol.chains import ZeroCurve
    from fastvol.cli.report import Report

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_TEXT_OPTIONS = ("date_order", "decimal", "encoding", "sheet", "bad_rows")


def add_output_options(
    parser: argparse.ArgumentParser, *, table: str | None, plot: str | None, folder: bool = False
) -> None:
    """Add -o and --plot, saying what each holds, and --workers. None leaves an option out."""
    parser.set_defaults(writes_folders=folder)
    group = parser.add_argument_group("output")
    if table is not None:
        group.add_argument(
            "-o",
            "--output",
            metavar="PATH" if folder else "FILE",
            help=f"write {table} as .csv, .csv.gz or .parquet"
            + ", or to a folder (a name with no suffix) as partitioned Parquet" * folder
            + "; - is CSV on standard output",
        )
    if plot is not None:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} as .png, .svg or .pdf")
    parser.add_argument(
        "--workers", type=positive_int, metavar="N", help="kernel threads (default: one a CPU)"
    )


def check_outputs(args: argparse.Namespace) -> list[str]:
    """Refuse, before any work is done, a destination that cannot work. Returns the destinations."""
    output, plot = getattr(args, "output", None), getattr(args, "plot", None)
    if plot is not None:
        require("matplotlib", "cli")
        if Path(plot).suffix.lower() not in _PLOT_SUFFIXES:
            raise ValueError(f"cannot draw to {plot!r}: end the name in .png, .svg or .pdf")
    if output == "":
        raise ValueError("-o needs a file name, or - for standard output")
    if output_folder(args) is not None:
        output = None
    if output not in (None, "-") and not os.path.isdir(output):
        from fastvol.io._write import check_table_path

        check_table_path(output)
    written = [str(path) for path in (output, plot) if path is not None]
    for path in written:
        if not Path(path).expanduser().absolute().parent.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist", path)
        if os.path.isdir(path):
            raise OSError(errno.EISDIR, "is a folder; name a file", path)
    for source in _inputs(args):
        refuse_overwriting(source, args)
    return written


def output_folder(args: argparse.Namespace) -> Path | None:
    """The folder that -o names, if the command writes folders and the name is that of one."""
    if not getattr(args, "writes_folders", False) or args.output in (None, "", "-"):
        return None
    path = Path(args.output).expanduser()
    is_new = not path.suffix and not os.path.lexists(path)
    if not (is_new or path.is_dir() or args.output.endswith(("/", os.sep))):
        return None
    if path.exists() and not path.is_dir():
        raise OSError(errno.ENOTDIR, "is a file, not a folder", args.output)
    return path.resolve()


def refuse_overwriting(source: object, args: argparse.Namespace) -> None:
    """Raise if the input `source` is a file that the command would write."""
    if isinstance(source, str | Path):
        for path in given(args, "output", "plot").values():
            if os.path.isfile(path) and os.path.samefile(path, source):
                raise ValueError(f"{path} is also an input; write to another file")


def write_output(table: Any, args: argparse.Namespace, report: Report) -> None:
    """Write `table` where -o says, if anywhere."""
    from fastvol.io import write_table

    if args.output == "-":  # a bar would be drawn through the rows
        write_table(table, args.output)
    elif args.output is not None:
        with report.progress(f"Writing {args.output}"):
            write_table(table, args.output)


def _inputs(args: argparse.Namespace) -> list[str | Path]:
    values = [value for name, value in vars(args).items() if name not in ("output", "plot")]
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return [item for item in items if isinstance(item, str | Path) and os.path.isfile(item)]


def add_text_options(
    parser: argparse.ArgumentParser, *, bad_rows: bool = True
) -> argparse._ArgumentGroup:
    """Add the options of every reader. Returns their group, for a command to add its own to."""
    group = parser.add_argument_group("reading files (needed only where a file does not say)")
    group.add_argument(
        "--column",
        action="append",
        type=_column,
        default=[],
        metavar="NAME=HEADER",
        help="the header under which the file keeps a column; may be repeated",
    )
    group.add_argument(
        "--date-order", choices=("dmy", "mdy", "ymd"), help="the order in dates such as 03/04/2024"
    )
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: . or ,")
    group.add_argument("--encoding", metavar="NAME", help="text encoding, such as cp1252")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    if bad_rows:
        group.add_argument(
            "--bad-rows",
            choices=("error", "skip"),
            help="stop at a malformed row, or report and go on",
        )
    return group


def text_options(args: argparse.Namespace) -> dict[str, Any]:
    """The reader's keyword arguments for the flags of `add_text_options` that were given."""
    return given(args, *_TEXT_OPTIONS) | ({"columns": dict(args.column)} if args.column else {})


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user set, so that the library's defaults apply."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def add_rate_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--rate",
        action=_StoreRate,
        help="continuous interest rate, as 0.05 or 5%%, or a file with a zero curve "
        "(default: from put-call parity where it tells, else 0)",
    )


class _StoreRate(argparse.Action):
    """Keeps the name of a curve's file too, so that no output can replace it."""

    def __call__(self, _: Any, args: argparse.Namespace, text: Any, flag: Any = None) -> None:
        try:
            args.rate, args.rate_source = _rate_or_curve(text), text
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def _rate_or_curve(text: str) -> float | ZeroCurve:
    if _parse_decimal(text) is not None:
        return rate(text)
    if not os.path.exists(text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a rate, such as 0.05 or 5%, nor a file"
        )
    from fastvol.io import read_zero_curve

    try:
        return read_zero_curve(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def rate(text: str) -> float:
    """A rate or yield, as 0.05 or 5%."""
    return fraction(text, below=1.0)


def fraction(text: str, *, below: float = math.inf) -> float:
    """A decimal, as 0.05 or 5%. A bare number of size `below` or more is a forgotten % sign."""
    value = _parse_decimal(text)
    if value is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.05 or 5%")
    if abs(value) >= below and "%" not in text:
        raise argparse.ArgumentTypeError(
            f"{text} would mean {value * 100:g}%; write {value / 100:g} or {text}%"
        )
    return value


def _parse_decimal(text: str) -> float | None:
    bare = text.strip().removesuffix("%")
    try:
        # In decimal, so that 1.2% is the very float that 0.012 is.
        value = float(Decimal(bare) / (100 if "%" in text else 1))
    except ArithmeticError:
        return None
    return value if math.isfinite(value) else None


def positive_int(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def positive_number(text: str) -> float:
    value = _parse_decimal(text)
    if value is None or value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not name.strip() or not header:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=HEADER, such as strike=K")
    return name.strip(), header
