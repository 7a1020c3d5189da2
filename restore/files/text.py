"""A user's file as bytes or as text, whatever program saved it."""

import codecs
import hashlib
import stat
import sys
import unicodedata
from pathlib import Path

from restore import usage
from restore.errors import InputError
from restore.files.limits import MAX_FILE_BYTES, require_at_most
from restore.given_table import GivenTable

_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device might never end
            raise InputError(f"cannot read {path}: it is not a file")
        require_at_most(limit, status.st_size, "bytes", path)
        content = path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {why_not(error)}") from None
    usage.read_file(path, content)
    return content


def why_not(error: Exception) -> str:
    """The system's reason. Windows also denies a file that another program holds open."""
    cause = str(getattr(error, "strerror", None) or error)
    if sys.platform == "win32" and isinstance(error, PermissionError):
        cause += "; if a program such as Excel has it open, close it there"
    return cause


def file_digest(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def decode(content: bytes, place: object) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a warning if its encoding had to be assumed."""
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not marked and content[:200].count(0) > len(content[:200]) / 4:
        marked = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    warnings: tuple[str, ...] = ()
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeError as error:
        if marked:
            raise InputError(f"{place} is damaged or is not text: {error}") from None
        text = content.decode("cp1252", "backslashreplace")
        warnings = (
            f"{place} is not UTF-8, so it was read as Windows-1252; "
            "if its labels look wrong, save it as UTF-8",
        )
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{place} is not a text file")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")), warnings


def content_of(given: GivenTable) -> bytes | str:
    return read_bytes(given.content) if isinstance(given.content, Path) else given.content


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)[0]
