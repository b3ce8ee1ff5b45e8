from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, stats

from elastic_registration.core import PointsError, fit
from elastic_registration.core.accuracy.blunders import find_blunders
from elastic_registration.core.accuracy.comparison import compare_models
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.accuracy.error_surface import (
    BorrowedSurface,
    error_surface,
    rough_surface,
)
from elastic_registration.core.accuracy.guidance import suggest_point
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.kriging.calibration import calibrate, normal_quantile
from elastic_registration.core.models.registry import MODEL_NAMES
from elastic_registration.core.observations import observe
from scripts.random_fields import DOMAIN, displaced, scene


@pytest.mark.parametrize("model", ["projective", "triangles", "tps"])
def test_cross_validation_of_few_points_leaves_out_each(model):
    source, target, *_ = scene("smooth", 15, 0)
    held_out = cross_validate(fit(model, source, target, domain=DOMAIN))
    expected = [
        fit(model, source[~out], target[~out], domain=DOMAIN).forward(source[out]) - target[out]
        for out in np.eye(15, dtype=bool)
    ]
    assert held_out.method == "leave-one-out"
    np.testing.assert_allclose(held_out.errors, np.vstack(expected), atol=1e-5)


def test_cross_validation_of_many_points_takes_folds():
    source, target, *_ = scene("projective", 2000, 0)
    held_out = cross_validate(fit("projective", source, target))
    assert held_out.method == "5-fold"
    assert held_out.rmse == pytest.approx(np.sqrt(2), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["smooth", "rough"])
def test_blunders_of_ten_times_the_local_error_are_found(family):
    source, target, *_ = scene(family, 200, 0)
    errors = lengths(cross_validate(fit("auto", source, target)).errors)
    local = np.sqrt(np.mean(errors[spatial.cKDTree(source).query(source, 10)[1]] ** 2, axis=1))
    target, rows = displaced(target, 10 * local, 10, 0)
    found = find_blunders(observe(source, target))
    assert set(found.reasons) == set(rows)
    assert np.median(found.scores[rows]) == pytest.approx(10, rel=0.3)
    assert np.median(found.trend_scores[rows]) > 3 * np.median(found.trend_scores)
    assert all("leave-one-out error" in reason for reason in found.reasons.values())


@pytest.mark.parametrize(("count", "noise"), [(6, 0.5), (10, 0.5), (40, 0.5), (40, 0)])
def test_good_points_are_not_flagged(count, noise):
    for seed in range(3):
        assert not find_blunders(observe(*scene("affine", count, seed, noise)[:2])).reasons


def test_a_repeat_of_a_blunder_is_flagged_and_a_pin_is_not():
    source, target, *_ = scene("affine", 30, 0)
    target[[3, 8]] += 40
    rows = [*range(30), 3]
    found = find_blunders(observe(source[rows], target[rows], pinned=np.arange(31) == 8))
    assert set(found.reasons) == {3, 30}
    assert found.scores[8] > found.limit


def test_blunders_need_four_points():
    with pytest.raises(PointsError, match=r"at least 4 .* there are 3"):
        find_blunders(observe(*scene("affine", 3, 0)[:2]))


@pytest.mark.slow
def test_the_comparison_ranks_every_model_or_says_why_not():
    source, target, *_ = scene("projective", 15, 0)
    candidates = compare_models(observe(source, target))
    ranked = [one for one in candidates if not one.problem]
    by_label = {one.model.label: one for one in candidates}
    assert {one.model.name for one in candidates} == set(MODEL_NAMES)
    assert {one.model.name for one in candidates[:2]} == {"projective", "auto"}
    assert [one.cv_rmse for one in candidates[: len(ranked)]] == sorted(c.cv_rmse for c in ranked)
    assert by_label["tps"].cv_rmse == pytest.approx(cross_validate(fit("tps", source, target)).rmse)
    assert "none is left to test" in by_label["polynomial (degree 4)"].problem
    assert "needs at least 21" in by_label["polynomial (degree 5)"].problem
    assert "field of view" in by_label["flightpath"].problem


def test_a_model_gains_nothing_from_a_point_that_it_cannot_predict():
    source = np.vstack([np.outer(np.arange(6.0), [100, 0]), [[250, 400]]])
    target = 2 * source + np.random.default_rng(0).normal(0, 0.01, (7, 2))
    target[-1] += 50
    by_label = {one.model.label: one for one in compare_models(observe(source, target))}
    assert by_label["polynomial (degree 1)"].held_out.rmse < 0.1
    assert by_label["polynomial (degree 1)"].cv_rmse > 20


@pytest.mark.parametrize("model", ["similarity", "polynomial", "tps"])
def test_a_model_without_sigma_gets_one_that_predicts_its_error(model):
    points = scene("matern", 150, 1)
    transform = fit(model, points.source, points.target)
    surface = error_surface(transform)
    sigma = np.sqrt(np.mean(surface.sigma(points.probes) ** 2))
    assert sigma == pytest.approx(rms(transform.forward(points.probes) - points.truth), rel=0.2)
    again = error_surface(transform, earlier=surface)
    np.testing.assert_allclose(again.sigma(points.probes), surface.sigma(points.probes), rtol=0.05)


@given(offset=st.floats(0, 30))
def test_the_borrowed_radius_is_the_rice_quantile(offset):
    reference = SimpleNamespace(forward=lambda xy: xy, radius95=lambda xy: stats.rayleigh.ppf(0.95))
    shifted = SimpleNamespace(forward=lambda xy, start: xy + np.array([offset, 0]))
    radius = BorrowedSurface(shifted, reference).radius95(np.zeros((1, 2)))[0]
    assert radius == pytest.approx(stats.rice.ppf(0.95, offset), rel=0.025)


def test_the_suggested_point_lies_in_the_gap_or_where_it_is_allowed():
    source, target, *_ = scene("matern", 250, 0)
    around = lengths(source - [650, 400]) > 250
    transform = fit("tps", source[around], target[around])
    surface = error_surface(transform)
    assert lengths(suggest_point(transform, surface=surface) - [650, 400]) < 120
    assert suggest_point(transform, surface=surface, allowed=lambda xy: xy[:, 0] < 300)[0] < 300


@pytest.mark.parametrize("freedom", [2, 10, 500])
def test_the_quantile_is_that_of_the_f_distribution(freedom):
    assert normal_quantile(freedom) == pytest.approx(stats.f.ppf(0.95, 2, 2 * freedom))


def test_calibration_follows_uneven_and_heavy_tailed_errors():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (4000, 2))
    right = points[:, 0] > 0
    errors = rng.standard_t(4, (4000, 2)) * np.where(right, 4, 1)[:, None]
    calibration = calibrate(points[:2000], errors[:2000], np.full(2000, 10.0), 0, 2000)
    radius = calibration.radius95(points[2000:], np.full(2000, 10.0))
    assert np.mean(lengths(errors[2000:]) < radius) == pytest.approx(0.95, abs=0.015)
    assert np.median(radius[right[2000:]]) > 1.8 * np.median(radius[~right[2000:]])


def test_the_rough_sigma_of_many_points_is_near_the_true_error():
    def truth(pixels):
        return pixels + 8 * np.sin(pixels[:, ::-1] / 95)

    rng = np.random.default_rng(0)
    source, probes = rng.uniform(0, 6000, (2, 1500, 2))
    transform = fit("tps", source, truth(source) + rng.normal(0, 0.5, source.shape))
    surface, factor = rough_surface(transform, cross_validate(transform).rmse)
    expected = factor * np.sqrt(np.mean(surface.sigma(probes) ** 2))
    assert expected == pytest.approx(rms(transform.forward(probes) - truth(probes)), rel=0.25)
