"""Relief displacement: the heights under a strip, from a DEM or from the points' own.

Ground that lies h above the datum is seen at the scan angle θ nearer to the track by

    Δ = h·tan θ

Without a DEM, the heights are a spline through those of the points. Regressing the points'
positions on `h·tan θ` tests whether heights and positions have the same unit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import OptionError
from ..geometry import Array, Box, determinants, lengths
from ..geometry.terrain import Terrain
from ..interpolation.polynomials import PolynomialMapping, design_matrix
from ..interpolation.radial_basis import fit_spline, spline_held_out
from ..mapping import Fact
from ..observations import Observations
from ..support.storage import stored

# Of the strip's width, around the estimated footprint, for wobble between the points.
_MARGIN = 0.25
_LEVEL = 1e-8  # Relief below this share of the strip is rounding.
_GROSS = 8.0  # Times the median misfit: beyond any wobble, as for a point from another map.
# Share of the points with a height. Less suggests a wrong DEM or CRS, so it is refused.
_LEAST_COVER = 0.25
# Of the grid of interpolated heights: 20 or more for each height that is used.
_CELLS_FROM_POINTS = 20_000
_MOST_HEIGHTS = 1_000  # Points in the spline, whose cost grows with their cube.
_SMOOTHING = 1e-6  # λ of that surface: just enough for two heights at one place.
# Seen over expected displacement. Feet for metres give 0.3, and the reverse 3.3.
_PLAUSIBLE_SCALES = (0.6, 1.6)
_INDEPENDENT_POINTS = 30  # Neighbours share the aircraft's wobble, so more add little certainty.
_FEWEST_FOR_SCALE = 12  # Points: the regression has 7 terms, and needs some redundancy.
_SCALE_TEST = 4  # Standard errors. Rescaling good heights would do harm, so the test is strict.


@stored("relief")
@dataclass(frozen=True, eq=False)
class Relief:
    """`datum` is the points' mean height, and `scale` turns heights into target units.

    `misses` are the points' (N,) leave-one-out errors of height, where heights were interpolated
    between the points, and None for a DEM.
    """

    terrain: Terrain
    datum: float
    scale: float = 1.0
    misses: Array | None = None

    @property
    def error(self) -> float:
        """The RMS error of the heights, in target units."""
        return 0.0 if self.misses is None else float(np.sqrt(np.mean(self.misses**2))) * self.scale

    def rise(self, positions: Array) -> Array:
        """(M,) height above the datum, in target units."""
        return (self.terrain.at(positions) - self.datum) * self.scale

    def land(self, ground: Array, lean: Array) -> Array:
        """Where rays `ground + rise·lean` first meet the terrain."""
        lean = lean * self.scale
        origins = ground - self.datum * lean
        return origins + self.terrain.first_hit(origins, lean)[:, None] * lean

    def facts(self) -> tuple[Fact, ...]:
        origin = "from the DEM" if self.misses is None else "interpolated from the points' heights"
        return (Fact("Relief", origin),)

    def warnings(self, footprint: Array, correction: float | None) -> tuple[str, ...]:
        """`footprint` samples the strip. The fit has multiplied `scale` by `correction`, which
        means nothing, and is None, if the field of view is unknown.
        """
        found = []
        outside, void = (float(mask.mean()) for mask in self.terrain.gaps(footprint))
        if outside and self.misses is None:
            found.append(
                f"The DEM does not cover {_percent(outside)} of the strip. The heights at its edge "
                "are continued there, so relief is not corrected. Give a DEM that covers it all."
            )
        if void:
            found.append(
                f"The DEM has voids (nodata) under {_percent(void)} of the strip. They were filled "
                "from the heights around them. Give a complete DEM if the ground there is steep."
            )
        scale = 1.0 if correction is None else self.scale * correction
        if not _PLAUSIBLE_SCALES[0] < scale < _PLAUSIBLE_SCALES[1]:
            found.append(
                f"The points show {max(scale, 0):.2g} times the relief displacement that the "
                "heights imply, and the fit follows the points. Check the unit of the heights "
                "(feet give 0.3) and the field of view."
            )
        return tuple(found)


def plausible(points: Observations) -> Array:
    """(N,) False for points so far from the others' affine fit that they would upset it."""
    kept = np.ones(len(points), dtype=bool)
    design, target = design_matrix(points.source, 1), points.target - np.median(points.target, 0)
    for _ in range(3 if len(points) >= 10 else 0):
        affine = np.linalg.lstsq(design[kept], target[kept], rcond=None)[0]
        misfit = lengths(design @ affine - target)
        swath = np.linalg.svd(target[kept] - target[kept].mean(axis=0), compute_uv=False)[1]
        near = misfit <= max(_GROSS * np.median(misfit), 0.2 * swath / np.sqrt(kept.sum()))
        if np.linalg.matrix_rank(design[near], 1e-4) < 3:
            break
        kept = near
    return kept


def footprint(observations: Observations) -> tuple[Array, float]:
    """A generous outline of the strip in the target plane, and the ground size of a pixel."""
    seen = observations.corrected()
    seen = seen.subset(plausible(seen))
    affine = PolynomialMapping.fit(seen.source, seen.target, 1)
    corners = affine(seen.domain.outline())
    steps = lengths(affine.linear.T)
    width = min(lengths(corners[1] - corners[0]), lengths(corners[2] - corners[1]))
    margin = _MARGIN * width + lengths(affine(seen.source) - seen.target).max()
    outline = affine(seen.domain.outline() + Box(-1, -1, 1, 1).outline() * margin / steps)
    return outline, float(np.sqrt(abs(determinants(affine.linear)))) * seen.pixel


def terrain_under(terrain: Terrain, observations: Observations) -> Terrain:
    """The part of `terrain` that the strip needs, at no more than about a cell for each pixel."""
    outside, void = terrain.gaps(observations.target)
    if np.mean(outside | void) > 1 - _LEAST_COVER:
        cause = "does not cover the image" if outside.sum() >= void.sum() else "is mostly voids"
        raise OptionError(
            f"The DEM {cause}: it has heights for {np.sum(~(outside | void))} of the "
            f"{len(observations)} control points. Check its extent, its CRS and its nodata value, "
            "or leave it out to assume flat ground."
        )
    return terrain.cropped(*footprint(observations))


def find_relief(observations: Observations, terrain: Terrain | None) -> Relief | None:
    """None for flat ground. A DEM comes before the points' heights, whose datum may differ."""
    misses = None
    if terrain is None:
        terrain, misses = _from_points(observations)
        if terrain is None:
            return None
    else:
        terrain = terrain_under(terrain, observations)
    heights = terrain.at(observations.target)
    datum = float(heights.mean())
    return Relief(terrain, datum, _height_scale(observations, heights - datum), misses)


def _from_points(observations: Observations) -> tuple[Terrain | None, Array | None]:
    """A surface through the points' heights, and its (N,) errors at points that it has not seen."""
    known = np.flatnonzero(np.isfinite(observations.z))
    used = known[:: 1 + len(known) // _MOST_HEIGHTS]
    if len(known) < max(4, len(observations) / 2) or not np.ptp(observations.z[used]):
        return None, None
    places, heights = observations.target[used], np.repeat(observations.z[used, None], 2, axis=1)
    # Rolling ground suits one spline, and rough ground the other.
    kernels = "thin_plate", "multiquadric"
    surfaces = [fit_spline(kernel, places, heights, _SMOOTHING) for kernel in kernels]
    errors = [np.nan_to_num(spline_held_out(one, places, _SMOOTHING)[:, 0]) for one in surfaces]
    best = int(np.argmin(np.linalg.norm(errors, axis=1)))
    surface, misses = surfaces[best], np.zeros(len(observations))
    misses[used] = errors[best]

    # The grid is laid along the strip, which may be long and run at any angle.
    corner, right, _, down = footprint(observations)[0]
    sides = np.column_stack([right - corner, down - corner])
    cells = Box(0, 0, *lengths(sides.T)).even_lattice(_CELLS_FROM_POINTS).shape[1::-1]
    linear = sides / cells
    centres = np.stack(np.meshgrid(*map(np.arange, cells)), axis=-1).reshape(-1, 2) + 0.5
    grid = surface(corner + centres @ linear.T)[:, 0].reshape(cells[::-1])
    return Terrain(grid, tuple(np.column_stack([corner, linear]).ravel())), misses


def _height_scale(observations: Observations, rise: Array) -> float:
    """1, unless the points show beyond doubt that heights and positions differ in unit.

    Ground that rises by h moves towards the track by h times the tangent of the scan angle.
    """
    scanner, count = observations.scanner, len(observations)
    if (
        scanner.field_of_view is None
        or count < _FEWEST_FOR_SCALE
        or np.ptp(rise) < _LEVEL * np.ptp(observations.target[:, 0])
    ):
        return 1.0
    tangent, line = scanner.tangent(observations.source), observations.source[:, scanner.along]
    line = (line - line.mean()) / line.std()
    design = np.column_stack(
        [-rise * tangent, tangent, np.ones(count), line, line**2, line * tangent, tangent**2]
    )
    solver = np.linalg.pinv(design)
    target = observations.target - observations.target.mean(axis=0)
    across = solver[1] @ target
    values = target @ across / np.hypot(*across)
    variance = np.sum((values - design @ (solver @ values)) ** 2) / (count - design.shape[1])
    standard_error = np.sqrt(
        variance * np.sum(solver[0] ** 2) * max(count / _INDEPENDENT_POINTS, 1)
    )
    scale = float(solver[0] @ values)
    if (
        _PLAUSIBLE_SCALES[0] < scale < _PLAUSIBLE_SCALES[1]
        or abs(scale - 1) < _SCALE_TEST * standard_error
    ):
        return 1.0
    return max(scale, float(standard_error), 1e-9)


def _percent(share: float) -> str:
    return f"{share * 100:.0f} %" if share >= 0.01 else "under 1 %"
