"""The keywords of a warped raster, and writing it."""

from __future__ import annotations

import re
from dataclasses import replace

from ...core.errors import OptionError
from ...core.geometry import Box, is_finite
from ...core.progress import Progress
from ...geodata.coordinates.crs import as_wkt, crs_name, reproject, same_crs, unwrap
from ...geodata.coordinates.grid import Grid
from ...geodata.raster_output.writer import FileOptions
from ...geodata.rasters import Raster
from ...geodata.registration import Registration
from ...geodata.warp.engine import DEFAULT_TOLERANCE, WarpOptions, warp_raster
from ...geodata.warp.neatline import Neatline
from ...geodata.warp.output_grid import choose_grid
from ..run import Run
from .fitting import read_reference
from .neatline import read_neatline


def write_warped(
    run: Run,
    image: Raster,
    registration: Registration,
    progress: Progress,
    align_to: Grid | None = None,
) -> tuple[Grid, Neatline | None]:
    """Write the output, and return what bounds it. `align_to` serves where no grid is given."""
    job, source = registration.job, image.grid
    if job.source and job.source.pixel_box != source.pixel_box:
        raise OptionError(
            f"The transform was fitted to an image of {job.source.width} × {job.source.height} "
            f"pixels, but this one has {source.width} × {source.height}. Give an image of that "
            "size, or fit again."
        )
    neatline = read_neatline(run, registration, image)
    middle = job.to_output(registration.transform.observations.anchors[1][:1])[0, 0]
    grid = choose_grid(
        registration,
        read_pixel_size(run),
        read_extent(run, job.target_crs, float(middle)),
        read_reference(run) or align_to,
        neatline.bounds if neatline else None,
    )
    say_grid(run, grid)
    options = replace(read_options(run), neatline=neatline)
    run.say(*image.examine(progress.quiet()).notes)
    path = run.required_output("output")
    run.warn(*warp_raster(image, registration, grid, path, options, progress))
    return grid, neatline


def say_grid(run: Run, grid: Grid) -> None:
    run.say(f"The output has {grid_text(grid)}.")


def grid_text(grid: Grid) -> str:
    place = f" of size {grid.pixel_size:.6g} in {crs_name(grid.crs)}" if grid.crs else ""
    return f"{grid.width:,} × {grid.height:,} pixels{place}"


def read_pixel_size(run: Run) -> float | None:
    return run.value("pixel_size") or None


def read_extent(run: Run, crs: str, near: float | None = None) -> Box | None:
    """The extent in `crs`. Where longitudes repeat, it is the copy around the easting `near`."""
    if not run.has("extent"):
        return None
    box, own_crs = _parse_extent(run.value("extent"))
    if not (own_crs and crs) or same_crs(own_crs, crs):
        return box
    outline = unwrap(reproject(box.outline(50), own_crs, crs), crs, near)
    if not is_finite(outline).all():
        raise OptionError(
            f"The extent, in {crs_name(own_crs)}, has no place in {crs_name(crs)}. "
            "Give a smaller one, or give it in the output's CRS."
        )
    return Box.around(outline)


def read_options(run: Run) -> WarpOptions:
    """From those of the keywords that the job has."""
    text = re.sub(r"(^|\s|\|)-co\s", " ", "|".join(run.value("creation_options") or ()))
    creation = re.split(r"\||[\s,;]+(?=\w+=)", text.strip())
    return WarpOptions(
        run.value("resampling"),
        run.value("tolerance") if run.has("tolerance") else DEFAULT_TOLERANCE,
        expand_palette=bool(run.value("expand_palette")),
        file=FileOptions(
            tuple(filter(str.strip, creation)),
            bool(run.value("cloud_optimized")),
            run.output_format("output"),
        ),
    )


def _parse_extent(given: object) -> tuple[Box, str]:
    """Four numbers, or their text with a CRS in brackets after it."""
    numbers, crs = given, ""
    if isinstance(given, str):
        text, _, crs = given.strip().partition("[")
        numbers, crs = text.replace(",", " ").split(), as_wkt(crs.removesuffix("]"))
    try:
        xmin, xmax, ymin, ymax = map(float, numbers)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        xmin = xmax = ymin = ymax = 0.0
    if not (xmin < xmax and ymin < ymax):
        raise OptionError(
            f"The extent {str(given)[:80]} has no area. Give four numbers: xmin, xmax, ymin, ymax."
        )
    return Box(xmin, ymin, xmax, ymax), crs
