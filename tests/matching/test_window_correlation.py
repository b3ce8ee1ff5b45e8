import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from elastic_registration.core.geometry import Box, lengths, rms
from elastic_registration.core.matching import pyramid
from elastic_registration.core.matching.displacement_field import CosineBasis, fit_field
from elastic_registration.core.matching.features import band_mixing, edge_directions
from elastic_registration.core.matching.guide import Guide
from elastic_registration.core.matching.pyramid import Pyramid, block_means
from elastic_registration.core.matching.windows import Probe, measure, window_lattice
from elastic_registration.core.progress import SILENT
from support.matching_pairs import ArrayImage, land, other_date, pair_of

INNER = window_lattice(Box(30, 30, 226, 226), 12, 24)


def shifts(pair, centres=INNER, probe=Probe(1, 24, 5)):  # noqa: B008
    return measure(pair, Guide(np.asarray), centres, probe, SILENT)


@pytest.mark.slow
@given(gain=st.floats(0.05, 50), sign=st.sampled_from([-1, 1]), offset=st.floats(-500, 500))
def test_features_ignore_brightness_contrast_and_reversal(gain, sign, offset):
    image = land()[:, :60, :60].astype(np.float32)
    changed = (sign * gain * image + offset).astype(np.float32)
    assert edge_directions(changed) == pytest.approx(edge_directions(image), abs=0.02)


def test_features_are_zero_at_and_beside_nodata():
    image = land()[:, :40, :40].astype(np.float32)
    image[:, 10:20, 10:20] = np.nan
    features = edge_directions(image)
    assert np.isfinite(features).all()
    assert not features[9:21, 9:21].any()
    assert features[25:35, 25:35].all()


def test_repeated_bands_do_not_outvote_a_different_one():
    bands = np.concatenate([land(0)] * 3 + [land(1)]).astype(np.float32)
    mixing = band_mixing(bands)
    repeated, single = np.linalg.norm(mixing[:, :3].sum(axis=1)), np.linalg.norm(mixing[:, 3])
    assert len(mixing) == 2
    assert repeated < 1.4 * single


@pytest.mark.slow
@given(x=st.floats(-4, 4), y=st.floats(-4, 4))
def test_a_shift_is_measured_to_a_fraction_of_a_pixel(x, y):
    found = shifts(pair_of(other_date(lambda pixels: pixels + np.array([x, y]))))
    assert rms(found.shift - [x, y]) < 0.15


def test_a_peak_is_not_drawn_towards_the_guide():
    """Otherwise the points would echo the fit, and cross-validation would flatter it."""
    found = shifts(pair_of(other_date(lambda pixels: pixels + np.array([0.25, 0]))))
    assert found.shift[:, 0].mean() == pytest.approx(0.25, abs=0.06)


def test_significance_tells_a_match_from_chance():
    assert shifts(pair_of(other_date(np.asarray))).significance.min() > 6
    assert np.median(shifts(pair_of(land(1))).significance) < 2.7


def test_an_edge_fixes_only_the_direction_across_it():
    edge = np.where(np.arange(100) > 50, 200.0, 50.0) * np.ones((1, 100, 1))
    ((across, along),) = shifts(pair_of(edge, edge * 0.5), np.array([[50.0, 50.0]])).variance
    assert along > 20 * across or np.isinf(along)


def test_scattered_windows_give_what_a_dense_lattice_gives():
    pair, few = pair_of(other_date()), [0, 27, len(INNER) - 1]
    assert shifts(pair, INNER[few]).shift == pytest.approx(shifts(pair).shift[few], abs=0.05)


@pytest.mark.parametrize("step", [1, 2, 4])
def test_resampling_keeps_the_pixel_convention_on_every_level(step):
    ramp = Pyramid(ArrayImage(np.tile(np.arange(128) + 0.5, (128, 1))))
    unit = np.diff(ramp.window(1, np.array([0, 0]), (1, 2)))[0, 0, 0]
    origin = ramp.window(1, np.array([0, 0]), (1, 1))[0, 0, 0] - unit / 2
    values = ramp.resampled(lambda at: at + 3.3, np.array([[2, 2]]), (9, 9), step)[0, 0, 0]
    assert (values - origin) / unit == pytest.approx((np.arange(9) + 2.5) * step + 3.3, abs=1e-3)


def test_levels_that_are_not_kept_are_read_on_demand(monkeypatch):
    monkeypatch.setattr(pyramid, "MOST_KEPT_PIXELS", 5000)
    found = shifts(pair_of(other_date(lambda pixels: pixels + 2.0)))
    assert rms(found.shift - 2) < 0.1


def test_block_means_agree_with_numpy_and_need_half_a_block():
    values = np.random.default_rng(0).random((1, 9, 8)).astype(np.float32)
    values[0, 0, 0] = values[0, 2:4, 2] = values[0, 2, 3] = np.nan
    expected = np.nanmean(values[0, :8].reshape(4, 2, 4, 2), axis=(1, 3))
    expected[1, 1] = np.nan
    assert block_means(values, 2)[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("heading", [0, 35])
def test_the_field_carries_a_wobble_across_a_gap_and_exposes_blunders(heading):
    rng = np.random.default_rng(0)
    strip = Box(0, 0, 600, 300).lattice(31, 16).reshape(-1, 2)
    wobble = ndimage.gaussian_filter1d(rng.normal(size=601), 20)
    true = 3 / wobble.std() * wobble[strip[:, 0].astype(int), None] * [0.5, 1]
    turned = (strip @ [1, 1j]) * np.exp(1j * np.radians(heading))
    places = np.column_stack([turned.real, turned.imag])
    seen = lengths(strip - [300, 150]) > 80
    observed = (true + rng.normal(0, 0.2, true.shape))[seen]
    observed[::25] += 4

    basis, count = CosineBasis.over(places, 20, 300), len(observed)
    fit = fit_field(
        basis, places[seen], observed, np.full((count, 2), 0.04), np.ones(count), SILENT
    )

    assert rms((fit.field(places) - true)[~seen]) < 0.4
    assert np.array_equal(np.flatnonzero(fit.standardised_misfit > 6), np.arange(0, count, 25))


def test_the_field_follows_a_quick_wobble_along_a_long_strip():
    places = Box(0, 0, 3000, 260).lattice(151, 7).reshape(-1, 2)
    true = np.sin(places[:, :1] / 11) * [1, 3]
    basis, count = CosineBasis.over(places, 20, len(places)), len(places)
    fit = fit_field(basis, places, true, np.full((count, 2), 0.01), np.ones(count), SILENT)
    assert rms(fit.field(places) - true) < 0.2
