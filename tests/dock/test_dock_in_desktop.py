"""The dock in the real QGIS desktop. The tests themselves are in desktop/."""

import pytest

from support.in_desktop import check_in_desktop

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "name", ["every_control", "first_use", "editing", "assistance", "upheavals"]
)
def test_in_the_desktop(tmp_path, name):
    check_in_desktop(tmp_path, name)
