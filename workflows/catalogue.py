"""The one list of jobs. Python, the command and Processing all run what stands here."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..core.errors import OptionError
from ..core.support.lazy import lazy
from .keywords import of_jobs
from .keywords.kinds import Keyword, keywords_of
from .keywords.shared import Points

if TYPE_CHECKING:
    from .run import Run


@dataclass(frozen=True)
class Workflow:
    """The function `name` in the module `module` of `jobs`, and the keywords that are `declared`.

    `arguments` are those that the command takes by position. One that ends in … takes several
    files, each of which is run alone unless the keyword is itself a list. `dates` are the endings
    under which it takes a set of control points.
    """

    name: str
    module: str
    declared: type
    arguments: tuple[str, ...]
    summary: str
    dates: tuple[str, ...] = ()

    @lazy
    def keywords(self) -> dict[str, Keyword]:
        points = keywords_of(Points).values()
        dated = [each._replace(name=each.name + date) for date in self.dates for each in points]
        return keywords_of(self.declared) | {each.name: each for each in dated}

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every keyword that has a value or a default."""
        for name in given:
            if name not in self.keywords:
                alike = difflib.get_close_matches(name.lower(), self.keywords, 1)
                remedy = f"Did you mean {alike[0]}?" if alike else f"See help({self.name})."
                raise OptionError(f"{self.name} has no keyword {name!r}. {remedy}")
        values = {
            name: keyword.default if given.get(name) is None else keyword.checked(given[name])
            for name, keyword in self.keywords.items()
        }
        return {name: value for name, value in values.items() if value is not None}

    def perform(self, run: Run) -> Any:
        # Imported here, since the jobs need GDAL and their list does not.
        module = importlib.import_module(f".jobs.{self.module}", __package__)
        return getattr(module, self.name)(run)


_LISTED = (
    Workflow(
        "register",
        "registration",
        of_jobs.Register,
        ("input…", "output"),
        "Fit a model to control points, and warp the image.",
    ),
    Workflow(
        "coregister",
        "matching",
        of_jobs.Coregister,
        ("input…", "reference", "output"),
        "Find tie points, and warp the image onto a reference.",
    ),
    Workflow(
        "detect_change",
        "change",
        of_jobs.DetectChange,
        ("before", "after…"),
        "Map the change between two registered images.",
    ),
    Workflow(
        "match",
        "matching",
        of_jobs.Match,
        ("input…", "reference", "output"),
        "Find tie points between an image and a reference.",
    ),
    Workflow(
        "fit", "registration", of_jobs.Fit, ("transform",), "Fit a model, and save the transform."
    ),
    Workflow(
        "world_file",
        "registration",
        of_jobs.WorldFile,
        ("input…",),
        "Place an image by a world file, without resampling it.",
    ),
    Workflow(
        "apply_to_raster",
        "registration",
        of_jobs.ApplyToRaster,
        ("input…", "transform", "output"),
        "Warp a raster with a saved transform.",
    ),
    Workflow(
        "apply_to_vector",
        "vectors",
        of_jobs.ApplyToVector,
        ("input…", "transform", "output"),
        "Move a vector layer with a saved transform.",
    ),
    Workflow(
        "index_sheets",
        "sheets",
        of_jobs.IndexSheets,
        ("inputs…", "output"),
        "List registered images with their footprints and errors.",
    ),
    Workflow(
        "import_gcps",
        "points",
        of_jobs.ImportGcps,
        ("output",),
        "Make a point layer from control points of any format.",
    ),
    Workflow(
        "export_gcps",
        "points",
        of_jobs.ExportGcps,
        ("output",),
        "Write control points for another tool.",
    ),
    Workflow(
        "compare_models", "accuracy", of_jobs.CompareModels, (), "Rank all models on your points."
    ),
    Workflow(
        "find_blunders",
        "accuracy",
        of_jobs.FindBlunders,
        (),
        "Switch off the points that the others contradict.",
    ),
    Workflow(
        "distortion",
        "distortion",
        of_jobs.Distortion,
        ("transform…", "output"),
        "Map how a transform deforms its image.",
    ),
    Workflow(
        "panorama",
        "strips",
        of_jobs.Panorama,
        ("input…", "output"),
        "Correct a whiskbroom scanner's panorama distortion.",
    ),
    Workflow("mosaic", "strips", of_jobs.Mosaic, ("inputs…", "output"), "Join registered strips."),
    Workflow(
        "compare_images",
        "change",
        of_jobs.CompareImages,
        ("before", "after…"),
        "Overlay, subtract and correlate two registered images.",
    ),
    Workflow(
        "compare_registrations",
        "change_ranking",
        of_jobs.CompareRegistrations,
        ("before", "after"),
        "Rank models by the change that they leave between two raw images.",
        ("_before", "_after"),
    ),
)
WORKFLOWS = {workflow.name: workflow for workflow in _LISTED}


def workflow_named(name: str) -> Workflow:
    if name not in WORKFLOWS:
        raise OptionError(f"There is no job {name!r}. Use one of: {', '.join(WORKFLOWS)}.")
    return WORKFLOWS[name]
