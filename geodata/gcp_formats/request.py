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
    `crs_override` replaces any CRS that the points name. With `swap_axes` their north comes first.
    """

    format: str | None = None
    source: str | None = None
    columns: str | None = None
    part: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dpi: float | None = None
    raw_target: bool = False
    crs_override: str | None = None
    swap_axes: bool = False


AUTOMATIC = ReadOptions()

TITLES = {
    "format": "Format of the file",
    "source": "Source coordinates are",
    "columns": "Columns, in order",
    "part": "Map or sheet",
    "encoding": "Text encoding",
    "decimal": "Decimal mark",
    "dpi": "Resolution of the scan",
    "crs_override": "CRS in place of the points' own",
    "swap_axes": "Swap east and north",
}
"""The options that users set, as a dialog labels them."""


@dataclass(frozen=True)
class Request:
    """`crs` is WKT for a file that names none. `image` is the raster that the points belong to."""

    image: SourceImage | None = None
    crs: str = ""
    options: ReadOptions = AUTOMATIC
    progress: Progress = SILENT


def parameter_name(option: str) -> str:
    return f"GCP_{option.upper()}"


def setting(name: str) -> str:
    """Where a user finds one of the `ReadOptions`, for the remedy in a message."""
    return f"{parameter_name(name)} (the advanced parameter “{TITLES[name]}”)"


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"There are more points than the limit of {MAX_POINTS:,}. Thin them.")


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise LimitError(
            f"It holds {size:,} bytes, over the limit of {MAX_BYTES:,} for a point file. "
            "Check that it is the right file."
        )
