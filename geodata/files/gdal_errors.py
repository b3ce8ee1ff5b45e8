"""GDAL's failures as `FileError`, whether or not its process-wide exceptions are on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...core.errors import FileError


@contextmanager
def gdal_errors(problem: str, remedy: str) -> Iterator[None]:
    """Raise "`problem`: GDAL's reason. `remedy`" if GDAL fails in this thread inside the block.

    With exceptions off, a failed call returns None and the block stumbles over that. GDAL's reason
    is then the cause that counts. Close a dataset inside the block to catch a failed flush.
    """
    failures: list[str] = []

    # GDAL passes no arguments if its message is not valid UTF-8.
    def collect(level: int = gdal.CE_Failure, number: int = 0, message: str = "it failed") -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    except (AttributeError, TypeError, ValueError):
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise FileError(f"{problem}: {failures[0].strip().rstrip('.')}. {remedy}") from None


@contextmanager
def gdal_quiet() -> Iterator[None]:
    """Keep GDAL's messages off the console where the caller checks the result itself."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()
