"""A layer is not mirrored, nor taken for pixels, for reaching beyond the points."""

import numpy as np
import pytest

from elastic_registration.core.models.registry import MODEL_NAMES
from support.layers import features, memory_layer
from support.point_files import blank_raster, lines

SHIFT = np.array([542_000, 6_589_000])
CORNERS = np.array([[0.0, 0], [120, 2], [118, 80], [3, 78]])


@pytest.fixture
def moved(run, log, tmp_path):
    def through_processing(source, target, positions, image=None, model=0, **options):
        path = tmp_path / "a.points"
        rows = lines("{x},{y},{col},{row}", source, target)
        path.write_text("#CRS: EPSG:3301\nmapX,mapY,sourceX,sourceY\n" + rows)
        saved = run("fit", GCP_FILE=path, INPUT=image, MODEL=model, TRANSFORM=tmp_path / "t.json")
        layer = memory_layer("Point", [(f"Point({x} {y})",) for x, y in positions.tolist()])
        options.update(INPUT=layer, TRANSFORM=saved["TRANSFORM"], OUTPUT="memory:")
        output = run("apply_to_vector", log, **options)["OUTPUT"]
        return np.array([list(each.geometry().asPoint()) for each in features(output)])

    return through_processing


@pytest.mark.parametrize("corner", [(-60, -50), (-60, -30), (5, 5), (5, -85), (-50, -85)])
@pytest.mark.parametrize(
    "heights", [(30, 60, 70, 40, 95), (10, 20, -15), (85, 90, 10), (-10, -12, -20, 30)]
)
def test_a_drawing_keeps_its_shape_wherever_its_origin_is(moved, corner, heights):
    source = CORNERS + corner
    positions = np.column_stack([20 + 15 * np.arange(len(heights)), heights]) + corner
    np.testing.assert_allclose(
        moved(source, source + SHIFT, positions), positions + SHIFT, rtol=1e-9
    )


@pytest.mark.parametrize("has_image", [False, True])
def test_features_traced_past_the_top_of_an_image(moved, tmp_path, has_image):
    image = blank_raster(tmp_path / "a.tif", (120, 80)) if has_image else None
    drawn, positions = CORNERS * [1, -1], np.array([[20.0, -100], [40, -110], [60, 30]])
    np.testing.assert_allclose(
        moved(drawn, drawn + SHIFT, positions, image), positions + SHIFT, rtol=1e-9
    )


def test_a_mirror_is_said_and_can_be_undone(moved, log):
    positions = np.array([[20.0, -30], [60, -50]])
    found = moved(CORNERS, CORNERS + SHIFT, positions)
    np.testing.assert_allclose(found, positions * [1, -1] + SHIFT, rtol=1e-9)
    assert "mirrors its shapes" in log.warnings[0]
    found = moved(CORNERS, CORNERS + SHIFT, positions, COORDINATES=1)
    np.testing.assert_allclose(found, positions + SHIFT, rtol=1e-9)


def test_degrees_beside_a_georeferenced_image_are_not_its_pixels(moved, tmp_path):
    place = (72, 1e-3, 0, 23, 0, -1e-3)
    image = blank_raster(tmp_path / "a.tif", (120, 80), place, "EPSG:4326")
    drawn, pixels = CORNERS * [1, -1], np.array([[130.0, -20], [140, -50], [60, -30]])
    found = moved(drawn / 1000 + [72, 23], drawn + SHIFT, pixels / 1000 + [72, 23], image)
    np.testing.assert_allclose(found, pixels + SHIFT, rtol=1e-9)


def test_two_points_cannot_show_which_way_up_a_drawing_is(moved, log):
    source, model = CORNERS + 5, MODEL_NAMES.index("similarity")
    moved(source[::2], source[::2] + SHIFT, source, model=model)
    assert "a point off the line" in log.warnings[0]
    found = moved(source[:3], source[:3] + SHIFT, source, model=model)
    np.testing.assert_allclose(found, source + SHIFT, rtol=1e-9)
