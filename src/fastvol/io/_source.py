"""From paths, patterns and open files to unpacked bytes."""

from __future__ import annotations

import bz2
import errno
import glob
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from fastvol.chains._frames import is_table
from fastvol.io._options import MOST_LINE_BYTES

_TABLE_SUFFIXES = frozenset(
    (".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".arrow", ".feather", ".xlsx", ".xls")
)
_PACKED_SUFFIXES = frozenset((".gz", ".bz2", ".xz", ".zip"))
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (EOFError, OSError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)
_ZIP = b"PK\x03\x04"
_FORMATS = {b"PAR1": "parquet", b"ARROW1": "arrow", _ZIP: "sheet", b"\xd0\xcf\x11\xe0": "sheet"}
_CHUNK_BYTES = 1 << 20


def list_sources(source: Any) -> list[Any]:
    """The single files or tables that `source` stands for, with patterns and folders expanded."""
    if isinstance(source, str | os.PathLike):
        return _expand(os.fsdecode(source))
    if is_table(source) or hasattr(source, "read") or hasattr(source, "to_frame"):
        return [source]
    if isinstance(source, bytes | bytearray) or not hasattr(source, "__iter__"):
        raise TypeError(
            "expected a path, a pattern, an open file, a Polars, pandas or Arrow table, "
            f"or a list of these, got {type(source).__name__}"
        )
    sources = [single for item in source for single in list_sources(item)]
    if not sources:
        raise ValueError("there is nothing to read: the list of files is empty")
    return sources


def _expand(name: str) -> list[Any]:
    if name == "-":
        return [getattr(sys.stdin, "buffer", sys.stdin)]
    name = os.path.expanduser(name)
    if os.path.isdir(name):
        return _tables_under(Path(name))
    if os.path.exists(name):
        return [Path(name)]
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next((parent for parent in Path(name).parents if os.path.isdir(parent)), Path())
    pattern = os.path.join(glob.escape(str(folder)), os.path.relpath(name or "/", folder))
    matches = [Path(match) for match in sorted(glob.glob(pattern, recursive=True))]
    if files := [match for match in matches if match.is_file()]:
        return files
    reason = "No file matches" if "*" in name or "?" in name else os.strerror(errno.ENOENT)
    raise FileNotFoundError(errno.ENOENT, reason, name)


def _tables_under(folder: Path) -> list[Path]:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _TABLE_SUFFIXES | _PACKED_SUFFIXES
        and not any(part.startswith((".", "_", "~$")) for part in path.relative_to(folder).parts)
        and path.is_file()
    ]
    if not files:
        raise FileNotFoundError(errno.ENOENT, "No CSV, Parquet or Excel file in", str(folder))
    return files


def name_of(source: Any) -> str:
    """What messages call a single source."""
    if isinstance(source, Path):
        return str(source)
    if is_table(source) or not hasattr(source, "read"):
        return "the table"
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "the input"


def format_of(data: bytes) -> str:
    """Parquet, Arrow, a sheet or text. Contents decide, since suffixes often lie."""
    return next((name for magic, name in _FORMATS.items() if data.startswith(magic)), "text")


def read_bytes(source: Any) -> bytes:
    """The contents of a path or an open file, out of any gzip, bzip2, xz or zip wrapper."""
    name = name_of(source)
    if isinstance(source, Path):
        with source.open("rb", buffering=0) as file:
            data = _read_plain(file, name) if source.is_file() else _drain(file, name)
    else:
        data = _drain(source, name)
    try:
        return _unpack(data, name)
    except _Refusal:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise ValueError(f"{name} is a damaged or incomplete archive: {error}") from None


class _Refusal(ValueError):
    """Our own message, which must not be mistaken for an unpacker's."""


def _read_plain(file: IO[bytes], name: str) -> bytes:
    head = file.read(_CHUNK_BYTES)
    if len(head) < _CHUNK_BYTES:
        return head + file.read()
    if _is_text(head):
        check_line_lengths(head, name)
    file.seek(0)
    return file.read()


def _drain(file: Any, name: str) -> bytes:
    """Read to the end, but stop at the first chunk of an endless line."""
    contents, text = io.BytesIO(), None
    while chunk := file.read(_CHUNK_BYTES):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        text = _is_text(chunk) if text is None else text
        contents.write(chunk)
        if text and _long_line_start(chunk) is not None:
            check_line_lengths(contents.getvalue(), name)
    return contents.getvalue()


def _is_text(head: bytes) -> bool:
    return not head.startswith((*_FORMATS, *_UNPACKERS))


def _long_line_start(data: bytes) -> int | None:
    start = 0
    while len(data) - start > MOST_LINE_BYTES:
        stop = start + MOST_LINE_BYTES + 1
        end = data.rfind(b"\n", start, stop)
        end = end if end >= 0 else data.rfind(b"\r", start, stop)
        if end < 0:
            return start
        start = end + 1
    return None


def check_line_lengths(data: bytes, name: str) -> None:
    if (start := _long_line_start(data)) is not None:
        line = (data.count(b"\n", 0, start) or data.count(b"\r", 0, start)) + 1
        raise _Refusal(f"{name} line {line} is longer than the limit of {MOST_LINE_BYTES:,} bytes")


def _unpack(data: bytes, name: str) -> bytes:
    for magic, module in _UNPACKERS.items():
        if data.startswith(magic):
            with module.open(io.BytesIO(data)) as file:
                return _drain(file, name)
    if not data.startswith(_ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:
            return data
        members = [m for m in members if not m.endswith("/") and not m.startswith("__MACOSX")]
        if len(members) != 1:
            raise _Refusal(f"{name} holds {len(members)} files; unpack it and read those you want")
        with archive.open(members[0]) as member:
            return _drain(member, name)
