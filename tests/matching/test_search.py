"""The search with no hints, and the parts of an image that it must not trust."""

import re

import numpy as np
import pytest

from benchmarks import matching_cases
from benchmarks.matching_scenes import clouded, write
from elastic_registration.core import MatchError
from elastic_registration.core.geometry import lengths
from elastic_registration.core.imagery.clouds import cloud_mask
from elastic_registration.core.matching.descriptors import EdgeMap
from elastic_registration.core.matching.matcher import match
from elastic_registration.core.matching.views import (
    View,
    evening_stretch,
    followed_by,
    stretch_matrix,
    stretch_of,
)
from elastic_registration.geodata.matching import find_tie_points
from support.matching_pairs import (
    BEND,
    GRID,
    IN_PLACE,
    framed,
    land,
    other_date,
    pair_of,
    tie_error,
)


def turn(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])


def affine(matrix, middle, centre=(128, 128)):
    return lambda pixels: (pixels - middle) @ matrix + centre


@pytest.mark.parametrize("seed", range(5))
def test_a_stretch_is_recovered_whatever_turn_mirroring_and_scale_follow(seed):
    rng = np.random.default_rng(seed)
    stretch = complex(*rng.normal(size=2))
    after = rng.uniform(0.2, 5) * turn(rng.uniform(0, 360)) * [(-1) ** seed, 1]
    assert stretch_of(stretch_matrix(stretch) @ after) == pytest.approx(stretch)
    assert np.linalg.cond(stretch_matrix(stretch)) == pytest.approx(np.exp(abs(stretch)))
    assert abs(followed_by(stretch, -stretch)) < 1e-7


def test_the_shape_of_oblong_pixels_is_guessed_from_the_edges():
    matrix = turn(-35) @ np.diag([1.2, 0.4])
    guess = evening_stretch(pair_of(other_date(affine(matrix, 80), (160, 160))).source)
    assert abs(followed_by(-guess, stretch_of(matrix))) < 0.35


def test_a_patch_keeps_its_descriptor_in_a_mirror_and_a_quarter_turn():
    images = pair_of(land(), land().transpose(0, 2, 1))
    one, other = (EdgeMap.of(View.of(image), 60) for image in images)
    plain, mirrored = one.patches(4), other.patches(4, mirrored=True)
    alike = plain.even @ mirrored.even.T + np.abs(plain.odd @ mirrored.odd.T)
    found = other.to_pixels(mirrored.places[alike.argmax(axis=1)])
    assert np.mean(lengths(found[:, ::-1] - one.to_pixels(plain.places)) < 1) > 0.95
    assert 0.95 < np.median(alike.max(axis=1)) < 1.001


@pytest.mark.slow
def test_a_quarter_of_overlap_is_enough():
    wide, origin = land(side=512), affine(turn(200), 128, (262, 250))
    matched = match(pair_of(other_date(origin, (256, 256), wide), wide[:, :256, :256]))
    assert matched.overlap.share < 0.27
    assert tie_error(matched.ties, origin) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("oblong", ["input", "reference"])
def test_pixels_may_be_four_times_as_long_as_wide_in_any_direction(oblong):
    origin = affine(turn(-30) @ np.diag([2, 0.5]) @ turn(110), 128, (256, 256))
    images = other_date(origin, (256, 256), land(side=512)), land(side=512)
    ties = match(pair_of(*images[:: 1 if oblong == "input" else -1])).ties.accepted
    here, there = (ties.source, ties.target)[:: 1 if oblong == "input" else -1]
    assert np.median(lengths(origin(here) - there)) < 0.4


@pytest.mark.slow
def test_an_input_that_is_an_eighth_as_wide_as_the_reference_is_found():
    wide, origin = land(side=1024), affine(turn(50), 64, (700, 330))
    assert tie_error(match(pair_of(other_date(origin, (128, 128), wide), wide)).ties, origin) < 0.2


@pytest.mark.slow
def test_two_scans_do_not_match_on_their_frames(tmp_path):
    """The pictures lie 70 pixels apart, and the frames in one place."""
    pictures = land(side=512)[:, :256, :256], land(side=512)[:, :256, 70:326], land(3)
    one, beside, unrelated = (
        write(tmp_path / f"{number}.tif", framed(each)) for number, each in enumerate(pictures)
    )
    found = find_tie_points(one, beside)
    assert tie_error(found.ties, lambda pixels: pixels - [70, 0]) < 0.1
    assert found.ties.source[:, 0].max() < 264
    assert sum("frame or margin" in note for note in found.points.notes) == 2
    with pytest.raises(MatchError, match="No reliable match"):
        find_tie_points(one, unrelated)


@pytest.mark.slow
def test_the_log_gives_the_shift_rotation_and_scale(tmp_path):
    reference = write(tmp_path / "reference.tif", land(), GRID)
    origin = affine(np.diag([-1.2, 0.6]) @ turn(40), 80, (140, 120))
    image = write(tmp_path / "raw.tif", other_date(origin, (160, 160)), None, 0)
    assert (
        "The input's middle lies at column 140, row 120 of the reference. It is mirrored left to "
        "right, turned 40° clockwise and scaled by 0.849, with pixels 2.0 times as long as wide."
    ) in [note.replace("0.848", "0.849") for note in find_tie_points(image, reference).points.notes]
    moved = write(tmp_path / "moved.tif", other_date(lambda at: at + np.array([3, -4])), GRID, 0)
    notes = " ".join(find_tie_points(moved, reference).points.notes)
    assert re.search(r"georeferencing is typically 5\.0 .*\+3\.0 columns and -4\.0 rows", notes)


def test_clouds_are_told_from_a_clear_picture():
    image, clear = clouded(land() // 2, 0.6)
    mask = cloud_mask(image.astype(float))
    assert mask[~clear].mean() > 0.98
    assert mask[clear].mean() < 0.5
    assert cloud_mask(np.random.default_rng(0).normal(size=(1, 99, 99))) is None
    assert cloud_mask(np.full((1, 9, 9), np.nan)) is None


@pytest.mark.slow
def test_the_clear_part_of_a_cloudy_image_is_matched():
    wide = land(side=512)
    image, clear = clouded(other_date(bands=wide) // 2, 0.88)
    matched = match(pair_of(image, wide), IN_PLACE, search=False)
    places = matched.ties.accepted.source
    assert len(places) > 60
    assert np.mean(clear[tuple(places.T[::-1].astype(int))]) > 0.9
    assert tie_error(matched.ties, BEND) < 0.4


@pytest.mark.slow
def test_a_real_strip_with_oblong_pixels_is_placed(data):
    case = next(each for each in matching_cases.satellite_strips() if each.name == "2023-10-02")
    guide = find_tie_points(case.image, case.reference).matched.screened.guide
    assert np.median(lengths(guide(case.pixels) - case.true)) < 4.5  # 900 m.


@pytest.mark.slow
def test_a_striking_find_stands_although_parallax_keeps_its_windows_from_agreeing(data, tmp_path):
    terraces = next(matching_cases.cross_modal("turned", tmp_path, seed=2))
    guide = find_tie_points(terraces.image, terraces.reference).matched.screened.guide
    assert np.median(lengths(guide(terraces.pixels) - terraces.true)) < terraces.own
