"""A fitted or saved transform, as scripts use it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..core.accuracy.error_surface import ErrorSurface, error_surface
from ..core.geometry import Array, as_points
from ..core.progress import SILENT, Progress
from ..core.support.lazy import lazy
from ..geodata.coordinates.crs import crs_name
from ..geodata.files.staging import Staging
from ..geodata.registration import Registration
from ..geodata.registration.assessment import expected_error, ground_sigma
from ..geodata.transform_file import write_transform
from .catalogue import WORKFLOWS
from .keywords.kinds import PathLike, RasterLike
from .run import Run

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .keywords.of_jobs import WarpOptions


@dataclass(frozen=True, eq=False, repr=False)
class Georeference(Registration):
    """From an image's pixels to the map, and back.

    Pixels are `(col, row)`, with `(0, 0)` the top left corner. Map positions are `(east, north)` in
    `crs`. Both come as (M, 2) arrays, and are NaN where there is no answer.
    """

    known_surface: ErrorSurface | None = None

    @classmethod
    def of(cls, registration: Registration, surface: ErrorSurface | None = None) -> Georeference:
        return cls(registration.job, registration.transform, surface)

    @property
    def crs(self) -> str:
        """WKT, or "" where the target is a raw image."""
        return self.job.target_crs

    @property
    def model(self) -> str:
        return self.transform.model.name

    def forward(self, source: Any) -> Array:
        """Pixels to the map."""
        return super().forward(as_points(source, "source"))

    def inverse(self, positions: Any, start: Array | None = None) -> Array:
        """The map to pixels."""
        return super().inverse(as_points(positions, "positions"), start)

    def sigma(self, source: Any) -> Array:
        """(M,) expected RMS error of `forward`, in ground metres, for any model."""
        return ground_sigma(self, self.surface, as_points(source, "source"))

    @lazy
    def expected_error(self) -> float:
        """The RMS of σ over the image, in ground metres."""
        return expected_error(self, self.surface)

    def warp(
        self,
        input: RasterLike,
        output: PathLike,
        *,
        progress: Progress = SILENT,
        **options: Unpack[WarpOptions],
    ) -> tuple[str, ...]:
        """Warp another raster of the same image, such as its classification. Returns warnings.

        The keywords are those of `register` for the output's grid, resampling and file.
        """
        keywords = {"input": input, "output": output, "transform": self, **options}
        run = Run(WORKFLOWS["apply_to_raster"], keywords, progress)
        run.perform()
        return tuple(run.warnings)

    def save(self, path: PathLike) -> None:
        """As the JSON file that `read_transform` and the algorithms read."""
        with Staging() as staging:
            write_transform(self, staging.path(os.fspath(path)))

    def __repr__(self) -> str:
        count, target = len(self.transform.observations), crs_name(self.crs)
        return f"<{self.transform.model.label} through {count:,} points, to {target}>"

    @lazy
    def surface(self) -> ErrorSurface:
        """σ and the 95 % radius in the units of the fit's CRS."""
        return self.known_surface or error_surface(self.transform)
