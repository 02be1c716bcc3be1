"""Which encoding a text file is in."""

import codecs
import re

from bayescovid.errors import InputError
from bayescovid.wording import option, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What other code pages look like when read as Windows-1252: runs of accents, odd symbols, and
# capitals or punctuation in the middle of a word.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœŒ\xa0‘’“”–—°²µ€£©ºª«»]"  # noqa: RUF001
    r"|[a-z][À-Ü]|[A-Za-z][‘“”–—€£©«»][a-z]|[€£][^\W\d]"  # noqa: RUF001
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac-roman",
    "cp932",
    "gbk",
    "cp949",
)
_SAMPLE_BYTES = 1_000_000


def choose_encoding(data: bytes, stated: str | None, source: str) -> tuple[str, list[str]]:
    """An encoding that decodes all of `data`, and a note if it had to be inferred."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and b"\0" in data[:200]:
        marked = _unmarked_utf16(data[:200])
    if marked is None and b"\0" in data:
        raise InputError(f"{source} is not a text file. Save it as CSV or xlsx.")
    # Text in a legacy code page is all but never valid UTF-8, so that is safe to try first.
    if marked is None and _first_error(data, "utf-8") is None:
        return "utf-8", []
    if encoding := marked or stated:
        if (at := _first_error(data, encoding)) is not None:
            line = data.count(b"\n", 0, at) + 1
            raise InputError(
                f"{source}, line {line:,}: the text is not valid {encoding}. "
                f"Save the file as CSV UTF-8, or name its encoding with {option('encoding')}."
            )
        return encoding, []
    return _legacy(data, source)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_error(data: bytes, encoding: str) -> int | None:
    if encoding == "utf-8" and data.isascii():
        return None
    try:
        data.decode(encoding)
    except UnicodeError as error:
        return getattr(error, "start", 0)
    return None


def _legacy(data: bytes, source: str) -> tuple[str, list[str]]:
    at = _first_error(data, "utf-8") or 0
    line = data.count(b"\n", 0, at) + 1
    start = max(data.rfind(b"\n", 0, at) + 1, at - 20)
    sample = data[start : start + _SAMPLE_BYTES]
    western = sample.decode("cp1252", "replace")
    example = quote(western[:40].splitlines()[0])
    if re.search(rb"[\xc3\xc5][\x80-\xbf]", data):
        raise InputError(
            f"{source}, line {line:,}: {example} is not UTF-8, though other lines seem to be. "
            f"Save the whole file as CSV UTF-8, or name its encoding with {option('encoding')}."
        )
    if _first_error(data, "cp1252") is None and not _NOT_WESTERN.search(western):
        return "cp1252", [
            f"Not UTF-8, so read as Windows-1252 (line {line:,}: {example}). "
            f"If that is misspelt, name the encoding with {option('encoding')}."
        ]
    # A few names are too little for statistics, but people know their own language on sight.
    cells = re.split(rb"[,;\t\r\n]", sample[:200])
    cell = next((cell for cell in cells if not cell.isascii()), sample[:20])
    readings = [
        f"{quote(cell.decode(name)[:20])} ({name})"
        for name in _CODE_PAGES
        if _first_error(cell, name) is None
    ]
    raise InputError(
        f"{source}, line {line:,}: the text is neither UTF-8 nor Western European. Save the file "
        f"as CSV UTF-8, or pass the {option('encoding')} that reads it rightly: "
        f"{', '.join(readings)}."
    )
