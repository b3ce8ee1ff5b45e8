"""A file's bytes as text."""

from __future__ import annotations

import codecs
import csv
import re
from contextlib import suppress

from ...core.errors import FileError, OptionError
from .request import setting

GUESSED_ENCODING = "Windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAPINFO_CHARSETS = {
    "windowslatin1": "cp1252",
    "windowslatin2": "cp1250",
    "windowscyrillic": "cp1251",
    "windowsgreek": "cp1253",
    "windowsturkish": "cp1254",
    "windowsjapanese": "cp932",
    "windowssimpchinese": "gbk",
}
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_QUOTED_ROW = re.compile(r'"(?:[^"]|"")*"(?:([,;\t])"(?:[^"]|"")*")*[,;\t]*')
_DECLARATION = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)|!charset\s+(\w+)""", re.IGNORECASE)


def is_binary(head: bytes) -> bool:
    """Whether a file that starts so is no text in any encoding that is recognised."""
    controls = len(re.findall(rb"[\0-\x08]", head.rstrip(b"\0") or head))
    return _wide_encoding(head) is None and controls > 2


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding had to be guessed."""
    known = encoding or _wide_encoding(content[:1024])
    text = _decoded(content, known) if known else _narrow_text(content)
    guessed = text is None
    if text is None:
        text = content.decode(GUESSED_ENCODING, "replace")
    # Joined files keep a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if "```" in text else text, guessed


def without_cell_quotes(text: str) -> str:
    """The lines of a file that a spreadsheet cut at its commas and saved with every cell quoted.

    Any other text is kept.
    """
    if not text.lstrip().startswith('"'):
        return text
    lines = []
    for line in map(str.strip, text.split("\n")):
        row = _QUOTED_ROW.fullmatch(line) if len(line) < csv.field_size_limit() else None
        if row is None and line.strip(",;\t"):
            return text
        cells = next(csv.reader([line], delimiter=row[1] or ",")) if row else []
        lines.append(",".join(cells).rstrip(",;\t"))
    return "\n".join(lines)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for low, high, encoding in ((head[::2], head[1::2], "le"), (head[1::2], head[::2], "be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) <= 0.02 * len(low):
            return f"utf-16-{encoding}"
    return None


def _narrow_text(content: bytes) -> str | None:
    with suppress(UnicodeError):
        return content.decode("utf-8")
    declared = _DECLARATION.search(content[:1024])
    if declared:
        name = (declared[1] or declared[2]).decode().lower()
        with suppress(UnicodeError, LookupError):
            return content.decode(_MAPINFO_CHARSETS.get(name, name))
    # UTF-8 with a stray byte is still UTF-8.
    text = content.decode("utf-8", "replace")
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return text if foreign > 3 * text.count("\ufffd") else None


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding.strip())
    except UnicodeError as error:
        raise FileError(
            f"It is not {encoding} text, or it is cut short, at byte {getattr(error, 'start', 0)}. "
            f"Save it again as UTF-8, or give its encoding with {setting('encoding')}."
        ) from None
    except (LookupError, ValueError):
        raise OptionError(
            f"'{encoding}' is not a known encoding. Give a name such as utf-8, cp1250 or shift_jis."
        ) from None
