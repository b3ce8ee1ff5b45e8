"""A raster is what QGIS shows: the layer's settings, its place, its data bands and its fill."""

import gc
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
)
from scipy.ndimage import gaussian_filter

from elastic_registration.core.errors import FileError
from elastic_registration.core.warp.blending import Layer, take_best, weighted_mean
from elastic_registration.geodata.coordinates.crs import as_wkt, same_crs
from elastic_registration.geodata.rasters import Raster, read_grid
from elastic_registration.geodata.rasters.nodata import BandNodata
from elastic_registration.geodata.rasters.pixel_reader import PixelReader
from elastic_registration.geodata.transform_file import read_transform
from support.scenes import UTM, write_raster
from support.warping import BILINEAR, CUBIC, read, read_shown, scan, warp, with_points

PLACE = (500_000, 10, 0, 5_600_000, 0, -10)
ROW, COL = np.mgrid[:200, :240]
COLLAR = (COL + 0.3 * ROW < 60) | (ROW - 0.2 * COL > 160)
GAPS = (ROW + 0.2 * COL) % 25 < 1 + COL / 60
PATCH = np.s_[60:90, 120:160]


def ground(bands=3, mean=128, spread=30, dtype="u1", seed=0):
    noise = np.random.default_rng(0).normal(size=(bands, *ROW.shape))
    land = sum(gaussian_filter(noise, (0, side, side)) * side for side in (1.5, 4))
    land = land / land.std() + 0.05 * np.random.default_rng(seed + 1).normal(size=land.shape)
    values = mean + spread * land
    return (np.clip(values, 1, 254) if dtype == "u1" else values).astype(dtype)


def placed(folder, name, values, **options):
    return write_raster(folder / f"{name}.tif", values, PLACE, UTM, **options)


def tag_as_alpha(path, number):
    dataset = gdal.Open(str(path), gdal.GA_Update)
    dataset.GetRasterBand(number).SetColorInterpretation(gdal.GCI_AlphaBand)
    return path


def change(run, before, after, folder, log=None, **more):
    found = run("change_mad", log, BEFORE=before, AFTER=after, CHANGE=folder / "c.tif", **more)
    return read(found["CHANGE"])[0]


@pytest.mark.parametrize("stored", ["", "EPSG:32631"])
def test_the_layers_crs_replaces_the_files(run, tmp_path, stored):
    layer = QgsRasterLayer(str(write_raster(tmp_path / "a.tif", ground(), PLACE, stored)))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    output = run("mosaic", INPUTS=[layer], OUTPUT=tmp_path / "m.tif")["OUTPUT"]
    assert same_crs(read_grid(output).crs, as_wkt("EPSG:32633"))
    assert read_grid(output).geotransform == PLACE


def test_a_crs_does_not_place_a_raw_image(tmp_path):
    raw = Raster(str(write_raster(tmp_path / "a.tif", ground())), crs=as_wkt("EPSG:4326"))
    assert (raw.grid.georeferenced, raw.grid.crs) == (False, "")


@pytest.mark.parametrize("pixel_size", [None, 30], ids=["as it is", "averaged down"])
def test_nodata_set_on_the_layer_never_bleeds_in(run, tmp_path, pixel_size):
    values = np.full((2, 300, 400), 500, "i2")
    values[:, 50:99, 50:99], values[:, 150:199, 50:99], values[:, 50:99, 200:249] = -7, 9000, 9500
    image = scan(tmp_path, values, nodata=-7)
    layer = QgsRasterLayer(str(image))
    for band in 1, 2:
        layer.dataProvider().setUserNoDataValue(band, [QgsRasterRange(8999.5, 9600)])
    settings = {"RESAMPLING": CUBIC, "PIXEL_SIZE": pixel_size, "OUTPUT": tmp_path / "out.tif"}
    assert set(np.unique(read(run("warp_tps", INPUT=layer, **settings)["OUTPUT"]))) == {-7, 500}


def test_the_files_nodata_can_be_switched_off(run, tmp_path):
    values = ground(1)
    values[0][PATCH] = 77
    layer = QgsRasterLayer(str(placed(tmp_path, "a", values, nodata=77)))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert read_shown(run("mosaic", INPUTS=[layer], OUTPUT=tmp_path / "m.tif")["OUTPUT"]).all()


@given(st.integers(0, 2**32 - 1), st.sampled_from(["u1", "i1", "i2", "f4"]))
def test_reduced_pixels_are_the_means_of_the_valid_ones(tmp_path_factory, seed, dtype):
    rng = np.random.default_rng(seed)
    values = rng.integers(-60 * (dtype != "u1"), 100, (1, 12, 16)).astype(dtype)
    low, high = sorted(rng.integers(0, 50, 2).tolist())
    path = write_raster(tmp_path_factory.mktemp("means") / "a.tif", values)
    raster = Raster(str(path), nodata=(BandNodata(1, ranges=((low, high),)),))
    found = PixelReader(raster.examine().pixels).values((0, 0, 16, 12), (4, 3))
    blocks = np.ma.masked_inside(values[0].astype(float), low, high).reshape(3, 4, 4, 4)
    assert np.abs(found[0] - blocks.mean(axis=(1, 3))).max() <= 1


def test_a_pdf_is_read_at_the_layers_resolution_and_decoded_once(run, tmp_path, monkeypatch):
    pdf, page = tmp_path / "sheet.pdf", write_raster(tmp_path / "page.tif", ground())
    gdal.Translate(str(pdf), str(page), creationOptions=["DPI=72"])
    source = f"{pdf}|option:DPI=216"
    with_points(pdf, size=(720, 600))
    gdal.Translate(str(tiff := tmp_path / "sheet.tif"), Raster.of(source).open())
    expected = warp(run, with_points(tiff, size=(720, 600)), OUTPUT=tmp_path / "tiff.tif")
    found = run("warp_tps", INPUT=QgsRasterLayer(source), OUTPUT=tmp_path / "pdf.tif")
    assert np.array_equal(read(found["OUTPUT"]), read(expected["OUTPUT"]))

    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    raster = Raster.of(source)
    reader = PixelReader(raster.examine().pixels)
    pdf.write_bytes(b"")  # Whatever is read from here on does not come from the PDF.
    assert np.array_equal(reader.values(reader.window), read(tiff))
    del raster, reader
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_file_of_several_images_names_them_and_each_name_works(tmp_path):
    for table, value in ("a", 10), ("b", 20):
        options = [f"RASTER_TABLE={table}", "APPEND_SUBDATASET=YES"]
        sheet = placed(tmp_path, table, np.full((1, 20, 20), value, "u1"))
        gdal.Translate(str(tmp_path / "all.gpkg"), str(sheet), creationOptions=options)
    with pytest.raises(FileError, match="several images") as refusal:
        Raster.of(tmp_path / "all.gpkg").open()
    names = str(refusal.value).split("name: ")[1].split(", ")
    assert [Raster(name).open().ReadAsArray().flat[0] for name in names] == [10, 20]


def test_a_date_that_is_placed_by_gcps_is_compared_where_qgis_draws_it(run, tmp_path):
    after = ground(seed=1)
    after[(0, *PATCH)] //= 3
    turned = write_raster(tmp_path / "turned.tif", np.ascontiguousarray(np.rot90(after, 1, (1, 2))))
    gcps = [
        gdal.GCP(500_000 + 10 * col, 5_600_000 - 10 * row, 0, row, 240 - col)
        for col, row in ((0, 0), (240, 0), (240, 200), (0, 200))
    ]
    gdal.Translate(str(tied := tmp_path / "tied.tif"), str(turned), GCPs=gcps, outputSRS=UTM)
    found = change(run, placed(tmp_path, "a", ground()), tied, tmp_path) == 1
    assert found[PATCH].mean() > 0.95
    assert found.mean() < 0.04
    joined = run("mosaic", INPUTS=[str(tmp_path / "a.tif"), str(tied)], OUTPUT=tmp_path / "m.tif")
    assert np.array_equal(read(joined["OUTPUT"]), after)


def test_signed_bytes_are_compared_with_their_sign(run, tmp_path):
    before = ground(1, 0, 25, "i1")
    after = placed(tmp_path, "b", before.astype("i2") + 3)
    output = tmp_path / "d.tif"
    run("compare_images", BEFORE=placed(tmp_path, "a", before), AFTER=after, DIFFERENCE=output)
    assert (read(output) == 3).all()


def test_infrared_that_is_tagged_as_alpha_is_compared(run, log, tmp_path):
    after = ground(4, seed=1)
    after[(3, *PATCH)] //= 2
    dates = (tag_as_alpha(placed(tmp_path, n, v), 4) for n, v in (("a", ground(4)), ("b", after)))
    assert (change(run, *dates, tmp_path, log)[PATCH] == 1).mean() > 0.95
    assert "Band 4 of 'a.tif' is tagged as alpha" in log.text


def test_infrared_that_is_tagged_as_alpha_hides_nothing_in_a_warp(run, tmp_path):
    values = ground(4)
    values[(3, *PATCH)] = 0
    expected = warp(run, scan(tmp_path, values), RESAMPLING=BILINEAR, OUTPUT=tmp_path / "e.tif")
    image = tag_as_alpha(scan(tmp_path, values, "tagged.tif"), 4)
    output = warp(run, image, RESAMPLING=BILINEAR)["OUTPUT"]
    assert np.array_equal(read(output), read(expected["OUTPUT"]))
    assert np.array_equal(read_shown(output), read_shown(expected["OUTPUT"]))


@pytest.mark.slow
@pytest.mark.parametrize("opacity", [255, 128])
def test_a_true_alpha_band_hides_its_pixels(run, tmp_path, opacity):
    alpha = np.where(COLLAR, 0, opacity).astype("u1")[None]
    before = tag_as_alpha(placed(tmp_path, "a", np.vstack([ground(), alpha])), 4)
    found = change(run, before, placed(tmp_path, "b", ground(seed=1)), tmp_path)
    assert np.array_equal(found == 255, COLLAR)


def test_empty_and_bad_bands_are_left_out_of_both_dates_and_named(run, log, tmp_path):
    before, after = (ground(8, 1500, 300, "i2", seed) for seed in (0, 1))
    before[1:4], after[5] = -1, after[5, ::-1]
    after[(0, *PATCH)] += 400
    cube = tmp_path / "b.bsq"
    gdal.Translate(str(cube), str(placed(tmp_path, "b", after)), format="ENVI")
    with cube.with_suffix(".hdr").open("a") as header:
        header.write("bbl = {1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0}\n")
    found = change(run, placed(tmp_path, "a", before, nodata=-1), cube, tmp_path, log)
    assert (found[PATCH] == 1).mean() > 0.95
    assert read(tmp_path / "c.tif").max() == 1
    assert "'a.tif' are left out, since they hold no data: 2–4." in log.text
    assert "flags them as bad: 6." in log.text
    with pytest.raises(QgsProcessingException, match="No band is left"):
        change(run, tmp_path / "a.tif", cube, tmp_path, BANDS=[2, 3])


FILLS = [("u1", 0), ("u1", 255), ("u2", 0), ("u2", 65535), ("i2", -9999), ("f4", -3.4e38)]


@pytest.mark.slow
@pytest.mark.parametrize("where", [COLLAR, GAPS], ids=["collar", "gaps"])
@pytest.mark.parametrize(("dtype", "value"), FILLS)
def test_an_untagged_fill_is_no_change_and_is_named(run, log, tmp_path, dtype, value, where):
    scale = (128, 30) if dtype == "u1" else (3000, 400)
    before, after = (ground(3, *scale, dtype, seed) for seed in (0, 1))
    after[:, where] = value
    dates = placed(tmp_path, "a", before), placed(tmp_path, "b", after)
    assert np.array_equal(change(run, *dates, tmp_path, log) == 255, where)
    assert any("'b.tif' has a fill" in each and "nodata" in each for each in log.warnings)


def test_keep_fill_takes_it_for_ground(run, log, tmp_path):
    after = np.where(COLLAR, 0, ground(seed=1))
    dates = placed(tmp_path, "a", ground()), placed(tmp_path, "b", after)
    assert change(run, *dates, tmp_path, log, KEEP_FILL=True).max() == 1
    assert "has a fill" not in log.text


def test_a_fill_covers_no_strip_and_true_black_makes_no_hole(run, tmp_path):
    upper = np.clip(ground(1, 60, 30, "f4"), 0, 255).astype("u1")
    upper[0][COLLAR] = upper[0][PATCH] = 0
    strips = [str(placed(tmp_path, n, v)) for n, v in (("a", ground(1)), ("b", upper))]
    found = read(run("mosaic", INPUTS=strips, OUTPUT=tmp_path / "m.tif")["OUTPUT"])[0]
    assert np.array_equal(found[COLLAR], ground(1)[0][COLLAR])
    assert not found[PATCH].any()


def test_an_untagged_sentinel_does_not_bleed_into_a_warp(run, log, tmp_path):
    values = ground(1, 500, 20, "f4")
    values[0][PATCH] = -9999
    output = warp(run, scan(tmp_path, values), log, RESAMPLING=CUBIC)["OUTPUT"]
    assert read(output)[0][read_shown(output)].min() > 380
    assert "has a fill of -9999" in log.text


def drawing():
    lines = gaussian_filter(((ROW % 23 == 0) | ((COL + ROW) % 37 == 0)) * 400.0, 0.8)
    return (255 - np.clip(lines, 0, 255)).astype("u1")[None]


@pytest.mark.parametrize(
    "values",
    [
        np.clip(ground(1, 20, 30, "f4"), 0, 255).astype("u1"),
        np.clip(ground(1, 235, 30, "f4"), 0, 255).astype("u1"),
        drawing(),
        (ground(1) // 50) * ~COLLAR,
        np.where(np.hypot(ROW - 90, COL - 90) < 15, 65535, ground(1, 900, 50, "u2")).astype("u2"),
    ],
    ids=["clipped shadows", "clipped clouds", "ink on paper", "classes", "saturated"],
)
def test_real_black_and_white_are_no_fill(tmp_path, values):
    assert Raster.of(placed(tmp_path, "a", values)).examine().fill is None


def test_real_images_have_no_fill_until_one_is_painted_on(data, tmp_path):
    for name in "oscd/hongkong_after.tif", "sztaki/szada_before.png", "hypso_erie/2022-07-19.png":
        values = read(data / name)
        assert Raster.of(data / name).examine().fill is None, name
        values[:, :, :60] = 0
        fill = Raster.of(write_raster(tmp_path / "a.tif", values)).examine().fill
        assert fill.share == pytest.approx(60 / values.shape[2], abs=0.01), name


@pytest.mark.slow
def test_matching_skips_a_fill_and_the_saved_transform_keeps_its_sigma(run, log, tmp_path):
    outside = np.hypot(ROW - 100, COL - 120) > 85 + 10 * np.sin(COL / 9)
    image = np.roll(ground(1, seed=1), (-3, -4), (1, 2))
    rasters = [placed(tmp_path, n, v * ~outside) for n, v in (("a", image), ("b", ground(1)))]
    names = {"OUTPUT": "o.tif", "SIGMA": "s.tif", "TRANSFORM": "t.json"}
    outputs = {name: tmp_path / file for name, file in names.items()}
    run("coregister", log, INPUT=rasters[0], REFERENCE=rasters[1], **outputs)
    assert "has a fill of 0" in log.text
    saved, pixels = read_transform(outputs["TRANSFORM"]), np.array([[120.5, 100.5], [10.5, 10.5]])
    points = saved.transform.observations
    truth = read_grid(rasters[1]).to_map(points.source + [4, 3])
    assert np.abs(points.target - truth).max() < 10
    col, row = read_grid(outputs["SIGMA"]).to_pixels(saved.forward(pixels)).astype(int).T
    assert saved.transform.sigma(pixels) == pytest.approx(read(outputs["SIGMA"])[0, row, col], 0.05)


@given(st.integers(0, 2**32 - 1))
def test_a_mosaic_never_mixes_the_bands_of_a_pixel_unevenly(seed):
    rng, shape = np.random.default_rng(seed), (3, 6, 6)
    layers = [
        Layer(np.full(shape, value), rng.random(shape) > 0.3, rng.random(shape[1:]))
        for value in (1.0, 2.0, 4.0)
    ]
    values = np.full(shape, np.nan)
    take_best(layers, values)
    assert (np.fmax.reduce(values) == np.fmin.reduce(values))[~np.isnan(values).all(0)].all()
    whole = np.any([layer.valid.all(axis=0) for layer in layers], axis=0)
    assert not np.isnan(values[:, whole]).any()
    assert (
        np.ptp(weighted_mean(layers, shape, values.dtype)[:, whole], axis=0).max(initial=0) < 1e-9
    )


def test_a_constant_band_does_not_hide_a_fill(run, tmp_path):
    after = np.where(COLLAR, 0, ground(3, 3000, 400, "i2", 1))
    after[1] = -9999
    dates = placed(tmp_path, "a", ground(3, 3000, 400, "i2")), placed(tmp_path, "b", after)
    assert np.array_equal(change(run, *dates, tmp_path) == 255, COLLAR)


def test_the_layers_crs_is_that_of_its_own_gcps(run, tmp_path):
    gcps = [gdal.GCP(5e5 + col, 56e5 - row, 0, col, row) for col in (9, 230) for row in (9, 190)]
    raw = str(write_raster(tmp_path / "raw.tif", ground()))
    gdal.Translate(tied := str(tmp_path / "tied.tif"), raw, GCPs=gcps, outputSRS="EPSG:32631")
    layer = QgsRasterLayer(tied)
    layer.setCrs(QgsCoordinateReferenceSystem(UTM))
    output = run("warp_similarity", INPUT=layer, OUTPUT=tmp_path / "o.tif")["OUTPUT"]
    assert same_crs(read_grid(output).crs, as_wkt(UTM))


def test_a_raster_with_rpcs_lies_where_qgis_draws_it(data, qgis_app):
    path = str(data / "ngi_frames" / "quickbird.tif")
    grid, drawn = Raster(path).on_map.grid, QgsRasterLayer(path).extent()
    corners = drawn.xMinimum(), drawn.yMinimum(), drawn.xMaximum(), drawn.yMaximum()
    assert grid.bounds == pytest.approx(corners, abs=2 * grid.pixel_size)
