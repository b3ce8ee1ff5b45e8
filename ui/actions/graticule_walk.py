"""A sheet with a graticule: its bounds are typed, its corners clicked, and the rest predicted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.geometry import Box, is_finite
from ...geodata.coordinates.crs import ground_metric
from ...geodata.coordinates.graticule import Graticule, angle_text, units_per_degree
from ..canvas.view import convert
from ..text import tr
from ..work.mesh_nodes import Mesh
from ..work.prediction import Place
from ..work.sheets import as_neatline
from .node_walk import NodeWalk
from .picking import Half

CORNERS = 4
_MOST_STRETCH = 0.04  # Of one axis against the other. Paper shrinks by 1 or 2 %.
_EDGE_STEPS = 4  # On each side of a neatline, so that it follows a curved parallel.


class GraticuleWalk(NodeWalk):
    """While it `is_asking`, the form for the bounds is open. The route starts with the corners."""

    is_asking = False
    _is_checked = False
    _clips = False  # Whether the user has clipped a sheet to its bounds.

    @property
    def is_active(self) -> bool:
        return self.is_asking or self.mesh is not None

    @property
    def interval(self) -> float | None:
        """In degrees."""
        return None if self.mesh is None else self.mesh.spacing / units_per_degree(self.mesh.crs)

    @property
    def place(self) -> str:
        """The current node as it is printed on the sheet."""
        if self.mesh is None or self.current is None:
            return ""
        x, y = (self.mesh.route[self.current] / units_per_degree(self.mesh.crs)).tolist()
        return f"{angle_text(x, 'x')} {angle_text(y, 'y')}"

    def ask(self) -> None:
        self.is_asking = True
        self.changed.emit()

    def stop(self) -> None:
        self.is_asking = False
        super().stop()
        self.changed.emit()

    def start(self, graticule: Graticule, datum: str) -> None:
        """Corners that were clicked under other bounds move to these."""
        session, document = self._bench.session, self._bench.session.document
        corners = graticule.corners * units_per_degree(datum)
        if document.graticule and (document.graticule, document.datum) != (graticule, datum):
            earlier = _mesh_of(Graticule(*document.graticule), document.datum, None)
            targets = convert(document.points.target, document.points.crs, document.datum)
            found = [earlier.node_at(target) for target in targets]
            old = [
                p for p, node in zip(document.points, found) if node is not None and node < CORNERS
            ]
            moved = corners[[node for node in found if node is not None and node < CORNERS]]
            new = replace(document.points, points=tuple(old)).with_target(moved, datum)
            on_lines = {p.id for p, node in zip(document.points, found) if node is not None}
            document = document.without(on_lines).adding(new)
        self.is_asking = self._is_checked = False
        self._bench.notices.dismiss()
        session.edit(replace(document, graticule=tuple(graticule), datum=datum))
        self._set(_mesh_of(graticule, datum, None))

    def respace(self, interval: float | None) -> None:
        document = self._bench.session.document
        if document.graticule:
            self._set(_mesh_of(Graticule(*document.graticule), document.datum, interval))

    def clip(self) -> None:
        """Make the graticule's bounds the neatline."""
        session, fit, self._clips = self._bench.session, self._bench.live.fit, True
        document, image = session.document, self._bench.source.image
        if fit is None or image is None or not document.graticule:
            return
        edge = Box(*document.graticule).outline(_EDGE_STEPS) * units_per_degree(document.datum)
        ring = fit.registration.inverse(convert(edge, document.datum, fit.job.target_crs))
        if is_finite(ring).all():
            ring = np.clip(ring, 0, image.grid.pixel_box[2:])
            session.edit(document.with_neatline(as_neatline(ring)))

    def finish(self) -> None:
        self._check_corners()
        self.stop()
        self._navigator.zoom_to_image()

    def _visit(self, half: Half, place: Place | None) -> None:
        super()._visit(half, place)
        self._check_corners()

    def _check_corners(self) -> None:
        """Four corners fit any bounds, so a slip shows only in the sheet's shape."""
        mesh, points = self.mesh, self._bench.session.document.points
        if self._is_checked or mesh is None or not self._occupied(mesh)[:CORNERS].all():
            return
        self._is_checked = True
        nodes = [mesh.node_at(each) for each in convert(points.target, points.crs, mesh.crs)]
        source, corners = (
            points.source[[nodes.index(n) for n in range(CORNERS)]],
            mesh.route[:CORNERS],
        )
        middle = corners.mean(axis=0)
        ground = (corners - middle) @ ground_metric(middle[None], mesh.crs)[0].T
        linear = np.linalg.lstsq(ground, source - source.mean(axis=0), rcond=None)[0]
        long, short = np.linalg.svd(linear, compute_uv=False).tolist()
        correct = {tr("Correct the bounds"): self._ask_again}
        if np.linalg.det(linear) >= 0:
            problem = tr(
                "These corners would mirror the sheet. Check the hemispheres of the bounds, and "
                "that the corners were clicked clockwise."
            )
            self._bench.notices.warn(problem, correct)
        elif long > (1 + _MOST_STRETCH) * short:
            problem = tr(
                "These bounds stretch the sheet by {percent:.0f} % one way. Unless its projection "
                "does that, one of them or a corner is wrong.",
                percent=100 * (long / short - 1),
            )
            self._bench.notices.warn(problem, correct)
        else:
            news = tr("The sheet is placed. Further crossings tell how well.")
            self._bench.notices.say(news, {tr("Clip to the bounds"): self.clip})
            if self._clips and self._bench.session.document.output.clip:
                self._bench.notices.say(news)
                self.clip()

    def _ask_again(self) -> None:
        self.stop()
        self.ask()


def _mesh_of(graticule: Graticule, datum: str, interval: float | None) -> Mesh:
    """After the corners come the crossings inside the sheet, and last those on its edges."""
    interval, scale = (
        graticule.usual_interval if interval is None else interval,
        units_per_degree(datum),
    )
    nodes = graticule.crossings(interval)
    inner = [row[:: -1 if number % 2 else 1] for number, row in enumerate(nodes[1:-1, 1:-1])]
    edges = [nodes[0, 1:-1], nodes[1:-1, -1], nodes[-1, -2:0:-1], nodes[-2:0:-1, 0]]
    route = np.vstack([graticule.corners, *inner, *edges])
    return Mesh(scale * interval, datum, scale * nodes, scale * route)
