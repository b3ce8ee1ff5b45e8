"""A raster reads back as it was meant, or its format is refused."""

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

from elastic_registration.algorithms.base import Algorithm
from elastic_registration.core.errors import ElasticError, FileError
from elastic_registration.geodata.coordinates.crs import as_wkt, same_crs
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.raster_output.border_value import (
    common_palette,
    with_border_entry,
)
from elastic_registration.geodata.raster_output.writer import FileOptions, RasterWriter
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.geodata.rasters.bands import Band, Content
from support.scenes import UTM, write_raster
from support.warping import names_in, noise, read, read_shown, scan, warp, with_points

SIZE = (64, 48)
GRID = Grid(*SIZE, (500_000.5, 2.0, 0.0, 5_600_000.5, 0.0, -2.0), UTM, True)
TURNED = Grid(*SIZE, (500_000.0, 2.0, 0.5, 5_600_000.0, 0.5, -2.0), UTM, True)
SHOWN = np.tile(np.arange(SIZE[0]) >= 16, (SIZE[1], 1))
BACKGROUND = (255, 0, 255)


def write(path, content, values, grid=GRID, *options):
    values = np.where(SHOWN, values, content.nodata or 0).astype(content.dtype)
    writer = RasterWriter(str(path), grid, content, FileOptions(options))
    with writer:
        writer.write(values, valid=SHOWN)
    return writer.warnings


def as_drawn(path):
    """(rows, cols, 3) colours in QGIS's default style."""
    layer, settings = QgsRasterLayer(str(path)), QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(*SIZE))
    settings.setBackgroundColor(QColor(*BACKGROUND))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(4 * SIZE[0] * SIZE[1]), np.uint8)
    return pixels.reshape(*SIZE[::-1], 4)[..., 2::-1].astype(int)


def palette_image(count):
    """Its content, its entries and its colours. All `count` entries are in use."""
    colours = np.random.default_rng(0).integers(0, 256, (count, 3))
    entries = np.arange(SIZE[0] * SIZE[1]).reshape(SIZE).T % count
    palette = tuple((*colour, 255) for colour in colours.tolist())
    band = Band(colour=gdal.GCI_PaletteIndex, palette=palette)
    bits = {2: 1, 16: 4}.get(count)
    return Content(np.uint8, (band,), masked=True, bits=bits), entries, colours[entries]


@pytest.mark.parametrize("count", [2, 16, 200, 256])
@pytest.mark.parametrize("ending", ["tif", "png", "img", "gpkg", "dat"])
def test_a_palette_image_is_drawn_in_its_colours(qgis_app, tmp_path, ending, count):
    content, entries, colours = palette_image(count)
    path = tmp_path / f"out.{ending}"
    write(path, content, entries)
    assert np.array_equal(as_drawn(path), np.where(SHOWN[..., None], colours, BACKGROUND))
    if ending in ("tif", "img"):
        assert np.array_equal(read(path)[0, SHOWN], entries[SHOWN])
        assert len(QgsRasterLayer(str(path)).renderer().classes()) <= 257


def test_clear_colours_of_a_palette_stay_clear(qgis_app, tmp_path):
    palette = ((9, 9, 9, 0), (7, 7, 7, 0), (0, 200, 0, 255))
    content = Content(np.uint8, (Band(colour=gdal.GCI_PaletteIndex, palette=palette),), masked=True)
    entries = noise(high=3, size=SIZE)[0]
    write(tmp_path / "out.tif", content, entries)
    drawn = (as_drawn(tmp_path / "out.tif") != BACKGROUND).any(axis=2)
    assert np.array_equal(drawn, SHOWN & (entries == 2))


def test_a_fax_encoded_scan_stays_one_bit_with_a_white_border(qgis_app, tmp_path):
    bits = noise(high=2, size=SIZE)[0]
    content, path = Content(np.uint8, masked=True, bits=1), tmp_path / "out.tif"
    warnings = write(path, content, bits, GRID, "COMPRESS=CCITTFAX4")
    assert np.array_equal(as_drawn(path)[..., 1], np.where(SHOWN, 255 * bits, 255))
    assert len(warnings) == 1 and "opaque" in warnings[0]


@pytest.mark.parametrize("ending", ["tif", "img", "png", "dat", "sdat", "jpg"])
def test_a_grey_image_is_drawn_grey(qgis_app, tmp_path, ending):
    write(tmp_path / f"out.{ending}", Content(np.uint8, masked=True), noise(high=250, size=SIZE))
    drawn = as_drawn(tmp_path / f"out.{ending}")
    assert np.ptp(drawn[SHOWN], axis=1).max() == 0 and np.all(drawn[~SHOWN] == BACKGROUND)


CONTENTS = {
    "signed bytes": (Content(np.int8, masked=True), -128, 127),
    "16 bits": (Content(np.uint16, masked=True), 0, 65535),
    "negative nodata": (Content(np.int16, nodata=-9999), -5000, 5000),
    "floats": (Content(np.float32, nodata=np.nan), -1e4, 1e4),
    "rgb": (Content(np.uint8, tuple(Band(colour=n) for n in (3, 4, 5)), masked=True), 0, 256),
}


@pytest.mark.parametrize("kind", CONTENTS)
@pytest.mark.parametrize("grid", [GRID, TURNED], ids=["upright", "turned"])
@pytest.mark.parametrize(
    "ending", ["tif", "png", "img", "gpkg", "bil", "asc", "ers", "map", "pgm", "sdat"]
)
def test_it_is_right_or_refused(tmp_path, ending, grid, kind):
    content, low, high = CONTENTS[kind]
    shape = len(content.bands), *SIZE[::-1]
    values = np.random.default_rng(0).uniform(low, high, shape).astype(content.dtype)
    path = tmp_path / f"out.{ending}"
    try:
        write(path, content, values, grid)
    except FileError:
        holds_it = ending in ("tif", "img") or (
            ending == "gpkg" and grid is GRID and kind != "signed bytes"
        )
        assert not holds_it and names_in(tmp_path) == []
        return
    found = read_grid(str(path))
    assert found.geotransform == pytest.approx(grid.geotransform, abs=1e-3)
    assert same_crs(found.crs, UTM)
    assert np.array_equal(read(path)[: len(values), SHOWN], values[:, SHOWN])
    assert read_shown(path)[SHOWN].all()


@pytest.mark.parametrize(
    ("name", "content", "grid", "options", "message"),
    [
        ("a.pgm", Content(np.uint8), GRID, (), "cannot hold the place"),
        ("a.asc", Content(np.uint8), TURNED, (), "turned grid"),
        ("a.mbtiles", Content(np.float32), GRID, (), "float32"),
        ("a.tif", Content(np.uint16), GRID, ("COMPRESS=JPEG",), "Cannot write"),
    ],
)
def test_a_rehearsal_refuses_early(tmp_path, name, content, grid, options, message):
    writer = RasterWriter(str(tmp_path / name), grid, content, FileOptions(options))
    with pytest.raises(FileError, match=message):
        writer.__enter__()


def test_a_datum_that_the_format_gets_wrong_is_refused(tmp_path):
    """ENVI's header has no room for a datum's shift, which is 200 m here."""
    crs = as_wkt("+proj=tmerc +lon_0=9 +x_0=500000 +ellps=bessel +towgs84=598,73,418")
    with pytest.raises(FileError, match="cannot hold the CRS"):
        write(tmp_path / "a.dat", Content(np.uint8), 1, Grid(*SIZE, GRID.geotransform, crs, True))


def test_a_projection_that_netcdf_lacks_is_refused(tmp_path):
    swiss = Grid(*SIZE, (26e5, 2.0, 0.0, 12e5, 0.0, -2.0), as_wkt("EPSG:2056"), True)
    with pytest.raises(ElasticError, match=r"Cannot write 'a\.nc'"):
        write(tmp_path / "a.nc", Content(np.uint8), 1, swiss)


@pytest.mark.parametrize("count", [2, 200])
def test_palette_sheets_join_in_a_mosaic(run, tmp_path, count):
    """The second sheet lacks a colour that the first has."""
    content, entries, colours = palette_image(count)
    sheets = [tmp_path / "under.tif", tmp_path / "over.tif"]
    write(sheets[0], content, entries)
    with RasterWriter(str(sheets[1]), GRID, content) as writer:
        writer.write(entries, valid=entries < count - 1)
    output = run("mosaic", INPUTS=list(map(str, sheets)), OUTPUT=tmp_path / "all.tif")["OUTPUT"]
    shown = SHOWN | (entries < count - 1)
    assert np.array_equal(as_drawn(output), np.where(shown[..., None], colours, BACKGROUND))


def test_sheets_with_different_border_entries_have_a_common_palette():
    content = palette_image(256)[0]
    sheets = [with_border_entry(content, entry) for entry in (7, 255, 256)]
    assert common_palette(sheets)[:256] == content.bands[0].palette
    reversed_band = Band(palette=content.bands[0].palette[::-1])
    assert common_palette([*sheets, Content(np.uint8, (reversed_band,))]) is None


def test_values_are_not_clipped_to_fewer_bits(tmp_path):
    write(tmp_path / "fits.tif", Content(np.uint16), 4095, GRID, "NBITS=12")
    with pytest.raises(FileError, match="4096 in 12 bits"):
        write(tmp_path / "a.tif", Content(np.uint16), 4096, GRID, "NBITS=12")


def test_a_value_that_the_format_keeps_for_nodata_is_found(tmp_path):
    """The rehearsal has no such value. SAGA's own nodata for 16 bits is 65535."""
    with pytest.raises(FileError, match="takes some of the values for nodata"):
        write(tmp_path / "a.sdat", Content(np.uint16), 65535)


def test_the_world_file_of_an_output_is_its_own(run, tmp_path):
    gdal.Translate(str(tmp_path / "scan.jpg"), str(write_raster(tmp_path / "a.tif", noise(3))))
    (tmp_path / "scan.pngw").write_text("9\n0\n0\n-9\n1\n1\n")
    output = warp(run, with_points(tmp_path / "scan.jpg"), OUTPUT=tmp_path / "scan.png")["OUTPUT"]
    assert read_grid(output).geotransform[0] > 4e5
    assert not read_grid(str(tmp_path / "scan.jpg")).georeferenced


def test_the_format_that_qgis_4_passes_is_written(run, tmp_path, monkeypatch):
    """Older versions lack the method, so it is added here."""
    formats = {"OUTPUT": "COG", "SIGMA": "COG"}
    monkeypatch.setattr(
        Algorithm,
        "parameterAsOutputRasterFormat",
        lambda self, parameters, name, context: formats[name],
        raising=False,
    )
    results = warp(run, scan(tmp_path, noise(size=SIZE)), SIGMA=tmp_path / "sigma.tif")
    for name in formats:
        assert gdal.Open(results[name]).GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG"


def unplaced(folder, name, driver):
    plain = write_raster(folder / "plain.tif", noise(3))
    gdal.Translate(str(folder / name), str(plain), format=driver)
    return with_points(folder / name, bend=0)


def test_an_image_whose_world_file_is_not_read_is_placed_another_way(run, log, tmp_path):
    image = unplaced(tmp_path, "scan.png", "PNG")
    gdal.Open(str(image)).SetMetadataItem("TITLE", "kept")
    run("world_file", log, INPUT=image, OUTPUT=tmp_path / "scan.txt")
    assert read_grid(str(image)).geotransform[0] == pytest.approx(500_000)
    assert gdal.Open(str(image)).GetMetadataItem("TITLE") == "kept"
    assert "scan.png.aux.xml" in log.warnings[0]


@pytest.mark.parametrize("driver", ["ENVI", "GTiff"])
def test_a_world_file_that_would_place_nothing_is_refused(run, tmp_path, driver):
    image = unplaced(tmp_path, "scan.dat", driver)
    if driver == "GTiff":
        gdal.Open(str(image), gdal.GA_Update).SetGeoTransform((0, 1, 0, 0.5, 0, -1))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(QgsProcessingException, match="Warp the image instead"):
        run("world_file", INPUT=image)
    after = {file: file.read_bytes() for file in tmp_path.iterdir()}
    statistics = after.pop(tmp_path / "scan.dat.aux.xml", b"")  # QGIS has looked at the image.
    assert after == before and b"GeoTransform" not in statistics and b"SRS" not in statistics
