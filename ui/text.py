"""Translatable text. `scripts.extract_strings` collects the literals that are passed to `tr`."""

from __future__ import annotations

import html

from qgis.PyQt.QtCore import QCoreApplication

from ..core.support.text import two_digits

CONTEXT = "ElasticRegistration"


def tr(text: str, /, **values: object) -> str:
    """The translation of `text`, with `values` in its braces."""
    return translated(text).format(**values)


def translated(text: str) -> str:
    """For text that is declared elsewhere, such as the titles and options of the models."""
    return str(QCoreApplication.translate(CONTEXT, text.encode()))


def tooltip(*lines: str) -> str:
    """Qt would read markup in a plain tooltip, and would not wrap it."""
    shown = [html.escape(line) for line in lines if line]
    return f"<p>{'<br>'.join(shown)}</p>" if shown else ""


def length_in_words(length: float, unit: str, pixel: float) -> str:
    """On the ground and in source pixels. Two digits are all that an error estimate has."""
    ground, pixels = (two_digits(value) for value in (length, length / pixel))
    if unit == "px":
        return tr("{ground} px of the reference", ground=ground)
    return tr("{ground} {unit} ({pixels} px)", ground=ground, unit=unit, pixels=pixels)
