"""Large and damaged files, and runs that do not finish."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from elastic_registration.core.errors import FileError
from elastic_registration.core.models.registry import create_model
from elastic_registration.core.progress import Progress
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.files.staging import Staging
from elastic_registration.geodata.raster_output.writer import RasterWriter
from elastic_registration.geodata.rasters.bands import Content
from elastic_registration.geodata.registration import prepare
from elastic_registration.geodata.warp.engine import warp_to_array
from elastic_registration.geodata.warp.output_grid import choose_grid
from scripts import ROOT
from support.scenes import control_points, point_pairs, write_raster
from support.warping import CUBIC, names_in, noise, read, scan, warp, with_points

LARGE = (2000, 1500)


@pytest.fixture
def image(run, tmp_path):
    """A scan whose earlier result is beside it."""
    image = scan(tmp_path, noise(3))
    warp(run, image)
    return image


def snapshot(folder):
    return {
        name: (folder / name).is_file() and (folder / name).read_bytes()
        for name in names_in(folder)
    }


def converted(folder, name, values, **options):
    plain = write_raster(folder / "plain.tif", values)
    gdal.Translate(str(folder / name), str(plain), **options)
    return with_points(folder / name, size=values.shape[:0:-1])


def test_an_output_over_4_gb_is_a_bigtiff(run, tmp_path):
    reference = tmp_path / "grid.vrt"
    small = write_raster(
        tmp_path / "small.tif", noise(), (5e5, 350, 0, 56e5, 0, -350), "EPSG:32632"
    )
    gdal.Translate(str(reference), str(small), width=34_000, height=17_000)
    image = scan(tmp_path, noise(1, "f8"))
    output = warp(run, image, GRID=reference, CREATION_OPTIONS="SPARSE_OK=YES")["OUTPUT"]
    with open(output, "rb") as file:
        assert file.read(4) == b"II+\0"
    assert np.isfinite(gdal.Open(output).ReadAsArray(100, 20, 20, 20)).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scan.jpg", "scan.png"])
def test_a_large_jpeg_or_png_is_decoded_once(tmp_path, name):
    """Once one pass over it is done, the file can be emptied without harm to the result."""
    image = converted(tmp_path, name, noise(3, size=LARGE))
    plain = write_raster(tmp_path / "plain.tif", read(image))
    points = control_points(*point_pairs(size=LARGE))
    registration = prepare(points, Grid(*LARGE)).fit(create_model("tps"))
    grid = choose_grid(registration)
    emptying = Progress(lambda done: done > 0.3 and os.truncate(image, 0))
    found = warp_to_array(str(image), registration, grid, progress=emptying)[0]
    assert image.stat().st_size == 0
    assert np.array_equal(found, warp_to_array(str(plain), registration, grid)[0])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cut.tif", []),
        ("cut.tif", ["TILED=YES", "COMPRESS=LZW"]),
        ("cut.png", []),
        ("cut.jpg", []),
        ("cut.dat", []),
    ],
)
def test_a_truncated_raster_is_refused(run, image, name, options):
    driver = {"format": "ENVI"} if name.endswith(".dat") else {}
    cut = converted(image.parent, name, noise(3), creationOptions=options, **driver)
    os.truncate(cut, cut.stat().st_size * 2 // 3)
    before = snapshot(image.parent)
    with pytest.raises(QgsProcessingException, match=f"(?s)Cannot read .*{name}.*truncated"):
        warp(run, cut)
    assert snapshot(image.parent) == before


@pytest.mark.parametrize(
    ("name", "options"), [("warped.tif", ""), ("warped.tif", "COMPRESS=LZW"), ("new.png", "")]
)
def test_a_full_disk_harms_nothing(run, image, name, options):
    """A limit on the size of files makes writes fail as on a full disk."""
    before, limits = snapshot(image.parent), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limits[1]))
    try:
        with pytest.raises(QgsProcessingException, match=f"Cannot write '{name}'.*free space"):
            warp(run, image, OUTPUT=image.with_name(name), CREATION_OPTIONS=options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert snapshot(image.parent) == before


def test_an_output_larger_than_the_disk_is_refused_at_once(tmp_path):
    writer = RasterWriter(str(tmp_path / "vast.tif"), Grid(10**8, 10**8), Content(np.uint8))
    with pytest.raises(FileError, match=r"take 10,000,000.00 GB, but the disk has"), writer:
        pass
    assert names_in(tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "at"), [("warped.tif", 40), ("new.png", 75)])
def test_cancelling_harms_nothing(run, log, image, name, at):
    before, seen = snapshot(image.parent), []
    log.progressChanged.connect(lambda done: seen.append(done) or (done > at and log.cancel()))
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        warp(run, image, log, PIXEL_SIZE=0.5, OUTPUT=image.with_name(name))
    assert seen == sorted(seen)
    assert len(seen) > 3 and seen[-1] < at + 15
    assert snapshot(image.parent) == before


_KILLED_HALF_WAY = """
import os, signal, sys
import scripts
from elastic_registration.core import Progress
from elastic_registration.geodata.transform_file import read_transform
from elastic_registration.geodata.warp.engine import warp_raster
from elastic_registration.geodata.warp.output_grid import choose_grid

image, transform, output = sys.argv[1:]
registration = read_transform(transform)
progress = Progress(lambda done: done > 0.5 and os.kill(os.getpid(), signal.SIGKILL))
warp_raster(image, registration, choose_grid(registration, 0.5), output, progress=progress)
"""


@pytest.mark.slow
def test_a_killed_process_leaves_nothing_that_looks_finished(run, image):
    folder, before = image.parent, snapshot(image.parent)
    arguments = [image, folder / "transform.json", folder / "warped.tif"]
    killed = subprocess.run([sys.executable, "-c", _KILLED_HALF_WAY, *arguments], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    after = snapshot(folder)
    assert {name: after[name] for name in before} == before
    left = sorted(set(after) - set(before))
    assert [Path(name).suffix for name in left] == ["", ""]

    for name in left:
        os.utime(folder / name, (0, 0))
    warp(run, image)
    assert names_in(folder) == sorted(before)


def test_an_input_is_never_overwritten(run, image):
    before = snapshot(image.parent)
    with pytest.raises(QgsProcessingException, match="would overwrite the input"):
        warp(run, image, OUTPUT=image)
    assert snapshot(image.parent) == before


def test_sidecars_of_an_earlier_output_go_with_it(run, image):
    for ending in "aux.xml", "ovr", "msk":
        image.with_name(f"warped.tif.{ending}").write_text("stale")
    warp(run, image)
    assert [name for name in names_in(image.parent) if "warped" in name] == ["warped.tif"]


def test_outputs_appear_together_or_not_at_all(tmp_path):
    (tmp_path / "a.txt").write_text("earlier")
    with pytest.raises(FileError, match=r"Cannot replace .*b\.txt"), Staging() as staging:
        for name in "a.txt", "b.txt":
            Path(staging.path(str(tmp_path / name))).write_text("new")
        (tmp_path / "b.txt").mkdir()
    assert snapshot(tmp_path) == {"a.txt": b"earlier", "b.txt": False}


def test_gdal_is_left_as_it_was(run, image):
    def state():
        names = "GTIFF_DIRECT_IO", "GDAL_TIFF_INTERNAL_MASK", "CHECK_DISK_FREE_SPACE"
        return gdal.GetCacheMax(), gdal.GetUseExceptions(), list(map(gdal.GetConfigOption, names))

    before = state()
    warp(run, image, RESAMPLING=CUBIC, PIXEL_SIZE=1)
    assert state() == before and before[2] == [None] * 3


@pytest.mark.slow
def test_gdals_cache_does_not_fill_up(run, log, tmp_path):
    image = tmp_path / "sparse.tif"
    gdal.GetDriverByName("GTiff").Create(
        str(image), 8000, 6000, 1, gdal.GDT_Float64, ["TILED=YES", "SPARSE_OK=YES"]
    )
    used, before = [], gdal.GetCacheUsed()
    log.progressChanged.connect(lambda done: used.append(gdal.GetCacheUsed() - before))
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])
    try:
        warp(run, with_points(image, size=(8000, 6000), bend=0), log, "similarity", PIXEL_SIZE=8)
    finally:
        os.sched_setaffinity(0, cores)
    assert 0 < max(used) < 8000 * 6000 * 8 / 2
