"""The frame and building blocks of every report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ..core.support.text import rounded
from .html import Markup, join, tag

_STYLE = """
:root { color-scheme: light; }
body { font: 15px/1.5 system-ui, "Segoe UI", "DejaVu Sans", sans-serif; color: #1d2733;
  background: #fff; max-width: 920px; margin: 2.2rem auto; padding: 0 1.2rem;
  overflow-wrap: break-word; -webkit-print-color-adjust: exact; print-color-adjust: exact; }
h1 { font-size: 1.7rem; margin: 0; }
h2 { font-size: 1.2rem; margin: 2rem 0 .6rem; padding-bottom: .2rem;
  border-bottom: 1px solid #d5dbe2; break-after: avoid; }
h2 + p { break-after: avoid; }
.subtitle, figcaption, footer, .tile span { color: #56616e; }
.subtitle { margin: 0 0 1.2rem; }
.verdict { border-left: 5px solid #1f6fb2; background: #eef5fb;
  padding: .7rem 1rem; margin: 1rem 0; }
.verdict p { margin: .3rem 0; }
.verdict p:first-child { font-size: 1.15rem; font-weight: 600; }
.warnings { border-left: 5px solid #d98200; background: #fff6e6; margin: 1rem 0;
  padding: .6rem 1rem .6rem 2rem; }
.tiles { display: flex; flex-wrap: wrap; gap: .7rem; margin: 1rem 0; }
.tile { flex: 1 1 8rem; border: 1px solid #d5dbe2; border-radius: 6px; padding: .5rem .8rem; }
.tile b { display: block; font-size: 1.35rem; }
.tile span { display: block; font-size: .85rem; }
figure { margin: .8rem 0; break-inside: avoid; text-align: center; }
figure svg, figure img { max-width: 100%; height: auto; }
figcaption { font-size: .88rem; text-align: left; }
.gallery { display: grid;
  grid-template-columns: repeat(auto-fit, minmax(280px, 1fr)); gap: 0 1.2rem; }
.gallery.wide { grid-template-columns: repeat(auto-fill, minmax(340px, 1fr)); }
.gallery.wide img { width: 100%; }
svg text { font-size: 12px; fill: #39434f; }
table { border-collapse: collapse; width: 100%; font-size: .88rem; margin: .6rem 0; }
th, td { padding: .22rem .5rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e4e8ed; }
thead th { border-bottom: 2px solid #aab3be; vertical-align: bottom; }
tbody th { font-weight: 400; color: #56616e; width: 32%; }
tr { break-inside: avoid; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
td.number { white-space: nowrap; }
tr.chosen { background: #eef5fb; font-weight: 600; }
tr.flagged { background: #fff6e6; }
tr.muted { color: #6f7984; }
footer { margin-top: 2rem; font-size: .8rem; }
@page { margin: 16mm; }
@media print { body { font-size: 10pt; margin: 0; padding: 0; max-width: none; }
  table { font-size: 8pt; } figure svg { max-height: 88mm; } }
"""


_SNIPPET_STYLE = """
.elastic-result { color: #1d2733; background: #fff; padding: .5rem; max-width: 760px; }
.elastic-result figure { margin: .8rem 0; }
.elastic-result svg, .elastic-result img { max-width: 100%; height: auto; }
.elastic-result svg text { font-size: 12px; fill: #39434f; }
"""


class Number(str):
    """A table cell that is already formatted, and is aligned as a number."""


def write_page(path: str, title: str, subtitle: str, *content: Any) -> None:
    """One file that needs nothing else: no script, no font and no linked picture."""
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title}: {subtitle}" if subtitle else title),
        tag("style", Markup(_STYLE)),
    ]
    body = [
        tag("h1", title),
        tag("p", subtitle, class_="subtitle"),
        content,
        tag("footer", f"Made with Elastic Registration for QGIS on {date.today().isoformat()}."),
    ]
    document = tag("html", tag("head", head), tag("body", body), lang="en")
    Path(path).write_text(f"<!DOCTYPE html>\n{document}\n", encoding="utf-8", errors="replace")


def snippet(*content: Any) -> Markup:
    """A piece for another page, such as a notebook, whose own style it leaves alone."""
    return tag("div", tag("style", Markup(_SNIPPET_STYLE)), content, class_="elastic-result")


def section(title: str, *content: Any) -> Markup:
    return tag("section", tag("h2", title), content)


def paragraph(*content: Any) -> Markup:
    return tag("p", content)


def verdict(*sentences: str) -> Markup:
    """The plain answer that a report opens with. The first sentence is the headline."""
    return tag("div", map(paragraph, sentences), class_="verdict")


def warning_list(warnings: Sequence[str]) -> Markup:
    items = [tag("li", warning) for warning in warnings]
    return tag("ul", items, class_="warnings") if items else Markup()


def tiles(*figures: tuple[str, str]) -> Markup:
    """Headline figures, each as (value, label)."""
    boxes = [
        tag("div", tag("b", value), tag("span", label), class_="tile") for value, label in figures
    ]
    return tag("div", boxes, class_="tiles")


def figure(picture: Markup, *caption: Any) -> Markup:
    return tag("figure", picture, tag("figcaption", caption))


def gallery(figures: Iterable[Markup], wide: bool = False) -> Markup:
    """Small figures side by side: three in a row, or two `wide` ones."""
    return tag("div", figures, class_="gallery wide" if wide else "gallery")


def table(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], row_classes: Sequence[str | None] = ()
) -> Markup:
    """Floats are rounded. A row's class is "chosen", "flagged", "muted" or None."""
    cells = [[_cell(value) for value in row] for row in rows]
    numeric = [any(isinstance(row[i], Number) for row in cells) for i in range(len(header))]
    classes = ["number" if flag else None for flag in numeric]

    def line(name: str, values: Sequence[Any], row_class: str | None = None) -> Markup:
        return tag(
            "tr", (tag(name, v, class_=c) for v, c in zip(values, classes)), class_=row_class
        )

    body = [line("td", row, row_classes[i] if row_classes else None) for i, row in enumerate(cells)]
    return tag("table", tag("thead", line("th", header)), tag("tbody", body))


def properties(pairs: Iterable[tuple[str, Any]]) -> Markup:
    """A table of names and values."""
    rows = (tag("tr", tag("th", name), tag("td", _cell(value))) for name, value in pairs)
    return tag("table", tag("tbody", join(rows)))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return Number(rounded(value))
    return Number(f"{value:,}") if isinstance(value, int) else value
