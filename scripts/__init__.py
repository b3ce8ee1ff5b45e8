"""Tools for developers, run from the checkout as `python -m scripts.<name>`.

Importing this package makes the checkout importable as `elastic_registration`, whatever its folder
is called.
"""

import importlib.util
import sys
from pathlib import Path

PACKAGE = "elastic_registration"
ROOT = Path(__file__).resolve().parent.parent


def _register_checkout() -> None:
    spec = importlib.util.spec_from_file_location(
        PACKAGE, ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    if PACKAGE not in sys.modules and spec and spec.loader:
        sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[PACKAGE])


_register_checkout()
