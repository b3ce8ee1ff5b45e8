"""Write the dock's strings to a Qt Linguist file, for a translator.

    python -m scripts.extract_strings elastic_registration_de.ts

Translate it in Qt Linguist, compile it with `lrelease`, and put the .qm file in resources/i18n/.
"""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.sax.saxutils import escape

from elastic_registration.core.models.registry import MODELS
from elastic_registration.ui.text import CONTEXT

from . import ROOT


def dock_strings() -> list[str]:
    """The literals that are passed to `tr`, and what the models say of themselves."""
    found: list[str] = []
    for file in sorted((ROOT / "ui").rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                found.append(ast.literal_eval(node.args[0]))
    for model in MODELS:
        found += [model.title, model.summary]
        found += [text for option in model.options() for text in (option.label, option.help)]
    return list(dict.fromkeys(found))


def write_translation_file(path: Path) -> None:
    messages = "".join(
        f'<message><source>{escape(text)}</source><translation type="unfinished"/></message>\n'
        for text in dock_strings()
    )
    path.write_text(
        '<?xml version="1.0" encoding="utf-8"?>\n<TS version="2.1">\n'
        f"<context><name>{CONTEXT}</name>\n{messages}</context>\n</TS>\n",
        encoding="utf-8",
    )


if __name__ == "__main__":
    write_translation_file(Path(sys.argv[1]))
