"""Rules of `auto` that seldom act, each on a case that goes wrong without it."""

import numpy as np
import pytest

from elastic_registration.core import fit
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.core.support.storage import decode, encode
from scripts.random_fields import scene
from support.scenes import point_pairs, true_map


def test_two_gross_errors_among_seven_points_do_not_mask_each_other():
    source, target = point_pairs(7, seed=7, noise=0.4, bend=1)
    target[:2] += np.random.default_rng(7).normal(0, 300, (2, 2))
    assert rms(fit("auto", source, target).forward(source) - true_map(source, bend=1)) < 5


def test_sheared_oblong_pixels_cost_little_if_the_distortion_is_even_on_the_ground():
    points = scene("matern", 80, 2)

    def error(linear):
        fitted = fit("auto", points.source @ linear, points.target)
        return rms(fitted.forward(points.probes @ linear) - points.truth)

    assert error(np.array([[1, 0.9], [0, 0.3]])) < 1.3 * error(np.eye(2))


def with_a_shifted_village(count, shift=30.0):
    """The fit to a smooth scene with `count` of two close, shifted points, and those points."""
    points = scene("smooth", 80, 0)
    nearest = np.argsort(lengths(points.source - points.source[0]))[:4]
    source = points.source[nearest].mean(axis=0) + np.array([[0, 0], [2, 0]])
    target = fit("tps", points.source, points.target).forward(source) + [shift, 0]
    sides = np.vstack([points.source, source[:count]]), np.vstack([points.target, target[:count]])
    return fit("auto", *sides), source, target, points.probes


def test_two_close_points_that_agree_on_a_shift_are_followed():
    fitted, source, target, _ = with_a_shifted_village(2)
    assert not fitted.mapping.rejected()
    for each in fitted, fitted.model.refit(fitted.observations, fitted), decode(encode(fitted)):
        assert lengths(each.forward(source) - target).max() < 1


@pytest.mark.slow
def test_one_of_them_alone_is_left_out_but_raises_sigma_there():
    fitted, source, target, probes = with_a_shifted_village(1)
    assert list(fitted.mapping.rejected()) == [80]
    miss = lengths(fitted.forward(source) - target)[1]
    assert 25 < miss < 2 * fitted.sigma(source)[1]
    assert np.median(fitted.sigma(probes)) < 1.5
    assert with_a_shifted_village(1, 3000.0)[0].sigma(source).max() < 2


@pytest.mark.slow
def test_a_printed_map_with_clustered_points_is_no_strip_and_is_tame_beyond_them(data):
    table = np.loadtxt(data / "pacific_map" / "L019b.points", delimiter=",", skiprows=2)
    source, target = table[:, 2:4], np.column_stack([table[:, 0] % 360, table[:, 1]])
    errors = {"auto": [], "tps": []}
    for fold in 2, 3:  # The first tempts the flight path, and the second leaves out Easter Island.
        out = np.arange(len(table)) % 5 == fold
        for model, found in errors.items():
            fitted = fit(model, source[~out], target[~out])
            found.append(fitted.forward(source[out]) - target[out])
            assert getattr(fitted.mapping, "name", "") != "flightpath"
    assert rms(np.vstack(errors["auto"])) < 1.1 * rms(np.vstack(errors["tps"]))
