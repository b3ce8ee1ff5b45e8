import pytest

from support.scenes import coordinate_image, point_pairs, write_points_file, write_raster


@pytest.fixture
def image(tmp_path):
    """A raw image whose two bands hold each pixel's own col and row."""
    return write_raster(tmp_path / "image.tif", coordinate_image().astype("float32"))


@pytest.fixture
def points(tmp_path):
    return write_points_file(tmp_path / "picked.points", *point_pairs(noise=0.3))
