"""The expected error of any transform, at any place."""

from __future__ import annotations

from typing import Protocol

from ..geometry import Array
from ..progress import SILENT, Progress
from ..transform import Transform


class ErrorSurface(Protocol):
    """Source positions in, target units out, as `Transform.sigma` and `Transform.radius95`."""

    def sigma(self, xy: Array) -> Array: ...

    def radius95(self, xy: Array) -> Array: ...


def error_surface(transform: Transform, progress: Progress = SILENT) -> ErrorSurface:
    return transform
