"""Akima's (1978) smooth piecewise quintic on a triangulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Frame
from ..interpolation.polynomials import monomials
from ..interpolation.quintic import Jets, continue_beyond, triangle_quintics
from ..interpolation.triangulation import TriangulatedMapping
from ..lazy_scipy import spatial
from ..observations import Observations
from ..progress import Progress
from ..support.lazy import lazy
from ..support.storage import stored
from .base import Model
from .checks import check_separation
from .options import option

_IN_LINE = 1e-9  # The sine of an angle that counts as none.


@stored("akima")
@dataclass(frozen=True, eq=False)
class AkimaMapping(TriangulatedMapping):
    """The `Jets` at the `vertices`, in the units of `frame`, of the target minus `offset`."""

    frame: Frame
    offset: Array
    vertices: Array
    values: Array
    gradients: Array
    hessians: Array

    def __call__(self, points: Array) -> Array:
        unit = self.frame.to_unit(points)
        triangle, local = self._mesh.locate(unit)
        quintics = self._quintics.take(triangle, axis=0)
        result = np.matmul(monomials(local, 5)[:, None], quintics)[:, 0]
        outside = np.flatnonzero(triangle < 0)
        if len(outside):
            beyond = self._mesh.beyond(unit[outside])
            result[outside] = continue_beyond(self.vertices, self._jets, beyond)
        return result + self.offset

    @property
    def _jets(self) -> Jets:
        return Jets(self.values, self.gradients, self.hessians)

    @lazy
    def _quintics(self) -> Array:
        return triangle_quintics(self.vertices, self._mesh.triangles, self._jets)


@dataclass(frozen=True)
class Akima(Model):
    name = "akima"
    title = "Akima (local quintics)"
    summary = (
        "Joins the points into triangles and lays a smooth quintic over each. It passes through "
        "every point and stays quick with tens of thousands. It bends strongly outside the points "
        "and in thin triangles, so put points near the image's edges."
    )

    neighbours: int = option(
        4,
        "integer",
        "Neighbours",
        "How many nearest points give the slope at each point. Akima recommends 3 to 5.",
        minimum=2,
        maximum=25,
    )

    @property
    def interpolates(self) -> bool:
        return True

    def solve(self, observations: Observations, progress: Progress) -> AkimaMapping:
        check_separation(observations, self.name)
        frame, offset = Frame.of(observations.source), observations.target.mean(axis=0)
        vertices, values = frame.to_unit(observations.source), observations.target - offset
        nearest = _nearest(vertices, min(self.neighbours, len(vertices) - 1))
        weights = _slope_weights(vertices[nearest] - vertices[:, None])
        gradients = np.einsum("njd,njk->nkd", weights, values[nearest] - values[:, None])
        second = np.einsum("njd,njke->nked", weights, gradients[nearest] - gradients[:, None])
        hessians = (second + second.swapaxes(2, 3)) / 2
        return AkimaMapping(frame, offset, vertices, values, gradients, hessians)


def _nearest(vertices: Array, count: int) -> Array:
    """(N, count) neighbours. If all are in line with the point, the nearest other one is last."""
    tree = spatial.cKDTree(vertices)
    nearest = tree.query(vertices, count + 1)[1][:, 1:]
    position = vertices @ [1, 1j]
    waiting, candidates = np.arange(len(vertices)), nearest
    while True:
        spokes = position[candidates] - position[waiting, None]
        off_line = np.abs(np.sin(np.angle(spokes / spokes[:, :1]))) > _IN_LINE
        found = off_line.any(axis=1)
        if candidates is not nearest:
            nearest[waiting[found], -1] = candidates[found, off_line[found].argmax(axis=1)]
        waiting = waiting[~found]
        if not len(waiting) or candidates.shape[1] == len(vertices) - 1:
            return nearest
        wider = min(4 * candidates.shape[1], len(vertices))
        candidates = tree.query(vertices[waiting], wider)[1][:, 1:]


def _slope_weights(spokes: Array) -> Array:
    """(N, J, 2) weights that turn the differences along (N, J, 2) spokes into a gradient.

    The gradient is that of the plane whose normal is the sum, over all pairs of spokes, of their
    upward cross product. That sum is linear in the differences.
    """
    x, y = spokes[..., 0], spokes[..., 1]
    turns = x[:, :, None] * y[:, None, :] - y[:, :, None] * x[:, None, :]
    reach = np.hypot(x, y)
    upward = np.sign(turns) * (np.abs(turns) > _IN_LINE * reach[:, :, None] * reach[:, None, :])
    partners = np.einsum("njk,nkd->njd", upward, np.stack([y, -x], axis=-1))
    return partners / (np.abs(turns).sum(axis=(1, 2)) / 2)[:, None, None]
