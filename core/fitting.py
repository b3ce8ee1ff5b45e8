"""The Python interface's way in."""

from __future__ import annotations

from typing import Any

from .geometry.scanner import SCAN_AXES, Scanner
from .models.registry import create_model
from .observations import observe
from .progress import SILENT, Progress
from .transform import Transform

_POINT_DATA = ("source_sigma", "target_sigma", "z", "pinned", "labels", "domain")
_SCANNER = ("field_of_view", "samples", "sensor", "scan_axis")


def fit(
    model: str, source: Any, target: Any, *, progress: Progress = SILENT, **options: Any
) -> Transform:
    """Fit the named model to (N, 2) arrays of source and target positions, in any planar units.

    Besides its own options, every model takes:

    - `source_sigma`, `target_sigma`, `z`, `pinned` and `labels`, each (N,);
    - `domain`, the source's extent as `(xmin, ymin, xmax, ymax)`;
    - for a scanner strip, `field_of_view` in degrees, `samples` (by default the domain's),
      `sensor` ("whiskbroom" or "pushbroom") and `scan_axis` ("rows" or "columns").
    """
    point_data = {name: options.pop(name) for name in _POINT_DATA if name in options}
    scanner = {name: options.pop(name) for name in _SCANNER if name in options}
    scanner = {name: value for name, value in scanner.items() if value is not None}
    settings = create_model(model, **options)
    if "samples" not in scanner and point_data.get("domain") is not None:
        domain = observe([], [], domain=point_data["domain"]).domain
        by_rows = scanner.get("scan_axis", SCAN_AXES[0]) == SCAN_AXES[0]
        scanner["samples"] = domain.xmax if by_rows else domain.ymax
    return settings.fit(observe(source, target, scanner=Scanner(**scanner), **point_data), progress)
