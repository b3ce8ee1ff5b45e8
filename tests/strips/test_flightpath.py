import json
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core import CancelledError, OptionError, Progress, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.strips import regression
from elastic_registration.core.support.storage import decode, encode
from elastic_registration.geodata.gcp_formats import read_points
from elastic_registration.geodata.transform_file import read_transform
from scripts import ROOT
from scripts.field_data import FIELD_OF_VIEW
from scripts.flights import PIXEL, Flight, gusty_motion, hills

GUSTY = Flight(gusty_motion(1))
HILLS = hills(200)
HILLY = replace(GUSTY, terrain=HILLS)


def fitted(flight, count=150, noise=0.5, model="flightpath", **options):
    return fit(model, *flight.points(count, noise), **{**flight.options, **options})


@pytest.fixture(scope="module")
def transform():
    return fitted(GUSTY)


@pytest.mark.parametrize("sensor", ["whiskbroom", "pushbroom"])
@pytest.mark.parametrize(("scan_axis", "hand", "heading"), [("rows", 1, 200), ("columns", -1, 90)])
@pytest.mark.parametrize("angle_given", [True, False])
def test_any_strip_comes_out_better_than_its_points(sensor, scan_axis, hand, heading, angle_given):
    flight = replace(GUSTY, sensor=sensor, scan_axis=scan_axis, hand=hand, heading=heading)
    unknown = {} if angle_given else {"field_of_view": None, "sensor": "whiskbroom"}
    assert flight.error(fitted(flight, **unknown)) < 0.4


def test_a_strip_that_was_stored_backwards_gives_the_same_fit(transform):
    source, target = GUSTY.points(150, 0.5)
    flipped = fit("flightpath", GUSTY.size - source, target, **GUSTY.options)
    probes = GUSTY.probes()
    assert lengths(flipped.forward(GUSTY.size - probes) - transform.forward(probes)).max() < 0.05


@pytest.mark.parametrize("count", [3, 4, 6, 12])
def test_few_points_give_a_sound_fit_that_knows_its_error(count):
    found = fitted(GUSTY, count)
    sigma = np.sqrt(np.mean(found.sigma(GUSTY.probes()) ** 2)) / PIXEL
    assert found.folds == ()
    assert 1 / 3 < GUSTY.error(found) / sigma < 3
    assert GUSTY.error(found) < 1.1 * GUSTY.error(fitted(GUSTY, count, model="tps"))


@pytest.mark.slow
@pytest.mark.parametrize(("count", "most"), [(33, 0.35), (190, 0.25)])
def test_beats_the_spline_on_the_flown_strip(fly, count, most):
    folder = fly(1)
    truth = gdal.Open(str(folder / "truth.tif")).ReadAsArray()
    points = read_points(str(folder / f"gcps_{count}.points"), str(folder / "raw.tif"))
    row, col = np.indices(truth.shape[1:])[:, 3::7, 3::7].reshape(2, -1)

    def error(model, **options):
        found = fit(model, points.source, points.target, **options)
        return rms(found.forward(np.column_stack([col, row]) + 0.5) - truth[:, row, col].T)

    scanner = {"field_of_view": FIELD_OF_VIEW, "domain": (0, 0, *truth.shape[:0:-1])}
    assert error("flightpath", **scanner) < most * error("tps")


@pytest.mark.slow
def test_sigma_and_radius95_are_true_of_new_points():
    errors, sigmas, held = [], [], []
    for seed in range(5):
        flight = Flight(gusty_motion(seed))
        found = fit("flightpath", *flight.points(120, 0.5, seed), **flight.options)
        errors.append(flight.error(found) * PIXEL)
        sigmas.append(np.sqrt(np.mean(found.sigma(flight.probes()) ** 2)))
        source, target = flight.points(500, 0.5, 50 + seed)
        held.append(lengths(found.forward(source) - target) < found.radius95(source))
    assert np.mean(sigmas) == pytest.approx(np.mean(errors), rel=0.2)
    assert 0.92 < np.mean(held) < 0.98


@pytest.mark.parametrize("noise", [0, 0.5])
def test_sigma_knows_the_error_where_lines_have_no_points(noise):
    source, target = GUSTY.points(400, noise)
    kept = np.abs(source[:, 1] - 350) > 200
    found = fit("flightpath", source[kept], target[kept], **GUSTY.options)
    assert found.sigma([250, 350]) > 10 * found.sigma([250, 80])
    sigma = np.sqrt(np.mean(found.sigma(GUSTY.probes()) ** 2)) / PIXEL
    assert 0.4 < sigma / GUSTY.error(found) < 2.5


@pytest.mark.parametrize(("jitter", "picking"), [(1.2, 0.5), (0.0, 1.3)])
def test_sigma_holds_jitter_and_not_picking_noise_of_the_same_size(jitter, picking):
    """Pairs of points on the same lines tell the two apart."""
    rng = np.random.default_rng(0)
    shaking = rng.normal(0, jitter * PIXEL, (GUSTY.lines, 2))

    def shaken(pixels):
        return GUSTY.ground(pixels)[:, :2] + shaking[pixels[:, 1].astype(int)]

    lines = np.repeat(rng.integers(0, GUSTY.lines, 150), 2) + 0.5
    source = np.column_stack([rng.uniform(0, GUSTY.samples, 300), lines])
    target = shaken(source) + rng.normal(0, picking * PIXEL, source.shape)
    found, probes = fit("flightpath", source, target, **GUSTY.options), GUSTY.probes()
    sigma = np.sqrt(np.mean(found.sigma(probes) ** 2))
    assert 0.75 < sigma / rms(found.forward(probes) - shaken(probes)) < 1.3


def test_a_transform_of_the_first_release_can_be_refitted():
    saved = read_transform(str(ROOT / "tests/registration/version_1/flightpath.json")).transform
    again, points = saved.model.refit(saved.observations, saved), saved.observations
    assert rms(again.forward(points.source) - saved.forward(points.source)) < PIXEL


def test_held_out_errors_equal_those_of_refits(transform):
    points, errors = transform.observations, cross_validate(transform).errors
    for index in (0, 40, 90):
        without = transform.model.refit(points.subset(np.arange(150) != index), transform)
        error = without.forward(points.source[index]) - points.target[index]
        assert lengths(error - errors[index])[0] < 0.05 * PIXEL


def test_a_refit_keeps_the_statistics_until_the_points_have_changed_much(transform):
    points, statistics = transform.observations, transform.mapping.statistics
    refit = transform.model.refit
    assert refit(points.subset(np.arange(140)), transform).mapping.statistics is statistics
    assert refit(points.subset(np.arange(70)), transform).mapping.statistics.count == 70


def test_blunders_are_named_and_do_no_harm():
    source, target = GUSTY.points(150, 0.5)
    target[[5, 60, 61]] += [[400, 0], [0, -60], [50, 50]]
    found = fit("flightpath", source, target, **GUSTY.options)
    assert sorted(found.mapping.rejected()) == [5, 60, 61]
    assert GUSTY.error(found) < 0.4


def test_a_point_from_another_map_does_not_upset_the_frame():
    source, target = HILLY.points(100, 0.5)
    target[7] += 1e6
    found = fit("flightpath", source, target, terrain=HILLS, **HILLY.options)
    assert list(found.mapping.rejected()) == [7]
    assert HILLY.error(found) < 0.45


def test_the_points_own_sigmas_weigh_them():
    source, target = GUSTY.points(400)
    sigmas = np.where(np.arange(400) % 2, 0.1, 2.0)
    source += np.random.default_rng(3).normal(size=(400, 2)) * sigmas[:, None]
    assert (
        GUSTY.error(fit("flightpath", source, target, source_sigma=sigmas, **GUSTY.options)) < 0.1
    )


@pytest.mark.parametrize("count", [20, 100])
def test_absurdly_large_sigmas_leave_the_affine_fit(count):
    found = fitted(GUSTY, count, target_sigma=1e7)
    affine = fitted(GUSTY, count, model="polynomial", degree=1)
    assert GUSTY.error(found) == pytest.approx(GUSTY.error(affine), rel=0.05)


@pytest.mark.slow
def test_a_long_turning_strip_has_no_seams_and_a_true_inverse():
    flight = Flight(gusty_motion(2, 150), lines=12_000, turn=100)
    found = fitted(flight, 900)
    assert flight.error(found) < 0.55
    edge = found.forward(np.column_stack([np.zeros(12_000), np.arange(12_000)]))
    assert lengths(np.diff(edge, 2, axis=0)).max() < 0.05 * PIXEL
    probes = flight.probes()
    assert lengths(found.inverse(found.forward(probes)) - probes).max() < 1e-4


def test_curves_follow_the_true_yaw(transform):
    yaw = {curve.label: curve for curve in transform.mapping.curves()}["Yaw"]
    truth = GUSTY.motion(yaw.lines / GUSTY.lines)[:, 2]
    assert np.std(yaw.values - truth) < 0.2 * np.std(truth)


def test_facts_give_the_noise(transform):
    facts = {fact.label: fact.value for fact in transform.mapping.facts()}
    assert facts["Picking noise (radial)"] == pytest.approx(0.5 * np.sqrt(2) * PIXEL, rel=0.2)


def test_the_wrong_scan_axis_is_pointed_out(transform):
    assert transform.warnings == ()
    assert "Check the scan axis" in " ".join(fitted(GUSTY, scan_axis="columns").warnings)


def test_terrain_removes_relief_and_is_stored_cropped():
    found = fitted(HILLY, terrain=HILLS)
    assert HILLY.error(found) < 0.4 < 0.5 * HILLY.error(fitted(HILLY))
    assert found.warnings == ()
    assert found.model.terrain.heights.size < HILLS[0].size / 3
    again, probes = decode(json.loads(json.dumps(encode(found)))), HILLY.probes()
    np.testing.assert_array_equal(again.forward(probes), found.forward(probes))
    assert lengths(again.inverse(found.forward(probes)) - probes).max() < 1e-4


@pytest.mark.parametrize("unit", [0.3048, 0.01])
def test_heights_in_another_unit_are_noticed_and_scaled(unit):
    found = fitted(HILLY, terrain=(HILLS[0] / unit, HILLS[1]))
    assert HILLY.error(found) < 0.4
    assert "Check the unit of the heights" in found.warnings[0]


def test_the_points_heights_stand_in_for_a_dem_and_sigma_allows_for_that():
    source, target = HILLY.points(150)
    found = fit("flightpath", source, target, z=HILLY.ground(source)[:, 2], **HILLY.options)
    assert rms(found.residuals) < 0.1 * PIXEL
    sigma = np.sqrt(np.mean(found.sigma(HILLY.probes()) ** 2)) / PIXEL
    assert sigma == pytest.approx(HILLY.error(found), rel=0.35)


def test_terrain_elsewhere_is_refused():
    with pytest.raises(OptionError, match=r"does not cover the image.*0 of the 150"):
        fitted(GUSTY, terrain=(HILLS[0], (0, 20, 0, 0, 0, -20)))


@pytest.mark.parametrize("count", [20, 150])
def test_cancelling_stops_the_fit(count):
    seen = []
    with pytest.raises(CancelledError):
        fitted(GUSTY, count, progress=Progress(seen.append, lambda: len(seen) > 3))
    assert len(seen) == 4


def test_the_evidence_agrees_with_the_dense_likelihood():
    random = np.random.default_rng(0)
    design, values = random.normal(size=(30, 12)), random.normal(size=30)

    def variances(parameters):
        return np.exp(parameters[:, 1:2] - np.arange(12) * parameters[:, 2:])

    def dense(parameters):
        matrix = design * variances(parameters[None]) @ design.T
        matrix += np.exp(2 * parameters[0]) * np.eye(30)
        return (np.linalg.slogdet(matrix)[1] + values @ np.linalg.solve(matrix, values)) / 2

    at = np.array([-0.3, 0.5, 0.2])
    cost, gradient = regression.Evidence(regression.Problem(design, values, variances))(at)
    assert cost == pytest.approx(dense(at))
    slopes = [(dense(at + move) - dense(at - move)) / 2e-6 for move in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4)
