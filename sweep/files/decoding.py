"""Text from a file, in whichever encoding it was saved."""

import codecs
import logging
from pathlib import Path

ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """A file's content, read once, so that it may be a pipe."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1) if path.stat().st_size <= most_bytes else None
    except OSError as fault:
        raise ValueError(f"cannot read {path}: {fault.strerror}") from None
    if content is None or len(content) > most_bytes:
        raise ValueError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB; split it up")
    return content


def as_text(path: Path, content: bytes) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain newlines."""
    if content.startswith(ZIP):
        raise ValueError(f"{path} is a workbook or an archive, not text; save it as text")
    if content.startswith(_OLD_OFFICE):
        raise ValueError(f"{path} is an .xls workbook, or one with a password; save it as .xlsx without one, or as CSV")
    try:
        text = _decode(path, content)
    except UnicodeError:
        text = "\0"
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as UTF-8")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 4:  # UTF-16 without its mark
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode("utf-8")
    except UnicodeError:
        logging.getLogger("pllsweep").info("%s is not UTF-8, so it is read as Windows-1252", path)
        return content.decode("cp1252", errors="replace")
