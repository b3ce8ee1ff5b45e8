import json

import numpy as np
import pytest
from osgeo import gdal

from elastic_registration.core import CancelledError, PointsError, Progress, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.observations import observe
from elastic_registration.core.support.storage import decode, encode
from scripts.field_data import FIELD_OF_VIEW
from scripts.random_fields import DOMAIN, displaced, scene


def error_of(transform, points):
    return rms(transform.forward(points.probes) - points.truth)


def chosen(transform):
    return transform.mapping.facts()[0].value


@pytest.mark.parametrize(
    ("family", "count", "name"),
    [
        ("similarity", 2, "collocation"),
        ("affine", 3, "collocation"),
        ("affine", 4, "polynomial (degree 1)"),
        ("similarity", 9, "similarity"),
        ("projective", 5, "projective"),
        ("cubic", 30, "polynomial (degree 3)"),
    ],
)
def test_exact_points_give_the_exact_transform(family, count, name):
    points = scene(family, count, 0, noise=0)
    fitted = fit("auto", points.source, points.target)
    assert chosen(fitted) == name
    assert error_of(fitted, points) < 1e-6
    assert any("nothing to check" in warning for warning in fitted.warnings) == (count <= 3)


def test_collinear_points_are_refused():
    line = np.outer(np.arange(5.0), [1, 2])
    with pytest.raises(PointsError, match="collinear"):
        fit("auto", line, 3 * line)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "share"),
    [("affine", 0.4), ("projective", 0.25), ("cubic", 0.6), ("smooth", 0.9), ("rough", 1.0)],
)
def test_it_beats_the_thin_plate_spline(family, share):
    scenes = [scene(family, 60, seed) for seed in range(3)]
    auto, tps = (
        np.mean([error_of(fit(model, one.source, one.target), one) for one in scenes])
        for model in ("auto", "tps")
    )
    assert auto < share * tps


@pytest.mark.slow
def test_sigma_radius_and_held_out_error_agree_with_new_points():
    rows = []
    for seed in range(10):
        points = scene(("matern", "rough")[seed % 2], 60, seed)
        fitted = fit("auto", points.source, points.target)
        errors = fitted.forward(points.probes) - points.truth
        measured = lengths(errors + np.random.default_rng(seed).normal(0, 1, errors.shape))
        inside = measured < fitted.radius95(points.probes)
        rows.append([fitted.sigma(points.probes) ** 2, lengths(errors) ** 2, measured**2, inside])
        rows[-1].append(np.full(len(errors), cross_validate(fitted).rmse ** 2))
    variance, true, measured, inside, held_out = np.mean(rows, axis=(0, 2))
    assert np.sqrt(variance / true) == pytest.approx(1, abs=0.15)
    assert np.sqrt(held_out / measured) == pytest.approx(1, abs=0.1)
    assert 0.93 <= inside <= 0.97


@pytest.mark.slow
def test_the_held_out_error_allows_for_the_choice():
    """Against the whole procedure run again without each point, where choosing flatters most."""
    quick, nested, naive = [], [], []
    for seed in range(4):
        source, target, *_ = scene("matern", 10, seed)
        fitted = fit("auto", source, target)
        quick.append(cross_validate(fitted).errors)
        naive.append(np.abs(fitted.mapping.mapping.field.leave_one_out().values))
        for out in np.eye(10, dtype=bool):
            nested.append(
                fit("auto", source[~out], target[~out]).forward(source[out]) - target[out]
            )
    assert rms(np.vstack(quick)) == pytest.approx(rms(np.vstack(nested)), rel=0.12)
    assert np.sqrt(np.mean(np.square(naive))) < 0.95 * rms(np.vstack(quick))


@pytest.mark.parametrize(
    ("family", "count", "blunders", "size"),
    [
        ("affine", 7, 1, 100),
        ("affine", 12, 3, 200),
        ("affine", 20, 1, 1e6),
        ("smooth", 100, 20, 200),
    ],
)
def test_blunders_are_left_out_and_still_counted_in_the_held_out_error(
    family, count, blunders, size
):
    points = scene(family, count, 0)
    target, rows = displaced(points.target, size, blunders, 0)
    fitted = fit("auto", points.source, target)
    clean = fit("auto", np.delete(points.source, rows, 0), np.delete(target, rows, 0))
    assert set(fitted.mapping.rejected()) == set(rows)
    assert error_of(fitted, points) < 1.15 * error_of(clean, points)
    np.testing.assert_allclose(lengths(cross_validate(fitted).errors[rows]), size, rtol=0.1)


def test_a_true_local_feature_is_not_taken_for_blunders():
    points = scene("bump", 100, 2, noise=0.1)
    fitted = fit("auto", points.source, points.target)
    assert not fitted.mapping.rejected()
    assert error_of(fitted, points) < error_of(fit("tps", points.source, points.target), points)


@pytest.mark.slow
def test_the_points_own_sigma_is_used():
    points, rng = scene("smooth", 150, 0, noise=0), np.random.default_rng(0)
    sigma = np.where(np.arange(150) % 2, 0.2, 3.0)
    target = points.target + rng.normal(size=(150, 2)) * sigma[:, None]
    weighted = fit("auto", points.source, target, target_sigma=sigma)
    assert error_of(weighted, points) < 0.6 * error_of(fit("auto", points.source, target), points)


def test_a_wild_pin_is_met_never_rejected_and_moves_little_else():
    points = scene("smooth", 80, 3)
    target, pinned = points.target.copy(), np.arange(80) == 5
    target[5] += [30, -20]
    fitted = fit("auto", points.source, target, pinned=pinned)
    without = fit("auto", points.source[~pinned], target[~pinned])
    far = points.probes[lengths(points.probes - points.source[5]) > 150]
    assert lengths(fitted.residuals[5]) < 1e-6
    assert not fitted.mapping.rejected()
    assert not fitted.folds
    assert lengths(fitted.forward(far) - without.forward(far)).max() < 0.3


def test_close_points_that_disagree_do_not_fold_the_image():
    source, target, *_ = scene("rough", 80, 0, noise=0)
    source, target = np.vstack([source, source[0] + [1, 0]]), np.vstack([target, target[0] - 3])
    assert fit("tps", source, target).folds
    assert not fit("auto", source, target).folds


@pytest.mark.slow
def test_the_order_of_the_points_does_not_matter():
    points = scene("matern", 260, 0)
    one, other = (fit("auto", points.source[::way], points.target[::way]) for way in (1, -1))
    np.testing.assert_allclose(
        one.forward(points.probes), other.forward(points.probes), atol=1e-5, rtol=0
    )


def test_a_refit_keeps_the_verdicts_and_judges_the_new_point():
    points = scene("smooth", 100, 0)
    target, rows = displaced(points.target, 60, 3, 0)
    earlier = fit("auto", points.source[1:], target[1:])
    target[0] += 50
    later = earlier.model.refit(observe(points.source, target), earlier)
    assert later.mapping.mapping.estimate is earlier.mapping.mapping.estimate
    assert set(later.mapping.rejected()) == {0, *rows}


def test_a_refit_to_other_points_starts_afresh():
    points = scene("smooth", 40, 0)
    earlier = fit("auto", points.source, points.target[:, ::-1] * 5)
    later = earlier.model.refit(observe(points.source, points.target), earlier)
    assert error_of(later, points) == error_of(fit("auto", points.source, points.target), points)


def test_progress_rises_and_cancelling_stops_the_fit():
    source, target, *_ = scene("smooth", 40, 0)
    done = []
    fit("auto", source, displaced(target, 80, 2, 0)[0], progress=Progress(done.append))
    assert len(done) > 2
    assert done == sorted(done)
    with pytest.raises(CancelledError):
        fit("auto", source, target, progress=Progress(is_cancelled=lambda: True))


class TestManyPoints:
    @pytest.fixture(scope="class")
    def many(self):
        points = scene("matern", 1900, 0)
        outside_the_lake = lengths(points.source - [600, 400]) > 150
        source, target = points.source[outside_the_lake], points.target[outside_the_lake]
        return points, fit("auto", source, target, domain=DOMAIN)

    def test_it_is_as_good_as_the_dense_solution(self, many):
        points, fitted = many
        seen = fitted.observations
        best = fit("collocation", seen.source, seen.target, signal=16, length=300, target_sigma=1)
        assert error_of(fitted, points) < 1.15 * error_of(best, points)
        ratios = fitted.sigma(points.probes) / best.sigma(points.probes)
        assert np.median(ratios) == pytest.approx(1, abs=0.15)

    def test_it_has_no_steps_and_an_inverse(self, many):
        _, fitted = many
        line = np.linspace([-300, 100], [1300, 600], 16_000)
        assert lengths(np.diff(fitted.forward(line), 2, axis=0)).max() < 2e-3
        np.testing.assert_allclose(
            fitted.inverse(fitted.forward(line[::80])), line[::80], atol=1e-4
        )

    def test_it_can_be_stored(self, many):
        points, fitted = many
        loaded = decode(json.loads(json.dumps(encode(fitted))))
        np.testing.assert_array_equal(loaded.forward(points.probes), fitted.forward(points.probes))
        np.testing.assert_allclose(loaded.radius95(points.probes), fitted.radius95(points.probes))


@pytest.mark.slow
@pytest.mark.parametrize(("view", "turned"), [(FIELD_OF_VIEW, False), (None, False), (None, True)])
def test_a_scanner_strip_gets_the_flight_path(fly, view, turned):
    truth = gdal.Open(str(fly(1) / "truth.tif")).ReadAsArray()
    table = np.loadtxt(fly(1) / "gcps_190.points", delimiter=",", skiprows=2)
    row, col = np.mgrid[5 : truth.shape[1] : 25, 5 : truth.shape[2] : 25].reshape(2, -1)
    way = -1 if turned else 1
    source, probes = (
        (table[:, 2:4] * [1, -1])[:, ::way],
        np.column_stack([col, row])[:, ::way] + 0.5,
    )
    options = {"field_of_view": view, "domain": (0, 0, *truth.shape[:0:-1][::way])}
    auto, tps = fit("auto", source, table[:, :2], **options), fit("tps", source, table[:, :2])
    again = auto.model.refit(auto.observations.subset(slice(1, None)), auto)
    errors = [rms(one.forward(probes) - truth[:, row, col].T) for one in (auto, again, tps)]
    assert chosen(auto) == "flightpath"
    assert max(errors[:2]) < 0.3 * errors[2]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), [("erie", 1.0), ("haas_1798", 0.95)])
def test_real_points_five_fold(data, name, share):
    table = np.loadtxt(data / "gcp_sets" / f"{name}.csv", delimiter=",", skiprows=1)
    errors = {"auto": [], "tps": []}
    for fold in range(5):
        out = np.arange(len(table)) % 5 == fold
        for model, found in errors.items():
            fitted = fit(model, table[~out, :2], table[~out, 2:])
            found.append(fitted.forward(table[out, :2]) - table[out, 2:])
    assert rms(np.vstack(errors["auto"])) < share * rms(np.vstack(errors["tps"]))
