"""`collocation` and `conformal` against the equations, written out with dense inverses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from elastic_registration.core import OptionError, PointsError, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.mapping import differentiate
from elastic_registration.core.observations import observe
from scripts.random_fields import DOMAIN, scene


def matern(smoothness, length):
    def kernel(a, b):
        d = np.abs(a[:, None] - b) / length
        if smoothness == np.inf:
            return np.exp(-(d**2) / 2)
        x = np.maximum(np.sqrt(2 * smoothness) * d, 1e-30)
        return (
            x**smoothness
            * special.kv(smoothness, x)
            * 2 ** (1 - smoothness)
            / special.gamma(smoothness)
        )

    return kernel


def by_the_book(points, source_sigma, target_sigma, signal, kernel, terms=2):
    """Position and σ at the probes, for the mirrored sources of `scene`."""
    w, new = ((xy - points.source.mean(axis=0)) @ [1, -1j] for xy in (points.source, points.probes))
    given = (points.target - points.target[0]) @ [1, 1j]
    design, a = (np.column_stack([z**0, z, z.conj()])[:, :terms] for z in (w, new))
    scale = abs(np.linalg.lstsq(design[:, :2], given, rcond=None)[0][1])
    noise = 2 * (target_sigma**2 + scale**2 * source_sigma**2)
    weight = np.linalg.inv(signal**2 * kernel(w, w) + np.diag(noise))
    normal = np.linalg.inv(design.conj().T @ weight @ design)
    trend = normal @ design.conj().T @ weight @ given
    c = signal**2 * kernel(new, w)
    position = a @ trend + c @ weight @ (given - design @ trend)
    rest = a - c @ weight @ design
    variance = (
        signal**2 * kernel(new, new) - c @ weight @ c.conj().T + rest @ normal @ rest.conj().T
    )
    moved = np.column_stack([position.real, position.imag]) + points.target[0]
    return moved, np.sqrt(variance.diagonal().real)


def point_sigmas(count, seed):
    source, target = np.random.default_rng(seed).uniform(0.1, 1.5, (2, count))
    return {"source_sigma": source, "target_sigma": target}


def facts_of(transform):
    return {fact.label.split(" (")[0]: fact.value for fact in transform.mapping.facts()}


@given(
    seed=st.integers(0, 1000),
    count=st.integers(4, 40),
    signal=st.floats(0.5, 50),
    length=st.floats(30, 2000),
    trend=st.sampled_from([("similarity", 2), ("affine", 3)]),
    family=st.sampled_from(
        [("auto", 1.5), ("exponential", 0.5), ("matern52", 2.5), ("gaussian", np.inf)]
    ),
)
def test_collocation_is_the_corrected_equations(seed, count, signal, length, trend, family):
    points, sigmas = scene("matern", count, seed, probes=20), point_sigmas(count, seed)
    options = {"signal": signal, "length": length, "trend": trend[0], "covariance": family[0]}
    fitted = fit("collocation", points.source, points.target, **options, **sigmas)
    position, sigma = by_the_book(
        points, *sigmas.values(), signal, matern(family[1], length), trend[1]
    )
    np.testing.assert_allclose(fitted.forward(points.probes), position, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fitted.sigma(points.probes), sigma, rtol=1e-7)


@given(seed=st.integers(0, 1000), count=st.integers(6, 40), length=st.floats(300, 3000))
def test_conformal_is_the_equations_with_a_holomorphic_kernel(seed, count, length):
    points, sigmas = scene("smooth", count, seed, probes=20), point_sigmas(count, seed)
    options = {"signal": 9, "length": length, "domain": DOMAIN}
    fitted = fit("conformal", points.source, points.target, **options, **sigmas)
    position, sigma = by_the_book(
        points, *sigmas.values(), 9, lambda a, b: np.exp(np.outer(a, b.conj()) / length**2)
    )
    np.testing.assert_allclose(fitted.forward(points.probes), position, rtol=0, atol=1e-5)
    np.testing.assert_allclose(fitted.sigma(points.probes), sigma, rtol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_conformal_keeps_angles_and_finds_a_conformal_truth(noise):
    rng = np.random.default_rng(1)
    source = rng.uniform(0, 1000, (140, 2))
    image = 4000 * np.exp(source @ [1, 1j] / 2000)
    truth = np.column_stack([image.real, image.imag])
    fitted = fit("conformal", source[:40], truth[:40] + rng.normal(0, noise, (40, 2)))
    (xx, xy), (yx, yy) = fitted.jacobian(source).transpose(1, 2, 0)
    assert np.max(np.hypot(xx - yy, xy + yx) / np.hypot(xx, yx)) < 1e-8
    assert rms(fitted.forward(source[40:]) - truth[40:]) < noise + 1e-3
    assert not fitted.warnings


@pytest.mark.parametrize("model", ["collocation", "conformal"])
def test_leave_one_out_equals_refitting(model):
    points = scene("smooth", 15, 2)
    # The holomorphic kernel is centred on the points' mean, so leave out the one that lies there.
    points.source[0] = points.source[1:].mean(axis=0)
    options = {"signal": 10, "length": 500, "target_sigma": 1.0}
    without = fit(model, points.source[1:], points.target[1:], **options)
    errors = cross_validate(fit(model, points.source, points.target, **options)).errors
    np.testing.assert_allclose(
        errors[:1], without.forward(points.source[:1]) - points.target[0], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["smooth", "matern", "rough"])
def test_sigma_predicts_the_true_error(family):
    squares = []
    for seed in range(8):
        points = scene(family, 70, seed, probes=200)
        fitted = fit("collocation", points.source, points.target)
        errors = lengths(fitted.forward(points.probes) - points.truth)
        squares.append([np.mean(fitted.sigma(points.probes) ** 2), np.mean(errors**2)])
    assert np.sqrt(np.divide(*np.mean(squares, axis=0))) == pytest.approx(1, abs=0.15)


def test_the_estimated_parameters_are_those_of_the_field():
    points = scene("matern", 200, 4)
    found = facts_of(fit("collocation", points.source, points.target, covariance="matern32"))
    assert found["Picking error"] == pytest.approx(1.0, rel=0.25)
    assert found["Correlation length"] == pytest.approx(300, rel=0.5)
    assert found["Signal"] == pytest.approx(16, rel=0.5)


@pytest.mark.parametrize(
    ("name", "label"), [("signal", "Signal"), ("length", "Correlation length")]
)
def test_a_given_parameter_is_kept_while_the_rest_are_estimated(name, label):
    points = scene("matern", 40, 0)
    found = facts_of(fit("collocation", points.source, points.target, **{name: 123}))
    assert found[label] == pytest.approx(123)


@pytest.mark.parametrize("model", ["collocation", "auto"])
def test_one_large_sigma_does_not_pass_to_the_points_without_one(model):
    points = scene("smooth", 60, 1)
    target, sigmas = points.target.copy(), np.full(60, np.nan)
    target[7], sigmas[7] = target[7] + 40, 50
    errors = [
        rms(fitted.forward(points.probes) - points.truth)
        for fitted in (
            fit(model, points.source, target, target_sigma=sigmas),
            fit(model, np.delete(points.source, 7, 0), np.delete(target, 7, 0)),
        )
    ]
    assert errors[0] < 1.15 * errors[1]


def test_points_with_a_sigma_of_zero_are_met_and_must_not_conflict():
    source, target, *_ = scene("rough", 30, 0)
    assert rms(fit("collocation", source, target, target_sigma=0).residuals) < 1e-6
    source[5] = source[2]
    with pytest.raises(PointsError, match="Points 3 and 6 conflict"):
        fit("collocation", source, target, target_sigma=0)


@pytest.mark.parametrize("family", ["exponential", "matern32", "matern52", "gaussian"])
def test_the_jacobian_is_the_derivative(family):
    points = scene("matern", 30, 0, probes=20)
    fitted = fit("collocation", points.source, points.target, covariance=family, trend="affine")
    slopes = differentiate(fitted.mapping, points.probes, 0.0)
    np.testing.assert_allclose(slopes, fitted.jacobian(points.probes), atol=1e-5)


def test_a_refit_keeps_the_parameters_and_follows_the_points():
    source, target, *_ = scene("matern", 100, 0)
    earlier = fit("collocation", source[:-1], target[:-1])
    later = earlier.model.refit(observe(source, target), earlier)
    assert facts_of(later)["Signal"] == facts_of(earlier)["Signal"]
    np.testing.assert_allclose(
        cross_validate(later).errors[-1:], earlier.forward(source[-1:]) - target[-1], atol=1e-6
    )


def test_a_model_that_does_not_suit_the_points_says_so():
    source, target, *_ = scene("smooth", 120, 0)
    assert "cannot follow this distortion" in fit("conformal", source, target).warnings[0]
    stiff = fit("collocation", source, target, signal=0.1, length=300, target_sigma=0.1)
    assert "its σ is too small" in stiff.warnings[0]
    assert not fit("collocation", source, target).warnings


def test_conformal_refuses_a_length_that_would_overflow():
    source, target, *_ = scene("smooth", 20, 0)
    with pytest.raises(OptionError, match=r"length is 5, .* Give at least"):
        fit("conformal", source, target, length=5)
