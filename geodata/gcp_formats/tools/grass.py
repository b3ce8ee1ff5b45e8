"""The POINTS file of a GRASS imagery group."""

from __future__ import annotations

import re
from dataclasses import replace

from ....core.errors import FileError
from ..listing import Listing
from ..meaning.source_coordinates import FROM_BOTTOM
from ..request import Request
from ..tables.column_names import Columns
from ..tables.records import read_records
from ..tables.rows import split_text

_MARK = re.compile(
    r"^#\s*(target (location|project|mapset):|(image|source)\s+target\s+status|unrectified xy"
    r"|east\s+north\s+(height\s+)?east\s+north)",
    re.IGNORECASE | re.MULTILINE,
)
_LAYOUTS = {4: "col row x y", 5: "col row x y enable", 7: "col row - x y z enable"}


def is_grass(text: str) -> bool:
    return _MARK.search(text) is not None


def read_grass(text: str, request: Request) -> Listing:
    table = split_text(text, request.progress)
    rows = [row._replace(cells=[cell for cell in row.cells if cell]) for row in table.rows]
    width = len(rows[0].cells) if rows else 5
    for row in rows:
        if width not in _LAYOUTS or len(row.cells) != width:
            raise FileError(
                f"There are {len(row.cells)} values on {table.place(row)}. A GRASS file has east "
                "and north on the image, east and north on the target, and a status on every line."
            )
    columns = Columns({name: i for i, name in enumerate(_LAYOUTS[width].split()) if name != "-"})
    listing = read_records(table, rows, columns, request)
    return replace(listing, convention=FROM_BOTTOM)
