"""An aerial photograph: a frame camera over terrain."""

from __future__ import annotations

from dataclasses import dataclass

from ..camera.footprint import terrain_in_view
from ..camera.mapping import CameraMapping
from ..camera.solution import FEWEST_POINTS, solve_camera
from ..geometry import Frame
from ..geometry.terrain import Terrain
from ..mapping import Mapping
from ..observations import Observations
from ..progress import Progress
from ..strips.relief import find_relief
from .base import HeldOut
from .checks import MAX_AUTO_POINTS
from .options import option
from .strip_model import StripModel, terrain_option


@dataclass(frozen=True)
class FrameCamera(StripModel):
    name = "camera"
    title = "Frame camera"
    summary = (
        "For vertical and oblique aerial photographs. With a DEM it makes an orthoimage from six "
        "points or so, and leaves hidden ground empty. It needs no calibration: it finds the "
        "position, tilt, focal length and lens distortion, gives σ, and sets blunders aside."
    )
    has_sigma = True
    needs_scanner = False
    maximum_points = MAX_AUTO_POINTS

    terrain: Terrain | None = terrain_option()  # noqa: RUF009
    focal_length: float | None = option(
        None,
        "number",
        "Focal length (pixels)",
        "In pixels: millimetres divided by a pixel's size on the film or sensor. Empty: estimated. "
        "It helps where there are few points, or where they all lie at one height.",
        minimum=1e-9,
        unit="source",
    )

    @property
    def minimum_points(self) -> int:
        return FEWEST_POINTS

    def needed_terrain(self, terrain: Terrain, observations: Observations) -> Terrain:
        return terrain_in_view(terrain, observations)

    def solve(self, observations: Observations, progress: Progress) -> CameraMapping:
        if self.terrain is not None:
            return solve_camera(observations, self.terrain, self.focal_length, progress)
        terrain, height_error = Terrain.level(0, Frame.of(observations.target).scale), 0.0
        if relief := find_relief(observations, None):
            terrain, height_error = relief.terrain, relief.error / relief.scale
        return solve_camera(observations, terrain, self.focal_length, progress, height_error)

    def held_out(self, observations: Observations, mapping: Mapping) -> HeldOut | None:
        return HeldOut(mapping.errors) if isinstance(mapping, CameraMapping) else None
