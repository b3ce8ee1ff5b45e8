"""A transform seen from other source coordinates, which are an affine function of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..geometry import Array, Box
from ..geometry.scanner import NO_SCANNER
from ..geometry.terrain import Terrain
from ..interpolation.polynomials import PolynomialMapping
from ..mapping import Drape, Mapping
from ..observations import observe
from .fitted import Transform


@dataclass(frozen=True, eq=False)
class _ReframedDrape:
    drape: Drape
    to_new: PolynomialMapping

    @property
    def terrain(self) -> Terrain:
        return self.drape.terrain

    @property
    def clearance(self) -> Terrain | None:
        return self.drape.clearance

    def project(self, ground: Array, heights: Array) -> Array:
        return self.to_new(self.drape.project(ground, heights))

    def margin(self, ground: Array, heights: Array) -> Array:
        return self.drape.margin(ground, heights)


@dataclass(frozen=True, eq=False)
class _Reframed(Mapping):
    transform: Transform
    to_old: PolynomialMapping
    to_new: PolynomialMapping

    def __call__(self, points: Array) -> Array:
        return self.transform.forward(self.to_old(points))

    @property
    def drape(self) -> Drape | None:
        drape = self.transform.drape
        return drape and _ReframedDrape(drape, self.to_new)

    def exact_inverse(self, points: Array) -> Array | None:
        inner = self.transform
        if not (inner.mapping.backward or inner.drape or inner.geolocation):
            return None
        return self.to_new(self.transform.inverse(points))

    def sigma(self, source: Array) -> Array:
        return self.transform.sigma(self.to_old(source))

    def radius95(self, source: Array) -> Array:
        return self.transform.radius95(self.to_old(source))


def reframed(transform: Transform, domain: Box, old_corners: Array) -> Transform:
    """Over a new `domain`, whose `outline()` lies at `old_corners` in the transform's source."""
    to_old = PolynomialMapping.fit(domain.outline(), old_corners, 1)
    to_new = PolynomialMapping.fit(old_corners, domain.outline(), 1)
    seen = transform.observations
    if transform.geolocation is not None:
        seen = observe(seen.anchors[0], transform.forward(seen.anchors[0]))
    moved = replace(seen, source=to_new(seen.source), domain=domain, scanner=NO_SCANNER)
    return Transform(transform.model, moved, _Reframed(transform, to_old, to_new))
