"""Images with their own geometry: a real satellite scene with RPCs, and simulated strips.

The strips are flown over a real orthoimage with the measured motion of two flights, and the seeds 1
to 10. Their geolocation has simulated errors: mounting angles of 0.7°, attitude that is 3 lines
late, and a drift of 0.1°. An error is the RMSE against the truth over the whole strip, in pixels of
the orthoimage, averaged over the seeds. Matching is against another year's image.

The satellite's three surveyed points are each used alone, and the other two check the result.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

import elastic_registration as er
from elastic_registration.core.geometry import Array, lengths, rms
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.workflows.api import run_job
from scripts import field_data

from .measuring import print_table

SEEDS = range(1, 11)
ORTHO, OTHER_YEAR = "naip/2018.tif", "naip/2019.tif"
LON_LAT = "EPSG:4326"
Row = tuple[object, ...]


def on_one_strip(strip: Path) -> list[float]:
    """The geolocation's own error, and then that of each way to register, with its σ."""
    truth, rough = (
        gdal.Open(str(strip / f)).ReadAsArray() for f in ("truth.tif", "geolocation.tif")
    )
    row, col = np.indices(truth.shape[1:])[:, :, 3::12].reshape(2, -1)
    pixels, places = np.column_stack([col, row]) + 0.5, truth[:, row, col].T
    raw = strip / "raw.tif"
    own: dict[str, Any] = {"geolocation": strip / "geolocation.tif"}
    six: dict[str, Any] = {"input": raw, "gcp_file": strip / "gcps_6.points"}
    results: list[Any] = [
        run_job("fit", **six),
        run_job("fit", model="tps", **six, **own),
        run_job("fit", **six, **own),
        er.coregister(raw, field_data.DATA / OTHER_YEAR, strip / "out.tif", **own),
    ]
    figures = [(rms(each.forward(pixels) - places), each.expected_error) for each in results]
    return [rms(rough[:, row, col].T - places), *np.ravel(figures)]


def strips(folder: Path) -> Iterator[Row]:
    pixel = read_grid(str(field_data.DATA / ORTHO)).pixel_size
    for log in field_data.LOGS:
        flown = [field_data.fly_logged(ORTHO, log, seed, folder) for seed in SEEDS]
        means = (np.mean(list(map(on_one_strip, flown)), axis=0) / pixel).tolist()
        alone, blind, _, spline, _, six, six_sigma, matched, matched_sigma = means
        yield log, alone, blind, spline, six, six_sigma / six, matched, matched_sigma / matched


def satellite(folder: Path) -> Iterator[Row]:
    data = field_data.DATA / "ngi_frames"
    image, dem = data / "quickbird.tif", data / "dem.tif"
    table = np.loadtxt(data / "quickbird_points.csv", delimiter=",", skiprows=1)
    table = table[read_grid(str(image)).pixel_box.contains(table[:, 1:3])]
    pixels, places = table[:, 1:3], table[:, 3:5]

    def misses(result: Any) -> Array:
        goals = reproject(places, as_wkt(LON_LAT), result.transform.crs)
        return lengths(result.inverse(goals) - pixels)

    dataset = gdal.Open(str(image))
    peer = gdal.Transformer(dataset, None, [f"RPC_DEM={dem}", "RPC_DEM_APPLY_VDATUM_SHIFT=NO"])
    found = np.array(peer.TransformPoints(1, places.tolist())[0])[:, :2]
    yield "GDAL's RPCs with the DEM", float(lengths(found - pixels).max()), "–"
    yield "No point", float(misses(run_job("fit", input=image, dem=dem)).max()), "–"
    for index, (name, *pair, height) in enumerate(table.tolist()):
        point = ControlPoints((ControlPoint("", *pair)._replace(z=height),), as_wkt(LON_LAT))
        others = np.delete(misses(run_job("fit", input=image, dem=dem, gcps=point)), index)
        yield f"Point {name:g} alone", float(others.max()), "0.5"
    matched = er.coregister(image, data / "others_0184.tif", folder / "ortho.tif", dem=dem)
    yield "Matched to an aerial orthoimage, with no point", float(misses(matched).max()), "–"


def main() -> None:
    if not field_data.is_available():
        print(f"Skipped the images with their own geometry: {field_data.MISSING}")
        return
    with tempfile.TemporaryDirectory() as name:
        print_table(
            "QuickBird with RPCs and a DEM (px)",
            ("Registration", "Largest error at the other surveyed points", "Goal"),
            satellite(Path(name)),
        )
        alone = ("Geolocation alone", "Six points alone")
        print_table(
            "Strips with a geolocation (px; goals: 1 from six points, 0.35 by matching)",
            ("Flight", *alone, "Both, TPS", "Both, auto", "σ / error", "Matching", "σ / error"),
            strips(Path(name)),
        )


if __name__ == "__main__":
    main()
