"""HTML and SVG elements. Whatever is not `Markup` is escaped, so users' text stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

_VOID = ("br", "img", "meta")


class Markup(str):
    """Text that is already HTML."""


def join(*children: Any) -> Markup:
    """Children in a row. Iterables are flattened, and None is skipped."""
    parts = []
    for child in children:
        if isinstance(child, Markup):
            parts.append(child)
        elif isinstance(child, Iterable) and not isinstance(child, str):
            parts.append(join(*child))
        elif child is not None:
            parts.append(Markup(escape(str(child))))
    return Markup("".join(parts))


def tag(name: str, /, *children: Any, **attributes: Any) -> Markup:
    """An element. In an attribute's name, write `class_` for class and `_` for a hyphen."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_attribute(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name in _VOID:
        return Markup(f"<{name}{settings}>")
    return Markup(f"<{name}{settings}>{join(*children)}</{name}>")


def _attribute(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)
