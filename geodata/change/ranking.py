"""Two raw images registered with several models, and compared over the same pixels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.change.moments import Moments
from ...core.change.pca import band_axes
from ...core.change.ranking import Ranked, Ranking
from ...core.change.results import band_names
from ...core.errors import LimitError, OptionError, PointsError
from ...core.geometry import Array
from ...core.models.base import Model
from ...core.progress import SILENT, Progress
from ..coordinates.grid import Grid
from ..files.scratch import scratch_folder
from ..rasters import Raster
from ..registration import Job, Registration
from ..warp.engine import WarpOptions, warp_raster
from ..warp.output_grid import choose_grid
from .discrepancies import CommonPoints
from .overlap import extent_text, overlap
from .pair import Date, Pair, paired_bands
from .reading import Image

_NAMES = ("BEFORE", "AFTER")


class RawDate(NamedTuple):
    """An image with its points. The jobs of two dates must share their CRSs."""

    raster: Raster
    job: Job
    bands: tuple[int, ...] = ()


class Sampling(NamedTuple):
    """`pixel_size` defaults to the coarser date's. `scratch` is a folder for the warped images."""

    resampling: str = "nearest"
    pixel_size: float | None = None
    align_to: Grid | None = None
    scratch: str | None = None


Candidates = Mapping[str, Callable[[Job], Model]]
"""By label, how to make each model for a job. The first is the baseline."""


def rank_registrations(
    dates: tuple[RawDate, RawDate],
    candidates: Candidates,
    sampling: Sampling,
    progress: Progress = SILENT,
) -> Ranking:
    images = [Image(date.raster, name, date.bands) for date, name in zip(dates, _NAMES)]
    about_images = [text for image in images for text in image.warnings]
    numbers = paired_bands(*images)
    before, after = (date._replace(bands=(*im.numbers,)) for date, im in zip(dates, images))
    dates = before, after
    fits, failed = _fit_all(dates, candidates, progress.part(0, 0.15))
    baseline = next(iter(fits.values()))
    grid, common = _common_grid(baseline, sampling), CommonPoints(*baseline)
    moments = _moments_of_all(dates, list(fits.values()), grid, sampling, progress.part(0.15, 0.9))
    axes = [band_axes(each) for each in moments]
    models = [
        Ranked(label, found, axes[0], common.discrepancies(pair[0], pair[1], share))
        for (label, pair), found, share in zip(
            fits.items(), axes, _shares(progress.part(0.9, 1), len(fits))
        )
    ]
    warnings = [
        f"{name}: {text}" for name, date in zip(_NAMES, dates) for text in date.job.warnings
    ]
    warnings += [
        f"{label} on {name}: {text}"
        for label, pair in fits.items()
        for name, registration in zip(_NAMES, pair)
        for text in registration.transform.warnings
    ]
    warnings += about_images
    warnings += [f"{label} is left out. {reason}" for label, reason in failed.items()]
    if not all(band.comparable for band in axes[0]):
        warnings.append("A band is constant on one date or both, and is left out of the means.")
    pixels = int(moments[0].count)
    notes = [
        f"All models are compared over the same {pixels:,} pixels of size {grid.pixel_size:.6g}, "
        f"with {sampling.resampling} resampling."
    ]
    if common.namesakes:
        notes.append(
            f"{common.namesakes} ids occur in both sets of points but name different places, so "
            "they are not common points."
        )
    return Ranking(
        models, failed, band_names(numbers), pixels, common.count, (*notes,), (*warnings,)
    )


def _fit_all(
    dates: tuple[RawDate, RawDate], candidates: Candidates, progress: Progress
) -> tuple[dict[str, list[Registration]], dict[str, str]]:
    fits: dict[str, list[Registration]] = {}
    failed = {}
    for (label, make), share in zip(candidates.items(), _shares(progress, len(candidates))):
        pair = []
        try:
            for date, half in zip(dates, _shares(share, 2)):
                pair.append(date.job.fit(make(date.job), half))
            fits[label] = pair
        except (PointsError, OptionError, LimitError) as error:
            failed[label] = f"It cannot be fitted to {_NAMES[len(pair)]}: {error}"
            if not fits:
                raise type(error)(f"The baseline is {label}. {failed[label]}") from None
    return fits, failed


def _common_grid(baseline: list[Registration], sampling: Sampling) -> Grid:
    grids = [
        choose_grid(each, sampling.pixel_size, align_to=sampling.align_to) for each in baseline
    ]
    grid = overlap(*sorted(grids, key=lambda each: -each.pixel_size))
    if grid is None:
        raise OptionError(
            f"The registered images do not overlap. BEFORE covers {extent_text(grids[0])}, and "
            f"AFTER {extent_text(grids[1])}. Check that each has its own points."
        )
    return grid


def _moments_of_all(
    dates: tuple[RawDate, RawDate],
    fits: list[list[Registration]],
    grid: Grid,
    sampling: Sampling,
    progress: Progress,
) -> list[Moments]:
    """Of each model's two images, over the pixels that are valid under every model."""
    options = WarpOptions(sampling.resampling)
    everywhere = np.full(
        (grid.height, -(-grid.width // 8)), 255, dtype=np.uint8
    )  # One bit a pixel.
    with scratch_folder(sampling.scratch) as folder:
        warped = []
        for index, share in enumerate(_shares(progress.part(0, 0.85), len(fits))):
            *warping, reading = _shares(share, 3)
            both = [
                Date(str(Path(folder) / f"{index}{n}.tif"), d.bands) for n, d in zip(_NAMES, dates)
            ]
            for date, registration, output, part in zip(dates, fits[index], both, warping):
                warp_raster(date.raster, registration, grid, str(output.path), options, part)
            _keep_valid(both, everywhere, reading)
            warped.append(both)
        if not everywhere.any():
            raise OptionError(
                "There are no valid pixels that both images have under every model. Check the "
                "nodata values and the points, or compare fewer models."
            )
        shares = _shares(progress.part(0.85, 1), len(fits))
        return [_moments(both, everywhere, share) for both, share in zip(warped, shares)]


def _keep_valid(both: list[Date], bits: Array, progress: Progress) -> None:
    for strip in Pair(both[0], both[1]).strips(progress):
        bits[strip.top : strip.top + len(strip.valid)] &= np.packbits(strip.valid, axis=1)


def _moments(both: list[Date], bits: Array, progress: Progress) -> Moments:
    pair = Pair(both[0], both[1])
    moments = Moments.empty(2 * pair.bands)
    for strip in pair.strips(progress):
        rows = bits[strip.top : strip.top + len(strip.valid)]
        valid = np.unpackbits(rows, axis=1, count=pair.grid.width).astype(bool)
        moments += Moments.of(strip.stack[0], valid.ravel())
    return moments


def _shares(progress: Progress, count: int) -> list[Progress]:
    return progress.split(*[1] * count)
