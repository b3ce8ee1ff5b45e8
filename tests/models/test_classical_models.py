"""The classical models against published numbers and independent implementations."""

import json

import numpy as np
import pytest
from osgeo import gdal
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.spatial.distance import cdist

from elastic_registration.core import fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from support.scenes import SIZE, point_pairs, true_map

PROBES = np.random.default_rng(1).uniform(0, SIZE, (400, 2))


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def test_akima_reproduces_the_published_values(data):
    points, expected = (
        np.loadtxt(data / "reference_values" / name, delimiter=",", skiprows=1)
        for name in ("toms526_points30.csv", "toms526_expected_ncp4.csv")
    )
    transform = fit("akima", points[:, :2], points[:, [2, 1]], neighbours=4)
    assert_close(transform.forward(expected[:, :2])[:, 0], expected[:, 2], 0.005)


def test_akima_has_no_kink_across_triangles_or_the_hull():
    transform = fit("akima", *point_pairs(20, noise=0.3))

    def largest_turn(steps):
        line = np.linspace([-60, -40], [470, 330], steps)
        return np.abs(np.diff(transform.forward(line), 2, axis=0)).max() * steps

    # At a kink the change of slope from step to step would not shrink with the step.
    assert largest_turn(40_000) < 0.15 * largest_turn(4_000)


def test_akima_finds_slopes_where_the_nearest_points_are_in_line():
    source = np.array([[x, y] for y in (0, 100, 200) for x in range(0, 100, 5)], dtype=float)
    transform = fit("akima", source, true_map(source, 0))
    assert_close(transform.forward(PROBES), true_map(PROBES, 0), 1e-5)


def test_tps_reproduces_booksteins_example(data):
    example = json.loads((data / "reference_values" / "bookstein1989.json").read_text())
    probes = np.random.default_rng(0).uniform([3, 8], [8, 13], (50, 2))
    squares = cdist(probes, example["src"], "sqeuclidean")
    expected = squares * np.log(squares) @ example["weights"]
    expected += np.column_stack([np.ones(50), probes]) @ example["affine_1_x_y"]
    assert_close(fit("tps", example["src"], example["dst"]).forward(probes), expected, 1e-5)


@pytest.mark.parametrize(("name", "kernel"), [("tps", "thin_plate_spline"), ("radial", "linear")])
@pytest.mark.parametrize("smoothing", [0, 0.05])
def test_splines_agree_with_scipy(name, kernel, smoothing):
    source, target = point_pairs(noise=0.5)
    scale = rms(source - source.mean(axis=0))
    peer = RBFInterpolator(source / scale, target, smoothing=smoothing, kernel=kernel, degree=1)
    found = fit(name, source, target, smoothing=smoothing).forward(PROBES)
    assert_close(found, peer(PROBES / scale), 1e-5)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_polynomials_agree_with_gdal(degree):
    source, target = point_pairs(noise=0.5)
    dataset = gdal.GetDriverByName("MEM").Create("", *SIZE)
    dataset.SetGCPs([gdal.GCP(*xy, 0, *at) for at, xy in zip(source.tolist(), target.tolist())], "")
    peer = gdal.Transformer(dataset, None, ["METHOD=GCP_POLYNOMIAL", f"MAX_GCP_ORDER={degree}"])
    expected = np.array(peer.TransformPoints(0, PROBES.tolist())[0])[:, :2]
    assert_close(fit("polynomial", source, target, degree=degree).forward(PROBES), expected, 1e-4)


@pytest.mark.parametrize("degree", [4, 5])
def test_high_degrees_recover_their_own_kind_on_a_long_strip(degree):
    def truth(points):
        x, y = (points / [700, 50_000]).T
        return points + 30 * np.column_stack([x**degree, x**2 * y ** (degree - 2)]) + 6e5

    source, probes = np.random.default_rng(2).uniform(0, [700, 50_000], (2, 60, 2))
    found = fit("polynomial", source, truth(source), degree=degree).forward(probes)
    assert_close(found, truth(probes), 1e-6)


@pytest.mark.parametrize(("trend", "terms"), [("none", 1), ("affine", 3), ("quadratic", 6)])
def test_multiquadric_fits_its_trend_first(trend, terms):
    source, target = point_pairs(noise=0.5)

    def design(points):
        x, y = points.T / 100
        return np.column_stack([x * 0 + 1, x, y, x * x, x * y, y * y])[:, :terms]

    def kernel(points):
        return np.sqrt(25 + cdist(points, source, "sqeuclidean"))

    prior = np.linalg.lstsq(design(source), target, rcond=None)[0]
    weights = np.linalg.solve(kernel(source), target - design(source) @ prior)
    found = fit("multiquadric", source, target, trend=trend, delta=25).forward(PROBES)
    assert_close(found, design(PROBES) @ prior + kernel(PROBES) @ weights, 1e-5)


def test_triangles_agree_with_scipy_inside_the_hull_and_are_continuous_across_it():
    source, target = point_pairs(noise=0.5)
    transform = fit("triangles", source, target)
    expected = LinearNDInterpolator(source, target)(PROBES)
    inside = np.isfinite(expected[:, 0])
    assert_close(transform.forward(PROBES[inside]), expected[inside], 1e-6)
    line = np.linspace([-80, -50], [480, 350], 20_000)
    assert lengths(np.diff(transform.forward(line), axis=0)).max() < 0.15


def test_projective_recovers_a_homography_and_has_no_ghost_beyond_the_horizon():
    def truth(points):
        image = np.column_stack([points, np.ones(len(points))])
        image = image @ np.array([[2, 0.3, 50], [0.1, -2, 900], [4e-4, 1e-3, 1]]).T
        return image[:, :2] / image[:, 2:]

    source, _ = point_pairs(4)
    transform = fit("projective", source, truth(source))
    assert_close(transform.forward(PROBES), truth(PROBES), 1e-7)
    assert np.isnan(transform.forward([[0, -2000]])).all()


def test_two_points_on_a_raw_image_give_a_mirrored_similarity():
    source = np.array([[20.0, 30.0], [350.0, 260.0]])
    transform = fit("similarity", source, true_map(source, 0))
    assert_close(transform.forward(PROBES), true_map(PROBES, 0), 1e-6)


@pytest.mark.parametrize(
    ("degree", "neighbours", "exponent"), [(1, 7, 0), (2, 13, 0), (3, 15, 0.5)]
)
def test_local_is_fortins_weighted_fit_at_its_nodes(degree, neighbours, exponent):
    source, target = point_pairs(190, noise=0.5)
    options = {"degree": degree, "neighbours": neighbours, "exponent": exponent}
    transform = fit("local", source, target, **options)
    mapping = transform.mapping
    node = mapping.origin + mapping.spacing * np.array([20, 15])
    spokes = mapping.to_image(target) - node
    nearest = np.argsort(lengths(spokes))[:neighbours]
    x, y = spokes[nearest].T
    design = np.column_stack(
        [x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    )
    weight = np.maximum(np.hypot(x, y), 2)[:, None] ** (-2 * exponent)
    expected = np.linalg.lstsq(design * weight, source[nearest] * weight, rcond=None)[0][0]
    assert mapping.spacing == 10
    assert_close(transform.inverse(mapping.to_image.exact_inverse(node[None]))[0], expected, 1e-6)


def test_anisotropy_helps_where_distortion_goes_by_scan_line():
    def truth(points):
        return points + np.column_stack([3 * np.sin(points[:, 1] / 9), 0 * points[:, 0]])

    source, _ = point_pairs(190)
    errors = [
        rms(
            fit("local", source, truth(source), anisotropy=a, spacing=3).forward(PROBES)
            - truth(PROBES)
        )
        for a in (1, 8)
    ]
    assert errors[1] < 0.4 * errors[0]


def test_local_stays_tame_far_outside_its_points():
    source, _ = point_pairs(60, noise=0.5, size=(150, 120))
    transform = fit("local", source, true_map(source + 0.3, 1), domain=(0, 0, *SIZE))
    assert lengths(transform.forward(PROBES) - true_map(PROBES, 1)).max() < 25


@pytest.mark.parametrize(
    ("name", "options", "tolerance"),
    [
        ("similarity", {}, 1e-6),
        ("polynomial", {"degree": 3}, 1e-6),
        ("tps", {}, 1e-5),
        ("radial", {}, 1e-5),
        ("multiquadric", {}, 1e-5),
        ("multiquadric", {"trend": "none"}, 1e-5),
    ],
)
def test_closed_form_leave_one_out_equals_refitting(name, options, tolerance):
    source, target = point_pairs(20, noise=0.5)
    refits = (
        fit(name, np.delete(source, i, 0), np.delete(target, i, 0), **options) for i in range(20)
    )
    expected = np.vstack([refit.forward(source[i]) for i, refit in enumerate(refits)]) - target
    assert_close(cross_validate(fit(name, source, target, **options)).errors, expected, tolerance)


@pytest.mark.slow
def test_locals_shortcut_to_leave_one_out_is_close_to_refitting():
    source, target = point_pairs(40, noise=0.5)
    refits = (fit("local", np.delete(source, i, 0), np.delete(target, i, 0)) for i in range(40))
    expected = np.vstack([refit.forward(source[i]) for i, refit in enumerate(refits)]) - target
    assert rms(cross_validate(fit("local", source, target)).errors - expected) < 0.25 * rms(
        expected
    )


def test_the_triangles_jacobian_equals_differences():
    transform = fit("triangles", *point_pairs(noise=0.5))
    probes = 1.4 * PROBES - 60
    misfit = np.abs(transform.mapping.jacobian(probes) - transform.jacobian(probes))
    assert np.percentile(misfit, 99) < 1e-6  # The others straddle a kink.
