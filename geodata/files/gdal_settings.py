"""GDAL's settings and warnings, for one thread and one block only."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal


@contextmanager
def gdal_settings(**settings: str) -> Iterator[None]:
    """QGIS shares GDAL with the plugin, so nothing may be set for the whole process."""
    earlier = {name: gdal.GetThreadLocalConfigOption(name, None) for name in settings}
    try:
        for name, value in settings.items():
            gdal.SetThreadLocalConfigOption(name, value)
        yield
    finally:
        for name, before in earlier.items():
            gdal.SetThreadLocalConfigOption(name, before)


@contextmanager
def gdal_warnings() -> Iterator[list[str]]:
    """Collect warnings. Use it inside `gdal_errors`, which it hands any failure on to."""
    warnings: list[str] = []
    failures: list[str] = []

    def collect(level: int, number: int, message: str) -> None:
        if level >= gdal.CE_Warning:
            (warnings if level == gdal.CE_Warning else failures).append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield warnings
    finally:
        gdal.PopErrorHandler()
        if failures:
            raise RuntimeError(failures[0])
