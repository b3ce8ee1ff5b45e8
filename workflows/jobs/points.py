"""Control points from the file of one tool into a layer, or into the file of another."""

from __future__ import annotations

from ...geodata.gcp_formats import WriteOptions, write_points
from ...geodata.gcp_formats.meaning.image_targets import onto_reference, without_crs
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ..run import Run
from ..steps.control_points import read_control_points, write_point_layer
from ..steps.fitting import read_reference


def import_gcps(run: Run) -> None:
    run.reserve_outputs()
    image, reference = run.raster("input"), read_reference(run)
    points = read_control_points(run, image)
    points = onto_reference(points, reference) if reference else without_crs(points)
    run.say(*points.notes)
    _warn(run, points, image)
    run.progress.step(0.5)
    write_point_layer(run, "output", points)
    run.record(count=len(points))


def export_gcps(run: Run) -> None:
    path, image = run.required_output("output"), run.raster("input")
    points = read_control_points(run, image)
    _warn(run, points, image)
    options = WriteOptions(
        source=run.choice("source"),
        address=run.value("iiif_image"),
        folder=str(run.staging.final(path).parent),
    )
    run.warn(*write_points(points, path, run.choice("format"), image, options))


def _warn(run: Run, points: ControlPoints, image: Raster | None) -> None:
    run.warn(*points.warnings, *(points.outside_warnings(image.grid) if image else ()))
