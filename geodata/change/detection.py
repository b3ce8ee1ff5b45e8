"""Change detection in three passes: statistics, then components and scores, then the mask."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ...core.change.detector import Detector
from ...core.change.patches import without_small_patches
from ...core.change.results import ChangeMap
from ...core.change.reweighting import Method
from ...core.change.smoothing import smoothed_scores
from ...core.change.threshold import ScoreHistogram, automatic_threshold
from ...core.change.thumbnail import Thumbnail
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.support.parallel import in_parallel
from ..coordinates.grid import Grid
from ..files.scratch import scratch_folder
from ..rasters.bands import Band, Content
from .areas import area_of_rows
from .pair import Pair, Strip, strip_rows, worker_count
from .writing import RowWriter, float_bands

NOT_COMPARED = 255
_MASK = Content(np.uint8, (Band("change"),), NOT_COMPARED)


@dataclass(frozen=True)
class Settings:
    """`rounds` of reweighting at most, `smoothing` in pixels, and `smallest_patch` in pixels.

    Without a `threshold` it is found from the scores.
    """

    method: Method
    rounds: int = 0
    smoothing: float = 0.0
    threshold: float | None = None
    smallest_patch: int = 1


@dataclass(frozen=True)
class Outputs:
    """Paths of the rasters that are wanted. `patches` is the mask with 0 for nodata, for tracing.

    `scratch` is the folder in which the scores wait for the threshold.
    """

    components: str | None = None
    component_names: tuple[str, ...] = ()
    score: str | None = None
    change: str | None = None
    patches: str | None = None
    scratch: str | None = None


def detect_change(
    pair: Pair, settings: Settings, outputs: Outputs, progress: Progress = SILENT
) -> ChangeMap:
    grid = pair.grid
    compared = pair.survey(progress.part(0, 0.25))
    detector = Detector.fit(
        compared.survey, settings.method, settings.rounds, progress.part(0.25, 0.3)
    )
    backdrop, preview = (Thumbnail(grid.width, grid.height) for _ in range(2))
    with scratch_folder(outputs.scratch) as folder, open(Path(folder, "scores"), "w+b") as file:
        scores = _Scores(file, grid)
        squares = _project(pair, detector, outputs, backdrop, progress.part(0.3, 0.9))
        with (
            RowWriter(outputs.score, grid, float_bands(["score"]), progress) as writer,
            closing(squares),
        ):
            for strip in smoothed_scores(squares, settings.smoothing, worker_count()):
                writer.append(strip)
                scores.append(strip)
        threshold = settings.threshold
        if threshold is None:
            threshold = automatic_threshold(scores.histogram, detector.noise_bound)
        changed = scores.above(threshold, settings.smallest_patch, progress)
        counts = _write_masks(scores, changed, outputs, preview, progress.part(0.9, 1))
    return ChangeMap(
        compared,
        detector,
        scores.histogram,
        threshold,
        int(counts.sum()),
        area_of_rows(grid, counts),
        backdrop.picture,
        preview.picture,
    )


class _Scores:
    """The scores of a whole grid, in a temporary file."""

    def __init__(self, file: IO[bytes], grid: Grid) -> None:
        self._file, self.grid = file, grid
        self.histogram = ScoreHistogram.of(np.empty(0))

    def append(self, strip: Array) -> None:
        self._file.write(strip.data)
        self.histogram += ScoreHistogram.of(strip)

    def strips(self, progress: Progress) -> Iterator[Array]:
        width, height = self.grid.width, self.grid.height
        rows = strip_rows(width)
        for top in range(0, height, rows):
            progress.step(top / height)
            self._file.seek(4 * width * top)
            yield np.frombuffer(self._file.read(4 * width * rows), np.float32).reshape(-1, width)

    def above(self, threshold: float, smallest_patch: int, progress: Progress) -> Iterator[Array]:
        def strips() -> Iterator[Array]:
            return (strip > threshold for strip in self.strips(progress.quiet()))

        return without_small_patches(strips, smallest_patch) if smallest_patch > 1 else strips()


def _project(
    pair: Pair, detector: Detector, outputs: Outputs, backdrop: Thumbnail, progress: Progress
) -> Generator[Array, None, None]:
    """Write the components, and yield the strips of squared scores."""

    def work(strip: Strip) -> tuple[Strip, Array, Array]:
        return strip, *detector.apply(*strip.stack)

    content = float_bands(outputs.component_names or [""] * pair.bands)
    with RowWriter(outputs.components, pair.grid, content, progress) as writer:
        for strip, components, squares in in_parallel(work, pair.strips(progress), worker_count()):
            writer.append(components.reshape(-1, *strip.valid.shape))
            backdrop.add(strip.top, strip.values[pair.bands :], strip.valid)
            yield squares.reshape(strip.valid.shape)


def _write_masks(
    scores: _Scores,
    changed: Iterator[Array],
    outputs: Outputs,
    preview: Thumbnail,
    progress: Progress,
) -> Array:
    """Returns the number of changed pixels in each row."""
    counts: list[int] = []
    masks = RowWriter(outputs.change, scores.grid, _MASK, progress)
    # A raw image's map coordinates must be stored for GDAL to trace in them.
    placed = replace(scores.grid, georeferenced=True)
    patches = RowWriter(outputs.patches, placed, Content(np.uint8), progress)
    with masks, patches:
        for score, flags in zip(scores.strips(progress), changed):
            valid, mask = ~np.isnan(score), flags.astype(np.uint8)
            patches.append(mask)
            preview.add(len(counts), mask[None], valid)
            masks.append(np.where(valid, mask, np.uint8(NOT_COMPARED)))
            counts += map(np.count_nonzero, flags)
    return np.array(counts)
