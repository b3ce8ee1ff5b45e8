"""Placing an image by control points: by a warp, by a world file, or later, by a saved fit."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from ...core.errors import OptionError
from ...core.models.registry import create_model
from ...geodata.files.sidecars import world_file_beside
from ...geodata.rasters import Raster
from ...geodata.registration import prepare
from ...geodata.registration.reuse import for_raster
from ...geodata.registration.world_file import affine_grid, complete_placement, world_file_text
from ..destinations import Destination
from ..run import Run
from ..steps.accuracy import Fitted, write_fit, write_registration
from ..steps.control_points import read_control_points
from ..steps.fitting import read_job, read_model, read_reference, read_registration
from ..steps.warping import write_warped

_LINEAR = {"affine": create_model("polynomial", degree=1), "similarity": create_model("similarity")}


def register(run: Run) -> Fitted:
    image = run.required_raster("input")
    job = read_job(run, image)
    model = read_model(run, run.value("model"), job)
    run.required_output("output")
    run.reserve_outputs()
    fitting, writing = run.progress.split(3 if model.has_sigma else 1, 10)
    return write_registration(run, image, job.fit(model, fitting), writing)


def fit(run: Run) -> Fitted:
    image = run.raster("input")
    job = read_job(run, image)
    model = read_model(run, run.value("model"), job)
    run.reserve_outputs()
    fitting, writing = run.progress.split(1, 1)
    return write_fit(run, image, job.fit(model, fitting), writing)


def apply_to_raster(run: Run) -> None:
    image = run.required_raster("input")
    registration, note = for_raster(read_registration(run), image.grid)
    reference = read_reference(run)
    crs = run.crs("target_crs") or (reference.crs if reference else "")
    if crs and not registration.job.fit_crs:
        raise OptionError(
            "This transform leads to the pixels of a raw image, so its output has no CRS. "
            "Leave the output's CRS and the grid empty."
        )
    if crs:
        registration = replace(registration, job=replace(registration.job, target_crs=crs))
    run.reserve_outputs()
    run.say(*filter(None, [note]))
    run.warn(*registration.transform.warnings)
    write_warped(run, image, registration, run.progress)


def world_file(run: Run) -> Fitted:
    image = run.required_raster("input")
    points = read_control_points(run, image)
    crs = run.crs("target_crs") or points.crs
    job = prepare(points, image.grid, target_crs=crs, fit_crs=crs)
    run.reserve_outputs()
    registration = job.fit(_LINEAR[run.value("model")])
    fitted = write_fit(run, image, registration, run.progress)
    staged = run.output_path("output") or run.claim("output", _beside(image))
    grid = affine_grid(registration, image.grid)
    Path(staged).write_text(world_file_text(grid), "ascii")
    if _has_name_of(run.staging.final(staged), image):
        run.confirm_with(lambda: run.warn(*complete_placement(image, grid)), image.path)
    else:
        run.warn(
            f"The world file places nothing until it lies beside '{image.name}' under the "
            "image's name. Leave OUTPUT empty to write it there."
        )
    return fitted


def _beside(image: Raster) -> Destination:
    if not os.path.isfile(image.path):
        raise OptionError(f"'{image}' is not a plain file. Give the world file's name as OUTPUT.")
    return Destination(world_file_beside(image.path), is_raster=False)


def _has_name_of(file: Path, image: Raster) -> bool:
    return file.with_suffix("") == Path(os.path.realpath(image.path)).with_suffix("")
