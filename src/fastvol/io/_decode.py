"""Bytes in any common encoding to UTF-8."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable

from fastvol.io._options import option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1250")
_HEAD_BYTES = 4096
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_OTHER_FORMATS = {
    "JSON: load it into a Polars or pandas table and pass that": rb'\s*(\[\s*)?\{\s*"',
    "a web page or XML, as a failed download leaves": rb"(?i)\s*<(!doctype|html|\?xml|table)",
    "a PDF document": rb"%PDF-",
    "compressed with zstd, 7-Zip or RAR: unpack it first": rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!",
}


def to_utf8(
    data: bytes, name: str, encoding: str | None, score: Callable[[str], int]
) -> tuple[bytes, bool]:
    """`data` as UTF-8 with no byte-order mark, and whether its code page had to be guessed.

    The guess is the code page under which `score` recognises most in the first lines.
    """
    encoding = encoding or _wide_encoding(data)
    if encoding is not None:
        data = _recode(data, name, encoding)
    data = data.removeprefix(codecs.BOM_UTF8)
    _refuse_other_formats(data[:_HEAD_BYTES], name)
    guessed = not _is_utf8(data)
    if guessed:
        head = data[:_HEAD_BYTES]
        page = max(_CODE_PAGES, key=lambda page: score(head.decode(page, "replace")))
        data = data.decode(page, "replace").encode()
    # Fixed-width exports pad with NULs, and DOS ends a file with Ctrl-Z.
    return data.replace(b"\0", b" ").removesuffix(b"\x1a"), guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    return None


def _recode(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise ValueError(
            f"{name} is not valid {encoding} ({error}); pass the right {option('encoding')}"
        ) from None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _refuse_other_formats(head: bytes, name: str) -> None:
    for what, pattern in _OTHER_FORMATS.items():
        if re.match(pattern, head):
            raise ValueError(f"{name} is not a table but {what}")
    if len(_CONTROL.findall(head)) > 2 + len(head) / 50:
        raise ValueError(f"{name} is a binary file, and not Parquet, Arrow or Excel")
