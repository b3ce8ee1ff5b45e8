"""Where the manual is. The ZIP holds it as HTML, and a clone makes it from its docs."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QUrl

from ..report.manual import FRONT_PAGE, manual_files

_PLUGIN = Path(__file__).parents[1]
SHIPPED_MANUAL = _PLUGIN / "manual"


def help_address(page: str = FRONT_PAGE) -> str:
    """The URL of a file, or "" if this copy of the plugin has no manual."""
    folder = SHIPPED_MANUAL if SHIPPED_MANUAL.is_dir() else _made_from_docs()
    if folder is None or not (folder / page).is_file():
        return ""
    return str(
        QUrl.fromLocalFile(str(folder / page)).toString(QUrl.ComponentFormattingOption.FullyEncoded)
    )


@cache
def _made_from_docs() -> Path | None:
    """In the profile, since a browser in a sandbox sees no temporary files."""
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "elastic_registration" / "manual"
    if not (_PLUGIN / "docs").is_dir():
        return None
    try:
        for name, content in manual_files(_PLUGIN / "docs").items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError:
        return None
    return folder
