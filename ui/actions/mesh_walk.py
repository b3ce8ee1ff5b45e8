"""The mesh mode: a regular grid on the map, whose nodes the user finds on the image."""

from __future__ import annotations

from ...core.models.mesh import Mesh as MeshModel
from ..text import tr
from ..work.fitting import Fit
from ..work.mesh_nodes import Mesh, lay_mesh
from .node_walk import NodeWalk


class MeshWalk(NodeWalk):
    """The present model predicts the nodes, and the mesh model takes over at the end."""

    def start(self, spacing: float | None = None) -> None:
        fit = self._bench.live.fit
        if fit is not None:
            self._bench.activity.run(
                tr("Laying the mesh…"), lambda _: lay_mesh(fit, spacing), self._set
            )

    def finish(self) -> None:
        mesh, session = self.mesh, self._bench.session
        if mesh is None:
            return
        placed = int(self._occupied(mesh).sum())
        self.stop()
        if placed >= 4:
            options = {"origin": "0, 0", "spacing": f"{mesh.spacing:.12g}"}
            session.edit(session.document.with_model(MeshModel.name, options))
            self._bench.notices.say(
                tr(
                    "The model is now the mesh, with {placed} of {total} nodes measured. The "
                    "others are filled from their neighbours.",
                    placed=placed,
                    total=len(mesh.route),
                )
            )

    def _can_go_on(self, mesh: Mesh, fit: Fit | None) -> bool:
        return fit is not None and fit.job.target_crs == mesh.crs
