from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elastic_registration.core import OptionError, PointsError, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import is_finite, lengths
from elastic_registration.core.models.collinearity import Collinearity
from scripts.flights import PIXEL, Flight, gusty_motion, hills, polynomial_motion

HILLS = hills(250)
STEEP = Flight(terrain=HILLS)


def fitted(flight, count=40, noise=0.0, **options):
    options = {**flight.options, "terrain": flight.terrain, **options}
    return fit("collinearity", *flight.points(count, noise), **options)


def curves(transform):
    return {curve.label: curve for curve in transform.mapping.curves()}


@settings(max_examples=8)
@given(
    st.sampled_from(["whiskbroom", "pushbroom"]),
    st.sampled_from(["rows", "columns"]),
    st.sampled_from([1, -1]),
    st.floats(0, 360),
)
def test_recovers_polynomial_attitude_over_steep_relief(sensor, scan_axis, hand, heading):
    flight = replace(STEEP, sensor=sensor, scan_axis=scan_axis, hand=hand, heading=heading)
    transform = fitted(flight)
    assert flight.error(transform, 300) < 0.005
    probes = flight.probes(300)
    assert lengths(transform.inverse(flight.ground(probes)[:, :2]) - probes).max() < 0.02


def test_without_the_dem_relief_remains():
    assert STEEP.error(fitted(STEEP, terrain=None)) > 3


def test_the_points_heights_stand_in_for_a_dem():
    heights = STEEP.ground(STEEP.points(150)[0])[:, 2]
    assert STEEP.error(fitted(STEEP, 150, terrain=None, z=heights)) < 2


def test_reports_the_attitude():
    found = curves(fitted(STEEP))
    roll, _, yaw, _, _, up = polynomial_motion(found["Roll"].lines / STEEP.lines).T
    np.testing.assert_allclose(found["Roll"].values, roll, atol=0.01)
    assert np.ptp(found["Yaw"].values - yaw) < 0.01
    assert np.ptp(found["Height above the points (Z)"].values - up) < 0.2


def test_reports_the_residual_sigma_by_line_and_by_pixel():
    flight = Flight(scan_axis="columns")
    source, target = flight.points(400)
    source += np.random.default_rng(1).normal(0, [1.5, 0.4], source.shape)
    transform = fit("collinearity", source, target, **flight.options)
    facts = {fact.label: fact.value for fact in transform.mapping.facts()}
    assert facts["Residual σ by line"] == pytest.approx(1.5, rel=0.15)
    assert facts["Residual σ by pixel"] == pytest.approx(0.4, rel=0.15)


@pytest.mark.parametrize("field_of_view", [70, 5])
def test_stays_stable_where_attitude_and_position_cannot_be_told_apart(field_of_view):
    def drift(flown):
        return polynomial_motion(flown) * [0.05, 0, 1, 1, 1, 1]

    flight = Flight(drift, field_of_view=field_of_view)
    transform = fitted(flight, noise=0.5, terms="3-3-3-3-3-3")
    assert flight.error(transform) < 0.7
    assert np.abs(curves(transform)["Pitch"].values).max() < 3


def test_relief_tells_pitch_from_position():
    flight = replace(STEEP, motion=lambda flown: polynomial_motion(flown) + [0, 4, 0, 0, 0, 0])
    transform = fitted(flight, terms=(2, 1, 2, 3, 3, 3))
    np.testing.assert_allclose(curves(transform)["Pitch"].values, 4, atol=0.01)


def test_sections_follow_more_and_meet_without_a_step():
    flight = Flight(gusty_motion(1))
    whole, cut = (fitted(flight, 200, 0.3, terms="3-0-3-3-3-3", sections=n) for n in (1, 7))
    assert flight.error(cut) < 0.25 * flight.error(whole)
    joints = np.stack(np.meshgrid([0, 250, 500], np.arange(100, 700, 100)), -1).reshape(-1, 2)
    assert lengths(cut.forward(joints + [0, 1e-6]) - cut.forward(joints - [0, 1e-6])).max() < 1e-4


def test_held_out_errors_equal_those_of_refits():
    transform = fitted(STEEP, noise=0.5)
    points, errors = transform.observations, cross_validate(transform).errors
    for index in range(0, 40, 8):
        without = transform.model.fit(points.subset(np.arange(40) != index))
        error = without.forward(points.source[index]) - points.target[index]
        assert lengths(error - errors[index])[0] < 0.03 * PIXEL


def test_ground_behind_a_cliff_has_no_pixel():
    heights, place = hills(0, cell=10, reach=4000)
    heights[330:334] += 300  # A wall 660 m to 700 m north of the track.
    level = Flight(lambda flown: np.zeros((len(flown), 6)), heading=0)
    transform = fitted(level, terrain=(heights, place), count=12)
    before, behind, clear = transform.inverse([[501_500, 5_200_000 + y] for y in (600, 760, 900)])
    assert is_finite(before) and is_finite(clear) and not is_finite(behind)


def test_estimates_a_missing_field_of_view_and_says_so():
    transform = fitted(STEEP, field_of_view=None)
    assert STEEP.error(transform) < 0.05
    assert "No field of view was given, so 70° was estimated" in transform.warnings[0]


@pytest.mark.parametrize("terms", ["2-0-2-3-3-3", "2, 0, 2, 3, 3, 3", np.array([2, 0, 2, 3, 3, 3])])
def test_terms_are_text_or_a_sequence(terms):
    assert Collinearity(terms) == Collinearity()


@pytest.mark.parametrize("terms", ["2-0-2", "2-0-2-3-3-x", (2, 0, 2, 3, 3, -1), 3, "2-0-2-3-3-30"])
def test_wrong_terms_are_refused(terms):
    with pytest.raises(OptionError, match="Give six whole numbers"):
        Collinearity(terms)


def test_too_few_points_for_the_terms():
    with pytest.raises(PointsError, match=r"2-0-2-3-3-3 has 13 unknowns.*at least 7.*has 6"):
        fitted(Flight(), 6)


def test_an_empty_section_is_named():
    source, target = Flight().points(90)
    kept = source[:, 1] < 460
    with pytest.raises(PointsError, match=r"section 3 of 3 \(lines 467 to 700\)"):
        fit("collinearity", source[kept], target[kept], sections=3, **Flight().options)


@pytest.mark.parametrize("angle", [0, -10, 180, float("nan")])
def test_an_impossible_field_of_view(angle):
    with pytest.raises(OptionError, match=r"field of view of .* is impossible"):
        fitted(Flight(), field_of_view=angle)
