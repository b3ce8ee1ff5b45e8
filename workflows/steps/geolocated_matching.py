"""Matching that starts from an image's own geometry, and the job that its tie points correct."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...core.models.auto import Auto
from ...core.progress import Progress
from ...geodata.coordinates.grid import Grid
from ...geodata.geolocation import OwnGeometry, prepare_geolocated
from ...geodata.matching import MatchOptions, TiePoints, find_tie_points
from ...geodata.matching.starts import on_reference
from ...geodata.points import ControlPoints
from ...geodata.rasters import Raster
from ...geodata.registration import Job
from ..run import Run
from .fitting import read_own_geometry


@dataclass(frozen=True, eq=False)
class Matching:
    """Of an `image` that may have a `geometry` of its own."""

    run: Run
    image: Raster
    reference: Raster
    options: MatchOptions
    geometry: OwnGeometry | None

    @classmethod
    def of(cls, run: Run, image: Raster, reference: Raster, options: MatchOptions) -> Matching:
        geometry = read_own_geometry(run, image, options.seeds, reference.grid)
        return cls(run, image, reference, options, geometry)

    def find(self, progress: Progress) -> TiePoints:
        options, reference = self.options, self.reference.grid
        if self.geometry is not None and (reference.crs or self.geometry.is_given):
            job = self.job(on_reference(options.seeds, self.image.grid, reference), reference)
            self.run.warn(*job.points.warnings)
            if job.geolocation is not None:
                options = replace(options, placed=job.fit(Auto(), progress.quiet()))
        return find_tie_points(self.image, self.reference, options, progress)

    def job(self, points: ControlPoints, grid: Grid | None, target_crs: str = "") -> Job:
        """`grid` is the output's."""
        return prepare_geolocated(
            points,
            self.geometry,
            self.image.grid,
            reference=grid,
            target_crs=target_crs,
            fit_crs=self.run.crs("fit_crs"),
            scanner=self.options.scanner,
            dem=self.run.raster("dem"),
            progress=self.run.progress.quiet(),
        )
