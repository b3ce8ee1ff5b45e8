import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from elastic_registration.core import LimitError, OptionError, fit
from elastic_registration.core.geometry import lengths, rms
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject

ORIGIN, SPACING = np.array([500_123.0, 5_600_456.0]), np.array([100.0, 60.0])
INDEX = np.stack(np.meshgrid(np.arange(12), np.arange(10)), axis=-1).reshape(-1, 2)
NODES = ORIGIN + INDEX * SPACING
INSIDE = np.random.default_rng(0).uniform(NODES[0], NODES[-1], (400, 2))


def true_source(target):
    x, y = (target - ORIGIN).T
    return np.column_stack([x / 2 + 4 * np.sin(y / 150), 300 - y / 2 + 3 * np.cos(x / 250)])


def facts(transform):
    return {fact.label: fact.value for fact in transform.mapping.facts()}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"spacing": (100, 60)},
        {"origin": NODES[17]},
        {"origin": "500123, 5600456", "spacing": "100 60"},
    ],
)
def test_is_bilinear_in_each_cell(options):
    source = true_source(NODES) + np.random.default_rng(1).normal(size=NODES.shape)
    transform = fit("mesh", source, NODES, **options)
    expected = RegularGridInterpolator((NODES[::12, 1], NODES[:12, 0]), source.reshape(10, 12, 2))
    np.testing.assert_allclose(transform.inverse(INSIDE), expected(INSIDE[:, ::-1]), atol=1e-5)
    np.testing.assert_allclose(transform.forward(source), NODES, rtol=0, atol=1e-4)
    assert transform.warnings == ()


@given(st.integers(0, 9999), st.floats(0, 0.5), st.floats(-40, 40))
def test_finds_a_turned_grid_with_missing_nodes_and_fills_them(seed, missing, turn):
    kept = np.random.default_rng(seed).random(len(NODES)) >= missing

    def turned(points):
        plane = (points - ORIGIN) @ [1, 1j] * np.exp(1j * np.radians(turn))
        return ORIGIN + np.column_stack([plane.real, plane.imag])

    transform = fit("mesh", true_source(NODES[kept]), turned(NODES[kept]))
    found = facts(transform)
    assert (found["Spacing in x"], found["Spacing in y"]) == pytest.approx(SPACING)
    assert rms(transform.inverse(turned(NODES)) - true_source(NODES)) < 0.4


@pytest.mark.parametrize(
    "kept", [INDEX.sum(axis=1) % 2 == 0, INDEX[:, 0] != 5, INDEX.max(axis=1) < 2]
)
def test_patterns_of_missing_nodes_leave_a_grid(kept):
    transform = fit("mesh", true_source(NODES[kept]), NODES[kept])
    assert transform.warnings == ()
    assert lengths(transform.residuals).max() < 1e-4


def test_finds_a_grid_that_is_much_denser_along_the_track():
    index = np.stack(np.meshgrid(np.arange(5), np.arange(90)), axis=-1).reshape(-1, 2)
    nodes = ORIGIN + index * [300, 20]
    assert facts(fit("mesh", true_source(nodes), nodes))["Mesh"] == "5 × 90 nodes"


def test_counts_the_filled_nodes():
    kept = np.arange(120) % 25 != 14
    found = facts(fit("mesh", true_source(NODES[kept]), NODES[kept]))
    assert (found["Mesh"], found["Nodes filled from their neighbours"]) == ("12 × 10 nodes", "5")


def test_finds_a_grid_that_another_crs_has_bent():
    degrees = [11.0, 60.0] + INDEX * [0.2, 0.1]
    centres = degrees[(INDEX < [11, 9]).all(axis=1)] + [0.1, 0.05]
    nodes, middles = (
        reproject(points, as_wkt("EPSG:4326"), as_wkt("EPSG:32632"))
        for points in (degrees, centres)
    )
    transform = fit("mesh", INDEX * 50.0, nodes)
    assert transform.warnings == ()
    assert facts(transform)["Mesh"] == "12 × 10 nodes"
    assert (
        lengths(transform.inverse(middles) - (centres - degrees[0]) / [0.2, 0.1] * 50).max() < 0.1
    )


def test_a_few_points_off_the_grid_leave_the_nodes_exact():
    target = np.vstack([NODES, INSIDE[:12]])
    transform = fit("mesh", true_source(target), target)
    assert facts(transform)["Mesh"] == "12 × 10 nodes"
    assert lengths(transform.residuals[:120]).max() < 1e-3


def test_goes_on_smoothly_outside():
    transform = fit("mesh", true_source(NODES), NODES)
    line = np.linspace(NODES[0] - 3000, NODES[-1] + 3000, 4000)
    source = transform.inverse(line)
    assert lengths(source - true_source(line)).max() < 40
    assert np.ptp(lengths(np.diff(source, axis=0))) < 0.2
    assert lengths(transform.forward(source) - line).max() < 1e-3


def test_scattered_points_give_a_sensible_mesh_and_a_warning():
    transform = fit("mesh", true_source(INSIDE[:100]), INSIDE[:100])
    assert "do not lie on a regular grid" in transform.warnings[0]
    assert rms(transform.inverse(INSIDE) - true_source(INSIDE)) < 0.3


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"spacing": 0}, OptionError, "lengths above 0"),
        ({"spacing": "wide"}, OptionError, "spacing is 'wide'"),
        ({"origin": 5}, OptionError, "as x, y"),
        ({"spacing": 0.001}, LimitError, "Give a wider spacing"),
    ],
)
def test_wrong_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        fit("mesh", true_source(NODES), NODES, **options)
