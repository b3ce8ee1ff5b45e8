import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage, stats

from elastic_registration.core.change.detector import Detector
from elastic_registration.core.change.mad import canonical_correlations, mad_variates
from elastic_registration.core.change.moments import Moments
from elastic_registration.core.change.overlay import yellow_and_blue
from elastic_registration.core.change.patches import without_small_patches
from elastic_registration.core.change.pca import band_axes, second_components
from elastic_registration.core.change.smoothing import smoothed_scores
from elastic_registration.core.change.survey import Survey
from support.dates import agreement, landscape, later, patch_mask, stack_of

seeds = st.integers(0, 10_000)
METHODS = [(second_components, 0), (second_components, 50), (mad_variates, 0), (mad_variates, 50)]


def detect(before, after, method, rounds):
    stack = stack_of(before, after)
    detector = Detector.fit(Survey.of([stack], len(before)), method, rounds)
    score = np.sqrt(detector.apply(*stack)[1]).reshape(before.shape[1:])
    threshold = detector.threshold(score.take(detector.survey.positions), 0)
    return detector, score, score > threshold


@given(seeds, st.integers(1, 9), st.sampled_from([0, 6e4, 1e9]))
def test_moments_in_pieces_equal_numpys(seed, pieces, offset):
    rng = np.random.default_rng(seed)
    values = offset + rng.normal(size=(4, 4)) @ rng.normal(size=(4, 3000))
    valid = rng.random(3000) < 0.7
    valid[:700] = False
    values[:, ~valid] = rng.choice([np.nan, np.inf, 1.7e38])
    total = Moments.empty(4)
    for columns in np.array_split(np.arange(3000), pieces):
        total += Moments.of(values[:, columns], valid[columns])
    assert total.count == valid.sum()
    np.testing.assert_allclose(total.mean, values[:, valid].mean(axis=1), rtol=1e-12, atol=1e-12)
    expected = np.cov(values[:, valid] - offset)
    np.testing.assert_allclose(total.covariance, expected, atol=1e-12 + 1e-16 * offset)


def test_the_sample_is_bounded_and_covers_the_valid_pixels_evenly():
    numbers = np.arange(2_000_000).reshape(20, 1, -1).repeat(2, axis=1)
    sample = Survey.of([(piece, piece[0] % 3 > 0) for piece in numbers], 1).sample[0]
    assert 150_000 < len(sample) <= 250_000
    assert (sample % 3 > 0).all()
    assert stats.kstest(sample / 2e6, "uniform").statistic < 0.005


@pytest.mark.parametrize("slope", [0.3, 1.0, 4.0, -2.0])
def test_the_first_axis_is_the_line_between_the_dates(slope):
    before = landscape(1)
    (band,) = band_axes(Moments.of(stack_of(before, slope * before + 11)[0]))
    assert (band.slope, band.offset) == pytest.approx((slope, 11))
    assert band.correlation == pytest.approx(np.sign(slope))
    assert band.second_eigenvalue == pytest.approx(0, abs=1e-9)


@given(seeds)
def test_canonical_correlations_solve_the_generalised_eigenproblem(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(8, 8)) @ rng.normal(size=(8, 500))
    moments, c = Moments.of(values), np.cov(values)
    loadings = mad_variates(moments)
    explained = c[:4, 4:] @ np.linalg.solve(c[4:, 4:], c[4:, :4])
    expected = np.sqrt(linalg.eigh(explained, c[:4, :4], eigvals_only=True))
    np.testing.assert_allclose(canonical_correlations(loadings, moments), expected, atol=1e-6)
    np.testing.assert_allclose(np.cov(loadings @ values), np.diag(2 - 2 * expected), atol=1e-6)


def test_mad_is_blind_to_a_mixing_of_the_bands():
    before = landscape()
    after = later(before, change=20)
    mixed = np.einsum("ij,jrc->irc", [[1, 0.5, 0], [0, -2, 1], [0.3, 0, 1]], after) + 40
    scores = [detect(before, each, mad_variates, 50)[1] for each in (after, mixed)]
    np.testing.assert_allclose(*scores, rtol=5e-3, atol=0.02)  # The votes differ a little.


@pytest.mark.slow
@pytest.mark.parametrize("bands", [1, 6])
def test_reweighting_keeps_the_chi_square_scale(bands):
    before = landscape(bands)
    score = detect(before, later(before, change=40), mad_variates, 50)[1]
    assert np.mean(score[~patch_mask()] ** 2) == pytest.approx(bands, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("side", [45, 70])
def test_reweighting_does_not_close_in_on_a_few_pixels_of_a_cube(side):
    before = np.random.default_rng(0).normal(100, 20, (90, side, side))
    assert detect(before, later(before), mad_variates, 50)[2].mean() < 0.01


def test_a_lake_that_is_on_both_dates_is_not_change():
    rng = np.random.default_rng(0)
    ground = 100 + 0.05 * landscape(4)
    ground[:, :, :45] -= 80
    before, after = ground + rng.normal(0, 4, (2, *ground.shape))
    assert detect(before, after, mad_variates, 50)[2].mean() < 0.01


@pytest.mark.slow
def test_reweighting_finds_the_axis_that_change_has_tilted():
    before = landscape(1)
    after = later(before, change=150)
    plain, robust = (detect(before, after, second_components, n)[0] for n in (0, 50))
    assert abs(band_axes(plain.moments)[0].slope - 1.2) > 0.2
    assert band_axes(robust.moments)[0].slope == pytest.approx(1.2, abs=0.01)


def test_mad_withstands_an_even_change_of_a_quarter_of_the_image():
    before = landscape(6)
    after, true = later(before), np.zeros(before.shape[1:], dtype=bool)
    true[:60, :80] = True
    after[:, true] += 30
    assert agreement(detect(before, after, mad_variates, 50)[2], true) > 0.98


@pytest.mark.parametrize(("method", "rounds"), METHODS)
@pytest.mark.parametrize("kind", ["separate", "shared by the bands", "rounding"])
def test_noise_is_not_change(method, rounds, kind):
    before = np.rint(landscape(4))
    noise = np.random.default_rng(3).normal(0, 3, before.shape)
    noise = {"separate": noise, "shared by the bands": noise[:1], "rounding": 0}[kind]
    assert detect(before, np.rint(0.8 * before + 20 + noise), method, rounds)[2].mean() < 0.005


@pytest.mark.parametrize(("method", "rounds"), METHODS)
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_the_rounding_of_floats_is_not_change(method, rounds, kind):
    before = landscape() / 1000
    changed = detect(before.astype(kind), (1.1 * before + 0.3).astype(kind), method, rounds)[2]
    assert not changed.any()


@pytest.mark.parametrize(("method", "rounds"), METHODS)
def test_an_edit_of_otherwise_identical_images_is_found(method, rounds):
    before = np.rint(landscape())
    changed = detect(before, before + 60 * patch_mask(), method, rounds)[2]
    assert agreement(changed, patch_mask()) > 0.99


def test_mad_takes_a_grey_image_stored_as_three_bands():
    before = landscape(1)
    after = later(before, change=40)
    detector, _, changed = detect(before.repeat(3, 0), after.repeat(3, 0), mad_variates, 50)
    assert np.count_nonzero(detector.variances) == 1
    assert agreement(changed, patch_mask()) > 0.98


def test_an_unmarked_black_border_does_not_capture_the_weights():
    before = landscape()
    after = later(before, change=40)
    before[:, 70:], after[:, 70:] = 0, 0
    changed = detect(before, after, mad_variates, 50)[2]
    assert agreement(changed[:70], patch_mask()[:70]) > 0.95


@given(seeds, st.integers(1, 30), st.sampled_from([0.5, 1.0, 3.0]))
def test_smoothing_in_strips_equals_smoothing_the_whole(seed, pieces, sigma):
    rng = np.random.default_rng(seed)
    squares = rng.chisquare(3, (30, 20)).astype(np.float32)
    squares[rng.integers(30), 3:9] = np.nan
    known = np.isfinite(squares)
    blurred = [
        ndimage.gaussian_filter(v, sigma, truncate=3) for v in (np.nan_to_num(squares), 1.0 * known)
    ]
    expected = np.sqrt(np.minimum(blurred[0] / blurred[1], 4 * squares))
    found = np.vstack(list(smoothed_scores(np.array_split(squares, pieces), sigma)))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@given(seeds, st.integers(1, 24), st.integers(2, 40), st.sampled_from([0, 0.3, 0.55, 1]))
def test_patches_in_strips_equal_patches_of_the_whole(seed, pieces, fewest, density):
    mask = np.random.default_rng(seed).random((24, 30)) < density
    labels = ndimage.label(mask)[0]
    expected = mask & (np.bincount(labels.ravel())[labels] >= fewest)
    found = without_small_patches(lambda: np.array_split(mask, pieces), fewest)
    np.testing.assert_array_equal(np.vstack(list(found)), expected)


def test_the_overlay_is_grey_where_images_agree_and_fringed_where_not():
    first = np.zeros((10, 30))
    first[:, 10:20] = 1
    second = 50 + 7 * np.roll(first, 2, axis=1)
    second[0, 0] = np.nan
    overlay = yellow_and_blue(first, second)
    assert overlay[5, [3, 10, 15, 21]].tolist() == [
        [0, 0, 0, 255],
        [255, 255, 0, 255],
        [255, 255, 255, 255],
        [0, 0, 255, 255],
    ]
    assert overlay[0, 0, 3] == 0
