"""Decoding text files as Notepad and Excel save them."""

import codecs
import locale
import re
import sys
import unicodedata
from pathlib import Path

from earmark.errors import EarmarkError, warn

MAX_TEXT_BYTES = 20_000_000
_SAVE_AS_UTF8 = "Save it as UTF-8 (in Notepad, under Encoding; in Excel, as 'CSV UTF-8')"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, *, max_bytes: int | None = None) -> None:
    """Refuse a file that is missing, empty or too large, before any parser sees it."""
    if not path.is_file():
        cause = "this is a folder, not a file" if path.is_dir() else "there is no such file"
        raise EarmarkError(cause, "Check its name and folder", path)
    size = path.stat().st_size
    if size == 0:
        raise EarmarkError("the file is empty", "Copy or save it again", path)
    if max_bytes is not None and size > max_bytes:
        raise EarmarkError(
            f"the file has {size / 1e6:.1f} MB and the limit is {max_bytes / 1e6:g} MB",
            "Check that it is the right file, or split it",
            path,
        )


def read_text(path: Path) -> str:
    """Return a file's text in composed Unicode form, with `\\n` ending each line."""
    require_file(path, max_bytes=MAX_TEXT_BYTES)
    raw = path.read_bytes()
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise EarmarkError(
                f"the text is cut off or damaged at byte {error.start}", _SAVE_AS_UTF8, path
            ) from None
        text = _decode_legacy(raw, path, error.start)
    if "\0" in text:
        raise EarmarkError("this is not a text file", _SAVE_AS_UTF8, path)
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text))


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if abs(even - odd) > len(raw) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _decode_legacy(raw: bytes, path: Path, first_odd_byte: int) -> str:
    """Guess a code page aloud, since a file does not say which one it is in."""
    if 0 in raw:
        raise EarmarkError("this is not a text file", _SAVE_AS_UTF8, path)
    encoding = _system_code_page()
    line = raw.count(b"\n", 0, first_odd_byte)
    place = f"line {line + 1}"
    unknown = EarmarkError(
        "the text is in a code page that the file does not name", _SAVE_AS_UTF8, path, place
    )
    # The guess would garble the UTF-8 part, far from the example that it shows.
    if _partly_utf8(raw, encoding):
        cause = "the text is UTF-8 but for a character on this line"
        raise EarmarkError(cause, f"Type that character again. {_SAVE_AS_UTF8}", path, place)
    # Western text has accented letters here and there; runs of them mean another script.
    if encoding == "cp1252" and re.search(rb"[\x80-\xff]{3}", raw):
        raise unknown
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        raise unknown from None
    words = text.split("\n")[line].split()
    example = next((word for word in words if not word.isascii()), "")
    warn(
        f"the text is not Unicode and was read as {encoding}, which gives '{example[:60]}'",
        f"If that looks wrong: {_SAVE_AS_UTF8}",
        path,
        place,
    )
    return text


def _system_code_page() -> str:
    return locale.getencoding() if sys.platform == "win32" else "cp1252"


def _partly_utf8(raw: bytes, code_page: str) -> bool:
    """Legacy text is UTF-8 here and there by chance, so what decodes must outweigh the rest."""
    # Western text next to never has the pairs that are UTF-8's accented Latin letters.
    if code_page == "cp1252" and re.search(rb"[\xc2-\xc5][\x80-\xbf]", raw):
        return True
    balance = 0
    for run in re.finditer(rb"[\x80-\xff]+", raw):
        try:
            balance += len(run[0].decode())
        except UnicodeDecodeError:
            balance -= len(run[0])
    return balance > 0
