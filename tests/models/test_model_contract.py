"""What every model in the registry promises."""

import contextlib
import dataclasses
import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from elastic_registration.core import ElasticError, OptionError, PointsError, fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.models.registry import MODEL_NAMES, MODELS
from elastic_registration.core.support.storage import decode, encode
from support.scenes import SIZE, point_pairs, true_map

DOMAIN = (0, 0, *SIZE)
PROBES = np.random.default_rng(1).uniform(0, SIZE, (500, 2))
every_model = pytest.mark.parametrize("model", MODELS, ids=MODEL_NAMES)


def fitted(model, source, target, **options):
    # A narrow pushbroom sees the ground almost as a plain image does.
    scanner = {"field_of_view": 10, "sensor": "pushbroom"} if model.needs_scanner else {}
    return fit(model.name, source, target, **{"domain": DOMAIN, **scanner, **options})


def test_the_order_of_the_models_is_permanent():
    released = (
        "similarity projective polynomial tps radial multiquadric akima triangles local "
        "collocation conformal auto collinearity mesh flightpath"
    )
    assert " ".join(MODEL_NAMES).startswith(released)


@every_model
def test_recovers_a_mirrored_similarity_over_the_whole_image(model):
    source, _ = point_pairs(bend=0, size=(300, 200))
    transform = fitted(model, source + 50, true_map(source + 50, 0))
    assert lengths(transform.forward(PROBES) - true_map(PROBES, 0)).max() < 0.02


@every_model
def test_round_trip_inside_and_outside_the_hull(model):
    source, _ = point_pairs(size=(340, 250), bend=1.5)
    transform = fitted(model, source + 25, true_map(source + 25, 1.5))
    assert transform.folds == ()
    assert lengths(transform.inverse(transform.forward(PROBES)) - PROBES).max() < 0.01


@every_model
def test_composes_with_the_panorama_correction(model):
    raw, _ = point_pairs()
    angle = np.radians(80)

    def truth(pixels):
        across = SIZE[0] / angle * np.tan((pixels[:, 0] / SIZE[0] - 0.5) * angle)
        return true_map(np.column_stack([across, pixels[:, 1]]), 0)

    transform = fitted(model, raw, truth(raw), field_of_view=80, sensor="whiskbroom")
    assert lengths(transform.forward(PROBES) - truth(PROBES)).max() < 0.05
    assert lengths(transform.inverse(truth(PROBES)) - PROBES).max() < 0.05


@every_model
def test_adaptive_models_pass_through_a_pin_and_global_ones_say_that_they_cannot(model):
    source, target = point_pairs(noise=0.3)
    target[7] += 6
    transform = fitted(model, source, target, pinned=np.arange(len(source)) == 7)
    if model.adaptive:
        assert lengths(transform.forward(source[7]) - target[7])[0] < 1e-4
    else:
        assert "cannot pass through pinned points" in " ".join(transform.warnings)


@every_model
def test_stored_state_gives_the_same_transform(model):
    transform = fitted(model, *point_pairs(noise=0.3))
    again = decode(json.loads(json.dumps(encode(transform), allow_nan=False)))
    np.testing.assert_allclose(again.forward(PROBES), transform.forward(PROBES), rtol=0, atol=1e-6)
    if model.has_sigma:
        np.testing.assert_allclose(again.sigma(PROBES), transform.sigma(PROBES), rtol=1e-6)


@every_model
def test_held_out_errors_are_of_the_size_of_the_true_error(model):
    source, target = point_pairs(60, noise=0.5)
    transform = fitted(model, source, target)
    noise = 2 * 0.5 * np.sqrt(2)
    true_error = np.hypot(rms(transform.forward(PROBES) - true_map(PROBES)), noise)
    assert 0.6 < cross_validate(transform).rmse / true_error < 1.8


@every_model
def test_is_immutable_and_leaves_its_input_alone(model):
    source, target = point_pairs()
    transform = fitted(model, source, target)
    before = transform.forward(PROBES)
    source[:], target[:] = 0, 0
    np.testing.assert_array_equal(transform.forward(PROBES), before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        transform.mapping = None


@every_model
def test_empty_and_missing_positions_pass_through(model):
    transform = fitted(model, *point_pairs())
    for direction in (transform.forward, transform.inverse):
        assert direction(np.zeros((0, 2))).shape == (0, 2)
        assert np.isnan(direction([[np.nan, 1.0]])).all()


@every_model
def test_sigma_is_offered_exactly_where_the_model_says(model):
    transform = fitted(model, *point_pairs(noise=0.5))
    if model.has_sigma:
        assert (transform.radius95(PROBES) > transform.sigma(PROBES)).all()
        assert (transform.sigma(PROBES) > 0).all()
    else:
        with pytest.raises(OptionError, match="no σ of its own"):
            transform.sigma(PROBES)


@every_model
def test_one_point_is_too_few(model):
    with pytest.raises(PointsError, match=r"Too few points.*at least \d+"):
        fitted(model, *point_pairs(1))


@pytest.mark.parametrize(
    "name", ["polynomial", "tps", "radial", "akima", "triangles", "projective"]
)
@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(-6, 3), st.floats(0, 6.3), st.sampled_from([1, -1]))
def test_units_origin_and_handedness_do_not_matter(name, seed, magnitude, turn, hand):
    source, target = point_pairs(seed=seed, noise=0.3)

    def moved(points):
        plane = (points @ [1, 1j * hand] + 5000) * 10**magnitude * np.exp(1j * turn)
        return np.column_stack([plane.real, plane.imag])

    expected = fit(name, source, target).forward(PROBES)
    found = fit(name, moved(source), target).forward(moved(PROBES))
    assert lengths(found - expected).max() < 1e-3


ROUGHLY_REGULAR = [
    [60, 50],
    [580, 60],
    [570, 430],
    [70, 420],
    [320, 240],
    [320, 60],
    [320, 430],
    [60, 240],
    [580, 240],
]


@every_model
@settings(max_examples=4)
@example(np.array(ROUGHLY_REGULAR) * 0.65, 0.0)
@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 6)), min_size=2, max_size=12).map(
        lambda cells: 50.0 * np.array(cells)
    ),
    st.sampled_from([0.0, 1.0, 60.0]),
)
def test_any_small_layout_gives_a_usable_transform_or_a_clear_error(model, source, noise):
    target = true_map(source) + np.random.default_rng(0).normal(0, noise, source.shape)
    with contextlib.suppress(ElasticError):
        transform = fitted(model, source, target)
        assert np.isfinite(transform.forward(source)).any()
        assert cross_validate(transform).errors.shape == (len(transform.observations), 2)
        assert all(isinstance(warning, str) for warning in transform.warnings)
