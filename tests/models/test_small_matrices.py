"""The closed forms for 2 × 2 matrices, against LAPACK."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastic_registration.core.geometry import determinants, inverted, solve_each


@given(st.integers(0, 10**6), st.integers(-8, 8))
def test_they_agree_with_numpy_at_any_scale(seed, exponent):
    rng = np.random.default_rng(seed)
    matrices, vectors = rng.normal(size=(5, 2, 2)) * 10.0**exponent, rng.normal(size=(5, 2))
    close = {"rel": 1e-7, "abs": 0}
    assert determinants(matrices) == pytest.approx(np.linalg.det(matrices), **close)
    assert inverted(matrices) == pytest.approx(np.linalg.inv(matrices), **close)
    expected = np.linalg.solve(matrices, vectors[..., None])[..., 0]
    assert solve_each(matrices, vectors) == pytest.approx(expected, **close)


def test_a_singular_matrix_has_no_finite_inverse():
    assert not np.isfinite(inverted(np.ones((2, 2)))).any()
