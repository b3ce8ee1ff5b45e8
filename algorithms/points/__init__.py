"""Control points into and out of Processing."""

from ..base import Algorithm
from .export_gcps import ExportGcps
from .import_gcps import ImportGcps

ALGORITHMS: tuple[type[Algorithm], ...] = (ImportGcps, ExportGcps)
