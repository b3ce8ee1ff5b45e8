"""Damaged, foreign and oversized files give points or one clear error."""

import zipfile

import numpy as np
import pytest

from elastic_registration.core.errors import (
    CancelledError,
    ElasticError,
    FileError,
    LimitError,
    OptionError,
)
from elastic_registration.core.observations import MAX_POINTS
from elastic_registration.core.progress import Progress
from elastic_registration.geodata.gcp_formats import READERS, read_points
from elastic_registration.geodata.gcp_formats.request import MAX_BYTES
from elastic_registration.geodata.points import ROLES
from support.point_files import SAMPLES, blank_raster, read, write_workbook

PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;#\"'-.e()[]{}<>/09\xff\xb0"),
    *b"nan inf 1e999 null true [] {} 99999999999999999999 EPSG: \\ud800".split(),
]


def mutated(content, rng):
    for _ in range(rng.integers(1, 3)):
        start = int(rng.integers(len(content) + 1))
        end = start + int(rng.choice([0, 0, 1, 1, 1, 3, 12, 60, len(content)]))
        other = int(rng.integers(len(content) + 1))
        pieces = [b"", PIECES[rng.integers(len(PIECES))], content[other : other + 30]]
        content = content[:start] + pieces[rng.integers(3)] + content[end:]
    return content


def fuzz(folder, content, rounds, seed=0):
    rng, raster = np.random.default_rng(seed), blank_raster(folder / "sheet.tif")
    refusals = 0
    for _ in range(rounds):
        image, crs = (
            [None, raster][rng.integers(2)],
            ["", "EPSG:4326", "EPSG:32632"][rng.integers(3)],
        )
        format = str(rng.choice(list(READERS))) if rng.random() < 0.15 else None
        try:
            points = read(folder, mutated(content, rng), image, crs, format=format)
        except ElasticError as error:
            assert str(error).startswith("Cannot read the points in 'points.txt'. ")
            assert str(error).endswith(".") and len(str(error)) < 1000
            refusals += 1
        else:
            assert len(points) and np.isfinite([points.source, points.target]).all()
            assert all(point.id and point.role in ROLES for point in points)
    return refusals


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_fuzzed_text(tmp_path, name):
    assert 0 < fuzz(tmp_path, SAMPLES[name][0].encode(), 60) < 60


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_fuzzed_workbooks(tmp_path, ending):
    book = write_workbook(tmp_path / f"a.{ending}", {"A": [["col", "row", "x", "y"], [1, 2, 3, 4]]})
    assert fuzz(tmp_path, book.read_bytes(), 60) > 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"mapX,mapY,sourceX,sourceY,enable\n", "No line has the four coordinates"),
        (b"Dear reader,\nthis is a letter.\n", "No line has the four coordinates"),
        (bytes(range(256)), "neither text, a workbook nor a raster"),
        (b'{"type": "FeatureCollection", "features": []}', "not a georeference annotation"),
        (b'{"a":' * 100_000, "JSON is damaged"),
        (b"<a><b/>" * 100_000, "XML is damaged"),
        (b"<html><body>Not found</body></html>", "no list of GCPs"),
        (b"!table\n!version 300\nDefinition Table\n  Type NATIVE\n", "registers no raster"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        ("col,row,x,y\n1,2,3,4".encode("utf-16")[:-1], "cut short"),
        (b"1," * 5000, "over 1,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_points(tmp_path, content, message):
    with pytest.raises(ElasticError, match=message):
        read(tmp_path, content)


def test_paths_that_are_no_point_file(tmp_path):
    raster = blank_raster(tmp_path / "a.tif")
    for path, message in (
        (tmp_path / "b", "does not exist"),
        (tmp_path, "not a file"),
        (raster, "no GCPs"),
    ):
        with pytest.raises(FileError, match=message):
            read_points(path)


@pytest.mark.parametrize(
    "option", [{"format": "dxf"}, {"source": "up"}, {"decimal": ";"}, {"dpi": 0}]
)
def test_unknown_options(tmp_path, option):
    with pytest.raises(OptionError, match=f"is '?{next(iter(option.values()))}"):
        read(tmp_path, SAMPLES["csv"][0], **option)


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.write(b"1,2,3,4\n" * 200)
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(LimitError, match="over the limit of 268,435,456"):
        read_points(tmp_path / "big.csv")


def test_a_workbook_counts_at_its_unpacked_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
        book.filelist[0].file_size = MAX_BYTES + 1
    with pytest.raises(LimitError, match="over the limit"):
        read_points(tmp_path / "big.xlsx")


def test_too_many_points_are_refused_before_they_are_parsed(tmp_path):
    with pytest.raises(LimitError, match="limit of 1,000,000"):
        read(tmp_path, "1,2,3,4\n" * (MAX_POINTS + 5000))


def test_reading_can_be_cancelled(tmp_path):
    (tmp_path / "a.csv").write_text(SAMPLES["csv"][0])
    with pytest.raises(CancelledError):
        read_points(tmp_path / "a.csv", progress=Progress(is_cancelled=lambda: True))
