"""Where a file leaves its meaning open: the evidence decides, or a refusal has a remedy."""

import struct
import zlib

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core.errors import FileError, OptionError, PointsError
from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.rasters import read_grid
from support.point_files import (
    HEIGHT,
    LON_LAT,
    PIXELS,
    SAMPLES,
    UTM,
    assert_points,
    blank_raster,
    lines,
    read,
)

GEOTRANSFORMS = {
    "north up": (300_000, 2, 0, 4_000_000, 0, -2),
    "non-square": (300_000, 2, 0, 4_000_000, 0, -5),
    "rotated": (300_000, 1.6, 1.2, 4_000_000, 1.2, -1.6),
    "degrees, south": (150, 1e-4, 0, -33, 0, -1e-4),
    "degrees, north": (10, 1e-4, 0, 50, 0, -1e-4),
    "identity": (0, 1, 0, 0, 0, 1),
}
INCHES = (PIXELS * [1, -1] + [0, HEIGHT]) / 254


def qgis(source):
    return "mapX,mapY,pixelX,pixelY,enable\n" + lines("{x},{y},{col},{row},1", source)


def links(source):
    return lines("{col}\t{row}\t{x}\t{y}", source)


@pytest.mark.parametrize("form", [qgis, links])
@pytest.mark.parametrize("name", GEOTRANSFORMS)
def test_a_georeferenced_source_takes_the_reading_that_is_on_it(tmp_path, name, form):
    raster = blank_raster(tmp_path / "a.tif", geotransform=GEOTRANSFORMS[name])
    points = read(tmp_path, form(read_grid(raster).to_map(PIXELS)), raster)
    assert_points(points)
    assert ("as written" if name == "identity" else "map coordinates") in points.notes[-1]
    points = read(tmp_path, form(PIXELS * [1, -1]), raster)
    assert_points(points)
    assert "(column, −row)" in points.notes[-1]


def test_points_picked_on_a_raster_that_qgis_shows_through_its_gcps(tmp_path):
    raster = blank_raster(tmp_path / "a.tif")
    corners = np.hstack([PIXELS, UTM])[:4].tolist()
    gcps = [gdal.GCP(x, y, 0, col, row) for col, row, x, y in corners]
    gdal.Open(raster, gdal.GA_Update).SetGCPs(gcps, as_wkt("EPSG:32632"))
    np.testing.assert_allclose(read(tmp_path, qgis(UTM), raster).source, PIXELS, atol=1e-4)


def test_two_readings_on_the_image_are_settled_by_the_format_or_the_user(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", geotransform=(0, 2, 0, 6000, 0, -2))
    on_map = read_grid(raster).to_pixels(PIXELS)
    assert_points(read(tmp_path, qgis(PIXELS), raster), on_map)
    assert_points(read(tmp_path, SAMPLES["csv"][0], raster))
    with pytest.raises(FileError, match=r"on line 1, lie on the image both as map.*GCP_SOURCE"):
        read(tmp_path, links(PIXELS), raster)
    assert_points(read(tmp_path, links(PIXELS), raster, source="as_written"))
    assert_points(read(tmp_path, links(PIXELS), raster, format="arcgis"), on_map)


@pytest.mark.parametrize(
    "source",
    [UTM, LON_LAT, PIXELS - 1500, -UTM, PIXELS],
    ids=["map", "degrees", "mixed", "south", "rows"],
)
def test_without_a_raster_other_coordinates_stay_as_written(tmp_path, source):
    assert_points(read(tmp_path, qgis(source)), source)


def test_rows_that_are_nearly_all_negative_get_a_warning(tmp_path):
    source = np.vstack([[120, 0.4], PIXELS[1:] * [1, -1]])
    assert "Most of their y are negative" in read(tmp_path, qgis(source)).warnings[0]
    raster = blank_raster(tmp_path / "a.tif")
    assert_points(read(tmp_path, qgis(source), raster), source * [1, -1])


@pytest.mark.parametrize("size", [(1000, 900), (50, 40)])
def test_points_of_another_image_are_read_as_usual_and_reported(tmp_path, size):
    raster = blank_raster(tmp_path / "a.tif", size)
    points = read(tmp_path, SAMPLES["qgis"][0], raster)
    assert_points(points)
    assert "of 6 points fall outside" in points.outside_warnings(read_grid(raster))[0]


def with_resolution(folder, ending):
    path = folder / f"scan.{ending}"
    gdal.Translate(str(path), blank_raster(folder / "blank.tif", (1000, 750)))
    content = path.read_bytes()
    if ending == "jpg":
        path.write_bytes(content[:13] + struct.pack(">BHH", 2, 25, 25) + content[18:])
    elif ending == "png":
        chunk = b"pHYs" + struct.pack(">IIB", 2500, 2500, 1)
        chunk = struct.pack(">I", 9) + chunk + struct.pack(">I", zlib.crc32(chunk))
        path.write_bytes(content[:33] + chunk + content[33:])
    else:
        tags = {"XRESOLUTION": "63.5", "YRESOLUTION": "63.5", "RESOLUTIONUNIT": "2"}
        gdal.Open(str(path), gdal.GA_Update).SetMetadata(
            {f"TIFFTAG_{k}": v for k, v in tags.items()}
        )
    return path


@pytest.mark.parametrize("ending", ["tif", "jpg", "png"])
def test_arcgis_inches_with_the_scans_own_resolution(tmp_path, ending):
    points = read(tmp_path, links(INCHES), with_resolution(tmp_path, ending))
    np.testing.assert_allclose(points.source, PIXELS / 4, atol=1e-3)


def test_arcgis_inches_without_a_resolution_ask_for_it(tmp_path):
    raster = blank_raster(tmp_path / "a.tif")
    with pytest.raises(FileError, match=r"line 1.*may be inches.*GCP_DPI"):
        read(tmp_path, links(INCHES), raster)
    assert_points(read(tmp_path, links(INCHES), raster, dpi=254))


def test_grass_rows_need_the_rasters_height(tmp_path):
    with pytest.raises(OptionError, match=r"bottom left.*needs the raster.*GCP_SOURCE"):
        read(tmp_path, SAMPLES["grass"][0])
    assert read(tmp_path, SAMPLES["grass"][0], source="as_written").points[0].row == HEIGHT - 80.25


@pytest.mark.parametrize("top", ["", "# my points\n", "# imageE imageN targetE targetN status\n"])
def test_a_grass_file_without_its_comments_is_known_by_its_status_column(tmp_path, top):
    rows = lines("{col} {row} {x} {y} 1", PIXELS * [1, -1] + [0, HEIGHT])
    raster = blank_raster(tmp_path / "a.tif")
    assert_points(read(tmp_path, top + rows, raster))
    assert_points(read(tmp_path, lines("{col} {row} {x} {y} 1"), raster))


def test_a_points_file_without_its_header(tmp_path):
    assert_points(read(tmp_path, lines("{x},{y},{col},{up},1,0,0,0")))


def test_pixels_of_another_image_are_not_taken_for_a_huddle_of_map_coordinates(tmp_path):
    raster = blank_raster(tmp_path / "a.tif", (1500, 2100), (0, 200, 0, 420_000, 0, -200))
    assert_points(read(tmp_path, SAMPLES["csv"][0], raster))


def test_rows_from_the_bottom_in_a_plain_table_show_as_a_mirror(tmp_path):
    text, raster = links(PIXELS * [1, -1] + [0, HEIGHT]), blank_raster(tmp_path / "a.tif")
    assert "mirror the image" in read(tmp_path, text, raster, "EPSG:32632").warnings[0]
    points = read(tmp_path, text, raster, "EPSG:32632", source="bottom_left")
    assert_points(points)
    assert points.warnings == ()


def test_targets_first_without_a_header(tmp_path):
    text, raster = lines("{x},{y},{col},{up}"), blank_raster(tmp_path / "a.tif")
    with pytest.raises(FileError, match=r"line 1, the second pair.*looks like pixels.*GCP_COLUMNS"):
        read(tmp_path, text)
    assert_points(read(tmp_path, text, columns="x, y, col, row"))
    assert_points(read(tmp_path, text, format="qgis"))
    points = read(tmp_path, text, raster)
    assert_points(points)
    assert "target comes before the source" in points.warnings[0]
    degrees = lines("{x},{y},{col},{row}", target=abs(LON_LAT))
    for image in (None, raster):
        assert_points(read(tmp_path, degrees, image, "EPSG:4326"), target=abs(LON_LAT))


def test_whole_pixels_before_a_height_are_not_ids(tmp_path):
    pixels = np.round(PIXELS)
    points = read(tmp_path, lines("{col:.0f} {row:.0f} {x} {y} 1{n}0", pixels))
    assert_points(points, pixels)
    assert points.points[0].z == 110


def test_ids_in_any_order_are_not_pixels(tmp_path):
    rows = zip([1712, 903, 4410, 77, 2048, 3001], links(PIXELS).splitlines())
    points = read(tmp_path, "\n".join(f"{name}\t{row}" for name, row in rows))
    assert_points(points)
    assert points.points[0].id == "1712"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("{n},{col},{row},{x}"), "the 4 numbers on line 1 mean is not clear"),
        (lines("{col} {row} 9 55 4{n} 53 34 5{n}"), "the 8 numbers on line 1"),
        ("1200 300 500 600 70\n40 800 100 200 90\n", "the 5 numbers on line 1"),
        ("col,row,x,z\n" + lines("{col},{row},{x},{y}"), "header on line 1 .* does not name both"),
    ],
)
def test_unclear_columns_are_refused(tmp_path, text, message):
    with pytest.raises(FileError, match=f"{message}.*GCP_COLUMNS"):
        read(tmp_path, text)


def test_swapped_latitude_and_longitude(tmp_path):
    text = "col,row,x,y\n" + lines("{col},{row},{y},{x}", target=LON_LAT)
    with pytest.raises(PointsError, match=r"on line 2 is not a longitude.*may be swapped"):
        read(tmp_path, text, crs="EPSG:4326")
    assert_points(read(tmp_path, text, crs="EPSG:4326", columns="col row y x"), target=LON_LAT)


@pytest.mark.parametrize(
    ("target", "crs", "sign"),
    [
        (LON_LAT + np.array([115, 10]), "EPSG:4326", "mirror the image"),
        (UTM, "EPSG:25832", "outside the area of ETRS89"),
    ],
)
def test_a_swap_that_stays_in_range_gets_a_warning(tmp_path, target, crs, sign):
    (warning,) = read(tmp_path, lines("{col},{row},{y},{x}", target=target), crs=crs).warnings
    assert sign in warning and "swapped" in warning and "line 1" in warning
    assert read(tmp_path, lines("{col},{row},{x},{y}", target=target), crs=crs).warnings == ()


def test_degrees_with_a_projected_crs(tmp_path):
    with pytest.raises(PointsError, match=r"line 2, are longitude and latitude.*is projected"):
        read(tmp_path, SAMPLES["mapwarper"][0], crs="EPSG:3857")
    text = lines("{col},{row},{x},{y}", target=LON_LAT)
    assert "look like degrees" in read(tmp_path, text, crs="EPSG:3857").warnings[0]
