"""The one place where a user's file becomes text."""

import codecs
import stat
from pathlib import Path

from loop.errors import InputError
from loop.limits import MAX_FILE_BYTES

# UTF-32 comes first because its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is a folder or a device. Name a file.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: is {status.st_size / 1e6:.1f} MB, and the limit is "
                f"{MAX_FILE_BYTES / 1e6:g} MB. Save only the part that is needed."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read ({getattr(error, 'strerror', error)}). "
            "Check its name and permissions, and close it in other programs."
        ) from error


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, without a byte-order mark and with `\\n` for every kind of line end."""
    return decode(read_bytes(path), path, encoding)


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """The text of `content`. A byte-order mark outranks `encoding`."""
    stated = _marked_encoding(content) or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(stated or "utf-8")
    except LookupError:
        raise InputError(
            f"{path}: '{encoding}' is not a text encoding. Write one like encoding = \"cp1251\"."
        ) from None
    except UnicodeError as error:
        if stated:
            raise InputError(
                f"{path}: is not valid {stated} text. Save it again as UTF-8."
            ) from error
        # Windows code pages agree on digits and separators, so the choice cannot alter a number.
        text = content.decode("cp1252", errors="replace")
    if any(character in text for character in _CONTROL):  # many times quicker than a pattern
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    # Python's csv module doubles the carriage return on Windows; DOS tools end with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def in_code_page(path: Path) -> bool:
    """Whether a file's letters are only guessed at, as it is in no form of Unicode."""
    try:
        content = read_bytes(path)
        content.decode(_marked_encoding(content) or _unmarked_utf16(content) or "utf-8")
    except (InputError, UnicodeError) as error:
        return isinstance(error, UnicodeError)
    return False


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every second byte."""
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return None
