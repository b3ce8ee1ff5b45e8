"""Rules of `auto` that seldom act, each on a case that goes wrong without it."""

import numpy as np

from elastic_registration.core import fit
from elastic_registration.core.geometry import rms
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
