import math
import os
import re

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core.change.pca import band_axes
from elastic_registration.core.errors import FileError, OptionError
from elastic_registration.geodata.change.pair import Date, Pair, Selection
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.coordinates.grid import Grid
from support.dates import CRS, GEOTRANSFORM, PATCH, SHAPE, landscape, patch_mask, placed
from support.scenes import write_raster

X0, Y0 = GEOTRANSFORM[::3]


def pair_of(before, after, **settings):
    return Pair(Date(str(before)), Date(str(after)), **settings)


def whole(pair, rows=16):
    strips = list(pair.strips(rows=rows))
    return np.hstack([s.values for s in strips]), np.vstack([s.valid for s in strips])


def shifted(columns, rows, size=10.0):
    return (X0 + 10 * columns, size, 0, Y0 - 10 * rows, 0, -size)


def coordinates(path, geotransform, shape=SHAPE, crs=CRS):
    """A raster that holds the UTM coordinates of its own pixels."""
    grid = Grid(*shape[::-1], geotransform)
    centres = np.mgrid[: shape[0], : shape[1]][::-1].reshape(2, -1).T + 0.5
    utm = reproject(grid.to_map(centres), as_wkt(crs), as_wkt(CRS))
    return placed(path, utm.T.reshape(2, *shape), geotransform, crs)


@pytest.fixture
def plain(tmp_path):
    return placed(tmp_path / "plain.tif", np.rint(landscape()).astype(np.uint8))


def exact_eigenvalues(x, y):
    """In whole numbers as far as possible: `numpy.cov` itself loses digits on a thin ridge."""
    n = len(x)
    xx, xy, yy = (n * int(a @ b) - int(a.sum()) * int(b.sum()) for a, b in ((x, x), (x, y), (y, y)))
    first = (xx + yy + math.sqrt((xx - yy) ** 2 + 4 * xy**2)) / 2
    return np.array([(xx * yy - xy**2) / first, first]) / (n * (n - 1))


@pytest.mark.parametrize("offset", [200, 60_000])
@pytest.mark.parametrize(
    ("noise", "eigenvalues"),
    [(50, lambda x, y: np.linalg.eigvalsh(np.cov(x, y))), (3, exact_eigenvalues)],
)
def test_streamed_eigenvalues_are_those_of_the_whole(tmp_path, offset, noise, eigenvalues):
    rng = np.random.default_rng(0)
    before = offset + rng.integers(0, 2000, (2, 900, 300))
    after = before + rng.integers(0, noise, before.shape)
    after[:, 100:400, :50] = 0
    paths = [
        placed(tmp_path / f"{name}.tif", values.astype(np.uint16), nodata=0)
        for name, values in (("before", before), ("after", after))
    ]
    axes = band_axes(pair_of(*paths).survey().survey.moments)
    for band, x, y in zip(axes, before, after):
        expected = eigenvalues(x[y > 0], y[y > 0]).tolist()
        assert (band.second_eigenvalue, band.first_eigenvalue) == pytest.approx(expected, rel=1e-9)


def test_another_extent_on_the_same_grid_is_cut_and_not_resampled(tmp_path):
    before = coordinates(tmp_path / "a.tif", GEOTRANSFORM)
    pair = pair_of(before, coordinates(tmp_path / "b.tif", shifted(30, -20)))
    values, valid = whole(pair)
    assert (pair.grid.width, pair.grid.height, pair.grid.geotransform) == (130, 100, shifted(30, 0))
    assert valid.all()
    np.testing.assert_array_equal(values[:2], values[2:])
    assert pair.notes == [
        "The extents or grids differ. Only the overlap is compared: 130 × 100 pixels."
    ]


@pytest.mark.parametrize(
    ("geotransform", "shape", "crs", "note", "size"),
    [
        (shifted(10.3, 5.6), SHAPE, CRS, "AFTER is aligned.*bilinear", 10),
        (shifted(10, 5, 2.5), (400, 500), CRS, "AFTER is aligned.*average", 10),
        (shifted(-20, -20, 30), SHAPE, CRS, "BEFORE is aligned.*average", 30),
        ((X0, 9.4, 3.4, Y0 - 300, 3.4, -9.4), SHAPE, CRS, "AFTER is aligned.*bilinear", 10),
        ((9.002, 1.4e-4, 0, 50.551, 0, -9e-5), SHAPE, "EPSG:4326", "AFTER is aligned.*WGS 84", 10),
    ],
)
def test_other_grids_are_aligned(tmp_path, geotransform, shape, crs, note, size):
    before = coordinates(tmp_path / "a.tif", GEOTRANSFORM)
    pair = pair_of(before, coordinates(tmp_path / "b.tif", geotransform, shape, crs))
    values, valid = whole(pair)
    assert pair.grid.pixel_size == pytest.approx(size)
    assert valid.mean() > 0.6
    assert np.percentile(np.abs(values[:2] - values[2:])[:, valid], 90) < 0.2
    assert any(re.match(note, each) for each in pair.notes)


def test_a_turned_grid_can_be_the_one_to_compare_on(tmp_path):
    turned = (X0, 9.4, 3.4, Y0 - 300, 3.4, -9.4)
    pair = pair_of(
        coordinates(tmp_path / "a.tif", turned), coordinates(tmp_path / "b.tif", GEOTRANSFORM)
    )
    values, valid = whole(pair)
    assert pair.grid.geotransform[1:3] == (9.4, 3.4)
    assert np.percentile(np.abs(values[:2] - values[2:])[:, valid], 90) < 0.2


def with_border(path, kind, geotransform):
    """Three bands of 100, with `PATCH` marked as empty."""
    nodata = {"nodata": 0, "huge": 1.7e38, "nan": None}.get(kind)
    values = np.full((3, *SHAPE), 100, np.float32 if kind in ("huge", "nan") else np.uint16)
    values[(slice(None), *PATCH)] = np.nan if kind == "nan" else nodata or 0
    opaque = ~patch_mask() * np.uint16(255)
    placed(
        path,
        np.vstack([values, opaque[None]]) if kind == "alpha" else values,
        geotransform,
        CRS,
        nodata,
    )
    dataset = gdal.Open(str(path), gdal.GA_Update)
    if kind == "alpha":
        dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)
    if kind == "mask":
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(opaque)
    return path


@pytest.mark.parametrize("kind", ["nodata", "huge", "nan", "alpha", "mask"])
@pytest.mark.parametrize("shift", [0, 0.25])
def test_empty_pixels_are_left_out_and_do_not_bleed(tmp_path, plain, kind, shift):
    pair = pair_of(plain, with_border(tmp_path / "b.tif", kind, shifted(shift, shift)))
    values, valid = whole(pair)
    assert pair.bands == 3
    assert not valid[PATCH].any()
    assert (~valid).sum() <= 21 * 31
    np.testing.assert_allclose(values[3:, valid], 100, rtol=1e-6)


@pytest.mark.parametrize("shift", [0, 0.25])
def test_a_band_labelled_alpha_is_data_if_it_is_chosen(tmp_path, plain, shift):
    path = with_border(tmp_path / "b.tif", "alpha", shifted(shift, shift))
    values, valid = whole(Pair(Date(str(plain), (1, 2)), Date(str(path), (1, 4))))
    assert valid.all()
    assert (values[3, 0, 0], values[3, 40, 70]) == (255, 0)


def test_scales_and_palettes_give_the_values_that_are_shown(tmp_path):
    indexed = placed(tmp_path / "indexed.tif", np.uint8(1 + patch_mask()), nodata=2)
    scaled = placed(tmp_path / "scaled.tif", np.full((3, *SHAPE), 40, np.int16))
    table = gdal.ColorTable()
    table.SetColorEntry(1, (1, 20, 30, 255))
    table.SetColorEntry(2, (9, 9, 9, 255))
    dataset = gdal.Open(str(indexed), gdal.GA_Update)
    dataset.GetRasterBand(1).SetColorTable(table)
    dataset = gdal.Open(str(scaled), gdal.GA_Update)
    dataset.GetRasterBand(2).SetScale(0.5)
    dataset.GetRasterBand(2).SetOffset(273)
    del dataset
    values, valid = whole(pair_of(indexed, scaled))
    assert values[:, 0, 0].tolist() == [1, 20, 30, 40, 293, 40]
    np.testing.assert_array_equal(valid, ~patch_mask())


@pytest.mark.parametrize("inverted", [False, True])
def test_a_mask_on_a_coarser_and_smaller_grid(tmp_path, plain, inverted):
    cloud = patch_mask()[:60:10, ::10].astype(np.uint8)
    mask = placed(tmp_path / "mask.tif", cloud, shifted(0, 0, 100), nodata=0)
    valid = whole(pair_of(plain, plain, selection=Selection(str(mask), inverted)))[1]
    np.testing.assert_array_equal(valid, patch_mask() == inverted)


def test_a_mask_without_a_place_lies_on_the_earlier_image(tmp_path, plain):
    mask = write_raster(tmp_path / "mask.tif", 255 * patch_mask().astype(np.uint8))
    after = placed(tmp_path / "b.tif", landscape(), shifted(10, 0))
    valid = whole(pair_of(plain, after, selection=Selection(str(mask))))[1]
    np.testing.assert_array_equal(valid, ~patch_mask()[:, 10:])


@pytest.mark.parametrize(("limit", "poorly_placed"), [(None, 601), (10.7, 1), (12, 1), (8.1, 601)])
def test_the_two_sigmas_add_in_quadrature(tmp_path, plain, limit, poorly_placed):
    sigma = np.where(patch_mask(), 8.0, 1.0)
    sigma[0, 0] = np.nan
    first = placed(tmp_path / "s1.tif", sigma)
    second = placed(tmp_path / "s2.tif", np.full((12, 16), 7.0), shifted(0, 0, 100))
    dates = Date(str(plain), sigma=str(first)), Date(str(plain), sigma=str(second))
    assert Pair(*dates, Selection(sigma_limit=limit)).survey().left_out == (0, 0, poorly_placed)


@pytest.mark.parametrize(
    ("geotransform", "lacks"), [(None, "georeferencing"), (shifted(0.5, 0), "CRS")]
)
def test_what_one_date_lacks_is_taken_from_the_other(tmp_path, plain, geotransform, lacks):
    pair = pair_of(write_raster(tmp_path / "raw.tif", landscape(), geotransform), plain)
    assert pair.warnings == [f"BEFORE has no {lacks}. That of AFTER is assumed."]
    assert "32632" in pair.grid.crs
    assert whole(pair)[1].mean() > 0.99


@pytest.mark.parametrize(
    ("shape", "geotransform", "message"),
    [
        ((3, *SHAPE), shifted(500, 0), "do not overlap.*x 500000 to 501600"),
        ((3, *SHAPE), shifted(160, 0), "do not overlap"),
        ((2, *SHAPE), GEOTRANSFORM, "BEFORE has 3 bands to compare and AFTER has 2"),
        ((3, 50, 60), None, "AFTER has no georeferencing, and the sizes differ"),
        ((3, *SHAPE), GEOTRANSFORM, "no valid pixels.*19,200 nodata"),
    ],
)
def test_pairs_that_cannot_be_compared(tmp_path, plain, shape, geotransform, message):
    after = write_raster(tmp_path / "b.tif", np.zeros(shape), geotransform, geotransform and CRS, 0)
    with pytest.raises(OptionError, match=message):
        pair_of(plain, after).survey()


def test_selections_that_leave_nothing(tmp_path, plain):
    full = str(placed(tmp_path / "full.tif", np.full(SHAPE, 50.0)))
    far = str(placed(tmp_path / "far.tif", np.ones(SHAPE), shifted(900, 0)))
    with pytest.raises(OptionError, match=r"19,200 masked\. Check that MASK is 0"):
        pair_of(plain, plain, selection=Selection(full)).survey()
    with pytest.raises(OptionError, match="Raise SIGMA_LIMIT from 10"):
        Pair(Date(str(plain)), Date(str(plain), sigma=full)).survey()
    with pytest.raises(OptionError, match="MASK does not overlap"):
        pair_of(plain, plain, selection=Selection(far))
    with pytest.raises(OptionError, match="AFTER has no band 7"):
        Pair(Date(str(plain), (1,)), Date(str(plain), (7,)))


@pytest.mark.parametrize("shift", [0, 0.25])
def test_a_truncated_file_is_named(tmp_path, plain, shift):
    cut = placed(tmp_path / "cut.tif", landscape(), shifted(shift, 0))
    cut = gdal.Translate(str(tmp_path / "short.tif"), str(cut)).GetDescription()
    os.truncate(cut, 100_000)
    with pytest.raises(FileError, match=r"Cannot read.*short\.tif"):
        pair_of(plain, cut).survey()


@pytest.mark.parametrize("shift", [0, 0.25])
def test_reading_leaves_nothing_in_gdals_cache(tmp_path, plain, shift):
    pair = pair_of(plain, with_border(tmp_path / "b.tif", "alpha", shifted(shift, 0)))
    used = gdal.GetCacheUsed()
    pair.survey()
    assert gdal.GetCacheUsed() <= used
