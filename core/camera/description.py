"""The camera in words and units that a photogrammetrist reads, and what to beware of."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..geometry import Array, Box, is_finite, rms
from ..mapping import Fact
from ..support.text import rounded
from .adjustment import Adjustment
from .mapping import CameraMapping, View
from .projection import AFFINITY, FOCAL, PRINCIPAL_POINT, RADIAL, angles_of

_NODES = 2500  # Over the image, for shares of it: good to about a per cent.
# Deviation of ln f beyond which the focal length is more the prior's than the points'.
_UNKNOWN_FOCAL = 0.25
_GIVEN_FOCAL = 1e-6  # The same, below which it was held.
_SIGNIFICANT = 2.0  # Standard deviations by which a parameter must differ from an ideal camera's.
_LEAST_TILT = 3.0  # Degrees. Up to it a photograph counts as vertical, and looks nowhere.


def camera_facts(mapping: CameraMapping, adjustment: Adjustment, domain: Box) -> tuple[Fact, ...]:
    view, camera = mapping.view, mapping.view.camera
    x, y, altitude = camera.position.tolist()
    east, north, down = -camera.rotation[:, 2]
    tilt = math.degrees(math.acos(np.clip(-down, -1, 1)))
    angles = ", ".join(f"{angle:.2f}°" for angle in np.degrees(angles_of(camera.rotation)))
    facts = [
        Fact("Camera position", (x, y), "place"),
        Fact("Flying height above the points", altitude - camera.datum, "target"),
    ]
    if view.terrain.heights.any():
        facts.append(Fact("Altitude, in the datum of the heights", altitude, "target"))
    facts.append(Fact("Tilt from the vertical", tilt, "°"))
    if tilt > _LEAST_TILT:
        facts.append(Fact("Looking towards", math.degrees(math.atan2(east, north)) % 360, "°"))
    facts += [Fact("ω, φ, κ", angles), *_interior_facts(adjustment)]
    if mapping.height_error:
        facts.append(Fact("Error of the heights", mapping.height_error, "target"))
    picking = math.sqrt(mapping.calibration.noise * mapping.calibration.factor / 2)
    facts.append(Fact("Picking error (σ on each axis)", picking, "source"))
    if view.correction is not None:
        shift = rms(view.correction(_nodes(domain)))
        facts.append(Fact("Left by the camera, and corrected by collocation", shift, "source"))
    return tuple(facts)


def _interior_facts(adjustment: Adjustment) -> Iterator[Fact]:
    camera, deviations = adjustment.camera, np.sqrt(adjustment.covariance.diagonal())
    values = camera.parameters
    yield Fact("Focal length", camera.focal_length, "source")
    if deviations[FOCAL] > _UNKNOWN_FOCAL:
        yield Fact(
            "Focal length and height",
            "only their ratio is known, since the points show too little relief or perspective",
        )
    elif deviations[FOCAL] > _GIVEN_FOCAL:
        yield Fact("σ of the focal length", deviations[FOCAL] * camera.focal_length, "source")
    shown = np.abs(values) > _SIGNIFICANT * deviations
    if shown[PRINCIPAL_POINT].any():
        column, row = camera.from_image(values[PRINCIPAL_POINT])
        yield Fact("Principal point", f"{column:.1f}, {row:.1f}")
    if shown[RADIAL].any():
        yield Fact("Radial distortion at the corners", 100 * float(values[RADIAL].sum()), "%")
    if shown[AFFINITY].any():
        aspect, shear = (rounded(100 * value) for value in values[AFFINITY])
        yield Fact("Stretch and shear of the scan", f"{aspect} %, {shear} %")


def coverage_warnings(view: View, domain: Box, is_dem: bool) -> Iterator[str]:
    ground = replace(view, correction=None).land(_nodes(domain))
    seen = is_finite(ground)
    if not seen.all():
        distance = math.degrees(math.atan(1 / view.reach))
        yield (
            f"{_percent(~seen)} of the image is sky, or ground within {distance:.0f}° of the "
            "horizon, and is left out. Give an extent or a neatline to keep only the foreground."
        )
    if not is_dem:
        return
    outside, void = view.terrain.gaps(ground)
    if (outside & seen).any():
        yield (
            f"The DEM does not cover {_percent(outside & seen)} of the image. The heights at its "
            "edge are continued there, so the error exceeds σ. Give a DEM that covers it all."
        )
    if void.any():
        yield (
            f"The DEM has voids (nodata) under {_percent(void)} of the image. They were filled "
            "from the heights around them. Give a complete DEM if the ground there is steep."
        )


def _nodes(domain: Box) -> Array:
    return domain.even_lattice(_NODES).reshape(-1, 2)


def _percent(mask: Array) -> str:
    return f"{100 * mask.mean():.0f} %" if mask.mean() >= 0.01 else "less than 1 %"
