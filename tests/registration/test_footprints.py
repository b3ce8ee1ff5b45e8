"""The one headline figure, within a neatline too; footprints, and the index of them."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal, ogr

import elastic_registration as er
from elastic_registration.core.errors import FileError
from elastic_registration.core.geometry.polygon import encloses, nearest_edge
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.vectors.layers import open_layer, shape_of
from support.scenes import SIZE, UTM, control_points, point_pairs, true_map, write_raster


def polygon(ring):
    vertices = ",".join(f"{x!r} {y!r}" for x, y in [*ring.tolist(), ring.tolist()[0]])
    return ogr.CreateGeometryFromWkt(f"POLYGON(({vertices}))")


@given(st.integers(0, 10**6), st.integers(3, 30))
def test_a_polygon_encloses_what_geos_says(seed, count):
    rng = np.random.default_rng(seed)
    turns = np.exp(2j * np.pi * (np.arange(count) + 0.4 * rng.random(count)) / count)
    ring = (turns * rng.uniform(0.2, 1, count)).view(float).reshape(-1, 2)
    points, shape = rng.uniform(-1, 1, (40, 2)), polygon(ring)
    inside = [shape.Contains(ogr.CreateGeometryFromWkt(f"POINT({x} {y})")) for x, y in points]
    assert encloses([ring], points).tolist() == inside
    edge = int(rng.integers(count))
    assert nearest_edge(ring, (ring[edge] + ring[(edge + 1) % count]) / 2) == edge


@pytest.fixture
def scan(tmp_path):
    return write_raster(tmp_path / "scan.tif", np.full(SIZE[::-1], 9, np.uint8))


@pytest.mark.slow
def test_a_neatline_clips_the_figure_sigma_and_the_footprint(scan, tmp_path):
    source, target = point_pairs(12, noise=0.3, size=(200, 300))
    triangle = np.array([[20.0, 20], [190, 30], [40, 280]])
    neatline = tmp_path / "neatline.csv"
    neatline.write_text(f'id,WKT\n1,"{polygon(triangle * [1, -1]).ExportToWkt()}"\n')
    given = {"points": control_points(source, target), "model": "tps"}
    whole = er.register(scan, tmp_path / "whole.tif", **given)
    outputs = {"sigma": "sigma.tif", "report": "r.html", "footprint": "cut_footprint.gpkg"}
    given |= {name: tmp_path / file for name, file in outputs.items()}
    cut = er.register(scan, tmp_path / "cut.tif", neatline=neatline, **given)
    sigma = gdal.Open(cut.sigma).ReadAsArray()
    assert cut.expected_error == pytest.approx(np.sqrt(np.nanmean(sigma**2)), rel=0.04)
    assert cut.expected_error < whole.expected_error / 2
    (line,) = (note for note in cut.notes if note.startswith("Expect errors of about"))
    assert f"<p>{line}</p>" in (tmp_path / "r.html").read_text("utf-8")

    images, index = [cut.output, whole.output], tmp_path / "index.gpkg"
    made = er.run_job("index_sheets", inputs=images, output=index, target_crs=4326)
    assert made.count == 2 and "whole.tif, so the index has only their extents" in made.warnings[0]
    first, second = open_layer(index).features()
    assert first.values[:6] == [cut.output, "scan.tif", "tps", 12, cut.expected_error, cut.cv_rmse]
    assert second.values == [whole.output, *[None] * 6]
    true = polygon(reproject(true_map(triangle), UTM, as_wkt("EPSG:4326")))
    assert shape_of(first).SymDifference(true).GetArea() < 0.1 * true.GetArea()

    gdal.VectorTranslate(str(tmp_path / "whole_footprint.gpkg"), str(neatline))
    with pytest.raises(FileError, match="not the FOOTPRINT"):
        er.run_job("index_sheets", inputs=images, output=index)


def test_a_scan_is_clipped_to_its_own_frame_or_a_warning_says_that_it_has_none(scan, tmp_path):
    paper = np.full(SIZE[::-1], 240, np.uint8)
    paper[30:260, 50:370] = np.random.default_rng(0).integers(0, 200, (230, 320))
    points = control_points(*point_pairs(4, bend=0))
    given = {"points": points, "model": "similarity", "clip_to_frame": True}
    sheet = write_raster(tmp_path / "sheet.tif", paper)
    clipped = gdal.Open(er.register(sheet, tmp_path / "a.tif", **given).output)
    kept = clipped.ReadAsArray()[clipped.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0]
    assert kept.max() < 200 and kept.size > 0.95 * 230 * 320
    assert "no plain frame" in er.register(scan, tmp_path / "b.tif", **given).warnings[0]


def test_the_log_and_the_report_name_the_blunder_among_five(scan, tmp_path):
    source, target = point_pairs(5, noise=0.5, bend=0)
    target[2] += [200, 150]
    points, report = control_points(source, target), tmp_path / "r.html"
    result = er.run_job("fit", input=scan, gcps=points, model="similarity", report=report)
    assert "Suspected blunders, still in the fit: ids 3." in result.warnings
    assert re.search(r"Suspected blunders: 3\. .*the other 4 agree", report.read_text("utf-8"))
