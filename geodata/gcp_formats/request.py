"""What a reader is asked for, and the settings that settle an ambiguous file."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.errors import LimitError
from ...core.observations import MAX_POINTS
from ...core.progress import SILENT, Progress
from .source_image import SourceImage

MAX_BYTES = 256 * 2**20


@dataclass(frozen=True)
class ReadOptions:
    """Each is found from the file unless it is given.

    `format` is a key of `READERS`, and `source` one of `READINGS`. `columns` names a table's
    columns in order, as in "id, col, row, x, y". `part` is the number or the name of a sheet, or of
    a map in a IIIF page. `decimal` is "." or ",". `dpi` is the scan's pixels to the inch.
    With `raw_target` the targets lie on an image that has no CRS, so any CRS of theirs is dropped.
    """

    format: str | None = None
    source: str | None = None
    columns: str | None = None
    part: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dpi: float | None = None
    raw_target: bool = False


AUTOMATIC = ReadOptions()


@dataclass(frozen=True)
class Request:
    """`crs` is WKT for a file that names none. `image` is the raster that the points belong to."""

    image: SourceImage | None = None
    crs: str = ""
    options: ReadOptions = AUTOMATIC
    progress: Progress = SILENT


def setting(name: str) -> str:
    """Where a user finds one of the `ReadOptions`, for the remedy in a message."""
    return f"GCP_{name.upper()} (an advanced parameter of 'Import control points')"


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"There are more points than the limit of {MAX_POINTS:,}. Thin them.")


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(
            f"It holds {size:,} bytes, over the limit of {MAX_BYTES:,} for a point file. "
            "Check that it is the right file."
        )
