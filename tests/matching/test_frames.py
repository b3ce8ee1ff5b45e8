import numpy as np
import pytest
from scipy import ndimage

from benchmarks.matching_scenes import read
from elastic_registration.core.geometry import Box
from elastic_registration.core.geometry.polygon import encloses, encloses_grid
from elastic_registration.core.imagery.frame import picture_area
from support.matching_pairs import framed, land


def area(polygon):
    x, y = polygon.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def map_sheet():
    """Contours, a graticule and a sea in the west, in a ruled collar with a legend."""
    heights = ndimage.gaussian_filter(land(side=512)[0].astype(float), 2)
    drawing = np.where(ndimage.morphological_gradient(heights // 12, 2) > 0, 90, 235)
    drawing[:, :90] = 235
    drawing[::80] = drawing[:, ::80] = 60
    sheet = np.pad(np.pad(np.pad(drawing, 2), 9, constant_values=235), 4)
    sheet = np.pad(sheet, ((35, 105), (45, 45)), constant_values=235)
    sheet[600:640, 100:300] = drawing[200:240, 200:400]
    return sheet


@pytest.mark.parametrize("degrees", [0, 1.5, -3])
def test_a_neatline_is_found_inside_the_collar_and_the_graticule_is_not_taken_for_it(degrees):
    sheet = ndimage.rotate(map_sheet(), degrees, reshape=False, order=1, cval=235)
    middle = np.array(sheet.shape[::-1]) / 2
    true = (Box(60, 50, 572, 562).outline() - middle) @ [1, 1j] * np.exp(-1j * np.radians(degrees))
    found = (picture_area(sheet) - middle) @ [1, 1j]
    assert np.abs(found - true).max() < 5


@pytest.mark.parametrize("turns", range(4))
def test_a_border_its_data_strip_and_its_corners_are_left_out(turns):
    scan = np.rot90(framed(land()), turns, (1, 2))
    picture = np.argwhere(np.rot90(framed(np.full((1, 256, 256), 254))[0] == 254, turns))[:, ::-1]
    polygon = picture_area(scan)
    assert len(polygon) == 12
    assert Box.around(picture).grown(1).contains(polygon).all()
    assert 0.93 * len(picture) < area(polygon) < len(picture)
    along = np.arange(0.37, 320)
    nodes = np.stack(np.meshgrid(along, along), axis=-1)
    assert np.array_equal(encloses_grid(polygon, along, along), encloses([polygon], nodes))


def test_a_plain_picture_has_no_frame():
    shore = land().copy()
    shore[:, :, :40] = 120
    blank = np.full((99, 99), np.nan)
    for picture in (land(), shore, land()[:, :30], blank, np.ones((99, 99))):
        assert picture_area(picture) is None


def test_nodata_around_a_warped_image_is_no_frame_unless_it_holds_instruments():
    warped = np.pad(land()[0].astype(float), 30, constant_values=np.nan)
    warped[25:30, 100:140] = warped[30:35, 100:140]
    assert picture_area(warped) is None
    warped[100:120, 4:24] = 255
    assert Box.around(picture_area(warped)).xmin > 24


@pytest.mark.parametrize(
    ("name", "inside_the_strip"),
    [
        ("1961", Box(0, 0, 1442, 1451)),
        ("1968", Box(0, 0, 1800, 1850)),
        ("1972", Box(90, 0, 1915, 1834)),
        ("1985_north", Box(30, 20, 1840, 1845)),
        ("1985_south", Box(130, 35, 1945, 1860)),
    ],
)
def test_real_photographs_lose_their_data_strips_and_keep_their_pictures(
    data, name, inside_the_strip
):
    polygon = picture_area(read(data / "canberra_frames" / f"{name}.jpg")[0])
    assert inside_the_strip.contains(polygon).all()
    assert area(polygon) > 0.9 * inside_the_strip.width * inside_the_strip.height
