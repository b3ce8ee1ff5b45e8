"""Control points from a file or from a raster."""

from __future__ import annotations

from pathlib import Path

from ...core.errors import FileError, PointsError
from ..crs import as_wkt, wkt_of
from ..points import CONTROL, OFF, ControlPoint, ControlPoints
from ..rasters import open_raster, read_grid


def read_points(path: str, raster_path: str | None = None, crs: str = "") -> ControlPoints:
    """The points of a file, with their source in GDAL's pixels of `raster_path`."""
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines()
        if lines[0].startswith("#CRS:"):
            crs = lines.pop(0)[5:].strip() or crs
        rows = [[float(cell) for cell in line.split(",")] for line in lines[1:] if line]
    except (OSError, ValueError, IndexError) as error:
        raise FileError(f"Cannot read the points in '{path}': {error}.") from None
    if lines[0].startswith("mapX"):
        rows = [[*row[2:4], *row[:2], *row[4:5]] for row in rows]
    listed = (
        ControlPoint(str(number), col, row, x, y, OFF if rest == [0] else CONTROL)
        for number, (col, row, x, y, *rest) in enumerate(rows, 1)
    )
    points = ControlPoints(tuple(listed), as_wkt(crs))
    readings = [points.source * [1, -1 if points.source[:, 1].max() <= 0 else 1]]
    if raster_path:
        grid = read_grid(raster_path)
        readings.insert(0, grid.to_pixels(points.source))
        readings.sort(key=lambda source: -grid.pixel_box.contains(source).sum())
    return points.with_source(readings[0])


def points_of_raster(raster_path: str, crs: str = "") -> ControlPoints:
    """The raster's own GCPs, or else those of `<image>.points` beside it."""
    dataset = open_raster(raster_path)
    if dataset.GetGCPCount():
        listed = (
            ControlPoint(str(number), gcp.GCPPixel, gcp.GCPLine, gcp.GCPX, gcp.GCPY)
            for number, gcp in enumerate(dataset.GetGCPs(), 1)
        )
        return ControlPoints(tuple(listed), wkt_of(dataset.GetGCPSpatialRef()) or as_wkt(crs))
    for beside in (Path(f"{raster_path}.points"), Path(raster_path).with_suffix(".points")):
        if beside.is_file():
            return read_points(str(beside), raster_path, crs)
    raise PointsError(f"There are no control points for '{raster_path}'. Give GCPS or GCP_FILE.")
