import ctypes.util
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from scripts import field_data  # Importing `scripts` registers the checkout as the package.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
# Hypothesis would draw on the constants of whichever modules a worker has loaded, which takes
# seconds to collect and makes the examples differ from run to run.
providers._get_local_constants = providers.Constants

# Debian's QGIS programs link GSL's plain BLAS first, and numpy inside them then multiplies with it.
if openblas := ctypes.util.find_library("openblas"):
    os.environ["LD_PRELOAD"] = f"{os.environ.get('LD_PRELOAD', '')} {openblas}".strip()


@pytest.fixture(scope="session")
def data():
    """The folder of real imagery and control points."""
    if not field_data.is_available():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(field_data.MISSING)
    return field_data.DATA


@pytest.fixture(scope="session")
def fly(data, tmp_path_factory):
    """`fly(seed)` gives the folder of a simulated scanner strip."""
    folder = tmp_path_factory.mktemp("strips")
    return lambda seed, ortho="naip/2018.tif", dem=None: field_data.fly_strip(
        ortho, seed, folder, dem
    )


@pytest.fixture(scope="session")
def qgis_app():
    from scripts.headless import start_qgis

    return start_qgis()[0]


@pytest.fixture(scope="session")
def run(qgis_app):
    """`run("warp_tps", INPUT=...)` runs an algorithm in real QGIS and returns its results."""
    from scripts.headless import run

    return run


@pytest.fixture
def log(qgis_app):
    """Feedback that keeps what an algorithm says: `run("fit", log, ...)`."""
    from scripts.headless import Log

    return Log()
