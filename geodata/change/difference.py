"""The overlay and the difference of two images (Fortin et al. 1984, section VII)."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core.change.overlay import Stretch, yellow_and_blue
from ...core.change.results import Compared, Differences
from ...core.change.thumbnail import Thumbnail
from ...core.geometry import Array
from ...core.progress import SILENT, Progress
from ...core.support.parallel import in_parallel
from ..rasters.bands import Band, Content
from .pair import Pair, Strip, worker_count
from .writing import RowWriter, float_bands

_CHANNELS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_AlphaBand)
_OVERLAY = Content(np.uint8, tuple(Band(colour=channel) for channel in _CHANNELS))


def compare_images(
    pair: Pair,
    overlay_path: str | None = None,
    difference_path: str | None = None,
    offset: float = 0.0,
    progress: Progress = SILENT,
) -> Differences:
    """The overlay shows each date's mean band. The difference is after − before + offset."""
    grid, bands = pair.grid, pair.bands
    compared = pair.survey(progress.part(0, 0.3))
    stretches = _stretches(compared)

    def work(strip: Strip) -> tuple[Strip, Array | None, Array | None]:
        kind = np.result_type(strip.values.dtype, np.float32)
        values = np.where(strip.valid, strip.values.astype(kind), kind.type(np.nan))
        before, after = values[:bands], values[bands:]
        overlay = difference = None
        if overlay_path:
            greys = before.mean(axis=0), after.mean(axis=0)
            overlay = np.moveaxis(yellow_and_blue(*greys, stretches=stretches), -1, 0)
        if difference_path:
            difference = after - before + offset
        return strip, overlay, difference

    names = [f"after − before, band {name}" for name in compared.band_names]
    writers = (
        RowWriter(overlay_path, grid, _OVERLAY, progress),
        RowWriter(difference_path, grid, float_bands(names), progress),
    )
    small = [Thumbnail(range(grid.height), range(grid.width)) for _ in range(2)]
    with writers[0], writers[1]:
        for strip, *made in in_parallel(work, pair.strips(progress.part(0.3, 1)), worker_count()):
            for writer, values in zip(writers, made):
                if values is not None:
                    writer.append(values)
            for thumbnail, date in zip(small, np.split(strip.values, 2)):
                thumbnail.add(strip.top, date, strip.valid)
    return Differences(compared, small[0].picture, small[1].picture)


def _stretches(compared: Compared) -> tuple[Stretch, Stretch]:
    before, after = np.split(compared.survey.sample, 2)
    return Stretch.of(before.mean(axis=0)), Stretch.of(after.mean(axis=0))
