"""Point files, images that move, and PDFs."""

import shutil

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
)
from qgis.PyQt.QtGui import QPageSize, QPainter, QPdfWriter

from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.gcp_formats import read_points, write_points
from elastic_registration.ui.work.algorithm_task import point_layer
from scripts.desktop_input import wait_until
from support.control_fixtures import PIXELS, POINTS, document, notice, project, session
from support.controls import (
    answering,
    choose,
    confirm,
    dock,
    end_step,
    fill,
    naming_file,
    push,
    step_down,
)
from support.dock_fixtures import misplacement
from support.scenes import control_points

IMPORT = "Import points…"


def test_import_and_export(opened):
    with naming_file(opened / "links.txt"):
        push("Export points…", wait=False)
    end_step()
    assert read_points(str(opened / "links.txt")).target == pytest.approx(POINTS.target)

    def in_crs(dialog):
        dialog.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
        dialog.accept()

    for answer in ("WGS 84 / UTM zone 32N (EPSG:32632)", "On map.tif", "Another CRS…"):
        session().edit(document().without(document().rows))
        with naming_file(opened / "links.txt"):
            choose(IMPORT, "From a file…")
        if answer == "Another CRS…":
            with answering(in_crs):
                push(answer)
        else:
            push(answer)
        assert misplacement(document().points).max() < 0.01

    layer = project.addMapLayer(point_layer(control_points(PIXELS[:5] + 3, POINTS.target[:5])))
    choose(IMPORT, f"From the layer {layer.name()}")
    assert len(document().points) == 17
    push("Keep only these")
    assert document().points.source == pytest.approx(PIXELS[:5] + 3)


def setting(**values):
    def answer(dialog):
        for name, value in values.items():
            dialog.fields[name].setParameterValue(value, dialog.context)
        confirm(dialog)

    return answering(answer)


def test_the_remedy_of_a_refusal_can_be_followed(opened):
    session().edit(document().without(document().rows))
    table, utm = opened / "table.csv", QgsCoordinateReferenceSystem("EPSG:32632")
    rows = np.column_stack([POINTS.target[:, ::-1], PIXELS])
    np.savetxt(table, rows, "%.3f", ",", header="a,b,c,d", comments="")
    with setting(GCP_FILE=str(table), GCP_CRS=utm, GCP_COLUMNS="what, ever, " * 60):
        choose(IMPORT, "From a file, with options…")
    assert not len(document().points) and "table.csv" in notice()
    with setting(GCP_COLUMNS="y, x, col, row"):
        push("Reading options…")
    assert len(document().points) == len(POINTS) and misplacement(document().points).max() < 0.01

    wrong = opened / "wrong.points"
    write_points(POINTS.with_target(POINTS.target, as_wkt("EPSG:32633")), str(wrong))
    session().edit(document().without(document().rows))
    with naming_file(wrong):
        choose(IMPORT, "From a file…")
    with setting(GCP_CRS_OVERRIDE=utm):
        push("Reading options…")
    assert "32N" in document().points.crs and len(document().points) == len(POINTS)

    dock().bench.notices.warn(f"{'So much. ' * 60}The remedy.")
    push("Read on")
    assert notice().endswith("The remedy.")


def test_going_back_to_an_image_that_has_moved(opened):
    choose("image.tif", "map")
    assert not len(document().points)
    moved = shutil.move(opened / "image.tif", opened / "moved.tif")
    choose("map.tif", "image.tif (12 points)")
    with naming_file(moved):
        push("Locate the image…")
    assert dock().bench.live.fit.document.image == str(moved)


def test_a_pdf_has_pages_and_a_resolution(opened):
    writer = QPdfWriter(str(opened / "atlas.pdf"))
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A8))
    painter = QPainter(writer)
    writer.newPage()
    painter.end()
    with naming_file(opened / "atlas.pdf"):
        choose("image.tif", "Open a file…")
    push("Bands, stretch and page")
    step_down(dock().page.picking.look.page)
    assert document().image == f"PDF:2:{opened / 'atlas.pdf'}"
    session().edit(document().adding(POINTS))
    width = dock().bench.source.image.grid.width
    fill(dock().page.picking.look.dpi, "75")
    wait_until(lambda: dock().bench.source.image.page.dpi == 75, "the page")
    assert dock().bench.source.image.grid.width == pytest.approx(width / 2, abs=1)
    assert document().points.source == pytest.approx(PIXELS / 2)
    push("Bands, stretch and page")
    push("Run")
    assert (opened / "atlas_p2_registered.tif").exists() and len(list(opened.glob("*.points"))) == 1
