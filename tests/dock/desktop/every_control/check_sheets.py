"""The neatline, and a folder from its graticule to its index."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
)
from qgis.PyQt.QtCore import QPoint, Qt

from elastic_registration.core.geometry import Box
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.gcp_formats import read_points, write_points
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.ui.canvas.buffers import from_image
from elastic_registration.ui.work.sample_sheets import bounds_of, true_pixels
from scripts.desktop_input import drag, press, wait_until
from scripts.dock_user import DockUser
from support.control_fixtures import POINTS, document, notice, project, run_to_the_end, session
from support.controls import (
    choose,
    dock,
    end_step,
    fill,
    naming_file,
    push,
    step_down,
)
from support.scenes import UTM, control_points


def test_the_neatline_is_drawn_and_clips_the_preview_and_the_figure(opened):
    user = DockUser()
    push("Neatline")
    wait_until(lambda: "no plain frame" in notice(), "the search")
    corners = np.array([[20.0, 20], [150, 20], [150, 180], [20, 180]])
    for corner in [*corners, (85, 10)]:
        user.click_image(corner, zoom=0.25)
    assert np.array(document().neatline)[[0, 2, 3, 4]] == pytest.approx(corners, abs=0.3)
    start = user.look_at(user.source, (85, -10), 2)
    drag(user.source.viewport(), start, start + QPoint(60, 50))
    assert "cross itself" in notice()
    drag(user.source.viewport(), start, start + QPoint(0, 20))
    assert document().neatline[1] == pytest.approx((85, 50), abs=2)
    user.click_image(document().neatline[1], zoom=0.25)
    press(Qt.Key.Key_Delete)
    assert len(document().neatline) == 4 and len(document().points) == len(POINTS)
    push("Done")
    session().show(preview=True)
    push("Show the whole image")
    user.settle()
    shown = (from_image(dock().live_layers.preview.picture.image) > 0).sum()
    area = shown * (user.map.mapUnitsPerPixel() / dock().bench.live.fit.pixel) ** 2
    assert area == pytest.approx(130 * 160, rel=0.1)
    push("Run")
    headline, results = dock().page.headline.title.text(), dock().commands.runner.task.results
    assert results["EXPECTED_ERROR"] == pytest.approx(dock().bench.live.accuracy.typical)
    assert f"<p>{headline}</p>" in Path(results["REPORT"]).read_text("utf-8")
    push("More options…")
    assert run_to_the_end()["EXPECTED_ERROR"] == pytest.approx(results["EXPECTED_ERROR"])
    push("Neatline")
    push("No neatline")
    assert not document().neatline and not document().output.clip


def test_a_folder_goes_to_clipped_outputs_and_an_index(tmp_path):
    user, out = DockUser(), tmp_path / "out"

    def states():
        user.reveal(user.page.sheets)
        model = user.page.sheets.model
        return [model.index(row, 1).data() for row in range(model.rowCount())]

    push("Try the sample sheets")
    wait_until(lambda: user.bench.source.image, "the first sheet")
    folder = tmp_path / "scans"
    folder.mkdir()
    for name in ("sheet_1.jpg", "sheet_2.jpg", "sheet_3.jpg"):
        gdal.Translate(
            str(folder / name),
            str(Path(session().display.folder) / name),
            width=480,
            height=520,
            creationOptions=["QUALITY=100"],
        )
    corners = bounds_of(1).corners
    given = control_points(true_pixels(1, corners) / 2, corners, as_wkt("EPSG:4326"))
    write_points(given, str(folder / "sheet_2.jpg.points"))
    (folder / "sheet_10.tif").write_text("no image")
    shutil.copy(folder / "sheet_2.jpg.points", folder / "sheet_10.tif.points")
    with naming_file(folder):
        push("Open a folder…", wait=False)
    wait_until(lambda: session().display.folder == str(folder), "the list")
    end_step()
    wait_until(lambda: states() == ["new", "ready", "new", "failed"], "the estimates")

    session().edit(document().with_fit(model="projective"))
    wrong = bounds_of(0)._replace(east=bounds_of(1).east)
    user.type_bounds(wrong, start=False)
    dock().page.picking.bounds.datum.setCrs(QgsCoordinateReferenceSystem("EPSG:4258"))
    push("Click the corners")
    clicks = iter(true_pixels(0, bounds_of(0).corners) / 2)
    user.click_crossings(lambda asked: next(clicks)[None], 4)
    wait_until(lambda: "stretch the sheet by" in notice(), "the check")
    push("Correct the bounds")
    fill(dock().page.picking.bounds.east, "9 0 30 E")
    push("Click the corners")
    wait_until(lambda: "is placed" in notice(), "the check")
    push("Clip to the bounds")
    fill(dock().page.picking.crossings.spacing, "0 0 15")
    wait_until(lambda: dock().commands.picker.prediction, "a crossing")
    assert "9°00′15″E 50°33′45″N" in user.page.picking.hint.text()
    place = true_pixels(0, dock().commands.picker.pending.position[None])[0] / 2
    assert dock().commands.picker.prediction.source == pytest.approx(place, abs=1)
    push("Finish")
    assert len(document().points) == 4 and "ETRS89" in document().points.crs

    fill(dock().page.output.folder.lineEdit(), str(out))
    dock().page.output.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    fill(dock().page.output.pixel_size, "5")
    push("Next image")
    assert document().image.endswith("sheet_2.jpg") and len(document().points) == 4
    wait_until(lambda: not dock().commands.neatline.is_looking, "the proposal")
    assert len(document().neatline) == 4, notice()
    assert (document().fit.model, document().output.pixel_size) == ("projective", 5)
    push("Neatline")
    push("Find the frame")
    wait_until(lambda: not dock().commands.neatline.is_looking, "the frame")
    session().edit(document().changing({"1"}, col=document().point("1").col + 0.5))
    step_down(dock().page.output.format)
    out.mkdir()
    (out / "sheet_1_registered.tif").write_text("someone else's")
    push("Run all")
    push("Use these for all")
    assert "already there for 1 of the sheets" in notice()
    push("Replace", wait=False)
    press(Qt.Key.Key_X)
    end_step()
    assert document().image.endswith("sheet_3.jpg") and "Failed: sheet_10.tif" in notice()
    assert states() == ["done, but…", "done, but…", "new", "failed"]
    assert "needs every point" in user.page.sheets.model.index(0, 1).data(
        Qt.ItemDataRole.ToolTipRole
    )
    assert read_points(str(folder / "sheet_2.jpg.points")).source == pytest.approx(given.source)
    push("Replace those points")
    assert read_points(str(folder / "sheet_2.jpg.points")).source[0, 0] > given.source[0, 0] + 0.4
    assert len(read_points(str(folder / "sheet_1.jpg.points"))) == 4

    (index,) = project.mapLayersByName("sheet_index")
    for sheet, feature in enumerate(index.getFeatures()):
        result = gdal.Open(feature["file"])
        structure = result.GetMetadata("IMAGE_STRUCTURE")
        assert structure["LAYOUT"] == "COG" and structure["COMPRESSION"]
        true = Box.around(reproject(bounds_of(sheet).corners, as_wkt("EPSG:4326"), UTM))
        assert read_grid(feature["file"]).bounds == pytest.approx(true, abs=12)
        assert feature.geometry().area() == pytest.approx(true.width * true.height, rel=0.05)
        assert (feature["source"], feature["model"], feature["points"]) == (
            f"sheet_{sheet + 1}.jpg",
            "projective",
            4,
        )
    assert sheet == 1
    del index, result

    choose("sheet_3.jpg", "Previous image")
    fill(dock().page.output.pixel_size, "6")
    assert states()[:2] == ["done, but…", "changed"]
    os.utime(out / "sheet_2_registered.tif", (0, 0))
    push("Run all")
    push("Keep their own")
    push("Skip those")
    assert (
        "index sheet_index.gpkg: 2" in notice() and len(project.mapLayersByName("sheet_index")) == 1
    )
    assert read_grid(out / "sheet_2_registered.tif").pixel_size == pytest.approx(5)
