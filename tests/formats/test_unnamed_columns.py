"""Random scenes in tables without a header: the right points or a refusal, never others."""

from contextlib import suppress

import numpy as np
import pytest

from elastic_registration.core.errors import FileError
from support.point_files import assert_points, blank_raster, read

LAYOUTS = [
    "col up x y",
    "col row x y",
    "id col up x y",
    "code col row x y",
    "col row x y z",
    "id col row x y z",
    "x y col up enable",
    "x y z col row",
]


def random_scene(rng):
    """The columns by name, the image's size, and the CRS of the targets."""
    count, size = rng.choice([3, 4, 5, 8, 30]), rng.choice([300, 2000, 12_000])
    col, row = np.round(rng.uniform(0, size, (2, count)), rng.choice([0, 3]))
    bent = col - 1j * row + rng.normal(0, 0.005 * size, count)
    origin, width, crs = [
        (500_000 + 5_600_000j, 8000, "EPSG:32632"),
        (-8_100_000 + 5_100_000j, 30_000, "EPSG:3857"),
        (9 + 50j, 0.3, "EPSG:4326"),
        (-70 - 33j, 2, "EPSG:4326"),
    ][rng.integers(4)]
    target = origin + bent * width / size * np.exp(1j * rng.uniform(-0.3, 0.3))
    columns = {
        "id": np.arange(1, count + 1),
        "code": rng.permutation(5000)[:count],
        "col": col,
        "row": row,
        "up": -row,
        "x": target.real,
        "y": target.imag,
        "z": np.round(rng.uniform(0, 900, count), 1) * rng.integers(2),
        "enable": np.ones(count, int),
    }
    return columns, int(size), crs


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_silent_misread(tmp_path, layout):
    rng, accepted, rounds = np.random.default_rng(0), 0, 30
    for _ in range(rounds):
        columns, size, crs = random_scene(rng)
        rows = zip(*(columns[name].tolist() for name in layout.split()))
        text = "\n".join("\t".join(map(str, row)) for row in rows)
        raster = blank_raster(tmp_path / "a.tif", (size, size)) if rng.integers(2) else None
        with suppress(FileError):
            points = read(tmp_path, text, raster, crs)
            source, target = (
                np.column_stack([columns[n] for n in pair]) for pair in (("col", "row"), "xy")
            )
            assert_points(points, source, target)
            accepted += 1
    usual = layout in ("col up x y", "col row x y", "id col up x y")
    assert accepted == rounds if usual else accepted > rounds / 4
