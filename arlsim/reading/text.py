"""The bytes of a file, and their text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from arlsim.errors import FileError, warn
from arlsim.files import PathLike

MAX_BYTES = 200 * 10**6

# The mark of UTF-32 begins like that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# The code pages that spreadsheets save in, the most common first.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254", "cp1257"),
    *("cp1255", "cp1256", "cp874", "cp850", "cp866", "mac_roman"),
)
_SAMPLE = 2**16


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """A whole file or pipe of at most ``limit`` bytes."""
    try:
        source = Path(path).expanduser()
        if source.stat().st_size <= limit:
            with source.open("rb") as file:
                if len(content := file.read(limit + 1)) <= limit:
                    return content
    except (OSError, ValueError, RuntimeError) as error:
        raise FileError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    raise FileError(f"{path} is past the size limit of {limit / 1e6:g} MB")


def read_text(path: PathLike, encoding: str | None = None, *, limit: int = MAX_BYTES) -> str:
    r"""The text of a file, without a byte-order mark and with ``\n`` line ends.

    Unicode is recognised. A legacy code page is guessed, with a warning, unless ``encoding`` names it.
    """
    return decode(read_bytes(path, limit), str(path), encoding)


def decode(content: bytes, name: str, encoding: str | None = None, expected: Sequence[str] = ()) -> str:
    """Words that are ``expected`` in the text help to choose between code pages."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if known := encoding or marked or _unmarked_utf16(content):
        try:
            text = content.decode(known)
        except LookupError:
            raise FileError(f"unknown encoding {known!r}; common ones are utf-8, utf-16, cp1252 and cp1251") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise FileError(f"{name}, line {line}: not valid {known}; save it again, or give encoding") from None
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:_SAMPLE])) > min(len(content), _SAMPLE) / 100:
        raise FileError(f"{name} is not a text file")
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(content, name, expected)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, others, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return codec
    return None


def _decode_legacy(content: bytes, name: str, expected: Sequence[str]) -> str:
    from charset_normalizer import from_bytes

    text = content.decode(errors="replace")
    if 2 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        warn(f"{name}, line {line}: a byte that is not UTF-8 was read as \\ufffd")
        return text
    # Lines of digits say nothing about the code page, and would drown those that do.
    sample = b"\n".join([line for line in dict.fromkeys(content.splitlines()) if not line.isascii()][:500])
    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES))
    # On a few words the detector's ranking is a toss-up, so among its cleanest readings the most common page wins.
    least = min((match.chaos for match in matches), default=0.0)
    cleanest = {page for match in matches if match.chaos <= least + 0.02 for page in match.could_be_from_charset}

    def merit(page: str) -> tuple[int, bool]:
        reading = sample.decode(page, errors="replace").casefold()
        return sum(word.casefold() in reading for word in expected), page in cleanest

    for page in sorted(_CODE_PAGES, key=merit, reverse=True):
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        warn(f"{name} is not Unicode, and was read as {page}; give encoding if its letters look wrong")
        return text
    raise FileError(f"cannot tell the encoding of {name}: give encoding, or save it as UTF-8")
