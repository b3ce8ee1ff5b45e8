"""Registering from a raster of positions, GDAL's geolocation arrays and RPCs."""

import json

import numpy as np
import pytest
from osgeo import gdal

import elastic_registration as er
from elastic_registration.core import ElasticError
from elastic_registration.core.accuracy.guidance import suggest_point
from elastic_registration.core.geometry import is_finite, lengths, rms
from elastic_registration.core.progress import SILENT
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.points import ControlPoint, ControlPoints
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.ui.state.document import Document, FitSettings
from elastic_registration.ui.work.fitting import fit_document
from elastic_registration.ui.work.warp_inputs import raster_sources
from elastic_registration.workflows.api import run_job
from scripts import field_data
from support.geolocated import PIXEL, SIZE, flown, spread_pixels
from support.layers import features, memory_layer
from support.scenes import UTM, control_points, coordinate_image, write_points_file, write_raster
from support.warping import inside, pixel_centres, read

LON_LAT = as_wkt("EPSG:4326")
CENTRES = coordinate_image(SIZE).reshape(2, -1).T
PROBES = CENTRES[::97]
SHIFT = np.array([14.0, -9.0])


def as_bands(places):
    return places.T.reshape(2, *SIZE[::-1]).copy()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """raw.tif shows its own pixel positions, and igm.tif is `SHIFT` off the truth."""
    monkeypatch.chdir(tmp_path)
    write_raster("raw.tif", coordinate_image(SIZE).astype("float32"), nodata=np.nan)
    write_raster("igm.tif", as_bands(flown()(CENTRES) - SHIFT))
    return tmp_path


def points(count, truth=None):
    return control_points(spread_pixels(count), (truth or flown())(spread_pixels(count)))


def fit(**keywords):
    return run_job("fit", **{"input": "raw.tif", "geolocation": "igm.tif", **keywords})


def worst(transform, truth=None):
    return lengths(transform.forward(PROBES) - (truth or flown())(PROBES)).max() / PIXEL


def shown(path):
    """(M, 2) pixels that a warped coordinate image shows, NaN for none, and their places."""
    return read(path).reshape(2, -1).T.astype(float), pixel_centres(read_grid(str(path)))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "tps"])
def test_lines_that_double_back_are_warped_without_holes_or_ghosts(here, model):
    truth = flown(pitch=5, turn=30)
    write_raster("igm.tif", as_bands(truth(CENTRES) - SHIFT))
    options = {"geolocation": "igm.tif", "resampling": "bilinear", "model": model}
    result = er.register("raw.tif", "out.tif", points=points(5, truth), **options)
    pixels, places = shown("out.tif")
    inner = inside(pixels.T, 1, SIZE)
    misses = lengths(result.forward(pixels[inner]) - places[inner]) / PIXEL
    assert np.percentile(misses, 99.9) < 0.35
    assert worst(result, truth) < 0.3
    col, row = read_grid("out.tif").to_pixels(truth(CENTRES[inside(CENTRES.T, 9, SIZE)])).T
    assert np.isfinite(read("out.tif")[0, row.astype(int), col.astype(int)]).all()
    assert not result.warnings


def test_one_jolted_line_is_not_lost_between_the_nodes_of_the_warp(here):
    places = as_bands(CENTRES * [PIXEL, -PIXEL] + [500_000, 5_600_000])
    places[0, 203] += 3 * PIXEL
    write_raster("igm.tif", places, crs=UTM)
    result = er.register("raw.tif", "out.tif", geolocation="igm.tif", resampling="bilinear")
    pixels, centres = shown("out.tif")
    inner = inside(pixels.T, 4, SIZE)
    assert np.abs(result.inverse(centres[inner]) - pixels[inner]).max() < 0.1


@pytest.mark.slow
def test_one_point_serves_any_model_and_every_output_in_processing(here, run, log):
    one = write_points_file(here / "one.points", points(1).source, points(1).target)
    write_raster("loc.tif", as_bands(reproject(flown()(CENTRES) - SHIFT, UTM, LON_LAT)))
    outputs = {"OUTPUT": "o.tif", "SIGMA": "s.tif", "TRANSFORM": "t.json", "REPORT": "r.html"}
    outputs = {name: here / file for name, file in outputs.items()}
    given = {"GEOLOCATION": here / "loc.tif", "GEOLOCATION_CRS": "EPSG:4326"}
    found = run("warp_tps", log, INPUT=here / "raw.tif", GCP_FILE=one, **given, **outputs)
    assert np.sqrt(np.nanmean(read("s.tif") ** 2)) == pytest.approx(found["EXPECTED_ERROR"], 0.05)
    assert any("needs 3 points and has 1" in line for line in log.warnings)
    (here / "loc.tif").unlink()
    saved = er.read_transform("t.json")
    assert worst(saved) < 0.1
    line = memory_layer("LineString", [("LineString (60 -10, 60 -390)", [])])
    moved = run("apply_to_vector", INPUT=line, TRANSFORM=here / "t.json", OUTPUT="memory:")
    vertices = np.array(
        [[v.x(), v.y()] for v in features(moved["OUTPUT"])[0].geometry().vertices()]
    )
    assert len(vertices) > 40, "it follows the roll"
    assert saved.inverse(vertices)[:, 0] == pytest.approx(60, abs=0.01)
    bent = run_job("distortion", transform="t.json", output="d.tif", pixel_size=20)
    assert bent.rms_displacement == pytest.approx(2.3 * PIXEL, rel=0.2)


@pytest.mark.slow
def test_without_points_it_is_placed_as_it_is_with_a_warning(here):
    with pytest.raises(ElasticError, match=r"no CRS.*GEOLOCATION_CRS"):
        er.register("raw.tif", "out.tif", geolocation="igm.tif")
    outputs = {"sigma": "s.tif", "report": "r.html", "residuals": "r.gpkg", "transform": "t.json"}
    options = {"geolocation": "igm.tif", "geolocation_crs": 32632, "footprint": "f.gpkg"}
    result = er.register("raw.tif", "out.tif", model="polynomial", **options, **outputs)
    assert worst(er.read_transform("t.json"), lambda at: flown()(at) - SHIFT) < 1e-6
    assert len(result.warnings) == 1
    assert "no control points" in result.warnings[0]
    assert result.cv_rmse is None
    assert result.expected_error > PIXEL


def test_only_a_file_with_a_geolocation_is_too_new_for_earlier_releases(here):
    fit(gcps=points(3), transform="new.json")
    fit(gcps=points(3), transform="old.json", geolocation=None)
    new, old = ((here / name).read_text("utf-8") for name in ("new.json", "old.json"))
    assert (json.loads(new)["version"], json.loads(old)["version"]) == (2, 1)
    assert "geolocation" not in old
    assert "raw_scanner" not in old


@pytest.mark.parametrize(("fill", "nodata"), [(np.nan, None), (-9999, None), (0, None), (7, 7)])
def test_gaps_are_bridged_and_named(here, fill, nodata):
    places = as_bands(flown()(CENTRES) - SHIFT)
    places[:, 150:170] = places[:, 300:340, 30:50] = fill
    places[0, 50, 50] = 1e30
    write_raster("igm.tif", places, nodata=nodata)
    result = fit(gcps=points(1))
    assert any("6.7 % of the positions are missing" in each for each in result.warnings)
    misses = lengths(result.forward(PROBES) - flown()(PROBES)) / PIXEL
    assert misses[np.abs(PROBES[:, 1] - 160) > 10].max() < 0.1
    sigma = result.transform.transform.sigma([[60, 160], [60, 180]])
    assert sigma[0] ** 2 - sigma[1] ** 2 > PIXEL**2


def test_latitude_first_across_the_date_line_and_without_an_image(here):
    zone = as_wkt("+proj=tmerc +lon_0=179.997 +x_0=500000 +datum=WGS84")
    write_raster("loc.tif", as_bands(reproject(flown()(CENTRES), zone, LON_LAT))[::-1])
    dataset = gdal.Open("loc.tif", gdal.GA_Update)
    for number, name in enumerate(["Latitude (WGS-84)", "Longitude (WGS-84)"], 1):
        dataset.GetRasterBand(number).SetDescription(name)
    del dataset
    result = fit(input=None, geolocation="loc.tif", geolocation_crs=4326)
    placed = result.forward(PROBES)
    assert np.ptp(placed[:, 0]) < 0.1
    assert lengths(reproject(placed, LON_LAT, zone) - flown()(PROBES)).max() < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda bands: bands[:1], "has one band"),
        (lambda bands: bands[:, 1:], "120 × 399 positions .* 120 × 400 pixels"),
        (lambda bands: bands * np.nan, "Hardly any"),
        (lambda bands: bands * 0 + bands[:, :, :1], "cover no area"),
        (lambda bands: bands[::-1], "pixels from where .*GEOLOCATION_CRS"),
        (lambda bands: bands[:, ::-1], "do not fit .* flipped"),
        (lambda bands: bands / 1e5, "look like longitude and latitude"),
    ],
)
def test_a_geolocation_that_cannot_be_right_is_refused(here, change, message):
    write_raster("igm.tif", change(read("igm.tif")).copy())
    with pytest.raises(ElasticError, match=message):
        fit(gcps=points(6))


def embed(step=1, **entries):
    dataset = gdal.Open("raw.tif", gdal.GA_Update)
    stated = {"X_DATASET": "igm.tif", "Y_DATASET": "igm.tif", "X_BAND": 1, "Y_BAND": 2, "SRS": UTM}
    stated |= {"PIXEL_OFFSET": 0, "LINE_OFFSET": 0, "PIXEL_STEP": step, "LINE_STEP": step}
    dataset.SetMetadata({k: str(v) for k, v in (stated | entries).items()}, "GEOLOCATION")


@pytest.mark.parametrize(
    "entries", [{}, {"GEOREFERENCING_CONVENTION": "PIXEL_CENTER", "LINE_OFFSET": 1}]
)
def test_geolocation_arrays_mean_what_they_do_to_gdal(here, entries):
    write_raster("igm.tif", read("igm.tif")[:, ::4, ::4].copy())
    embed(4, **entries)
    pixels, dataset = PROBES[inside(PROBES.T, 5, SIZE)], gdal.Open("raw.tif")
    expected = gdal.Transformer(dataset, None, []).TransformPoints(0, pixels.tolist())[0]
    found = fit(geolocation=None).forward(pixels)
    assert lengths(found - np.array(expected)[:, :2]).max() < 1e-6


@pytest.mark.slow
def test_an_images_own_geometry_gives_way_to_points_that_contradict_it(here):
    embed(GEOREFERENCING_CONVENTION="PIXEL_CENTER")
    options = {"geolocation": None, "gcps": points(9), "model": "polynomial"}
    assert worst(fit(**options)) < 0.15
    plain = fit(**options, ignore_geolocation=True)
    assert worst(plain) > 2
    write_raster("igm.tif", read("igm.tif")[:, ::-1].copy())
    stale = fit(**options)
    (here / "igm.tif").unlink()
    lost = fit(**options)
    for result, words in (stale, "points alone were used"), (lost, "geometry is not used"):
        assert result.forward(PROBES) == pytest.approx(plain.forward(PROBES), abs=1e-6, rel=0)
        assert words in " ".join(result.warnings)


def test_the_dock_shows_the_fit_that_it_will_run(here, qgis_app):
    embed(GEOREFERENCING_CONVENTION="PIXEL_CENTER")
    document = Document("raw.tif", points(1), FitSettings("tps"))
    live = fit_document(document, read_grid("raw.tif"), None, SILENT)
    assert worst(live.registration) < 0.1
    assert "auto" in live.fallback


@pytest.mark.slow
def test_matching_starts_from_it(data, tmp_path, run, log):
    strip = field_data.fly_logged("naip/2018.tif", "drone", 3, tmp_path)
    inputs = {"INPUT": strip / "raw.tif", "REFERENCE": data / "naip" / "2019.tif"}
    outputs = {"OUTPUT": tmp_path / "out.tif", "TRANSFORM": tmp_path / "t.json"}
    run("coregister", log, GEOLOCATION=strip / "geolocation.tif", **inputs, **outputs)
    assert "started from the image's own geometry" in " ".join(log.lines)
    truth = read(strip / "truth.tif")[:, ::9, ::9].reshape(2, -1).T
    pixels = coordinate_image((263, 793))[:, ::9, ::9].reshape(2, -1).T
    assert rms(er.read_transform(tmp_path / "t.json").forward(pixels) - truth) / 5 < 0.35


@pytest.fixture
def quickbird(data, here):
    """The surveyed points that are on the image, and the keywords of the scene."""
    folder = data / "ngi_frames"
    table = np.loadtxt(folder / "quickbird_points.csv", delimiter=",", skiprows=1)[[0, 2, 3], 1:]
    return table, {"input": folder / "quickbird.tif", "dem": folder / "dem.tif"}


def surveyed(rows):
    named = (ControlPoint(str(n), *row[:4], z=row[4]) for n, row in enumerate(rows.tolist()))
    return ControlPoints(tuple(named), LON_LAT)


@pytest.mark.slow
def test_rpcs_with_a_dem_and_one_point_meet_the_other_points(quickbird):
    table, scene = quickbird
    for row in range(3):
        result = run_job("fit", gcps=surveyed(table[[row]]), **scene)
        assert lengths(result.inverse(table[:, 2:4]) - table[:, :2]).max() < 0.5
        assert result.expected_error < 10, "the RPCs alone are 17 m off"


@pytest.mark.slow
def test_rpcs_over_terrain_are_warped_as_gdal_evaluates_them(quickbird):
    _, scene = quickbird
    write_raster("raw.tif", coordinate_image((850, 1450)).astype("float32"), nodata=np.nan)
    dataset, dem = gdal.Open("raw.tif", gdal.GA_Update), read_grid(str(scene["dem"]))
    dataset.SetMetadata(gdal.Open(str(scene["input"])).GetMetadata("RPC"), "RPC")
    dataset.FlushCache()
    er.register("raw.tif", "out.tif", dem=scene["dem"], grid=scene["dem"], resampling="bilinear")
    pixels, places = shown("out.tif")
    some = np.flatnonzero(inside(pixels.T, 9, (850, 1450)) & is_finite(pixels))[::50]
    ground = np.c_[reproject(places[some], dem.crs, LON_LAT), read(scene["dem"]).ravel()[some]]
    expected = gdal.Transformer(dataset, None, []).TransformPoints(1, ground.tolist())[0]
    assert len(some) > 1000
    assert lengths(pixels[some] - np.array(expected)[:, :2]).max() < 0.15


@pytest.mark.slow
def test_rpcs_that_start_far_off_are_matched_again_over_the_right_slopes(quickbird):
    table, scene = quickbird
    gdal.Translate("part.tif", str(scene["input"]), srcWin=(450, 0, 400, 500))
    reference, seed = scene["dem"].with_name("others_0184.tif"), table[:1] - [480, 10, 0, 0, 0]
    result = er.coregister("part.tif", reference, "out.tif", dem=scene["dem"], gcps=surveyed(seed))
    assert result.cv_rmse < 3.3, "a single pass leaves 5 m"


def test_a_place_is_suggested_after_one_point(quickbird):
    table, scene = quickbird
    transform = run_job("fit", gcps=surveyed(table[:1]), **scene).transform.transform
    assert lengths(suggest_point(transform) - table[0, :2]) > 1000


@pytest.mark.slow
def test_the_dock_gives_rpcs_the_dem_with_any_model(quickbird, qgis_app):
    table, scene = quickbird
    settings = FitSettings("similarity", dem=str(scene["dem"]))
    document = Document(str(scene["input"]), surveyed(table[:2]), settings)
    live = fit_document(document, read_grid(document.image), None, SILENT)
    assert live.registration.transform.geolocation.sight is not None
    assert raster_sources(document, live.model)["DEM"] == settings.dem


def test_rpcs_without_a_dem_take_the_points_height_and_say_so(quickbird):
    table, scene = quickbird
    result = run_job("fit", input=scene["input"], gcps=surveyed(table[:1]))
    assert "level at 215 m" in " ".join(result.warnings)
    assert lengths(result.inverse(table[2:, 2:4]) - table[2:, :2]) < 1
    assert result.expected_error > 15, "the relief is unknown"
