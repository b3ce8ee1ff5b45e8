"""Tie points between an image and a reference, and the image warped by them."""

from __future__ import annotations

from dataclasses import replace

from ...core.matching.matcher import Ties
from ...core.models.auto import Auto
from ...geodata.coordinates.crs import same_crs
from ...geodata.coordinates.grid import Grid
from ...geodata.matching import Coregistration, MatchOptions
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ...report.matching import matching_sections
from ..run import Run
from ..steps.accuracy import Fitted, write_registration
from ..steps.control_points import read_control_points, write_point_layer
from ..steps.fitting import read_model, read_reference, read_scanner
from ..steps.geolocated_matching import Matching


def match(run: Run) -> None:
    image, reference, options = _read_inputs(run)
    run.reserve_outputs()
    found = Matching.of(run, image, reference, options).find(run.progress.part(0, 0.97))
    run.say(*found.points.notes)
    run.warn(*found.points.warnings)
    _write_tie_points(run, "output", found.points, found.ties)


def coregister(run: Run) -> Fitted:
    image, reference, options = _read_inputs(run)
    grid = _output_grid(run, reference.grid)
    run.required_output("output")
    run.reserve_outputs()
    matching, fitting, writing = run.progress.split(5, 2, 3)
    task = Matching.of(run, image, reference, replace(options, independent=True))
    found = task.find(matching)
    run.say(*found.points.notes)
    job = task.job(found.points, grid, run.crs("target_crs"))
    result = Coregistration(found, job.fit(read_model(run, Auto.name, job), fitting))
    _write_tie_points(run, "tie_points", result.points, result.ties)
    return write_registration(
        run,
        image,
        result.registration,
        writing,
        align_to=grid,
        sections=lambda: matching_sections(result.comparison()),
        ranked=False,
    )


def _read_inputs(run: Run) -> tuple[Raster, Raster, MatchOptions]:
    image, reference = run.required_raster("input"), run.required_raster("reference").on_map
    options = MatchOptions(
        read_control_points(run, image, required=False),
        read_scanner(run, image.grid),
        run.raster("mask"),
        run.value("mesh_spacing") or None,
        dem=run.raster("dem"),
    )
    return image, reference, options


def _output_grid(run: Run, reference: Grid) -> Grid | None:
    """The reference's, unless the user asks for another grid or another CRS."""
    if not reference.crs:
        return reference
    crs = run.crs("target_crs")
    return read_reference(run) or (reference if not crs or same_crs(crs, reference.crs) else None)


def _write_tie_points(run: Run, name: str, points: ControlPoints, ties: Ties) -> None:
    write_point_layer(run, name, points)
    accepted = len(ties.accepted.source)
    run.record(accepted=accepted, rejected=len(ties.source) - accepted)
