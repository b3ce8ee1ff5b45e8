"""The RPCs or the geolocation that a document's fit starts from. For worker threads."""

from __future__ import annotations

from ...core.errors import FileError, OptionError
from ...core.models.auto import Auto
from ...geodata.coordinates.grid import Grid
from ...geodata.geolocation import OwnGeometry, has_own_geometry, prepare_geolocated, read_geometry
from ...geodata.points import ControlPoints
from ...geodata.registration import Registration
from ..state.document import Document


def is_geolocated(document: Document) -> bool:
    settings = document.fit
    is_own = not settings.ignore_geolocation and has_own_geometry(document.raster())
    return is_own or bool(settings.geolocation)


def geometry_of(document: Document, usual_crs: str) -> OwnGeometry | None:
    """As in Run, an image's own that cannot be read is done without."""
    settings = document.fit
    given = document.raster(settings.geolocation) if settings.geolocation else None
    try:
        if not is_geolocated(document):
            return None
        return read_geometry(document.raster(), given, settings.geolocation_crs, usual_crs)
    except (FileError, OptionError):
        if given:
            raise
        return None


def placed_as_it_is(document: Document, reference: Grid) -> Registration | None:
    """By its geometry alone, for matching to start from."""
    geometry = geometry_of(document, reference.crs) if reference.crs else None
    if geometry is None:
        return None
    points, grid = ControlPoints(crs=reference.crs), document.raster().grid
    job = prepare_geolocated(points, geometry, grid, reference=reference, dem=document.dem)
    return job.fit(Auto())
