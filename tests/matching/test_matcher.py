import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import distance

from elastic_registration.core import CancelledError, LimitError, MatchError, OptionError, Progress
from elastic_registration.core.geometry import Box, lengths
from elastic_registration.core.matching import screening
from elastic_registration.core.matching.guide import SEARCHED
from elastic_registration.core.matching.matcher import match
from elastic_registration.core.matching.mesh import ties_on_mesh
from elastic_registration.core.progress import SILENT
from support.matching_pairs import BEND, IN_PLACE, land, other_date, pair_of, tie_error

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def bent():
    pair = pair_of(other_date())
    return pair, match(pair, IN_PLACE)


def test_points_are_dense_sub_pixel_and_know_their_error(bent):
    ties = bent[1].ties.accepted
    assert len(ties.source) > 130
    assert tie_error(ties, BEND) < 0.15
    assert ((ties.score > 0) & (ties.score <= 1)).all()
    assert 0.5 < tie_error(ties, BEND) / np.sqrt(2 * np.mean(ties.sigma**2)) < 2


def test_the_final_windows_do_not_overlap(bent):
    matches = bent[1].screened.matches
    whole = matches.centre[Box(20, 20, 236, 236).contains(matches.centre)]
    assert distance.pdist(whole, "chebyshev").min() >= matches.probe.width


def test_an_offset_of_over_100_pixels_is_found():
    def origin(pixels):
        return BEND(pixels) + np.array([170, 120])

    wide = land(side=512)
    matched = match(pair_of(other_date(origin, (256, 256), wide), wide), IN_PLACE, search=False)
    assert matched.start.moved
    assert tie_error(matched.ties, origin) < 0.15


@pytest.mark.parametrize(
    ("degrees", "scale", "stretch"), [(73, 0.9, 1), (215, 0.6, -1), (140, 0.9, 0.8)]
)
def test_rotation_scale_and_mirroring_are_found_from_nothing(degrees, scale, stretch):
    def origin(pixels):
        turned = (pixels - 100) @ [stretch, 1j] * scale * np.exp(1j * np.radians(degrees))
        return BEND(np.column_stack([turned.real, turned.imag]) + 128)

    matched = match(pair_of(other_date(origin, (200, 200))))
    assert matched.start.origin == SEARCHED
    assert tie_error(matched.ties, origin) < 0.2


def test_a_reference_that_is_a_small_part_of_the_input_is_found():
    matched = match(pair_of(other_date(), land()[:, 90:220, 20:150].transpose(0, 2, 1)))
    assert tie_error(matched.ties, lambda pixels: (BEND(pixels) - [20, 90])[:, ::-1]) < 0.2


def test_a_drawn_map_serves_as_the_reference():
    regions = ndimage.gaussian_filter(land()[0].astype(float), 3) > 128
    photograph = (80 + 60 * regions + land(3) // 8).astype(np.uint8)
    drawing = np.where(ndimage.morphological_gradient(regions.astype(np.uint8), 3), 20, 255)
    matched = match(pair_of(other_date(bands=photograph), drawing[None]), IN_PLACE, search=False)
    assert tie_error(matched.ties, BEND) < 1  # The lines are 3 px wide.


def test_a_changed_part_gives_rejected_points_with_reasons():
    image = other_date()
    image[:, :120, :120] = land(2)[:, :120, :120]
    image[:, 180:, 180:] = 90
    ties = match(pair_of(image), IN_PLACE).ties

    changed = ties.reason[Box(0, 0, 108, 108).contains(ties.source)]
    assert len(changed) > 20
    assert np.mean(changed == "") < 0.05
    assert screening.WEAK in changed
    assert set(ties.reason[Box(200, 200, 240, 240).contains(ties.source)]) == {
        screening.FEATURELESS
    }
    assert tie_error(ties, BEND) < 0.25


def test_nodata_is_skipped():
    image = other_date()
    image[:, 60:160, 60:160] = 0
    ties = match(pair_of(image), IN_PLACE).ties
    assert not Box(62, 62, 158, 158).contains(ties.source).any()
    assert tie_error(ties, BEND) < 0.15


def test_unrelated_images_are_refused_after_every_search():
    with pytest.raises(MatchError, match=r"No reliable match.*georeferencing.*mirroring"):
        match(pair_of(land(1)[:, :128, :128], land(2)[:, :128, :128]), IN_PLACE)


def test_featureless_water_is_refused():
    water = np.random.default_rng(0).normal(40, 1, (2, 1, 200, 200)) + np.linspace(0, 9, 200)
    with pytest.raises(MatchError, match="too few features, as over water"):
        match(pair_of(*water), IN_PLACE, search=False)
    with pytest.raises(MatchError, match="The input has no features"):
        match(pair_of(np.full((1, 99, 99), 7.0)), IN_PLACE)


@pytest.mark.parametrize("breadth", [8, 30])
def test_a_sliver_of_overlap_is_explained(breadth):
    wide = land(side=512)[:, :256]
    pair = pair_of(wide[:, :, 256 - breadth : 512 - breadth], wide[:, :, :256])
    start = IN_PLACE[0]._replace(guide=IN_PLACE[0].guide.moved(np.array([256 - breadth, 0])))
    with pytest.raises(MatchError, match=r"overlap only in a sliver, about \d+ pixels wide"):
        match(pair, [start], search=False)


def test_mesh_points_lie_on_the_nodes(bent):
    ties = ties_on_mesh(*bent, np.zeros(2), 32.0, SILENT)
    assert len(ties.accepted.source) >= 45
    assert not (ties.target % 32).any()
    assert tie_error(ties, BEND) < 0.15


def test_overlapping_mesh_windows_get_a_larger_sigma(bent):
    wide, close = (ties_on_mesh(*bent, np.zeros(2), step, SILENT).accepted for step in (20.0, 8.0))
    assert np.median(close.sigma) > 1.5 * np.median(wide.sigma)
    assert lengths(close.target - BEND(close.source)).max() < 1


def test_a_mesh_that_is_too_fine_or_too_coarse_is_refused(bent):
    with pytest.raises(LimitError, match=r"over the limit of 30,000\. Use a spacing of 2 or more"):
        ties_on_mesh(*bent, np.zeros(2), 1.0, SILENT)
    with pytest.raises(OptionError, match="Use a smaller spacing"):
        ties_on_mesh(*bent, np.zeros(2), 200.0, SILENT)


def test_progress_only_rises_and_cancel_stops_the_work(bent):
    seen = []
    match(bent[0], IN_PLACE, progress=Progress(seen.append))
    assert len(seen) > 1
    assert seen == sorted(seen)
    with pytest.raises(CancelledError):
        match(bent[0], progress=Progress(is_cancelled=lambda: True))
