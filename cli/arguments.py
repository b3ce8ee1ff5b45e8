"""The command's options, made from the jobs' keywords."""

from __future__ import annotations

import argparse
import re
from typing import Any

from .. import __version__
from ..workflows.catalogue import WORKFLOWS, Workflow
from ..workflows.keywords import kinds
from ..workflows.keywords.kinds import Keyword, model_keywords
from .examples import EXAMPLES

PROGRAM = "elastic-registration"
MANY = "…"

_METAVARS = {
    **dict.fromkeys((kinds.RASTER, kinds.RASTERS, kinds.LAYER, kinds.FILE, *kinds.OUTPUTS), "FILE"),
    **dict.fromkeys((kinds.NUMBER, kinds.INTEGER), "N"),
    kinds.INTEGERS: "1,2,5-7",
    kinds.CRS: "CRS",
    kinds.CHOICE: "NAME",
    kinds.EXTENT: "EXTENT",
}
_SEVERAL = (
    "With several images, each output is a folder, or a path in which {name} stands for the "
    "image's name. An image that fails stops no other."
)
_EXIT_CODES = "Exit codes: 0 all went well, 1 a run failed, 2 wrong usage, 130 interrupted."


class _Layout(argparse.HelpFormatter):
    """Wraps paragraphs, and leaves indented examples as they are."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        fill = super()._fill_text
        return "\n".join(
            line if line.startswith(" ") else fill(line, width, indent) for line in text.split("\n")
        )


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        PROGRAM,
        description="Register locally distorted images, map their error, and detect change.",
        epilog=_examples("register", "coregister", "detect_change", most=1)
        + f"\n\nEach job has its own --help. {_EXIT_CODES}",
        formatter_class=_Layout,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    jobs = parser.add_subparsers(title="jobs", metavar="JOB", required=True)
    for workflow in WORKFLOWS.values():
        _add_job(jobs, workflow)
    return parser


def normalised(arguments: list[str]) -> list[str]:
    """Names may have Python's underscores, and a value such as an extent may start with a minus."""
    found: list[str] = []
    for index, argument in enumerate(arguments):
        name, equals, value = argument.partition("=")
        if name.startswith("--") or index == 0:
            found.append(dashed(name) + equals + value)
        elif re.match(r"-[\d.]", argument) and found[-1].startswith("--") and "=" not in found[-1]:
            found[-1] += f"={argument}"
        else:
            found.append(argument)
    return found


def dashed(name: str) -> str:
    return name.replace("_", "-")


def with_option_names(message: str, workflow: Workflow) -> str:
    """A message that names a parameter such as GCP_CRS, with --gcp-crs in its place."""
    options = workflow.keywords.keys() - {name.rstrip(MANY) for name in workflow.arguments}
    options -= {"dem"}  # It is also a word.

    def option(match: re.Match[str]) -> str:
        return f"--{dashed(match[1].lower())}" if match[1].lower() in options else match[0]

    parameter = r"(?<![\w'/\\.])([A-Z][A-Z_]+)\b(?![./=]\w)( \(the advanced parameter “[^”]*”\))?"
    return re.sub(parameter, option, message)


def bands(text: str) -> list[int]:
    """Numbers and ranges, such as 1,2,5-7. argparse names this function in its message."""
    spans = ([int(end) for end in part.split("-")] for part in text.split(","))
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def _add_job(jobs: Any, workflow: Workflow) -> None:
    by_position = [name.rstrip(MANY) for name in workflow.arguments]
    repeats = any(MANY in name and name != f"inputs{MANY}" for name in workflow.arguments)
    shown = " ".join(name.upper().replace(MANY, "...") for name in workflow.arguments)
    parser = jobs.add_parser(
        dashed(workflow.name),
        help=workflow.summary,
        usage=f"%(prog)s {shown} [options]",
        prog=f"{PROGRAM} {dashed(workflow.name)}",
        description=workflow.summary + f" {_SEVERAL}" * repeats,
        epilog=f"{_examples(workflow.name)}\n\n{_EXIT_CODES}",
        formatter_class=_Layout,
        allow_abbrev=False,
    )
    parser.set_defaults(workflow=workflow, parser=parser)
    for name, declared in zip(by_position, workflow.arguments):
        count = "+" if MANY in declared else None
        parser.add_argument(
            name, nargs=count, metavar=name.upper(), help=workflow.keywords[name].help
        )
    parser.add_argument("--json", action="store_true", help="Print the results as JSON.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Print only what went wrong.")
    parser.add_argument("-v", "--verbose", action="store_true", help="Print the whole log.")
    groups = {
        title: parser.add_argument_group(title)
        for title in ("outputs", "settings", "control points", "options of the models")
    }
    if "gcp_file" in workflow.keywords:
        groups["control points"].add_argument(
            "--points",
            metavar="FILE",
            help="A point file or layer. By default the image's own GCPs, or its .points file.",
        )
    for keyword in workflow.keywords.values():
        if keyword.name not in by_position:
            groups[_group_of(keyword)].add_argument(f"--{dashed(keyword.name)}", **_option(keyword))


def _group_of(keyword: Keyword) -> str:
    if keyword.kind in kinds.OUTPUTS:
        return "outputs"
    if keyword.name.startswith("gcp"):
        return "control points"
    return "options of the models" if keyword == model_keywords().get(keyword.name) else "settings"


def _option(keyword: Keyword) -> dict[str, Any]:
    option: dict[str, Any] = {"help": keyword.described.replace("%", "%%"), "default": None}
    if keyword.kind == kinds.SWITCH:
        return {**option, "action": "store_true"}
    if keyword.kind in (kinds.TEXTS, kinds.RASTERS):
        option.update(action="extend", nargs="+")
    parse = {kinds.NUMBER: float, kinds.INTEGER: int, kinds.INTEGERS: bands}.get(keyword.kind, str)
    return {**option, "type": parse, "metavar": _METAVARS.get(keyword.kind, "VALUE")}


def _examples(*jobs: str, most: int | None = None) -> str:
    lines = (f"  {PROGRAM} {dashed(job)} {line}" for job in jobs for line in EXAMPLES[job][:most])
    return "\n".join(["examples:", *lines])
