"""The camera model on arrays, against an independent ray tracer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elastic_registration.core import fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.camera.projection import PARAMETERS, Camera
from elastic_registration.core.geometry import Box, Frame, is_finite, lengths, rms
from elastic_registration.core.transform.reframing import reframed
from scripts.photographs import Ground, Photograph

HILLS, PLAIN = Ground.hills(700), Ground.hills(0)
VERTICAL = Photograph.aimed(HILLS, 1, 30, 4000)
OBLIQUE = Photograph.aimed(HILLS, 45, 200, 3000, size=(1000, 750), focal=1100.0)


def fitted(view, source, target, model="camera", **options):
    options = {"terrain": view.ground.terrain, "domain": view.domain, **options}
    return fit(model, source, target, **options)


def error(transform, view):
    pixels, places = view.points(100, 99, noise=0)
    return rms(transform.inverse(places) - pixels)


def facts(transform):
    return {fact.label: fact.value for fact in transform.mapping.facts()}


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans())
def test_slopes_and_rays_agree_with_the_projection(seed, mirrored):
    rng = np.random.default_rng(seed)
    sizes = [0.3, 0.3, 3, 0.1, 0.1, 0.2, 0.2, 0.1, 0.1, 0.05, 0.01, 0.05, 0.05]
    parameters = rng.uniform(-1, 1, PARAMETERS) * sizes + [0, 0, 0, 0, 0, -0.7, 0.4, *[0] * 6]
    camera = Camera(
        Frame(np.array([300, 200]), 360), mirrored, Frame(np.zeros(2), 900), 5, parameters
    )
    ground, heights = rng.uniform(-900, 900, (9, 2)), rng.uniform(-100, 100, 9)

    def moved(step):
        return replace(camera, parameters=parameters + step).project(ground, heights)

    by_parameters, by_ground = camera.slopes(ground, heights)
    expected = [(moved(step) - moved(-step)) / 2e-6 for step in 1e-6 * np.eye(PARAMETERS)]
    np.testing.assert_allclose(by_parameters, np.stack(expected, axis=-1), atol=1e-5)
    rays = camera.rays(camera.project(ground, heights))
    towards = np.column_stack([ground, heights]) - camera.position
    np.testing.assert_allclose(rays / rays[:, 2:], towards / towards[:, 2:], atol=1e-9)
    np.testing.assert_allclose(np.einsum("mij,mj->mi", by_ground, towards), 0, atol=1e-9)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.floats(0, 55), st.floats(0, 360), st.sampled_from([600.0, 1500.0, 5000.0]))
def test_six_exact_points_give_the_camera_without_a_start(tilt, heading, focal):
    view = Photograph.aimed(HILLS, tilt, heading, 3 * focal, size=(700, 500), focal=focal)
    found = facts(fitted(view, *view.points(6, 1, noise=0, spread=True)))
    assert found["Camera position"] == pytest.approx(view.position[:2], abs=1)
    assert found["Altitude, in the datum of the heights"] == pytest.approx(view.position[2], abs=1)
    assert found["Tilt from the vertical"] == pytest.approx(tilt, abs=0.01)
    assert found["Focal length"] == pytest.approx(focal, rel=1e-3)
    if tilt > 4:
        assert np.cos(np.radians(found["Looking towards"] - heading)) > 0.9999


@pytest.mark.slow
@pytest.mark.parametrize("view", [VERTICAL, replace(OBLIQUE, lens=0.08)], ids=["ideal", "lens"])
def test_sigma_is_of_the_size_of_the_error(view):
    pixels, places = view.points(100, 99, noise=0)
    transforms = [fitted(view, *view.points(15, seed)) for seed in range(6)]
    assert np.mean([rms(each.inverse(places) - pixels) for each in transforms]) < 0.9
    ratios = [lengths(each.forward(pixels) - places) / each.sigma(pixels) for each in transforms]
    assert 0.7 < np.median(ratios) / np.sqrt(np.log(2)) < 1.3


def test_a_cropped_mirrored_and_sheared_scan_is_calibrated_by_its_points():
    def scanned(pixels):
        return pixels @ [[-1.01, 0], [0.005, 1]] + [700, 150]

    source, target = VERTICAL.points(40, 0, noise=0.05)
    transform = fitted(VERTICAL, scanned(source), target, domain=(0, 0, 800, 1320))
    pixels, places = VERTICAL.points(100, 99, noise=0)
    assert rms(transform.inverse(places) - scanned(pixels)) < 0.05
    found = np.array(facts(transform)["Principal point"].split(","), dtype=float)
    assert found == pytest.approx(scanned(np.array([320, 576])), abs=8)


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [0, 40])
def test_flat_ground_is_stable_with_or_without_a_dem(tilt):
    view = Photograph.aimed(PLAIN, tilt, 70, 2500, size=(800, 600), focal=1500.0)
    for terrain in view.ground.terrain, None:
        transform = fitted(view, *view.points(12, 0), terrain=terrain)
        assert error(transform, view) < 0.7
        assert transform.warnings == ()
        assert ("Focal length and height" in facts(transform)) == (tilt == 0)


@pytest.mark.parametrize(("count", "wrong"), [(7, {2: 900}), (12, {0: 60, 5: 2e6}), (30, {3: 30})])
def test_blunders_are_left_out(count, wrong):
    source, target = OBLIQUE.points(count, 4, spread=count % 2 == 0)
    for row, shift in wrong.items():
        target[row] += shift
    transform = fitted(OBLIQUE, source, target)
    assert set(transform.mapping.rejected()) == set(wrong)
    assert error(transform, OBLIQUE) < 12 / count + 0.5


def test_shrunken_film_is_taken_up_by_collocation():
    def shrunken(pixels):
        return pixels + 2.5 * np.sin(pixels[:, ::-1] / [130, 110])

    source, target = VERTICAL.points(80, 0, noise=0.2)
    transform = fitted(VERTICAL, shrunken(source), target)
    pixels, places = VERTICAL.points(100, 99, noise=0)
    assert rms(transform.inverse(places) - shrunken(pixels)) < 0.35
    assert lengths(transform.inverse(transform.forward(pixels)) - pixels).max() < 1e-6
    actual = rms(transform.forward(shrunken(pixels)) - places)
    assert 0.6 < np.sqrt(np.mean(transform.sigma(shrunken(pixels)) ** 2)) / actual < 1.6
    assert fitted(VERTICAL, source, target).mapping.view.correction is None


def test_errors_of_the_dem_show_in_sigma():
    noise = np.random.default_rng(0).normal(0, 15, HILLS.heights.shape)
    terrain = HILLS.heights + noise, HILLS.geotransform
    transform = fitted(VERTICAL, *VERTICAL.points(60, 0, noise=0.2), terrain=terrain)
    pixels, places = VERTICAL.points(200, 99, noise=0)
    actual = rms(transform.forward(pixels) - places)
    assert 0.7 < np.sqrt(np.mean(transform.sigma(pixels) ** 2)) / actual < 1.4


@pytest.mark.slow
def test_held_out_errors_are_those_of_fits_without_each_point():
    source, target = VERTICAL.points(10, 0, spread=True)
    others = [np.arange(10) != row for row in range(10)]
    seen = [fitted(VERTICAL, source[rest], target[rest]).forward(source[~rest]) for rest in others]
    expected = np.vstack(seen) - target
    assert (
        rms(cross_validate(fitted(VERTICAL, source, target)).errors - expected) < rms(expected) / 5
    )


@pytest.mark.slow
def test_a_given_focal_length_is_used_and_one_in_millimetres_is_noticed():
    points = VERTICAL.points(20, 0)
    right, wrong = (fitted(VERTICAL, *points, focal_length=each) for each in (833.33, 152))
    assert facts(right)["Focal length"] == pytest.approx(833.33, abs=0.01)
    assert right.warnings == ()
    assert "not the 152 that was given" in " ".join(wrong.warnings)


def test_hidden_ground_and_the_sky_have_no_position():
    view = Photograph.aimed(HILLS, 68, 0, 4000, size=(800, 700), focal=900.0)
    transform = fitted(view, *view.points(12, 0, noise=0))
    places = np.random.default_rng(0).uniform([-1000, -1000], [1000, 4000], (400, 2))
    hidden = lengths(view.places(view.pixels(places)) - places) > 1
    assert 0.1 < hidden.mean() < 0.9
    assert np.mean(is_finite(transform.inverse(places)) == hidden) < 0.015
    assert np.isnan(transform.forward([400, 10])).all()
    assert "of the image is sky" in transform.warnings[0]
    assert transform.folds == ()


def test_the_drape_follows_a_raster_with_finer_pixels():
    transform = fitted(OBLIQUE, *OBLIQUE.points(8, 0, noise=0))
    finer = reframed(transform, Box(0, 0, 2000, 1500), transform.domain.outline())
    pixels, places = OBLIQUE.points(20, 1, noise=0)
    assert lengths(finer.drape.project(places, HILLS.at(places)) - 2 * pixels).max() < 0.01
    assert lengths(finer.inverse(places) - 2 * pixels).max() < 0.01


@pytest.mark.slow
def test_auto_takes_the_camera_with_a_dem_and_keeps_it_after_an_edit():
    source, target = OBLIQUE.points(24, 0)
    transform = fitted(OBLIQUE, source, target, "auto")
    assert facts(transform)["Chosen model"] == "camera"
    assert error(transform, OBLIQUE) < 0.5
    edited = transform.model.refit(transform.observations.subset(slice(1, None)), transform)
    assert error(edited, OBLIQUE) < 0.5


@pytest.mark.slow
def test_auto_keeps_a_camera_that_cannot_do_without_one_of_six_points():
    view = Photograph.aimed(HILLS, 9, 30, 4000)
    transform = fitted(view, *view.points(6, 38), "auto")
    assert facts(transform)["Chosen model"] == "camera"
    assert error(transform, view) < 1.5


@pytest.mark.slow
def test_a_slight_tilt_is_not_taken_for_the_vertical():
    view = Photograph.aimed(HILLS, 5, 30, 4000)
    transform = fitted(view, *view.points(6, 0, spread=True))
    assert facts(transform)["Tilt from the vertical"] == pytest.approx(5, abs=1)
    assert error(transform, view) < 1.2
