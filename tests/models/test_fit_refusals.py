"""Bad points and options get one clear error, and folds a warning that says where."""

import numpy as np
import pytest

from elastic_registration.core import LimitError, OptionError, PointsError, fit
from elastic_registration.core.geometry import lengths
from support.scenes import SIZE, point_pairs, true_map

INTERPOLATING = ["tps", "radial", "multiquadric", "akima", "triangles"]


@pytest.mark.parametrize("name", ["projective", "polynomial", *INTERPOLATING, "local"])
def test_collinear_points(name):
    source = np.linspace([0, 0], [400, 300], 12)
    with pytest.raises(PointsError, match=r"collinear.*Add points off that line"):
        fit(name, source, true_map(source))


def test_six_points_on_two_lines_are_short_in_layout_not_in_count():
    source = np.array([[x, y] for y in (10, 200) for x in (10, 150, 390)], dtype=float)
    with pytest.raises(PointsError, match="layout of the 6 points, not their count"):
        fit("polynomial", source, true_map(source), degree=2)


def test_projective_with_three_of_four_points_in_line():
    source = np.array([[0, 0], [100, 0], [200, 0], [50, 90]], dtype=float)
    with pytest.raises(PointsError, match="no three are collinear"):
        fit("projective", source, true_map(source, 0))


@pytest.mark.parametrize("name", INTERPOLATING)
@pytest.mark.parametrize("side", ["source", "target"])
def test_an_interpolating_model_names_the_conflicting_pair(name, side):
    points = dict(zip(("source", "target"), point_pairs(12)))
    points[side][8] = points[side][2]
    with pytest.raises(PointsError, match=f"Points 3 and 9 conflict.*same {side} position"):
        fit(name, **points)


@pytest.mark.parametrize("name", [*INTERPOLATING, "polynomial"])
def test_exact_repeats_merge(name):
    source, target = point_pairs(12, noise=0.5)
    repeated = fit(name, np.vstack([source, source[:3]]), np.vstack([target, target[:3]]))
    assert len(repeated.observations) == 12
    np.testing.assert_array_equal(
        repeated.forward(source), fit(name, source, target).forward(source)
    )


def test_tps_passes_through_a_thousand_points_with_large_coordinates():
    rng = np.random.default_rng(0)
    source = 600_000 + rng.uniform(0, 3000, (1000, 2))
    target = source + rng.normal(0, 0.5, source.shape)
    assert lengths(fit("tps", source, target).forward(source) - target).max() < 1e-5


def test_dense_models_state_their_limit_and_the_alternative():
    source = np.random.default_rng(0).uniform(0, 1e4, (8001, 2))
    with pytest.raises(LimitError, match=r"at most 8,000 points.*auto, local, triangles or akima"):
        fit("tps", source, source)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("spline", {}, "no model 'spline'.*similarity, projective"),
        ("tps", {"degree": 2}, "no option 'degree'.*smoothing"),
        ("polynomial", {"degree": 6}, "degree is 6.*from 1 to 5"),
        ("polynomial", {"degree": 1.5}, "whole number"),
        ("tps", {"smoothing": -1}, "at least 0"),
        ("tps", {"smoothing": float("nan")}, "smoothing is nan"),
        ("multiquadric", {"trend": "cubic"}, "none, affine, quadratic"),
        ("tps", {"field_of_view": 200, "samples": 400}, "field of view of 200"),
        ("tps", {"field_of_view": 80}, "pixels in a scan line"),
        ("tps", {"domain": (0, 0, -1, 5)}, r"xmin, ymin, xmax, ymax"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(OptionError, match=message):
        fit(name, *point_pairs(), **options)


def test_bad_arrays():
    source, target = point_pairs(8)
    with pytest.raises(PointsError, match="8 sources and 7 targets"):
        fit("tps", source, target[1:])
    with pytest.raises(PointsError, match=r"shape \(8, 3\)"):
        fit("tps", np.ones((8, 3)), target)
    with pytest.raises(PointsError, match="source_sigma of point 1 is -1"):
        fit("tps", source, target, source_sigma=-1)
    target[4, 0] = np.nan
    with pytest.raises(PointsError, match="Point 5 has a coordinate that is not a finite number"):
        fit("tps", source, target)


def crossed_points():
    source = np.array([[x, y] for y in range(0, 301, 50) for x in range(0, 401, 50)], dtype=float)
    target = true_map(source, 0)
    target[[30, 31]] = target[[31, 30]]  # At (150, 150) and (200, 150).
    return source, target


@pytest.mark.parametrize("name", INTERPOLATING)
def test_a_fold_gives_a_warning_that_says_where(name):
    transform = fit(name, *crossed_points())
    assert lengths(np.array(transform.folds[0].source) - [175, 150]) < 40
    assert "folds the image over itself near source position (1" in transform.warnings[0]


def test_in_a_fold_the_inverse_is_the_answer_nearest_to_the_swapped_fits():
    source, target = crossed_points()
    transform = fit("tps", source, target)
    inside = np.random.default_rng(0).uniform([160, 135], [190, 165], (200, 2))
    goals = transform.forward(inside)
    found, guide = transform.inverse(goals), fit("tps", target, source).forward(goals)
    assert lengths(transform.forward(found) - goals).max() < 1e-4
    assert np.mean(lengths(found - guide) <= lengths(inside - guide) + 1e-4) > 0.98


def test_where_there_is_no_answer_the_inverse_is_nan():
    source, _ = point_pairs()
    target = np.column_stack([(source[:, 0] + 100) ** 2 / 400, source[:, 1]])
    found = fit("polynomial", source, target, domain=(0, 0, *SIZE)).inverse([[-50, 10], [100, 10]])
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1], [100, 10], atol=1e-6)
