"""The Markdown that the manual is written in, as HTML.

It knows headings, paragraphs, lists, tables, fenced code, and inline code, emphasis, links and
pictures. A library would have to be installed beside QGIS for a clone of the plugin to have Help.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator
from html import unescape

from .html import Markup, join, tag

Relink = Callable[[str], str]

_INLINE = re.compile(
    r"\\(?P<escaped>[^\w\s])"
    r"|(?P<ticks>`+)(?P<code>.+?)(?P=ticks)"
    r"|(?P<picture>!?)\[(?P<label>[^\[\]]*)\]\((?P<target>[^()\s]+)\)"
    r"|\*\*(?P<strong>\S.*?)\*\*"
    r"|(?<![\w*])\*(?P<emphasis>[^\s*][^*]*)\*",
    re.S,
)
_ITEM = r"(?:[-*]|\d+\.) "
_BLOCK = re.compile(
    r"^(?:```[^\n]*\n(?P<code>.*?)^```"
    r"|(?P<level>#{1,6}) (?P<heading>[^\n]+)"
    r"|(?P<table>(?:\|[^\n]*\n)+)"
    rf"|(?P<list>{_ITEM}[^\n]*\n(?:\n*(?:{_ITEM}| +\S)[^\n]*\n)*)"
    r"|(?P<paragraph>\S[^\n]*\n(?:(?!```|#+ |- |1\. )[^\n]+\n)*))",
    re.S | re.M,
)


def to_html(text: str, relink: Relink = str) -> Markup:
    """`relink` gives the address for the target of each link and picture."""
    return join(_block(found, relink) for found in _BLOCK.finditer(f"{text}\n"))


def anchor_of(heading: str) -> str:
    """As GitHub makes it, so that one link serves both."""
    return re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")


def _block(found: re.Match[str], relink: Relink) -> Markup:
    if found["code"] is not None:
        return tag("pre", tag("code", found["code"]))
    if heading := found["heading"]:
        return tag(f"h{len(found['level'])}", _inline(heading, relink), id=anchor_of(heading))
    if found["table"]:
        header, _, *rows = found["table"].splitlines()
        body = (_row(row, "td", relink) for row in rows)
        return tag("table", tag("thead", _row(header, "th", relink)), tag("tbody", body))
    if found["list"]:
        items = re.split(f"^{_ITEM}", found["list"], flags=re.M)[1:]
        lines = (item.partition("\n") for item in items)
        texts = (f"{first}\n{textwrap.dedent(rest)}" for first, _, rest in lines)
        kind = "ol" if found["list"][0].isdigit() else "ul"
        return tag(kind, (tag("li", to_html(each, relink)) for each in texts))
    return tag("p", _inline(found["paragraph"].strip(), relink))


def _row(line: str, kind: str, relink: Relink) -> Markup:
    cells = (cell.strip().replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1])
    return tag("tr", (tag(kind, _inline(cell, relink)) for cell in cells))


def _inline(text: str, relink: Relink) -> Iterator[str]:
    position = 0
    for found in _INLINE.finditer(text):
        yield unescape(text[position : found.start()])
        position = found.end()
        if found["code"]:
            yield tag("code", found["code"])
        elif found["picture"]:
            yield tag("img", src=relink(found["target"]), alt=found["label"])
        elif found["target"]:
            yield tag("a", _inline(found["label"], relink), href=relink(found["target"]))
        elif inner := found["strong"] or found["emphasis"]:
            yield tag("strong" if found["strong"] else "em", _inline(inner, relink))
        else:
            yield found["escaped"]
    yield unescape(text[position:])
