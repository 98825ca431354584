"""Fuzz the file readers with atheris: every input must give a result or a ValueError, promptly.

    python tools/fuzz_readers.py --seconds 60

It starts from the samples in tests/data. An input that crashes or hangs a reader is saved under
--findings, and the exit status is not 0. To run saved inputs again, give their paths.
"""

import argparse
import gzip
import io
import logging
import sys
import warnings
from functools import partial
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["fastvol"]):
    from fastvol.io import read_chain, read_prices, read_returns, read_zero_curve

SAMPLES = Path(__file__).parent.parent / "tests" / "data"
SECONDS_AN_INPUT = 20
# An input's first byte picks the reader.
READERS = (
    read_chain,
    partial(read_chain, quote_time="2022-06-14", expiry="2022-07-15", kind="call"),
    read_prices,
    partial(read_prices, bad_rows="skip", date_order="dmy"),
    read_returns,
    read_zero_curve,
)
# Mutating bytes alone would seldom make a whole cell of these.
WORDS = (
    *("", "0", "-1", "1e999", "nan", "inf", "NA", "9" * 30, "1,5", "1.234", '"', "=1", "\x00"),
    *("0000-00-00", "9999-12-31", "2024-03-10 02:30", "24:00", "31/02/24", "45000", "2024-01"),
    *("Total", "Calls", "Puts", "Expiry: 2024-01-31", "SPX220715C03900000", "3M", "1%", "\u0663"),
    *("date", "time", "expiry", "strike", "kind", "bid", "last", "spot", "symbol", "T", "dte"),
    *("close", "adj close", "rate", "discount", "tenor", "settlement", "problem", "updated"),
)


def read(data):
    if data:
        try:
            READERS[data[0] % len(READERS)](io.BytesIO(data[1:]))
        except ValueError as error:
            # Subclasses and our own words apart, it escaped from a library and explains nothing.
            if type(error) is not ValueError or "the input" not in str(error):
                raise


def mutate(data, most, seed):
    """Mutate bytes half of the time, and else a cell, a column or the lines."""
    random = Random(seed)
    lines = [line.split(b",") for line in data[1:].split(b"\n")]
    line, word = random.choice(lines), random.choice(WORDS).encode()
    at = random.randrange(len(line))
    match random.randrange(10):
        case 0 | 1:
            line[at] = word
        case 2:
            for cells in lines[random.randrange(3) :]:
                cells[at : at + 1] = [word] if random.random() < 0.97 else []
        case 3:
            lines = [cells[:at] + cells[at + 1 :] for cells in lines]
        case 4:
            del lines[random.randrange(len(lines)) : random.randrange(len(lines)) + 1]
        case _:
            return atheris.Mutate(data, most)
    return (data[:1] + b"\n".join(b",".join(cells) for cells in lines))[:most]


def seeds():
    for folder, readers in (("chains", (0, 1)), ("prices", (2, 3))):
        for at, path in enumerate(sorted((SAMPLES / folder).glob("*.csv"))):
            head = b"".join(path.read_bytes().splitlines(keepends=True)[:14])
            yield bytes([readers[at % 2]]) + head
    yield b"\0" + gzip.compress((SAMPLES / "chains" / "plain.csv").read_bytes())
    yield b"\2" + "Date;Close\n31.01.2024;1,5\n".encode("utf-16")
    yield b"\4Date,Return\n2024-01-30,0.5%\n2024-01-31,-0.25%\n"
    yield b"\4X\n0.5\n-0.25\n"
    yield b"\5date,days,rate\n20240131,30,4.5\n20240131,400,5.25\n"
    yield b"\5tenor,discount\n3M,0.99\n1Y,0.95\n"
    yield b"\5Date,1 Mo,1 Yr\n01/31/2024,5.5,4.75\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("inputs", nargs="*", type=Path, help="saved inputs to run again")
    parser.add_argument("--seconds", type=int, default=60, help="how long to fuzz (default: 60)")
    parser.add_argument("--seed", type=int, default=0, help="default: a new one each run")
    parser.add_argument("--findings", type=Path, default=Path("build/fuzz"))
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("error")
    for path in args.inputs:
        read(path.read_bytes())
    if args.inputs:
        return
    corpus = args.findings / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for at, seed in enumerate(seeds()):
        (corpus / f"seed{at}").write_bytes(seed)
    flags = [f"-max_total_time={args.seconds}", f"-timeout={SECONDS_AN_INPUT}", "-max_len=4096"]
    flags += [f"-seed={args.seed}", f"-artifact_prefix={args.findings}/"]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], read, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
