"""One command line as a run for each of its images."""

from __future__ import annotations

import glob
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import OptionError
from ..workflows.catalogue import Workflow
from ..workflows.keywords import kinds
from .arguments import MANY, dashed

_NAME = "{name}"
_ENDINGS = {kinds.RASTER_OUT: ".tif", kinds.LAYER_OUT: ".gpkg"}
_FILE_ENDINGS = {"report": ".html", "transform": ".json"}


class Batch(NamedTuple):
    """The keywords of each run, by its image. It `is_list` if it could have had more than one."""

    runs: dict[str, dict[str, Any]]
    is_list: bool


def plan(workflow: Workflow, given: dict[str, Any]) -> Batch:
    """Raises `OptionError` if two outputs would share a name, or one would replace an input."""
    several = next((name.rstrip(MANY) for name in workflow.arguments if MANY in name), None)
    if several is None:
        return Batch({"": given}, False)
    images = [path for pattern in given[several] for path in _expanded(pattern)]
    if workflow.keywords[several].kind == kinds.RASTERS:
        return Batch({"": {**given, several: images}}, False)
    outputs = {
        name: given[name]
        for name, keyword in workflow.keywords.items()
        if keyword.kind in kinds.OUTPUTS and given.get(name)
    }
    plain = [name for name, path in outputs.items() if not _is_pattern(path)]
    if plain and len(images) > 1:
        raise OptionError(
            f"There are {len(images)} images, and one {dashed(plain[0])}: '{outputs[plain[0]]}'. "
            f"Give a folder, ending in /, or a path with {_NAME} in it."
        )
    runs = {image: _for_image(workflow, given | {several: image}, image) for image in images}
    _refuse_clashes(runs, list(outputs))
    return Batch(runs, len(images) > 1 or len(plain) < len(outputs))


def _expanded(pattern: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def _is_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)


def _is_pattern(path: str) -> bool:
    return _NAME in path or _is_folder(path)


def _for_image(workflow: Workflow, given: dict[str, Any], image: str) -> dict[str, Any]:
    """With the image's name in every path, so each may also have its own points or mask."""
    stem, keywords = Path(re.split(r"[|\"]", image.replace(':"', "/"))[0]).stem, dict(given)
    for name, value in given.items():
        keyword = workflow.keywords.get(name)
        if not isinstance(value, str):
            continue
        if keyword and keyword.kind in kinds.OUTPUTS and _is_folder(value):
            ending = _ENDINGS.get(keyword.kind) or _FILE_ENDINGS.get(name, ".wld")
            value = os.path.join(value, _NAME + f"_{name}" * (name != "output") + ending)
        keywords[name] = value.replace(_NAME, stem)
    return keywords


def _refuse_clashes(runs: dict[str, dict[str, Any]], outputs: list[str]) -> None:
    """Each run protects its own inputs, but knows nothing of the other runs."""

    def real(path: str) -> str:
        return os.path.normcase(os.path.realpath(path))

    written = Counter(real(keywords[name]) for keywords in runs.values() for name in outputs)
    for path, count in written.items():
        if count > 1:
            raise OptionError(f"{count} outputs would be named '{path}'. Give each its own name.")
    for image in runs:
        if real(image) in written:
            raise OptionError(
                f"An output would overwrite the input '{image}'. Choose another name."
            )
    for path in written:
        if os.path.isfile(path) and os.path.isfile(f"{path}.points"):
            raise OptionError(
                f"The output '{path}' has control points beside it, so it seems to be an image to "
                "register. Name a file or a folder for the output after the images."
            )
