"""Control points into a file."""

from __future__ import annotations

from pathlib import Path

from ..grid import Grid
from ..points import CONTROL, PIN, ControlPoints
from ..rasters import read_grid


def write_points(
    points: ControlPoints, path: str, format: str | None = None, raster_path: str | None = None
) -> tuple[str, ...]:
    """Write the file, and return warnings about what its format cannot hold."""
    grid = read_grid(raster_path) if raster_path else Grid(1, 1)
    lines = [f"#CRS: {points.crs}", "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual"]
    for point, (x, y) in zip(points, grid.to_map(points.source).tolist()):
        lines.append(f"{point.x},{point.y},{x},{y},{int(point.role in (CONTROL, PIN))},0,0,0")
    Path(path).write_text("\n".join(lines) + "\n", "utf-8")
    return ()
