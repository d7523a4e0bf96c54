"""Reads text files as people save them."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from stl_mpc_ros.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text, with plain line ends and composed accents. What is not Unicode is Windows-1252."""
    try:
        data = b""
        too_large = path.stat().st_size > max_bytes
        if not too_large:
            with path.open("rb") as file:
                # A pipe or device reports no size, so the read is bounded as well.
                data = file.read(path.stat().st_size or max_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}", source=str(path)) from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"the file is past the limit of {max_bytes:,} bytes", source=str(path))
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
            return unicodedata.normalize("NFC", lines)
    raise InputError("this is not a text file that can be read; save it as UTF-8", source=str(path))


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data[:2]:
        return ("utf-16-be" if data[0] == 0 else "utf-16-le",)
    return ("utf-8", "cp1252")
