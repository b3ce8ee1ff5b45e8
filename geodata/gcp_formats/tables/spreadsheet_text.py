"""Text in a CSV that a spreadsheet must not run as a formula."""

from __future__ import annotations

from ...points import ControlPoint

# "#" would start a comment, and the apostrophe itself must survive the way back.
_ACTIVE = ("=", "+", "-", "@", "#", "'", "＝", "＋", "－", "＠", "of:=")


def guarded(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(_ACTIVE) else text


def guarded_point(point: ControlPoint) -> ControlPoint:
    return point._replace(id=guarded(point.id), reason=guarded(point.reason))


def unguarded_point(point: ControlPoint) -> ControlPoint:
    return point._replace(id=_unguarded(point.id), reason=_unguarded(point.reason))


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].lstrip().startswith(_ACTIVE) else text
