"""Change detection in passes: statistics, then components and scores, then the mask.

Classes, patches and their pictures take further passes, and only if they are wanted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ...core.change.classes import ChangeClass
from ...core.change.detector import Detector
from ...core.change.patches import Patches, without_small_patches
from ...core.change.regression import Regression
from ...core.change.results import ChangeMap
from ...core.change.scoring import score_strips
from ...core.change.suitability import misregistration, probe_windows
from ...core.change.survey import Survey
from ...core.change.threshold import ScoreHistogram
from ...core.change.thumbnail import Thumbnail
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from ..files.scratch import scratch_folder
from ..rasters.bands import Band, Content
from .areas import area_of_rows
from .classes import classify
from .close_ups import close_ups, shown_bands
from .pair import Pair, worker_count
from .planes import Plane
from .writing import RowWriter, float_bands

NOT_COMPARED = 255


@dataclass(frozen=True)
class Settings:
    """`fit` takes the most `rounds` of reweighting. `smoothing` and `smallest_patch` are in pixels.

    Without a `threshold` it is found from the scores.
    """

    fit: Callable[[Survey, int, Progress], Detector]
    rounds: int = 0
    smoothing: float = 0.0
    threshold: float | None = None
    smallest_patch: int = 1


@dataclass(frozen=True)
class Outputs:
    """Paths of the rasters that are wanted. `patches` has each patch's number, for tracing.

    `palette` has the RGBA of unchanged ground and of each class. `scratch` is the folder in which
    the scores wait for the threshold.
    """

    components: str | None = None
    component_names: tuple[str, ...] = ()
    score: str | None = None
    change: str | None = None
    classes: str | None = None
    palette: tuple[tuple[int, ...], ...] = ()
    patches: str | None = None
    wants_classes: bool = False
    wants_close_ups: bool = False
    scratch: str | None = None


def detect_change(
    pair: Pair, settings: Settings, outputs: Outputs, progress: Progress = SILENT
) -> tuple[ChangeMap, Patches | None]:
    """The patches are found only for their raster or for close-ups."""
    grid, wants_patches = pair.grid, bool(outputs.patches or outputs.wants_close_ups)
    surveying, fitting, scoring, marking, sorting, writing, measuring, picturing = progress.split(
        5, 1, 12, 1, 5 * outputs.wants_classes, 1, 3 * wants_patches, outputs.wants_close_ups
    )
    compared = pair.survey(surveying)
    detector = settings.fit(compared.survey, settings.rounds, fitting)
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder(outputs.scratch))

        def scratch(name: str) -> IO[bytes]:
            return stack.enter_context(open(Path(folder, name), "w+b"))

        scores, glances = Plane(scratch("scores"), grid, np.float32), _Glances(grid, pair.bands)
        histogram, sampled = _score(pair, detector, settings, outputs, scores, glances, scoring)
        threshold = settings.threshold
        if threshold is None:
            threshold = detector.threshold(sampled, settings.smoothing)
        marks = Plane(scratch("marks"), grid, np.uint8)
        counts = _mark(scores, threshold, settings.smallest_patch, marks, marking)
        classes: tuple[ChangeClass, ...] = ()
        if outputs.wants_classes and isinstance(detector, Regression) and counts.any():
            classes = classify(pair, detector, scores, marks, scratch("changed"), sorting)
        change = ChangeMap(
            compared,
            detector,
            histogram,
            threshold,
            int(counts.sum()),
            area_of_rows(grid, counts),
            glances.backdrop.picture,
            _write_masks(scores, marks, classes, outputs, writing),
            area_of_rows(grid, np.full(grid.height, 1 / grid.height)),
            glances.shift,
            classes,
        )
        if not wants_patches:
            return change, None
        patches = _find_patches(scores, marks, len(classes) or 1, outputs.patches, measuring)
        if outputs.wants_close_ups:
            pictures = close_ups(pair, detector, patches, marks, threshold, picturing)
            change = replace(change, close_ups=pictures, shown_bands=shown_bands(pair))
    return change, patches


class _Glances:
    """What is kept of the images as they pass: a backdrop, and windows to measure their shift."""

    def __init__(self, grid: Grid, bands: int) -> None:
        self._bands, self.backdrop = bands, _whole(grid)
        windows = probe_windows(grid.height, grid.width)
        self._probes = [(Thumbnail(*window), Thumbnail(*window)) for window in windows]

    def add(self, top: int, values: Array, valid: Array) -> None:
        self.backdrop.add(top, values[self._bands :], valid)
        for before, after in self._probes:
            if before.rows.start < top + len(valid) and top < before.rows.stop:
                before.add(top, values[: self._bands], valid)
                after.add(top, values[self._bands :], valid)

    @property
    def shift(self) -> float | None:
        return misregistration((before.picture, after.picture) for before, after in self._probes)


def _whole(grid: Grid) -> Thumbnail:
    return Thumbnail(range(grid.height), range(grid.width))


def _score(
    pair: Pair,
    detector: Detector,
    settings: Settings,
    outputs: Outputs,
    scores: Plane,
    glances: _Glances,
    progress: Progress,
) -> tuple[ScoreHistogram, Array]:
    """Returns the histogram of the scores, and those of the survey's sample."""

    def strips() -> Iterator[tuple[Array, Array]]:
        for strip in pair.strips(progress):
            glances.add(strip.top, strip.values, strip.valid)
            yield strip.values, strip.valid

    grid, positions = pair.grid, detector.survey.positions
    content = float_bands(outputs.component_names or [""] * pair.bands)
    components = RowWriter(outputs.components, grid, content, progress)
    writer = RowWriter(outputs.score, grid, float_bands(["score"]), progress)
    found = score_strips(detector, strips(), settings.smoothing, components.append, worker_count())
    histogram, sampled, top = ScoreHistogram.of(np.empty(0)), [], 0
    with components, writer, closing(found):
        for strip in found:
            writer.append(strip)
            scores.write(top, strip)
            histogram += ScoreHistogram.of(strip)
            first = top * grid.width
            inside = slice(*np.searchsorted(positions, [first, first + strip.size]))
            sampled.append(strip.take(positions[inside] - first))
            top += len(strip)
    return histogram, np.concatenate(sampled)


def _mark(scores: Plane, threshold: float, fewest: int, marks: Plane, progress: Progress) -> Array:
    """Returns the number of changed pixels in each row."""
    passes = iter(progress.split(*[1] * (1 + (fewest > 1))))

    def above() -> Iterable[Array]:
        return (strip > threshold for strip in scores.strips(next(passes)))

    counts: list[int] = []
    for changed in without_small_patches(above, fewest) if fewest > 1 else above():
        marks.write(len(counts), changed)
        counts += map(np.count_nonzero, changed)
    return np.array(counts)


def _write_masks(
    scores: Plane,
    marks: Plane,
    classes: Sequence[ChangeClass],
    outputs: Outputs,
    progress: Progress,
) -> Array:
    """Returns a small copy of the marks."""
    grid, preview, top = scores.grid, _whole(scores.grid), 0
    names = ("unchanged", *(each.name for each in classes))
    legend = Band("kind of change", palette=outputs.palette[: len(names)], categories=names)
    masks, kinds = (
        RowWriter(path, grid, Content(np.uint8, (band,), NOT_COMPARED), progress)
        for path, band in ((outputs.change, Band("change")), (outputs.classes, legend))
    )
    with masks, kinds:
        for score, numbers in zip(scores.strips(progress), marks.strips()):
            missing = np.isnan(score)
            preview.add(top, numbers[None], ~missing)
            nodata = missing.view(np.uint8) * np.uint8(NOT_COMPARED)
            masks.append((numbers > 0) | nodata)
            kinds.append(numbers | nodata)
            top += len(score)
    return preview.picture


def _find_patches(
    scores: Plane, marks: Plane, classes: int, path: str | None, progress: Progress
) -> Patches:
    measuring, writing = progress.split(2, 1)
    patches = Patches.of(zip(marks.strips(measuring), scores.strips()), classes)
    if path:
        # A raw image's map coordinates must be stored for GDAL to trace in them.
        placed = replace(marks.grid, georeferenced=True)
        with RowWriter(path, placed, Content(np.int32), progress) as writer:
            for strip in patches.numbered(marks.strips(writing)):
                writer.append(strip)
    return patches
