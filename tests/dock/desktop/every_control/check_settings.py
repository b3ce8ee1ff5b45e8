"""The model, the sensor and the live layers."""

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
)

from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.sample import true_position
from elastic_registration.geodata.transform_file import read_transform
from support.control_fixtures import PIXELS, POINTS, SIZE, document, session
from support.controls import (
    choose,
    dock,
    end_step,
    fill,
    naming_file,
    push,
    step_down,
)
from support.dock_fixtures import misplacement
from support.scenes import UTM, write_raster


def test_the_model_and_the_live_layers(opened):
    fill(dock().page.model.editors["smoothing"], "0.5")
    assert dock().bench.live.fit.model.smoothing == 0.5
    session().edit(document().with_fit(model="similarity"))
    step_down(dock().page.model.choice)
    session().edit(document().with_fit(model="polynomial"))
    step_down(dock().page.model.editors["degree"])
    assert dock().bench.live.fit.model.degree == 3
    push("Compare models")
    assert dock().page.ranking.topLevelItemCount() > 10

    for name in list(dock().page.layers.boxes):
        before = getattr(session().display, name)
        push(dock().page.layers.boxes[name])
        assert getattr(session().display, name) != before
    dock().page.layers.opacity.setValue(30)
    assert session().display.opacity == 0.3

    fill(dock().page.model.scanner.field_of_view, "20")
    step_down(dock().page.model.scanner.sensor)
    step_down(dock().page.model.scanner.scan_axis)
    scanner = dock().bench.live.fit.job.scanner
    assert (scanner.field_of_view, scanner.sensor, scanner.samples) == (20, "pushbroom", SIZE[1])
    for entry, dem in (("map", str(opened / "map.tif")), ("None: flat ground", "")):
        choose(dock().page.model.scanner.dem, entry)
        assert document().fit.dem == dem


def test_a_geolocation_is_shifted_by_one_point(opened):
    pixels = np.indices(SIZE[::-1])[::-1].reshape(2, -1).T + 0.5
    places = reproject(true_position(pixels) + [30, -20], UTM, as_wkt("EPSG:4326"))
    file = write_raster(opened / "positions.tif", places.T.reshape(2, *SIZE[::-1]))
    form = dock().page.model.scanner
    session().edit(document().without(set(document().rows) - {"6"}))
    with naming_file(file):
        choose(form.geolocation, "Open a file…")
    assert "longitude and latitude" in dock().bench.live.problem
    form.geolocation_crs.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    end_step()
    push("Suggest next point")
    push("Run")
    results = dock().commands.runner.task.results
    placed = read_transform(results["TRANSFORM"]).forward(PIXELS)
    assert placed == pytest.approx(POINTS.target, abs=0.5)
    assert results["EXPECTED_ERROR"] == pytest.approx(dock().bench.live.accuracy.typical)
    assert not document().handed_on("next.tif").fit.geolocation

    session().edit(document().without(document().rows))
    end_step()
    push("Find the place")
    assert len(document().points) > 20 and np.median(misplacement(document().points)) < 0.3
    for entry, is_ignored in (("None: raw pixels", True), ("The image's own, if any", False)):
        choose(form.geolocation, entry)
        assert document().fit.ignore_geolocation == is_ignored
        assert dock().bench.live.fit.job.geolocation is None
