"""The panorama correction and mosaics."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from elastic_registration.geodata.rasters import read_grid
from support.scenes import UTM, coordinate_image, write_raster
from support.warping import BILINEAR, noise, read, read_shown, scan, warp

ORDER, FEATHER, LOWEST_SIGMA = range(3)


@pytest.mark.parametrize("axis", [0, 1], ids=["rows", "columns"])
def test_panorama_spaces_pixels_by_the_tangent(run, tmp_path, axis):
    raw = write_raster(tmp_path / "raw.tif", coordinate_image())
    settings = {"FIELD_OF_VIEW": 86, "SCAN_AXIS": axis, "RESAMPLING": BILINEAR}
    output = run("panorama", INPUT=raw, OUTPUT=tmp_path / "flat.tif", **settings)["OUTPUT"]
    found = read(output) if axis == 0 else read(output)[::-1].transpose(0, 2, 1)
    samples, lines = (400, 300) if axis == 0 else (300, 400)
    focal_length = samples / np.radians(86)
    width = round(2 * focal_length * np.tan(np.radians(43)))
    across = samples / 2 + focal_length * np.arctan(
        (np.arange(width) + 0.5 - width / 2) / focal_length
    )
    assert found.shape == (2, lines, width)
    assert np.abs(found[0] - across)[:, 1:-1].max() < 0.02
    assert np.abs(found[1].T - np.arange(lines) - 0.5).max() < 1e-6
    assert not read_grid(output).georeferenced


def test_panorama_leaves_a_pushbroom_as_it_is(run, log, tmp_path):
    raw, output = write_raster(tmp_path / "raw.tif", noise(2)), tmp_path / "flat.tif"
    run("panorama", log, INPUT=raw, FIELD_OF_VIEW=40, SENSOR=1, OUTPUT=output)
    assert np.array_equal(read(output), noise(2))
    assert "pushbroom" in log.warnings[0]


@pytest.mark.parametrize(
    ("angle", "message"), [(None, "FIELD_OF_VIEW is empty"), (185, "impossible")]
)
def test_panorama_needs_a_field_of_view(run, tmp_path, angle, message):
    raw = write_raster(tmp_path / "raw.tif", noise())
    with pytest.raises(QgsProcessingException, match=message):
        run("panorama", INPUT=raw, FIELD_OF_VIEW=angle, OUTPUT=tmp_path / "flat.tif")


def strip(folder, name, values, col, row=0, **options):
    """On a grid of 2 m pixels, `col` and `row` pixels from its corner."""
    geotransform = (500_000 + 2 * col, 2, 0, 5_600_000 - 2 * row, 0, -2)
    return str(write_raster(folder / f"{name}.tif", values, geotransform, UTM, **options))


def flat(value, dtype="u1", bands=1):
    return np.full((bands, 300, 400), value, dtype)


def mosaic(run, folder, strips, **parameters):
    return run("mosaic", INPUTS=strips, OUTPUT=folder / "mosaic.tif", **parameters)["OUTPUT"]


def test_by_order_later_strips_cover_earlier_ones_except_in_their_holes(run, tmp_path):
    lower, upper = noise(2, low=1), noise(2, low=1)[::-1]
    upper[0, 10:20, 10:20] = upper[0, 10:20, 200:210] = 0
    strips = [
        strip(tmp_path, "a", lower, 0, nodata=0),
        strip(tmp_path, "b", upper, 250, 40, nodata=0),
    ]
    expected = np.zeros((2, 340, 650), np.uint8)
    expected[:, :300, :400] = lower
    expected[:, 40:, 250:] = upper
    expected[:, 50:60, 260:270] = lower[:, 50:60, 260:270]  # A whole spectrum, where there is one.
    output = mosaic(run, tmp_path, strips)
    assert np.array_equal(read(output), expected)
    assert read_grid(output).geotransform == read_grid(strips[0]).geotransform


def test_feathering_fades_across_the_overlap_with_no_seam_at_a_tile(run, tmp_path):
    strips = [strip(tmp_path, "a", flat(100, "f4"), 0), strip(tmp_path, "b", flat(200, "f4"), 60)]
    strips.append(strip(tmp_path, "c", flat(0, "f4"), 430))
    line = read(mosaic(run, tmp_path, strips, METHOD=FEATHER, FEATHER_WIDTH=100))[0, 150]
    col = np.arange(830)
    weights = [
        np.clip(np.minimum(col - left + 1, left + 400 - col), 0, 100) for left in (0, 60, 430)
    ]
    expected = np.average(np.array([[100], [200], [0]]) + 0 * col, axis=0, weights=weights)
    assert line == pytest.approx(expected, abs=1e-3)


def test_the_strip_with_the_lowest_sigma_is_taken(run, tmp_path):
    strips = [strip(tmp_path, "a", flat(1), 0), strip(tmp_path, "b", flat(2), 200)]
    rising = coordinate_image()[:1].astype("f4")
    unknown = flat(330, "f4")
    unknown[:, :50] = np.nan
    sigmas = [strip(tmp_path, "sa", rising, 0), strip(tmp_path, "sb", unknown, 200)]
    found = read(mosaic(run, tmp_path, strips, METHOD=LOWEST_SIGMA, SIGMAS=sigmas))[0]
    assert found[100].tolist() == [1] * 330 + [2] * 270
    assert found[10].tolist() == [1] * 400 + [2] * 200


def test_registered_strips_with_masks_keep_true_black(run, tmp_path):
    black = warp(run, scan(tmp_path, flat(0, bands=3)))["OUTPUT"]
    white = strip(tmp_path, "white", flat(255, bands=3), 0)
    output = mosaic(run, tmp_path, [white, black], GRID=black)
    shown = read_shown(black)
    assert np.all(read(output)[:, shown] == 0)
    assert np.all(read(output)[:, read_shown(output) & ~shown] == 255)
    assert shown.sum() < read_shown(output).sum() < shown.size


def test_strips_may_differ_in_crs_type_and_nodata(run, tmp_path):
    first = strip(tmp_path, "a", flat(7), 0, nodata=255)
    second = str(tmp_path / "lon_lat.tif")
    gdal.Warp(second, strip(tmp_path, "b", flat(255, "i2"), 500, nodata=7), dstSRS="EPSG:4326")
    output = mosaic(run, tmp_path, [first, second], PIXEL_SIZE=2)
    values, shown = read(output)[0, 150], read_shown(output)[150]
    assert values.dtype == np.int16
    assert np.all(values[:400] == 7) and np.all(values[503:897] == 255)
    assert shown[:400].all() and not shown[400:497].any()


def test_what_cannot_be_mosaicked_is_refused(run, tmp_path):
    one, two = strip(tmp_path, "one", flat(1), 0), strip(tmp_path, "two", flat(1, bands=2), 0)
    cases = {
        "'one.tif' and 'two.tif' have 1 and 2 bands": ([one, two], ORDER),
        "'raw.tif' is not georeferenced": (
            [one, str(write_raster(tmp_path / "raw.tif", flat(1)))],
            ORDER,
        ),
        "2 strips and 0 σ rasters": ([one, one], LOWEST_SIGMA),
        "would have": ([one, strip(tmp_path, "far", flat(1), 100_000, 100_000)], ORDER),
    }
    for message, (strips, method) in cases.items():
        with pytest.raises(QgsProcessingException, match=message):
            mosaic(run, tmp_path, strips, METHOD=method)
    assert not (tmp_path / "mosaic.tif").exists()


def test_sheets_of_one_palette_join_whichever_entry_marks_their_border(run, tmp_path):
    table, sheets = gdal.ColorTable(), []
    for entry in range(256):
        table.SetColorEntry(entry, (entry, 255 - entry, 40, 255))
    for name, entry in ("a", 255), ("b", 7):
        raw = scan(tmp_path, flat(entry), f"{name}.tif")
        dataset = gdal.Open(str(raw), gdal.GA_Update)
        dataset.GetRasterBand(1).SetColorTable(table)
        del dataset
        sheets.append(warp(run, raw, OUTPUT=tmp_path / f"{name}_placed.tif")["OUTPUT"])
    for order, colour in (sheets, [7, 248, 40]), (sheets[::-1], [255, 0, 40]):
        colours = gdal.Translate("", mosaic(run, tmp_path, order), format="MEM", rgbExpand="rgba")
        assert colours.ReadAsArray()[:, 150, 200].tolist() == [*colour, 255]
