"""A folder of sheets, each with its `.points` file, in Processing's batch dialog."""

import numpy as np
import pytest

from elastic_registration.core.geometry import Box
from elastic_registration.geodata.rasters import read_grid
from scripts.desktop import Desktop
from support.scenes import SIZE, point_pairs, true_map, write_points_file, write_raster
from support.warping import names_in, noise

pytestmark = pytest.mark.slow


def test_each_sheet_lands_on_its_own_points_and_a_bad_one_stops_no_other(tmp_path):
    source, target = point_pairs(bend=0)
    sheets = [str(write_raster(tmp_path / f"sheet {n}.tif", noise())) for n in range(3)]
    shifts = {0: np.array([0, 0]), 2: np.array([5000, 0])}
    for n, shift in shifts.items():
        write_points_file(tmp_path / f"sheet {n}.tif.points", source, target + shift)
    log = Desktop(tmp_path / "desktop", timeout=120).call(
        "support.batch_dialog:run_folder",
        algorithm="elastic:warp_auto",
        sheets=sheets,
        outputs=tmp_path / "out",
    )
    assert "1 executions failed" in log
    assert names_in(tmp_path / "out") == ["sheet 0.tif", "sheet 2.tif"]
    for n, shift in shifts.items():
        corners = true_map(Box(0, 0, *SIZE).outline(), bend=0) + shift
        bounds = read_grid(str(tmp_path / "out" / f"sheet {n}.tif")).bounds
        assert bounds == pytest.approx(Box.around(corners), abs=2)
