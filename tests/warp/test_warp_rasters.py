"""Every kind of raster keeps its values, its meaning and its transparency."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

from elastic_registration.geodata.rasters import read_grid
from support.scenes import (
    SIZE,
    UTM,
    coordinate_image,
    point_pairs,
    true_map,
    write_points_file,
    write_raster,
)
from support.warping import (
    AVERAGE,
    BILINEAR,
    CUBIC,
    LANCZOS,
    NEAREST,
    names_in,
    noise,
    pixel_centres,
    read,
    read_shown,
    scan,
    warp,
    with_points,
)

PALETTE = [(0, 0, 0, 255), (200, 0, 0, 255), (0, 200, 0, 255), (0, 0, 200, 255)]


@pytest.fixture(scope="module")
def source_pixels(run, tmp_path_factory):
    """The (2, rows, cols) source pixel that each output pixel shows, and where it shows one."""
    found = read(warp(run, scan(tmp_path_factory.mktemp("pixels"), coordinate_image()))["OUTPUT"])
    return np.nan_to_num(found).astype(int), np.isfinite(found[0])


def create(path, values, *options):
    """An open dataset, for a test to describe before it closes it."""
    plain = write_raster(path.with_name("plain.tif"), values)
    with_points(path)
    return gdal.Translate(str(path), str(plain), creationOptions=list(options))


def with_palette(path, values):
    table = gdal.ColorTable()
    for index, entry in enumerate(PALETTE):
        table.SetColorEntry(index, entry)
    dataset = create(path, values)
    dataset.GetRasterBand(1).SetColorTable(table)
    return path


def drawn(path):
    """(rows, cols): where QGIS, with its default style, draws over a magenta map."""
    layer, grid = QgsRasterLayer(str(path)), read_grid(str(path))
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(grid.width, grid.height))
    settings.setBackgroundColor(QColor(255, 0, 255))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(4 * grid.width * grid.height), np.uint32)
    return pixels.reshape(grid.height, grid.width) != 0xFFFF00FF


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "f4", "f8", "c8"])
def test_types_and_values_are_kept(run, tmp_path, source_pixels, dtype):
    (col, row), shown = source_pixels
    values = noise(5, dtype) * np.array(1 + 1j if dtype == "c8" else 1, dtype)
    output = warp(run, scan(tmp_path, values))["OUTPUT"]
    assert read(output).dtype == dtype
    assert np.array_equal(read(output)[:, shown], values[:, row, col][:, shown])
    assert np.array_equal(read_shown(output), shown)


@pytest.mark.slow
@pytest.mark.parametrize("resampling", [BILINEAR, CUBIC, LANCZOS, AVERAGE])
@pytest.mark.parametrize(("dtype", "nodata"), [("f4", 1.7e38), ("i2", -32768), ("f4", np.nan)])
def test_nodata_does_not_bleed_in(run, tmp_path, source_pixels, dtype, nodata, resampling):
    values = np.full((2, *SIZE[::-1]), 100, dtype)
    values[0, 100:150, 100:200] = values[1, 7::20, 5::20] = nodata
    output = warp(run, scan(tmp_path, values, nodata=nodata), RESAMPLING=resampling)["OUTPUT"]
    found, (col, row), shown = read(output), *source_pixels
    missing = np.isnan(found) if np.isnan(nodata) else found == values[0, 100, 100]
    assert np.all(found[~missing] == 100)
    expected = shown & (values[:, row, col] == 100)
    assert not (expected & missing).any()
    assert resampling == AVERAGE or np.array_equal(expected, ~missing)
    assert missing[0, shown].sum() > 4500


def test_an_undershoot_does_not_become_nodata(run, tmp_path, source_pixels):
    values = np.where(noise() > 128, 255, 1).astype(np.uint8)
    output = warp(run, scan(tmp_path, values, nodata=0), RESAMPLING=CUBIC)["OUTPUT"]
    assert np.array_equal(read(output)[0] != 0, source_pixels[1])


@pytest.mark.parametrize("ending", ["tif", "png", "jpg"])
def test_true_black_is_drawn_and_the_border_is_not(run, tmp_path, source_pixels, ending):
    values = noise(3, high=100)
    values[:, 50:200, 50:200] = 0
    output = tmp_path / f"warped.{ending}"
    warp(run, scan(tmp_path, values), RESAMPLING=CUBIC, OUTPUT=output)
    assert gdal.Open(str(output)).RasterCount == (4 if ending == "png" else 3)
    assert np.array_equal(read_shown(output), source_pixels[1])
    assert np.mean(drawn(output) == source_pixels[1]) > 0.999


@pytest.mark.parametrize("kind", ["grey", "16-bit", "palette", "five bands"])
def test_qgis_draws_the_border_transparent(run, tmp_path, source_pixels, kind):
    if kind == "palette":
        image = with_palette(tmp_path / "scan.tif", noise(high=4))
    else:
        grey = noise(1, "u2" if kind == "16-bit" else "u1")
        image = scan(tmp_path, np.repeat(grey, 5 if kind == "five bands" else 1, axis=0))
    assert np.mean(drawn(warp(run, image)["OUTPUT"]) == source_pixels[1]) > 0.999


def test_a_palette_is_kept_and_never_interpolated(run, log, tmp_path):
    image = with_palette(tmp_path / "scan.tif", noise(high=2) * 3)
    dataset = gdal.Open(warp(run, image, log, RESAMPLING=CUBIC)["OUTPUT"])
    table = dataset.GetRasterBand(1).GetColorTable()
    assert [table.GetColorEntry(index) for index in range(4)] == PALETTE
    assert set(np.unique(dataset.ReadAsArray())) == {
        0,
        3,
        dataset.GetRasterBand(1).GetNoDataValue(),
    }
    assert "EXPAND_PALETTE" in log.warnings[0]


def test_an_expanded_palette_is_resampled_as_its_colours(run, tmp_path):
    codes = noise(high=4)
    image = with_palette(tmp_path / "codes.tif", codes)
    expanded = read(warp(run, image, RESAMPLING=CUBIC, EXPAND_PALETTE=True)["OUTPUT"])
    colours = scan(tmp_path, np.array(PALETTE, np.uint8).T[:3, codes[0]])
    assert np.array_equal(expanded, read(warp(run, colours, RESAMPLING=CUBIC)["OUTPUT"]))


@pytest.mark.parametrize(("bits", "depth", "dtype"), [(1, 2, "u1"), (12, 12, "u2")])
def test_odd_depths_are_kept(run, tmp_path, source_pixels, bits, depth, dtype):
    """One bit has no value to spare for the border."""
    create(tmp_path / "scan.tif", noise(1, dtype, high=2) * (2**bits - 1), f"NBITS={bits}")
    output = warp(run, tmp_path / "scan.tif", RESAMPLING=CUBIC)["OUTPUT"]
    dataset = gdal.Open(output)
    assert dataset.GetRasterBand(1).GetMetadataItem("NBITS", "IMAGE_STRUCTURE") == str(depth)
    assert read(output)[:, source_pixels[1]].max() == 2**bits - 1
    assert np.array_equal(read_shown(output), source_pixels[1])


@pytest.mark.parametrize("resampling", [NEAREST, CUBIC])
@pytest.mark.parametrize("kind", ["alpha", "mask"])
def test_transparency_is_kept(run, tmp_path, source_pixels, kind, resampling):
    values = np.full((4, *SIZE[::-1]), 90, np.uint8)
    values[3] = 255
    values[:, 100:150, 100:200] = np.array([255, 255, 255, 0])[:, None, None]
    if kind == "alpha":
        dataset = create(tmp_path / "scan.tif", values, "PHOTOMETRIC=RGB", "ALPHA=YES")
        dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)
    else:
        dataset = create(tmp_path / "scan.tif", values[:3])
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(values[3])
    del dataset
    output = warp(run, tmp_path / "scan.tif", RESAMPLING=resampling)["OUTPUT"]
    (col, row), shown = source_pixels
    assert len(read(output)) == (4 if kind == "alpha" else 3)
    assert np.array_equal(read_shown(output), shown & (values[3, row, col] > 0))
    assert np.all(read(output)[:3, read_shown(output)] == 90)


def test_a_jpeg_takes_a_mask_for_an_alpha_band(run, tmp_path, source_pixels):
    with_alpha = warp(run, scan(tmp_path, noise(3)), OUTPUT=tmp_path / "rgba.png")["OUTPUT"]
    output = run("mosaic", INPUTS=[with_alpha], OUTPUT=tmp_path / "rgb.jpg")["OUTPUT"]
    assert len(read(output)) == 3
    assert np.array_equal(read_shown(output), source_pixels[1])


def test_a_fourth_band_does_not_become_alpha(run, tmp_path):
    dataset = gdal.Open(warp(run, scan(tmp_path, noise(4)))["OUTPUT"])
    assert dataset.GetRasterBand(4).GetColorInterpretation() != gdal.GCI_AlphaBand


def test_bands_that_disagree_on_nodata_lose_no_value(run, tmp_path, source_pixels):
    values = noise(2, high=3)
    stack = gdal.Translate(
        str(tmp_path / "stack.vrt"), str(write_raster(tmp_path / "a.tif", values))
    )
    stack.GetRasterBand(1).SetNoDataValue(0)
    stack.GetRasterBand(2).SetNoDataValue(1)
    del stack
    found = read(warp(run, with_points(tmp_path / "stack.vrt"))["OUTPUT"])
    (col, row), shown = source_pixels
    expected = np.where(values == [[[0]], [[1]]], np.nan, values)[:, row, col]
    assert np.array_equal(found[:, shown], expected[:, shown], equal_nan=True)


def test_the_meaning_of_bands_is_kept(run, tmp_path):
    dataset = create(tmp_path / "scan.tif", noise(2, "i2"))
    dataset.SetMetadataItem("SENSOR", "Daedalus")
    band = dataset.GetRasterBand(2)
    band.SetDescription("thermal")
    band.SetScale(0.01)
    band.SetOffset(273.0)
    band.SetUnitType("K")
    band.SetMetadataItem("wavelength", "10.5")
    band.ComputeStatistics(False)
    dataset.GetRasterBand(1).SetCategoryNames(["water", "land"])
    del band, dataset
    dataset = gdal.Open(warp(run, tmp_path / "scan.tif")["OUTPUT"])
    band = dataset.GetRasterBand(2)
    assert (band.GetDescription(), band.GetUnitType()) == ("thermal", "K")
    assert (band.GetScale(), band.GetOffset()) == (0.01, 273.0)
    assert band.GetMetadata() == {"wavelength": "10.5"}
    assert dataset.GetRasterBand(1).GetCategoryNames() == ["water", "land"]
    assert dataset.GetMetadataItem("SENSOR") == "Daedalus"


def test_envi_wavelengths_survive_geotiff_and_envi(run, tmp_path):
    cube = tmp_path / "cube.bil"
    noise(3, "<i2").transpose(1, 0, 2).tofile(cube)
    cube.with_suffix(".hdr").write_text(
        "ENVI\nsamples = 400\nlines = 300\nbands = 3\ndata type = 2\ninterleave = bil\n"
        "byte order = 0\nwavelength units = Nanometers\nwavelength = {450, 550.5, 650}\n"
        "fwhm = {9, 10, 11}\ndata ignore value = -1\n"
    )
    geotiff = gdal.Open(warp(run, with_points(cube))["OUTPUT"])
    assert geotiff.GetRasterBand(2).GetMetadataItem("wavelength") == "550.5"
    run("mosaic", INPUTS=[geotiff.GetDescription()], OUTPUT=tmp_path / "again.dat")
    header = (tmp_path / "again.hdr").read_text()
    for line in "wavelength = {450, 550.5, 650}", "fwhm = {9, 10, 11}", "data ignore value = -1":
        assert line in header
    assert ".el~" not in header
    assert np.array_equal(read(tmp_path / "again.dat"), geotiff.ReadAsArray())


@pytest.mark.parametrize(
    "geotransform",
    [(1000, 3, 0, 9000, 0, -7), (1000, 2, 1.5, 9000, 1.5, -2)],
    ids=["oblong", "turned"],
)
def test_a_georeferenced_source_lands_on_its_points(run, tmp_path, geotransform):
    image = write_raster(tmp_path / "old.tif", coordinate_image(), geotransform, "EPSG:3857")
    source, target = point_pairs(bend=0)
    drawn_at = read_grid(str(image)).to_map(source)
    points = write_points_file(tmp_path / "old.points", drawn_at * [1, -1], target)
    assert_lands(warp(run, image, GCP_FILE=points, RESAMPLING=BILINEAR)["OUTPUT"])


def test_a_source_with_gcps_is_read_in_its_own_pixels(run, tmp_path):
    gcps = [gdal.GCP(*to, 0, *at) for at, to in zip(*(s.tolist() for s in point_pairs(bend=0)))]
    plain = write_raster(tmp_path / "plain.tif", coordinate_image())
    gdal.Translate(str(tmp_path / "tied.tif"), str(plain), GCPs=gcps, outputSRS=UTM)
    output = warp(run, tmp_path / "tied.tif", RESAMPLING=BILINEAR)["OUTPUT"]
    assert_lands(output)
    assert gdal.Open(output).GetGCPCount() == 0


def assert_lands(output):
    found = read(output).reshape(2, -1).T
    misses = np.hypot(*(true_map(found, bend=0) - pixel_centres(read_grid(output))).T)
    assert np.isfinite(misses).sum() == pytest.approx(SIZE[0] * SIZE[1], rel=0.01)
    assert np.nanpercentile(misses, 98) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["img", "gpkg", "bil"])
def test_other_formats_keep_values_and_place(run, tmp_path, ending):
    image = (
        scan(tmp_path, noise(3, low=1), nodata=0) if ending != "gpkg" else scan(tmp_path, noise(3))
    )
    plain = warp(run, image)["OUTPUT"]
    options = {"CREATION_OPTIONS": "TILE_FORMAT=PNG"} if ending == "gpkg" else {}
    other = warp(run, image, OUTPUT=tmp_path / f"other.{ending}", **options)["OUTPUT"]
    assert np.array_equal(read(other)[:3], read(plain))
    assert read_grid(other).geotransform == pytest.approx(read_grid(plain).geotransform, abs=1e-6)
    assert not [name for name in names_in(tmp_path) if "partial" in name]


def test_creation_options_reach_the_file(run, log, tmp_path):
    options = "COMPRESS=DEFLATE|PREDICTOR=2 -co TILED=NO COLOUR=NICE"
    dataset = gdal.Open(warp(run, scan(tmp_path, noise()), log, CREATION_OPTIONS=options)["OUTPUT"])
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert dataset.GetRasterBand(1).GetBlockSize()[0] == dataset.RasterXSize
    assert ["COLOUR" in warning for warning in log.warnings] == [True]


def test_cloud_optimized_geotiff(run, tmp_path):
    image = scan(tmp_path, noise(3))
    plain = warp(run, image, PIXEL_SIZE=1)["OUTPUT"]
    output = warp(run, image, PIXEL_SIZE=1, CLOUD_OPTIMIZED=True, OUTPUT=tmp_path / "cog.tif")
    dataset = gdal.Open(output["OUTPUT"])
    assert dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"
    assert dataset.GetRasterBand(1).GetOverviewCount() == 1
    assert np.array_equal(read(output["OUTPUT"]), read(plain))
    assert np.array_equal(read_shown(output["OUTPUT"]), read_shown(plain))
    assert [name for name in names_in(tmp_path) if "cog" in name] == ["cog.tif"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.png", "", "Cannot write 'out.png'.*Float32"),
        ("out.vrt", "", "holds no pixels"),
        ("out.tif", "DEFLATE", "not of the form NAME=VALUE"),
        ("out.tif", "BLOCKXSIZE=7", "Cannot write 'out.tif'"),
    ],
)
def test_an_impossible_output_is_refused(run, tmp_path, name, options, message):
    image = scan(tmp_path, noise(1, "f4"))
    before = names_in(tmp_path)
    with pytest.raises(QgsProcessingException, match=message):
        warp(run, image, OUTPUT=tmp_path / name, CREATION_OPTIONS=options)
    assert names_in(tmp_path) == before
