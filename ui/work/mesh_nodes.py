"""A regular mesh on the reference, and the order in which to visit its nodes (Nasu et al. 1984)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.errors import OptionError
from ...core.geometry import Array, Box, is_finite, lengths
from ...core.lazy_scipy import spatial
from ...core.support.text import round_step
from ...geodata.coordinates.crs import is_geographic
from ..text import tr
from .fitting import Fit

_CELLS = 12  # At most, along the longer side, unless the user gives a spacing.
_MOST_NODES = 10_000
_ON_NODE = 1e-4  # Of the spacing.


class Mesh(NamedTuple):
    """(rows, columns, 2) `nodes` in `crs`, `spacing` apart.

    `route` holds the (M, 2) nodes on the image, row by row and back and forth.
    """

    spacing: float
    crs: str
    nodes: Array
    route: Array

    def occupied(self, targets: Array) -> Array:
        """(M,) whether one of the (N, 2) targets lies on each node of the route."""
        tree = spatial.cKDTree(targets[is_finite(targets)])
        return tree.query(self.route)[0] < _ON_NODE * self.spacing

    def node_at(self, target: Array) -> int | None:
        """Its position on the route."""
        found = np.flatnonzero(lengths(self.route - target) < _ON_NODE * self.spacing)
        return int(found[0]) if len(found) else None


def lay_mesh(fit: Fit, spacing: float | None) -> Mesh:
    """For a worker thread."""
    if is_geographic(fit.job.target_crs):
        raise OptionError(
            tr("A mesh cannot be regular in degrees. Choose a projected CRS on the Output tab.")
        )
    box = Box.around(fit.footprint)
    spacing = round_step(box.size, _CELLS) if spacing is None else spacing
    if spacing <= 0 or (box.width / spacing + 2) * (box.height / spacing + 2) > _MOST_NODES:
        raise OptionError(
            tr(
                "A spacing of {spacing:g} gives over {most:,} nodes. Give a larger one.",
                spacing=spacing,
                most=_MOST_NODES,
            )
        )
    east = spacing * np.arange(np.floor(box.xmin / spacing), np.ceil(box.xmax / spacing) + 1)
    north = spacing * np.arange(np.ceil(box.ymax / spacing), np.floor(box.ymin / spacing) - 1, -1)
    nodes = np.stack(np.meshgrid(east, north), axis=-1)
    route = np.vstack([row[:: -1 if number % 2 else 1] for number, row in enumerate(nodes)])
    source = fit.registration.inverse(route)
    route = route[(fit.inside or fit.registration.transform.domain.contains)(source)]
    if len(route) < 4:
        raise OptionError(
            tr(
                "A spacing of {spacing:g} puts {count} nodes on the image. Give a smaller one.",
                spacing=spacing,
                count=len(route),
            )
        )
    return Mesh(spacing, fit.job.target_crs, nodes, route)
