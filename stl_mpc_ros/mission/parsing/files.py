"""Reads text files in the common encodings, and says what a file is if it is not text."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from stl_mpc_ros.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    rb"#ROSBAG V\d": "a ROS 1 bag",
    rb"\x89MCAP": "an MCAP bag",
    rb"SQLite format 3\0": "an SQLite database, such as a ROS 2 bag",
    rb"\x89PNG": "a PNG image",
    rb"P[1-6]\s+(#[^\n]*\s+)*\d+\s+\d": "a PGM image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a|II\*\0|MM\0\*|BM....\0{4}": "an image",
    rb"gimp xcf ": "a GIMP project, which can be exported as PGM or PNG",
    rb"%PDF-": "a PDF document",
    rb"\xd0\xcf\x11\xe0|PK\x03\x04.*(\[Content_Types\]|xl/|docProps/|_rels/|opendocument)": (
        "a spreadsheet or an office document"
    ),
    rb"PK\x03\x04|\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|.{257}ustar[ \0]": (
        "an archive, which must be unpacked first"
    ),
    rb"\xdb\x01\xf5\x5b\x7b\x1f\x1d\x7b": "a Cartographer state (.pbstream)",
    rb".{8}serialization::archive": "a serialised pose graph, such as slam_toolbox saves",
    rb"PAR1\x15": "a Parquet table",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d\.\d MAT|\x89HDF": "a MATLAB or HDF5 file",
    rb"ULog\x01": "a PX4 log",
}
_HEAD = 4096  # bytes that tell what a file is
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.S)  # as copied from a page of Markdown
_CONTROL = re.compile(r"\0|([\x01-\x08\x0e-\x19].{0,40}?){3}", re.S)  # a NUL, or 3 control codes


def first_bytes(path: Path) -> bytes:
    """The start of a regular file. Empty for anything else, since reading a pipe consumes it."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD)
    except (OSError, ValueError):
        pass  # the error is reported when the whole file is read
    return b""


def binary_kind(head: bytes) -> str | None:
    """The name of the well-known binary format that starts with these bytes, if there is one."""
    return next((kind for mark, kind in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def read_text(path: Path, max_bytes: int, wanted: str) -> str:
    """The text, with plain line ends and composed accents. Invalid UTF-8 is read as cp1252.

    `wanted` says what to give instead of a file that is not text.
    """
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe or device reports no size, so the read is bounded as well.
            data = file.read(_HEAD if size > max_bytes else size or max_bytes + 1)
    except IsADirectoryError:
        raise InputError(f"this is a folder; give {wanted}", source=str(path)) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}", source=str(path)) from None
    encoding = _encoding(data)
    if kind := binary_kind(data[:_HEAD]):
        raise InputError(f"this is {kind}; give {wanted}", source=str(path))
    # A power cut can leave zeros at the end of a text file.
    rough = data.decode(encoding, "replace")
    if rough.startswith("\0") or _CONTROL.search(rough.rstrip("\0")):
        raise InputError(f"this is a binary file, not text; give {wanted}", source=str(path))
    del rough  # a trace may be hundreds of megabytes
    if max(size, len(data)) > max_bytes:
        raise InputError(f"the file is past the limit of {max_bytes:,} bytes", source=str(path))
    return decoded(data, str(path))


def decoded(data: bytes, source: str) -> str:
    """As `read_text` gives it."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8":
            raise InputError(f"its {encoding} text is damaged", source=source) from None
        # A wrong code page does no harm: each name is garbled the same way everywhere.
        text = data.decode("cp1252", "backslashreplace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if fenced := _FENCED.fullmatch(text):
        text = "".join(fenced.groups())
    return unicodedata.normalize("NFC", text)


def exact_text(data: bytes) -> tuple[str, str]:
    """Text that `read_text` has accepted, and an encoding that gives the same bytes back with
    surrogateescape. A byte order mark stays in the text."""
    encoding = _encoding(data).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    try:
        return data.decode(encoding), encoding
    except UnicodeError:
        return data.decode("cp1252", "surrogateescape"), "cp1252"


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 shows by the zero byte in each Latin letter.
    for zeros, encoding in ((data[:_HEAD:2], "utf-16-be"), (data[1:_HEAD:2], "utf-16-le")):
        if zeros.startswith(b"\0") and 2 * zeros.count(0) > len(zeros):
            return encoding
    return "utf-8"
