"""The mathematics of the automatic method, the threshold, the patches and the classes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from elastic_registration.core.change.classes import (
    MOST_CLASSES,
    direction_names,
    find_directions,
    nearest_direction,
)
from elastic_registration.core.change.detector import Detector
from elastic_registration.core.change.mad import mad_variates
from elastic_registration.core.change.moments import weighted_quantile
from elastic_registration.core.change.patches import Patches
from elastic_registration.core.change.regression import Regression
from elastic_registration.core.change.scoring import score_strips
from elastic_registration.core.change.suitability import misregistration
from elastic_registration.core.change.survey import Survey
from elastic_registration.core.change.threshold import above_halo, automatic_threshold
from elastic_registration.core.change.thumbnail import Thumbnail
from support.dates import PATCH, SHAPE, agreement, landscape, later, patch_mask, stack_of

seeds = st.integers(0, 10_000)
FITS = {
    "auto": lambda survey: Regression.robust(survey, 50),
    "mad": lambda survey: Detector.fit(survey, mad_variates, 50),
}
robust = pytest.mark.parametrize("method", FITS)


def detect(before, after, method="auto"):
    values, valid = stack_of(before, after)
    detector = FITS[method](Survey.of([(values, valid)], len(before)))
    strip = np.vstack([before, after]), valid.reshape(before.shape[1:])
    score = np.vstack(list(score_strips(detector, [strip], 1.0)))
    return detector, score > detector.threshold(score.take(detector.survey.positions), 1.0)


def with_sea(image, colour, columns, seed):
    sea = np.random.default_rng(seed).normal(0, 0.2, (len(image), SHAPE[0], columns))
    return np.dstack([image, sea + np.reshape(colour, (-1, 1, 1))])


@given(seeds, st.floats(0.01, 0.99))
def test_a_weighted_quantile_is_that_of_repeated_values(seed, share):
    rng = np.random.default_rng(seed)
    values, counts = rng.normal(size=30), rng.integers(1, 5, 30)
    repeated = np.sort(values.repeat(counts))
    expected = repeated[int(np.ceil(share * len(repeated))) - 1]
    assert weighted_quantile(values, counts, share) == expected


def test_the_components_are_the_residuals_of_least_squares():
    before = landscape()
    after = np.einsum("ij,jrc->irc", [[1, 0.5, 0], [0, -2, 1], [0.3, 0, 1]], later(before, 20))
    values, valid = stack_of(before, after)
    components = Regression.robust(Survey.of([(values, valid)], 3), 0).apply(values, valid)[0]
    design = np.vstack([values[:3], valid]).T
    expected = values[3:].T - design @ np.linalg.lstsq(design, values[3:].T, rcond=None)[0]
    np.testing.assert_allclose(components, expected.T, atol=0.05)


def test_swapping_the_dates_marks_the_same_pixels():
    before = landscape()
    after = later(before, change=15)
    assert agreement(detect(before, after)[1], detect(after, before)[1]) > 0.99


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.integers(2, 120), st.sampled_from([0, 1, 5]))
def test_scores_do_not_depend_on_the_strips(seed, pieces, smoothing):
    before = landscape(2, (120, 30), seed)
    values = np.vstack([before, later(before)])
    valid = np.random.default_rng(seed).random(before.shape[1:]) > 0.05
    values[:, ~valid] = np.inf
    detector = Regression.robust(Survey.of([(values.reshape(4, -1), valid.ravel())], 2), 3)
    strips = zip(np.array_split(values, pieces, axis=1), np.array_split(valid, pieces))
    whole, joined = (
        np.vstack(list(score_strips(detector, each, smoothing)))
        for each in ([(values, valid)], strips)
    )
    np.testing.assert_array_equal(np.isfinite(whole), valid)
    np.testing.assert_allclose(joined, whole, rtol=1e-4)


@robust
@pytest.mark.parametrize("rows", [1, 6, 30])
@pytest.mark.parametrize("value", [255, 1e30])
def test_a_cloud_or_a_fill_hides_no_change(method, rows, value):
    before = landscape(4)
    after = later(before, change=12)
    after[:, -rows:] = value
    changed = detect(before, after, method)[1]
    assert changed[PATCH].mean() > 0.95
    assert agreement(changed[: -rows - 3], patch_mask()[: -rows - 3]) > 0.8


@robust
def test_the_fit_does_not_settle_on_a_calm_sea(method):
    land = landscape()
    before, after = with_sea(land, 20, 480, 1), with_sea(later(land, 40, 4), 31, 480, 2)
    assert agreement(detect(before, after, method)[1], patch_mask(before.shape[1:])) > 0.85


@pytest.mark.parametrize("bands", [1, 3])
def test_a_river_that_turns_muddy_is_no_change_but_a_boat_on_it_is(bands):
    land = landscape(bands)
    before, after = with_sea(land, 20, 24, 1), with_sea(later(land, 40), 70, 24, 2)
    after[:, 60:64, 170:174] += 60
    true = patch_mask(before.shape[1:])
    true[60:64, 170:174] = True
    detector, changed = detect(before, after)
    assert [cover.share for cover in detector.covers] == [pytest.approx(24 / 184, abs=0.01)]
    assert changed[true].all()
    assert agreement(changed, true) > 0.9


def test_a_flood_and_a_half_dried_lake_are_change():
    land = landscape()
    before, after = with_sea(land, 20, 40, 1), with_sea(later(land), 31, 40, 2)
    true = np.zeros(before.shape[1:], dtype=bool)
    true[:40, :60] = true[60:, 160:] = True
    after[:, :40, :60], after[:, 60:, 160:] = 31, 90
    assert agreement(detect(before, after)[1], true) > 0.95


def test_a_shift_is_no_change_but_a_few_pixels_are():
    before = landscape() + 15 * np.sign(landscape(1, seed=3) - 100)
    after = later(ndimage.shift(before, (0, 0.5, 0.5), order=1, mode="nearest"))
    spots = np.zeros(SHAPE, dtype=bool)
    spots[10::25, 10::25] = spots[11::25, 10::25] = True
    after[:, spots] += 50
    changed = detect(before, after)[1]
    assert changed[spots].mean() > 0.95
    assert changed[~ndimage.binary_dilation(spots)].mean() < 0.005


@pytest.mark.slow
def test_a_cube_with_few_pixels_for_its_bands():
    before = landscape(120, (60, 90))
    assert agreement(detect(before, later(before, change=20))[1], patch_mask((60, 90))) > 0.95


@given(seeds, st.floats(0, 0.3), st.floats(30, 1e6))
def test_extreme_scores_do_not_move_the_threshold(seed, share, height):
    scores = np.random.default_rng(seed).lognormal(0, 0.4, 5000)
    clouded = np.append(scores, np.full(int(share / (1 - share) * 5000), height))
    clear, cloudy = (automatic_threshold(s, np.ones(len(s)), 2.5, 0) for s in (scores, clouded))
    assert cloudy == pytest.approx(clear, rel=0.01)


@given(seeds, st.floats(0.2, 0.7))
def test_a_scene_that_changed_everywhere_a_little_is_not_a_third_flagged(seed, spread):
    scores = np.random.default_rng(seed).lognormal(0, spread, 5000)
    assert np.mean(scores > automatic_threshold(scores, np.ones(5000), 1.1, 0)) < 0.15


def test_a_halo_is_cut_but_a_weak_change_is_not():
    scores = np.r_[np.linspace(2, 3, 50), np.linspace(9, 10, 200)]
    assert 3 < above_halo(1.9, scores, scores < 5) < 9
    assert above_halo(1.9, scores, scores < 0) == above_halo(1.9, scores, scores > 0) == 1.9


@given(seeds, st.integers(1, 24), st.sampled_from([0, 0.3, 0.55, 1]))
def test_patches_in_strips_are_measured_as_in_the_whole(seed, pieces, density):
    rng = np.random.default_rng(seed)
    classes = np.uint8((rng.random((24, 30)) < density) * rng.integers(1, 4, (24, 30)))
    scores, strips = rng.random(classes.shape), np.array_split(classes, pieces)
    patches = Patches.of(zip(strips, np.array_split(scores, pieces)), 3)
    numbers = np.vstack(list(patches.numbered(strips)))
    labels, count = ndimage.label(classes)
    assert len(set(zip(labels[labels > 0], numbers[labels > 0]))) == count == len(patches.pixels)
    for index, (rows, columns) in enumerate(ndimage.find_objects(numbers)):
        own = numbers == index + 1
        assert patches.pixels[index] == own.sum()
        assert patches.score[index] == pytest.approx(scores[own].mean())
        assert patches.classes[index] == np.bincount(classes[own]).argmax()
        box = [rows.start, columns.start, rows.stop - 1, columns.stop - 1]
        assert patches.boxes[index].tolist() == box


def test_every_class_has_a_turn_among_the_strongest_patches():
    classes = np.uint8([[1, 0, 1, 0, 1, 0, 2]])
    patches = Patches.of([(classes, np.array([[7.0, 0, 9, 0, 8, 0, 3]]))], 2)
    assert patches.strongest(3, 2).tolist() == [1, 2, 3]


@given(seeds, st.integers(1, 5))
def test_as_many_classes_as_directions_whatever_their_size_and_strength(seed, kinds):
    rng = np.random.default_rng(seed)
    true = np.repeat(np.arange(kinds), [3000, 300, 100, 60, 60][:kinds])
    directions = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    differences = directions[:, true] * rng.uniform(10, 40, len(true))
    differences += rng.normal(size=differences.shape)
    found = nearest_direction(find_directions(differences), differences)
    assert len(set(found)) == len(set(zip(found, true))) == kinds


def test_scattered_directions_give_few_classes_with_different_names():
    directions = find_directions(np.random.default_rng(0).normal(size=(8, 3000)))
    assert len(set(direction_names(directions, list("12345678")))) == MOST_CLASSES


def test_classes_are_named_by_their_bands():
    directions = np.array([[1, 1, 1, 1], [1, 1, 1, -1], [0, -1, 0.1, -1], [0, 0, 1, 1]])
    assert direction_names(directions, ["1", "2", "3", "7"]) == [
        "brighter in all bands",
        "brighter in bands 1–3; darker in band 7",
        "darker in bands 2, 7",
        "brighter in bands 3, 7",
    ]


@given(seeds, st.integers(1, 50), st.integers(3, 40))
def test_a_thumbnail_of_a_window_is_every_few_of_its_pixels(seed, pieces, side):
    values = np.random.default_rng(seed).random((3, 50, 40))
    thumbnail = Thumbnail(range(13, 44), range(5, 30), side, [2, 0])
    for rows in np.array_split(np.arange(50), pieces):
        thumbnail.add(rows[0], values[:, rows], np.ones((len(rows), 40), dtype=bool))
    step = -(-31 // side)
    np.testing.assert_array_equal(thumbnail.picture, values[[2, 0], 13:44:step, 5:30:step])


def test_the_shift_is_measured_and_none_is_found_in_noise():
    first, second = np.random.default_rng(0).normal(size=(2, 128, 128))
    assert misregistration([(first, second - 2 * np.roll(first, (3, -4), (0, 1)))]) == 5
    assert misregistration([(first, second), (0 * first, 0 * first)]) is None
