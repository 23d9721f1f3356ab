"""Read a text file however it was saved, and replace one safely."""

import codecs
import os
import re
import shutil
from pathlib import Path

from labctl.bounds import KEPT_BYTES, Bound
from labctl.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A legacy code page gives itself away by how it writes degrees Celsius.
_DEGREES = {
    "cp1252": rb"(?<!\xc2)\xb0 ?C",
    "utf-8": rb"\xc2\xb0|\xe2\x84\x83",
    "cp932": rb"\x81\x8e|\x81\x8bC|\xdfC\b",
    "gbk": rb"\xa1\xe6|\xa1\xe3C",
    "cp949": rb"\xa1\xc9|\xa1\xc6C",
    "cp850": rb"\xf8C\b",
    "mac-roman": rb"\xa1C\b",
}
# A word of three or more letters, all of which would be accented ones in a Western code page.
_CYRILLIC = re.compile(
    rb"(?<![A-Za-z\x80-\xff])(?:[\xc0-\xff][\xe0-\xff\xb8\xb3\xbf]{2,}|[\xc0-\xdf]{5,})"
    rb"(?![A-Za-z\x80-\xff])"
)
_PIECE = 1 << 20


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


LENIENT = "labctl-lenient"
"""As `errors="replace"`, but a stray byte in UTF-8 is read as a Western code page has it."""
codecs.register_error(LENIENT, _as_western)


def read_text(path: Path) -> str:
    return decoded(read_bytes(path))


def read_bytes(path: Path, bound: Bound = KEPT_BYTES) -> bytes:
    """A file beyond `bound` is refused unread."""
    try:
        bound.check(path.stat().st_size, file=path)
        with path.open("rb") as stream:
            # A pipe or a device has no size to ask for.
            data = stream.read() if path.is_file() else stream.read(bound.most + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror})", file=path, remedy="Check the path."
        ) from None
    if len(data) > bound.most:
        raise bound.error(file=path)
    return data


def decoded(data: bytes) -> str:
    """The text, with plain newlines."""
    text = data.decode(unicode_of(data) or code_page_of(data), errors=LENIENT)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def code_page_of(data: bytes) -> str:
    """A guess for text that is not Unicode: Western, unless it shows another."""
    start = data[:100_000].decode("utf-8", errors="replace")
    if 3 * start.count("\ufffd") < len(start) - len(start.encode("ascii", errors="ignore")):
        return "utf-8"  # with a few bytes from another editor
    signs = (name for name, sign in _DEGREES.items() if re.search(sign, data[:100_000]))
    found = next(signs, "cp1252")
    return "cp1251" if found == "cp1252" and _CYRILLIC.search(data[:100_000]) else found


def unicode_of(data: bytes) -> str | None:
    """The encoding that a byte-order mark names; else UTF-16 or UTF-8 if it fits."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, 0 if data.isascii() else len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE])
    except UnicodeDecodeError:
        return None
    return "utf-8"


def replace_text(path: Path, text: str) -> None:
    """Whole or not at all, in UTF-8, with the file's own line endings and permissions."""
    with path.open("r+b") as file:  # fails for a read-only file, which a rename would not
        newline = "\r\n" if b"\r\n" in file.read() else "\n"
    beside = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        with beside.open("w", encoding="utf-8", newline=newline) as new:
            new.write(text)
            new.flush()
            os.fsync(new.fileno())
        shutil.copymode(path, beside)
        beside.replace(path)
    finally:
        beside.unlink(missing_ok=True)
