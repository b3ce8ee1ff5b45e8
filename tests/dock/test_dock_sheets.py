"""A folder's list, the graticule, what one sheet hands on, and the names of results."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastic_registration.core.errors import FileError, OptionError
from elastic_registration.core.models.similarity import Similarity
from elastic_registration.core.progress import SILENT
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.coordinates.graticule import Graticule, angle_text
from elastic_registration.geodata.coordinates.grid import Grid
from elastic_registration.geodata.rasters import read_grid
from elastic_registration.ui.actions.output_files import (
    OwnResults,
    has_current_result,
    output_paths,
    stamp_of,
)
from elastic_registration.ui.state.document import COG, Document, Result, ViewSettings
from elastic_registration.ui.state.saved_state import from_text, to_text
from elastic_registration.ui.state.session import Display, Workspace
from elastic_registration.ui.widgets.basic import parse_coordinate
from elastic_registration.ui.widgets.point_columns import edited
from elastic_registration.ui.work.fitting import fit_document
from elastic_registration.ui.work.kept_points import kept_points
from elastic_registration.ui.work.sheets import list_images, sheets_of
from elastic_registration.ui.work.warp_inputs import input_layers, warp_parameters
from support.scenes import UTM, control_points, point_pairs, write_points_file, write_raster

pytestmark = pytest.mark.usefixtures("qgis_app")
LON_LAT = as_wkt("EPSG:4326")


def sheet(image="/maps/a.tif"):
    document = Document(image, graticule=(7.0, 47.0, 7.5, 47.25), datum=LON_LAT, assumed_crs=UTM)
    document = document.adding(control_points(*point_pairs(4))).with_output(
        format=COG, pixel_size=2
    )
    document = document.with_neatline(((1.0, 2.0), (30.0, 4.0), (5.0, 60.0)))
    return replace(document, view=ViewSettings(90, (3, 2, 1), "cut"))


def test_a_folder_lists_its_scans_as_people_count_and_not_their_results(tmp_path):
    scans = ["a 2.JPG", "a 10.tif", "atlas.pdf", "b_registered.tif"]
    results = ["a 2_registered_3.tif", "x_registered_sigma.tif", "own.tif", "own_sigma.tif"]
    for name in (*scans, *results, "own_report.html", "._a 2.JPG", "notes.txt"):
        (tmp_path / name).touch()
    write_points_file(tmp_path / "a 10.points", *point_pairs(7))
    write_points_file(tmp_path / "b_registered.tif.points", *point_pairs(2))
    listing = list_images(str(tmp_path))
    assert [(Path(file).name, count) for file, count in listing] == list(zip(scans, (0, 7, 0, 2)))
    pages = [sheet(f"PDF:{page}:{tmp_path}/atlas.pdf") for page in (10, 2)]
    assert [each.document for each in sheets_of(listing, pages)] == [None, None, *pages[::-1], None]
    with pytest.raises(FileError, match="Cannot list the folder"):
        list_images(str(tmp_path / "gone"))


def test_the_new_fields_survive_saving_and_a_move(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    new.mkdir()
    document = sheet(f"{old}/a.tif").with_output(folder=f"{old}/out")
    document = replace(document, result=Result(f"{old}/r.tif", "1 2", document.digest, 1.5, "m"))
    workspace = Workspace(document, (), Display(folder=str(old)))
    assert from_text(to_text(workspace)) == workspace
    moved = from_text(to_text(workspace), lambda path: path.replace(str(old), str(new)))
    (new / "r.tif").touch()
    assert moved.display.folder == str(new) and moved.document.output.folder == f"{new}/out"
    assert has_current_result(moved.document)
    assert not has_current_result(moved.document.changing({"1"}, role="off"))


@pytest.mark.parametrize(
    "damage",
    [
        {"neatline": [[1, 2]]},
        {"graticule": [3, 2, 1]},
        {"view": {"stretch": "x"}},
        {"datum": "Mars"},
    ],
)
def test_damaged_new_fields_are_refused(damage):
    state = json.loads(to_text(Workspace(sheet())))
    state["documents"][0].update(damage)
    with pytest.raises(FileError, match="damaged"):
        from_text(json.dumps(state))


def test_the_next_sheet_takes_the_settings_and_none_of_the_work():
    first = sheet().with_fit(model="tps").with_output(path="/out/first.jp2")
    second = first.handed_on("/maps/b.tif")
    assert not (second.has_work or second.graticule) and second.output.clip
    assert (second.fit.model, second.fit.target_crs, second.datum) == ("tps", UTM, LON_LAT)
    assert second.output == replace(first.output, path="", folder="/out", ending=".jp2")


def test_a_sheet_renews_its_own_result_in_a_later_session(tmp_path):
    (tmp_path / "a.tif").touch()
    document = sheet(str(tmp_path / "a.tif"))
    paths = output_paths(document, is_sheet=True)
    result = Path(paths["OUTPUT"])
    result.write_text("result")
    assert output_paths(document, is_sheet=True) == paths != output_paths(document)
    assert OwnResults().foreign(document.image, paths.values(), document.result) == [str(result)]
    document = replace(document, result=Result(str(result), stamp_of(str(result))))
    assert not OwnResults().foreign(document.image, paths.values(), document.result)
    result.write_text("retouched")
    assert OwnResults().foreign(document.image, paths.values(), document.result) == [str(result)]


@given(st.integers(-180 * 36_000, 180 * 36_000))
def test_an_angle_is_read_as_it_is_shown(tenths):
    text = angle_text(tenths / 36_000, "x")
    assert parse_coordinate(text, "x", LON_LAT) == pytest.approx(tenths / 36_000, abs=1e-9)


@pytest.mark.parametrize(
    ("bounds", "minutes", "shape"),
    [
        ((-71.125, 42.375, -71, 42.5), 2.5, (4, 4)),
        ((9, 50.5, 9 + 10 / 60, 50.6), 2, (4, 6)),
        ((179, -17, -179, -16), 30, (3, 5)),
        ((7.013, 47.02, 7.33, 47.21), 5, (4, 5)),
    ],
)
def test_crossings_lie_on_round_lines(bounds, minutes, shape):
    graticule = Graticule.of(*bounds)
    nodes = graticule.crossings(graticule.usual_interval)
    assert 60 * graticule.usual_interval == pytest.approx(minutes) and nodes.shape[:2] == shape
    assert nodes[[0, 0, -1, -1], [0, -1, -1, 0]] == pytest.approx(graticule.corners)
    steps = nodes[1:-1, 1:-1] * 60 / minutes
    assert steps == pytest.approx(steps.round())


def test_bounds_without_their_hemisphere_are_refused():
    with pytest.raises(OptionError, match="Add W"):
        Graticule.of(71.125, 42.375, 71, 42.5)
    with pytest.raises(OptionError, match="Add S"):
        Graticule.of(18, 34, 19, 33)


def test_degrees_are_understood_in_the_table_and_where_the_crs_counts_in_grads():
    document = edited(sheet(), "1", "y", "50°33′N")
    before, after = (reproject(d.points.target[:1], UTM, LON_LAT)[0] for d in (sheet(), document))
    assert after == pytest.approx([before[0], 50.55], abs=1e-9)
    assert parse_coordinate("45 0 0 N", "y", as_wkt("EPSG:4807")) == pytest.approx(50)


def test_the_outputs_projection_does_not_bend_a_sheet_of_four_corners():
    graticule, mercator = Graticule(8.5, 60, 9.5, 60.5), as_wkt("EPSG:3857")
    lon_lat = np.vstack([graticule.corners, [9, 60.25]])
    pixels = (reproject(lon_lat, LON_LAT, UTM) - [470e3, 6710e3]) / [10, -10]
    document = Document("a.tif").adding(control_points(pixels[:4], lon_lat[:4], LON_LAT))
    document = replace(document.with_fit(target_crs=mercator), graticule=graticule, datum=LON_LAT)
    fit = fit_document(document, Grid(6000, 6000), None, SILENT)
    middle = fit.registration.inverse(reproject(lon_lat[4:], LON_LAT, mercator))
    assert middle == pytest.approx(pixels[4:], abs=0.3)


def test_the_neatline_and_the_points_of_a_placed_image_stay_on_its_pixels(run, tmp_path):
    turned = (9.0, 1e-5, 4e-6, 50.0, 4e-6, -1e-5)
    image = write_raster(tmp_path / "a.tif", np.ones((60, 80), np.uint8), turned, "EPSG:4326")
    source = np.array([[0.0, 0], [80, 0], [30, 60]])
    document = Document(str(image)).adding(control_points(source, [5e5, 56e5] + source * [2, -2]))
    document = document.with_neatline(((10.0, 20.0), (50.0, 20.0), (30.0, 40.0)))
    parameters = warp_parameters(document, Similarity()) | input_layers(document, Similarity())
    result = run("warp_similarity", **parameters, OUTPUT=tmp_path / "b.tif")["OUTPUT"]
    assert read_grid(result).bounds == pytest.approx(
        [500_020, 5_599_920, 500_100, 5_599_960], abs=2
    )

    assert not kept_points(document).exists
    run("export_gcps", **kept_points(document).export_parameters())
    assert kept_points(document)[2:] == (True, False)
    assert kept_points(document.changing({"2"}, role="off")).differs
