"""The document, its history, and the saved state."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastic_registration.core.errors import FileError, PointsError
from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.points import ROLES, ControlPoint, ControlPoints
from elastic_registration.ui.state.document import Document
from elastic_registration.ui.state.recovery import RecoveryFile, find_abandoned
from elastic_registration.ui.state.saved_state import from_text, to_text
from elastic_registration.ui.state.session import Session, Workspace
from support.scenes import UTM, control_points, point_pairs

VERSION_1 = (Path(__file__).parent / "state_version_1.json").read_text()
NUMBERS = st.floats(-1e9, 1e9)
POINTS = st.builds(
    ControlPoint,
    st.text(max_size=3),
    *[NUMBERS] * 4,
    role=st.sampled_from(ROLES),
    **dict.fromkeys(("src_sigma", "tgt_sigma", "z", "score"), st.none() | NUMBERS),
    reason=st.text(),
)


def document_with(count=5, image="a.tif"):
    return Document(image).adding(control_points(*point_pairs(count)))


def test_version_1_stays_readable():
    document, (other,), display = from_text(VERSION_1)
    assert document.image == "/maps/strip.tif" and other.points.points[0].role == "check"
    assert document.point("Kirche Süd")[1:9] == (300, 40, 500_600, 5_599_920, "pin", 0.5, 1.5, 212)
    assert document.fit.chosen_options == {"degree": 1}
    assert (document.fit.field_of_view, document.fit.scan_axis) == (86, "columns")
    assert (document.output.resampling, document.output.pixel_size) == (2, 2.5)
    assert (display.sigma, display.opacity, display.linked) == (False, 0.4, True)


@pytest.mark.slow
@given(st.lists(POINTS, max_size=8))
def test_any_points_get_unique_ids_and_survive_saving(points):
    document = Document("ü & <.tif").adding(ControlPoints(tuple(points), UTM))
    assert len(document.rows) == len(points) and "" not in document.rows
    assert from_text(to_text(Workspace(document))) == Workspace(document)


def test_fields_of_later_releases_are_ignored():
    state = json.loads(VERSION_1)
    state["display"]["hillshade"] = state["documents"][0]["fit"]["lens"] = 1
    assert from_text(json.dumps(state)) == from_text(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2, newer than version 1"),
        ('"pin"', '"peg"', "damaged"),
        ("10.5", '"x"', "damaged"),
        ('["3",', '["1",', "ids repeat"),
        ('"documents": [', '"documents": ', "damaged"),
        ('"opacity": 0.4', '"opacity": "half"', "damaged"),
        ('"EPSG:4326"', '"Atlantis"', "damaged"),
        ('"pushbroom"', '"broomstick"', "damaged"),
    ],
)
def test_unreadable_state_is_refused(old, new, message):
    with pytest.raises(FileError, match=message):
        from_text(VERSION_1.replace(old, new))


def test_added_points_are_converted_to_the_crs_of_the_first():
    lon_lat = ControlPoints((ControlPoint("1", 1, 2, 9, 0),), as_wkt("EPSG:4326"))
    added = document_with(5).adding(lon_lat).points.points[-1]
    assert added.id == "6" and (added.x, added.y) == pytest.approx((500_000, 0), abs=1e-6)
    with pytest.raises(PointsError, match=r"\(9, 95\) in WGS 84 .* has no place"):
        document_with().adding(lon_lat.with_points([ControlPoint("", 1, 2, 9, 95)]))


def test_undo_and_redo_retrace_the_edits():
    session, first = Session(), document_with()
    session.load(Workspace(first))
    steps = [first, first.changing({"2"}, role="off"), first.without({"3"})]
    for step in steps:  # The first changes nothing, and is no step.
        session.edit(step)
    for expected in (1, 0, 0):
        session.undo()
        assert session.document is steps[expected]
    session.select({"3", "4"})
    for expected in (1, 2, 2):
        session.redo()
        assert session.document is steps[expected]
    assert session.selection == {"4"}
    session.undo()
    session.edit(first.with_fit(model="tps"))
    assert not session.future


def test_a_recovery_file_is_offered_only_once_its_owner_is_gone(tmp_path):
    owner, workspace = RecoveryFile(tmp_path / "live"), Workspace(document_with())
    owner.write(workspace)
    assert find_abandoned(tmp_path / "live") == []
    (tmp_path / "left.json").write_text(owner.path.read_text())
    (tmp_path / "newer.json").write_text(VERSION_1.replace('"version": 1', '"version": 2'))
    (found,) = find_abandoned(tmp_path)
    assert found.workspace == workspace
    found.discard()
    owner.remove()
    assert [file.name for file in tmp_path.rglob("*.*")] == ["newer.json"]


def test_a_recovery_file_that_cannot_be_written_is_reported(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileError, match="Cannot write the recovery file"):
        RecoveryFile(tmp_path / "file" / "folder").write(Workspace(document_with()))
