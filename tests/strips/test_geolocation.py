"""An image's own geometry as a stage of the transform: the mathematics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from elastic_registration.core.accuracy.cross_validation import cross_validate
from elastic_registration.core.geolocation import Geolocation, Lattice
from elastic_registration.core.geolocation.gaps import bridged
from elastic_registration.core.geolocation.thinning import thinned_indices
from elastic_registration.core.geometry import Box, lengths, rms
from elastic_registration.core.models.registry import MODEL_NAMES, create_model
from elastic_registration.core.observations import observe
from elastic_registration.core.support.storage import decode, encode
from support.geolocated import PIXEL, SIZE, flown, spread_pixels

PROBES = np.random.default_rng(0).uniform(0, SIZE, (400, 2))


def geolocation(places, **more):
    nodes = Lattice.blank(np.linspace(0.5, SIZE[0] - 0.5, 16), np.arange(SIZE[1]) + 0.5)
    return Geolocation.of("its log", nodes.holding(places(nodes.nodes())), SIZE, error=9, **more)


def fitted(model, own, source, target, **more):
    points = observe(source, target, domain=(0, 0, *SIZE), geolocation=own, **more)
    return create_model(model).fit(points)


def error(transform, truth):
    return rms(transform.forward(PROBES) - truth(PROBES)) / PIXEL


@given(st.integers(0, 1000))
def test_a_lattice_is_bilinear(seed):
    rng = np.random.default_rng(seed)
    cols, rows = (np.cumsum(rng.uniform(0.1, 3, rng.integers(2, 9))) for _ in range(2))
    values = rng.normal(size=(len(rows), len(cols), 2))
    at = rng.uniform([cols[0], rows[0]], [cols[-1], rows[-1]], (30, 2))
    expected = RegularGridInterpolator((rows, cols), values)(at[:, ::-1])
    assert Lattice(cols, rows, values)(at) == pytest.approx(expected)


@pytest.mark.slow
@given(st.floats(0, 360), st.floats(0, 12), st.floats(-100, 200), st.booleans())
def test_every_place_on_the_strip_is_found_however_its_lines_double_back(way, pitch, turn, mirror):
    own = geolocation(flown(way, pitch=pitch, turn=turn, mirrored=mirror))
    pixels = PROBES.clip(0.5, np.subtract(SIZE, 0.5))
    found = own.uncorrect(own.correct(pixels))
    assert own.image.contains(found).all()
    assert own.lattice(found) == pytest.approx(own.lattice(pixels), abs=1e-5, rel=0)
    assert own.uncorrect(own.correct(pixels), pixels + 1e-4) == pytest.approx(pixels, abs=1e-3)


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_every_model_corrects_a_geolocation_and_keeps_its_jitter(model):
    rough = flown(pitch=4)
    turn = 1.004 * np.array([[np.cos(0.01), np.sin(0.01)], [-np.sin(0.01), np.cos(0.01)]])

    def truth(pixels):
        return (own.lattice(pixels) - rough(PROBES[:1])) @ turn + rough(PROBES[:1]) + [9, -14]

    own, source = geolocation(rough), spread_pixels(16)
    transform = fitted(model, own, source, truth(source))
    assert error(transform, truth) < 0.1
    placed = transform.forward(PROBES)
    assert transform.forward(transform.inverse(placed)) == pytest.approx(placed, abs=1e-3, rel=0)
    assert decode(encode(transform)).forward(PROBES) == pytest.approx(placed, abs=1e-9, rel=0)
    assert not transform.folds


def test_no_point_leaves_it_as_it_is_and_one_shifts_it():
    own = geolocation(flown(turn=40))
    alone = fitted("auto", own, [], [])
    assert alone.forward(PROBES) == pytest.approx(own.lattice(PROBES), abs=1e-6, rel=0)
    assert alone.sigma(PROBES) == pytest.approx(9)
    assert "no control points" in alone.warnings[0]
    point = np.array([[20.0, 50.0]])
    shifted = fitted("auto", own, point, own.lattice(point) + np.array([30, -8]))
    assert lengths(shifted.forward(PROBES) - own.lattice(PROBES) - [30, -8]).max() < 1e-6
    assert shifted.sigma(point) < 0.7 * shifted.sigma([[100, 380]])
    assert np.isnan(cross_validate(shifted).errors).all()


@pytest.mark.parametrize("count", [2, 9])
def test_pins_are_met(count):
    source = spread_pixels(count)
    target = flown(roll=3)(source) + np.random.default_rng(1).normal(0, PIXEL, source.shape)
    transform = fitted("auto", geolocation(flown()), source, target, pinned=np.arange(count) < 2)
    assert lengths(transform.residuals[:2]).max() < 0.01 * PIXEL
    back = transform.inverse(transform.forward(PROBES))
    assert back == pytest.approx(PROBES, abs=1e-3)


@pytest.mark.slow
def test_auto_finds_the_mounting_and_the_clock_and_leaves_out_a_blunder():
    truth, source = flown(turn=70), spread_pixels(30)
    own = geolocation(flown(turn=70, roll=6, yaw=1.5, lag=4))
    target = truth(source)
    target[7] += 25 * PIXEL
    picked = source + np.random.default_rng(2).normal(0, 0.3, source.shape)
    transform = fitted("auto", own, picked, target)
    facts = {fact.label: fact.value for fact in transform.mapping.facts()}
    assert facts["Lag of the geolocation"] == pytest.approx(4, abs=0.5)
    assert abs(facts["Mounting error in yaw"]) == pytest.approx(1.5, abs=0.3)
    assert list(transform.mapping.rejected()) == [7]
    assert error(transform, truth) < 0.4
    assert (
        0.5 < np.sqrt(np.mean(transform.sigma(PROBES) ** 2)) / PIXEL / error(transform, truth) < 2
    )
    good = np.arange(30) != 7
    assert error(fitted("tps", own, picked[good], target[good]), truth) > 1


def test_a_gap_is_bridged_and_its_error_shows_in_sigma():
    whole = geolocation(flown()).lattice
    gaps = np.zeros(whole.values.shape[:2], dtype=bool)
    gaps[100:130], gaps[200:260, 5:7], gaps[:4, :3] = True, True, True
    filled = bridged(whole, gaps)
    misses = lengths(filled.values - whole.values)
    assert misses[200:260].max() < 0.01 * PIXEL, "the rest of a scan line tells where it is"
    doubt = Geolocation.of("", filled, SIZE, error=0, gaps=gaps).doubt
    lost = Box(1, 100, SIZE[0] - 1, 130).lattice(9, 30).reshape(-1, 2)
    assert 0.5 < np.sqrt(np.mean(doubt(lost) ** 2) / np.mean(misses[100:130] ** 2)) < 2
    assert not doubt(lost + np.array([0, 200])).any()


def test_thinning_keeps_what_bends():
    places = flown()(Box(0, 0, *SIZE).lattice(600, SIZE[1]).reshape(-1, 2)).reshape(-1, 600, 2)
    assert len(thinned_indices(places, 1000)[0]) == SIZE[1]
    kept, loss = thinned_indices(places.transpose(1, 0, 2), 1000)
    assert len(kept) < 100
    assert (kept[0], kept[-1]) == (0, 599)
    assert loss < 0.01
    assert thinned_indices(places, 250)[1] > 0.01
