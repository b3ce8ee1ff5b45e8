"""A blunder among a few points is named, or the result says that they cannot tell."""

from functools import partial

import numpy as np
import pytest

from benchmarks.dock_blunders import rates, simulated
from elastic_registration.core.accuracy.blunders import find_blunders
from elastic_registration.core.observations import observe

CORNERS_AND_MIDDLE = np.array([[0.0, 0], [4000, 0], [4000, 3000], [0, 3000], [2000, 1500]])


def test_the_blunder_among_five_is_named():
    named, innocent, undecided, _, false_alarms = rates(partial(simulated, 5, False), 30)
    assert named >= 85 and named + undecided == pytest.approx(100) and innocent == false_alarms == 0


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("size", [250, 3e6])
def test_the_shear_tells_opposite_corners_apart(mirror, size):
    for wrong in range(5):
        target = 5e5 + 2 * CORNERS_AND_MIDDLE * [1, mirror]
        target[wrong, 0] += size
        found = find_blunders(observe(CORNERS_AND_MIDDLE, target))
        assert list(found.reasons) == [wrong] and not found.doubt
        assert found.errors[wrong] == pytest.approx([-size, 0], abs=1)


def test_points_that_cannot_tell_say_so():
    target = CORNERS_AND_MIDDLE.copy()
    target[[0, 2], 0] += 150  # Either corner may be right, on a sheared sheet.
    found = find_blunders(observe(CORNERS_AND_MIDDLE, target, labels="ABCDE"))
    assert not found.reasons and found.doubt.startswith("Point A or C is wrong")
    scattered = np.random.default_rng(0).normal(CORNERS_AND_MIDDLE, 30)
    found = find_blunders(observe(CORNERS_AND_MIDDLE, scattered))
    assert not found.reasons and "cannot tell" in found.doubt
    pinned = find_blunders(observe(CORNERS_AND_MIDDLE, target, pinned=np.arange(5) == 0))
    assert list(pinned.reasons) == [2]
