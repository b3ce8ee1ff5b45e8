from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from benchmarks.matching_scenes import shifted, write
from elastic_registration.core import MatchError, OptionError
from elastic_registration.core.geometry import Box, lengths
from elastic_registration.core.matching import pyramid
from elastic_registration.core.models.registry import create_model
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.matching import (
    MatchOptions,
    find_more_points,
    find_tie_points,
    refine_point,
    starts,
)
from elastic_registration.geodata.points import ControlPoint
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.registration import prepare
from support.matching_pairs import BEND, GRID, land, other_date, point_error
from support.scenes import UTM, control_points

pytestmark = pytest.mark.slow

LON_LAT = as_wkt("EPSG:4326")
CORNERS = np.array([[30.0, 40.0], [220.0, 30.0], [210.0, 230.0], [40.0, 200.0]])


@pytest.fixture
def reference(tmp_path):
    return str(write(tmp_path / "reference.tif", land(), GRID))


@pytest.fixture
def image(tmp_path):
    return str(write(tmp_path / "image.tif", other_date(), GRID, 0))


@pytest.fixture
def raw(tmp_path):
    return str(write(tmp_path / "raw.tif", other_date(turned), None, 0))


def turned(pixels):
    return BEND(pixels[:, ::-1])


def seeds(source=CORNERS):
    return control_points(source, GRID.to_map(turned(source) + 3 * np.sin(source)))


def translated(path, name, **options):
    copy = path.replace(".tif", name)
    gdal.Translate(copy, path, **options)
    return copy


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_the_reference_may_have_another_crs(image, reference, tmp_path, crs):
    other = str(tmp_path / "other.tif")
    gdal.Warp(other, reference, dstSRS=crs, resampleAlg="cubic", dstNodata=0, errorThreshold=0)
    points = find_tie_points(image, other).points
    assert points.crs == read_grid(other).crs
    back = points.with_target(reproject(points.target, points.crs, UTM), UTM)
    assert point_error(back, BEND) < 0.25


@pytest.mark.parametrize("size", [128, 700])
def test_the_reference_may_have_another_resolution(image, reference, size):
    other = translated(reference, "-resized.tif", width=size, height=size, resampleAlg="cubic")
    assert point_error(find_tie_points(image, other).points, BEND) < 0.3


def test_a_raw_reference_gives_targets_as_qgis_draws_it(image, tmp_path):
    other = str(write(tmp_path / "bare.tif", land()))
    points = find_tie_points(image, other).points
    assert points.crs == ""
    assert point_error(points, BEND, read_grid(other)) < 0.15


def test_a_cube_of_floats_with_a_vast_nodata_value(reference, tmp_path):
    bent = other_date()
    cube = np.where(bent > 0, bent * np.linspace(-1e-4, 1e-3, 30)[:, None, None], 1.7e38)
    path = write(tmp_path / "cube.tif", cube.astype(np.float32), GRID, 1.7e38)
    assert point_error(find_tie_points(str(path), reference).points, BEND) < 0.15


def test_a_palette_is_matched_by_its_colours(image, tmp_path):
    codes = np.random.default_rng(0).permutation(256).astype(np.uint8)
    path = str(write(tmp_path / "palette.tif", codes[land()], GRID))
    table, dataset = gdal.ColorTable(), gdal.Open(path, gdal.GA_Update)
    for grey, code in enumerate(codes.tolist()):
        table.SetColorEntry(code, (grey, grey, grey, 255))
    dataset.GetRasterBand(1).SetColorTable(table)
    del dataset
    assert point_error(find_tie_points(image, path).points, BEND) < 0.15


@pytest.mark.parametrize("filled", [False, True])
def test_a_drawing_whose_background_is_nodata(tmp_path, filled):
    regions = (ndimage.gaussian_filter(land()[0].astype(float), 3) > 128).astype(np.uint8)
    drawing = regions if filled else ndimage.morphological_gradient(regions, 3)
    photograph = other_date(bands=80 + 60 * regions + land(3) // 8)
    image = write(tmp_path / "photograph.tif", photograph, GRID, 0)
    found = find_tie_points(str(image), str(write(tmp_path / "map.tif", drawing[None], GRID, 0)))
    assert point_error(found.points, BEND) < 1


def test_a_large_reference_is_read_in_a_window_and_from_its_overviews(image, tmp_path, monkeypatch):
    monkeypatch.setattr(starts, "_LARGEST_WHOLE_REFERENCE", 0)
    monkeypatch.setattr(starts, "_LEAST_MARGIN", 0)
    monkeypatch.setattr(pyramid, "MOST_KEPT_PIXELS", 100_000)
    mosaic = np.pad(land(), ((0, 0), (900, 347), (700, 5)), constant_values=9)
    path = str(write(tmp_path / "mosaic.tif", mosaic, shifted(GRID, -700, -900)))
    gdal.Open(path).BuildOverviews("AVERAGE", [2, 4])
    found = find_tie_points(image, path, MatchOptions(mesh_spacing=25))
    assert found.reference.height < 1000
    assert point_error(found.points, BEND) < 0.2
    assert read_grid(path).to_pixels(found.points.target) % 25 == pytest.approx(0)


@pytest.mark.parametrize("count", [4, 25])
def test_seeds_start_a_raw_image_and_only_pins_and_checks_are_kept(raw, reference, count):
    given = seeds(CORNERS if count == 4 else Box(20, 20, 236, 236).lattice(5, 5).reshape(-1, 2))
    check = ControlPoint("90", 99, 99, *GRID.to_map(turned(np.array([[99.0, 99.0]])))[0], "check")
    found = find_tie_points(raw, reference, MatchOptions(given.with_points([*given, check])))
    assert "Matching started from the seed points." in found.points.notes
    assert found.points.points[0] == check
    assert found.points.points[1].id == "91"
    assert point_error(found.points, turned) < 0.15


def test_wrong_seeds_are_overruled_with_a_warning(raw, reference):
    wrong = control_points(CORNERS, GRID.to_map(256 - CORNERS))
    points = find_tie_points(raw, reference, MatchOptions(wrong)).points
    assert "do not match where the seed points would have them" in points.warnings[0]
    assert point_error(points, turned) < 0.15


def test_seeds_on_one_line_are_set_aside_with_a_warning(image, reference):
    line = np.array([[20.0, 20.0], [100.0, 100.0], [200.0, 200.0]])
    options = MatchOptions(control_points(line, GRID.to_map(line)))
    points = find_tie_points(image, reference, options).points
    assert "3 or more that are not on one line" in points.warnings[0]
    assert point_error(points, BEND) < 0.15


@pytest.mark.parametrize("coarse", [False, True])
def test_masked_places_are_skipped(image, reference, tmp_path, coarse):
    flags = np.zeros((1, 256, 256), np.uint8)
    flags[:, :, 160:] = 1
    mask = str(write(tmp_path / "mask.tif", flags, GRID if coarse else None))
    if coarse:
        gdal.Warp(mask := str(tmp_path / "lonlat.tif"), str(tmp_path / "mask.tif"), dstSRS=LON_LAT)
    points = find_tie_points(image, reference, MatchOptions(mask=mask)).points
    assert 135 < points.source[:, 0].max() < 165


def test_a_mask_that_cannot_be_placed_is_refused(image, reference, tmp_path):
    mask = str(write(tmp_path / "mask.tif", np.ones((1, 50, 60), np.uint8)))
    with pytest.raises(OptionError, match="60 × 50 pixels, like neither image"):
        find_tie_points(image, reference, MatchOptions(mask=mask))


def test_a_tiny_image_is_refused(reference, tmp_path):
    tiny = str(write(tmp_path / "tiny.tif", land()[:, :20, :90], GRID))
    with pytest.raises(MatchError, match="The input is only 90 × 20 pixels"):
        find_tie_points(tiny, reference)


def rough_registration(raw, crs=UTM):
    points = seeds()
    points = points.with_target(reproject(points.target, UTM, crs), crs)
    return prepare(points, read_grid(raw)).fit(create_model("polynomial", degree=1))


@pytest.mark.parametrize("crs", [UTM, LON_LAT], ids=["utm", "lonlat"])
def test_a_rough_click_snaps_to_the_match(raw, reference, crs):
    true = GRID.to_map(turned(np.array([[101.3, 140.8]])))
    click = ControlPoint(
        "7", 101.3, 140.8, *reproject(true + np.array([25, -18]), UTM, crs)[0], "pin"
    )
    point = refine_point(click, crs, rough_registration(raw, crs), raw, reference)
    assert lengths(reproject(np.array([[point.x, point.y]]), crs, UTM) - true)[0] < 0.4
    assert point[:3] == click[:3]
    assert point.role == "pin"
    assert point.score > 0.5


def test_a_click_is_refined_by_the_georeferencing_before_there_is_a_fit(image, raw, reference):
    true = GRID.to_map(BEND(np.array([[60.0, 70.0]])))[0]
    click = ControlPoint("1", 60, 70, *(true + 15))
    point = refine_point(click, UTM, None, image, reference)
    assert (point.x, point.y) == pytest.approx(true, abs=0.4)
    with pytest.raises(MatchError, match="Pick three points first"):
        refine_point(click, UTM, None, raw, reference)


def test_a_click_on_other_ground_is_left_alone(raw, tmp_path):
    elsewhere = str(write(tmp_path / "elsewhere.tif", land(4), GRID))
    click = ControlPoint("1", 120, 120, *GRID.to_map(np.array([120.0, 120.0])))
    with pytest.raises(MatchError, match="left where it is"):
        refine_point(click, UTM, rough_registration(raw), raw, elsewhere)


def test_a_click_in_a_lake_is_not_placed_by_its_distant_shores(tmp_path):
    ground = land().copy()
    ground[:, lengths(np.indices((256, 256)).T - 128) < 40] = 60
    image = write(tmp_path / "a.tif", other_date(bands=ground), GRID, 0)
    click = ControlPoint("1", 128, 128, *GRID.to_map(BEND(np.array([[128.0, 128.0]])))[0])
    with pytest.raises(MatchError, match="left where it is"):
        refine_point(click, UTM, None, image, write(tmp_path / "b.tif", ground, GRID))


def test_more_points_fill_the_gaps_with_new_ids(raw, reference):
    registration = rough_registration(raw, LON_LAT)
    more = find_more_points(registration, raw, reference, count=30)
    assert [point.id for point in more] == [str(number) for number in range(5, 35)]
    assert more.crs == LON_LAT
    assert point_error(more.with_target(reproject(more.target, LON_LAT, UTM), UTM), turned) < 0.15
    everything = np.vstack([CORNERS, more.source])
    gaps = lengths(everything[:, None] - everything) + 999 * np.eye(len(everything))
    assert gaps.min() > 19


def test_more_points_are_found_where_the_reference_shows_only_a_part(raw, tmp_path):
    view = replace(shifted(GRID, 100, 20), width=130, height=130)
    part = str(write(tmp_path / "view.tif", land()[:, 20:150, 100:230], view))
    more = find_more_points(rough_registration(raw), raw, part)
    assert len(more) > 30
    assert point_error(more, turned) < 0.2
