import numpy as np
import pytest

from elastic_registration.core import fit
from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.support.storage import decode, encode
from support.scenes import point_pairs


@pytest.mark.parametrize("model", ["tps", "radial"])
def test_a_fit_and_its_cross_validation_share_one_factorisation(model, monkeypatch):
    calls, cholesky = [], np.linalg.cholesky
    monkeypatch.setattr(np.linalg, "cholesky", lambda matrix: calls.append(1) or cholesky(matrix))
    cross_validate(fit(model, *point_pairs(30, noise=0.5)))
    assert len(calls) == 1


def test_cross_validation_gives_the_same_again_and_after_storing():
    transform = fit("tps", *point_pairs(30, noise=0.5), smoothing=0.01, pinned=np.arange(30) < 3)
    first = cross_validate(transform).errors
    np.testing.assert_allclose(cross_validate(transform).errors, first)
    np.testing.assert_allclose(cross_validate(decode(encode(transform))).errors, first)
