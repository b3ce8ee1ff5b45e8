"""Write docs/algorithms.md from the provider."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

from elastic_registration.algorithms.base import GROUPS

from . import ROOT
from .headless import start_qgis

PAGE = ROOT / "docs" / "algorithms.md"
_FLAGS = QgsProcessingParameterDefinition.Flag
_KINDS = {
    "source": "vector layer",
    "multilayer": "rasters",
    "sink": "vector output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
    "crs": "CRS",
    "enum": "choice",
    "string": "text",
}
_INTRODUCTION = """\
# Algorithm reference

Made from the provider by `make docs`. Ids, parameter names and the numbers of choices are
permanent. In `qgis_process` and `processing.run`, an id starts with `elastic:`. A parameter in
brackets may be left out.
"""


def reference() -> str:
    provider = start_qgis()[1].provider
    order = list(GROUPS)
    algorithms = sorted(provider.algorithms(), key=lambda a: (order.index(a.groupId()), a.name()))
    warps = [_rows(each) for each in algorithms if each.name().startswith("warp_")]
    shared = [row for row in warps[0] if all(row in rows for rows in warps)]
    index = (
        f"| [`{a.name()}`](#{a.name()}) | {a.displayName()} | {a.group()} |" for a in algorithms
    )
    parts = [
        _INTRODUCTION,
        "\n".join(["| Id | In the toolbox | Group |", "|---|---|---|", *index, ""]),
    ]
    parts += ["## Parameters of every warp\n", _table(shared)]
    for algorithm in algorithms:
        rows, help = _rows(algorithm), algorithm.shortHelpString()
        if algorithm.name().startswith("warp_"):
            rows = [row for row in rows if row not in shared]
            more = ", and:" if rows else "."
            help = help.rpartition("\n\n")[0]
            help += f"\n\nIt has the [parameters of every warp](#parameters-of-every-warp){more}"
        parts += [f"## {algorithm.name()}\n", f"{help}\n", *([_table(rows)] if rows else [])]
    return "\n".join(parts)


def _rows(algorithm: Any) -> list[tuple[str, str, str]]:
    parameters = algorithm.parameterDefinitions()
    names = {parameter.name() for parameter in parameters}
    outputs = [each for each in algorithm.outputDefinitions() if each.name() not in names]
    results = [(f"`{each.name()}`", "result", f"{each.description()}.") for each in outputs]
    return [*map(_row, parameters), *results]


def _row(parameter: Any) -> tuple[str, str, str]:
    default, help = parameter.defaultValue(), parameter.help()
    kind = _KINDS.get(parameter.type(), parameter.type())
    if parameter.type() == "enum":
        help += " " + "; ".join(f"{i}: {name}" for i, name in enumerate(parameter.options())) + "."
    if default is not None:
        kind += f", default {default}"
    optional = parameter.flags() & _FLAGS.FlagOptional or default is not None
    return f"[`{parameter.name()}`]" if optional else f"`{parameter.name()}`", kind, help


def _table(rows: Iterable[tuple[str, ...]]) -> str:
    escaped = ([cell.replace("|", "\\|").replace("<", "&lt;") for cell in row] for row in rows)
    lines = ("| " + " | ".join(row) + " |" for row in escaped)
    return "\n".join(["| Name | Kind | Meaning |", "|---|---|---|", *lines, ""])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
