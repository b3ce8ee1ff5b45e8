"""Five scanned sheets of the sample scene, each with a margin and a graticule."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.PyQt.QtCore import QLineF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter, QTransform

from ...core.errors import FileError
from ...core.geometry import Array, Box
from ...geodata.coordinates.graticule import Graticule, angle_text
from ...geodata.files.gdal_errors import gdal_errors
from ...geodata.files.staging import Staging
from ..canvas.buffers import to_image, words
from ..canvas.drawing import painting, rectangle
from ..canvas.ink import pen
from ..text import tr

COUNT = 5
_SECOND = 1 / 3600
_PAPER, _PICTURE = Box(0, 0, 960, 1040), Box(110, 110, 850, 884)  # Pixels, true to shape.
_INK = "#2a2622"


def bounds_of(sheet: int) -> Graticule:
    """On WGS 84. `sheet` counts from 0, in rows of three."""
    row, column = divmod(sheet, 3)
    west, north = 9 + 30 * column * _SECOND, 50.55 + (50 - 20 * row) * _SECOND
    return Graticule(west, north - 20 * _SECOND, west + 30 * _SECOND, north)


def true_pixels(sheet: int, lon_lat: Array) -> Array:
    """Where (M, 2) positions lie on a sheet."""
    box = Box(*bounds_of(sheet))
    shares = (lon_lat - [box.xmin, box.ymax]) / [box.width, -box.height]
    upright = _PICTURE[:2] + shares * [_PICTURE.width, _PICTURE.height]
    return np.array([_askew(sheet).map(x, y) for x, y in upright.tolist()])


def sample_sheets_in(folder: Path, reference: str) -> Path:
    """Those that are missing are cut from the scene's `reference`. For a worker thread."""
    with Staging() as staging:
        for sheet in range(COUNT):
            path = folder / f"sheet_{sheet + 1}.jpg"
            if not path.is_file() and not _scan(sheet, reference).save(
                staging.path(str(path)), None, 92
            ):
                raise FileError(tr("Cannot write '{path}'. Check the free space.", path=path))
    return folder


def _askew(sheet: int) -> QTransform:
    """No sheet lies quite straight on a scanner."""
    x, y = _PAPER.centre.tolist()
    return QTransform().translate(x, y).rotate(0.9 - 0.5 * sheet).translate(-x, -y)


def _scan(sheet: int, reference: str) -> QImage:
    image = QImage(int(_PAPER.width), int(_PAPER.height), QImage.Format.Format_RGB32)
    image.fill(QColor("#f1ead8"))
    size = {"width": int(_PICTURE.width), "height": int(_PICTURE.height)}
    with gdal_errors(tr("Cannot make the sample sheets"), tr("Check the free space.")):
        place = {"outputBounds": bounds_of(sheet), "dstSRS": "EPSG:4326", **size}
        red, green, blue = gdal.Warp(
            "", reference, format="MEM", resampleAlg="cubic", **place
        ).ReadAsArray()
    with painting(image) as painter:
        painter.setTransform(_askew(sheet))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(
            rectangle(_PICTURE), to_image(words(red, green, blue, np.full_like(red, 255)))
        )
        _letter(painter, sheet)
    return image


def _letter(painter: QPainter, sheet: int) -> None:
    def write(x: float, y: float, text: str, height: int = 17) -> None:
        font = QFont()
        font.setPixelSize(height)
        painter.setFont(font)
        painter.drawText(QRectF(x - 300, y - 30, 600, 60), int(Qt.AlignmentFlag.AlignCenter), text)

    (left, top, right, bottom), bounds = _PICTURE, bounds_of(sheet)
    painter.setPen(pen(_INK, 1.2))
    for x, lon in np.linspace([left, bounds.west], [right, bounds.east], 4).tolist():
        painter.drawLine(QLineF(x, top - 8, x, bottom + 8))
        write(x, bottom + 26, angle_text(lon, "x"))
    for y, lat in np.linspace([top, bounds.north], [bottom, bounds.south], 3).tolist():
        painter.drawLine(QLineF(left - 8, y, right + 8, y))
        write(left - 58, y, angle_text(lat, "y"), 15)
    write(_PAPER.width / 2, top - 55, tr("Sample series, sheet {number}", number=sheet + 1), 30)
    write(_PAPER.width / 2, bottom + 85, tr("Graticule on WGS 84, every 10 seconds"))
