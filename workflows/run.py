"""One run of a job: its inputs, its log, and its all-or-nothing outputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..core.errors import LimitError, OptionError
from ..core.lazy_scipy import require_scipy
from ..core.progress import SILENT, Progress
from ..geodata.coordinates.crs import as_wkt
from ..geodata.files.geopackage import names_in
from ..geodata.files.scratch import scratch_folder
from ..geodata.files.staging import Staging
from ..geodata.gcp_formats.point_layer import layer_of_points
from ..geodata.points import ControlPoints
from ..geodata.rasters import Raster, RasterLike
from ..geodata.vectors.layers import Layer, open_layer, plain
from ..geodata.vectors.writer import VectorFile, write_layer
from .catalogue import Workflow
from .destinations import Destination
from .keywords.kinds import OUTPUTS

Listener = Callable[[str, bool], object]
"""Gets each line of the log as it comes, and whether it is a warning."""


class Run:
    """Jobs read their keywords from it by name, and write to the paths that it gives out.

    Those are staged: the files appear together when the job has succeeded, and no input is ever
    replaced. `scratch` is the folder for temporary files, by default the system's.
    """

    scratch: str | None = None

    def __init__(
        self,
        workflow: Workflow,
        keywords: Mapping[str, Any],
        progress: Progress = SILENT,
        listener: Listener | None = None,
    ) -> None:
        self.workflow, self.progress, self._listener = workflow, progress, listener
        self._values = workflow.checked(keywords)
        self.staging = Staging()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.numbers: dict[str, Any] = {}
        self.destinations: dict[str, Destination] = {}
        self._rasters: dict[str, Raster] = {}
        self._staged: dict[str, str | None] = {}
        self._confirm: Callable[[], None] = lambda: None
        self._touched: list[str] = []

    def perform(self) -> Any:
        """Do the job, move its outputs into place, and return what it found."""
        require_scipy()
        try:
            with self.staging:
                found = self.workflow.perform(self)
                for name, destination in self.destinations.items():
                    staged = self.required_output(name)
                    self.destinations[name] = destination.completed(staged, self.progress.quiet())
                self.progress.step(1.0)
                self._commit(found)
        except MemoryError:
            raise LimitError(
                "The computer ran out of memory. Close other programs, or use a smaller extent."
            ) from None
        return found

    # The log

    def say(self, *lines: str) -> None:
        self._log(lines, self.notes, False)

    def warn(self, *lines: str) -> None:
        self._log(lines, self.warnings, True)

    def record(self, **numbers: Any) -> None:
        """The job's figures. One that is not finite becomes None."""
        self.numbers.update({name: plain(value) for name, value in numbers.items()})

    # Inputs

    def has(self, name: str) -> bool:
        return name in self._values

    def value(self, name: str) -> Any:
        """A keyword's value or its default, and otherwise None."""
        return self._values.get(name)

    def choice(self, name: str) -> Any:
        """None also for "automatic"."""
        return None if self.value(name) == "automatic" else self.value(name)

    def crs(self, name: str) -> str:
        """WKT, or "" if none is given."""
        value = self._values.get(name, "")
        return as_wkt(f"EPSG:{value}" if str(value).isdecimal() else str(value))

    def input_file(self, name: str) -> str | None:
        path: str | None = self.value(name)
        self.staging.protect([path] if path else [])
        return path

    def raster(self, name: str) -> Raster | None:
        if self.has(name) and name not in self._rasters:
            self._rasters[name] = self._described(self.value(name))
        return self._rasters.get(name)

    def required_raster(self, name: str) -> Raster:
        raster = self.raster(name)
        if raster is None:
            raise OptionError(f"{name.upper()} is empty. Choose a raster.")
        return raster

    def rasters(self, name: str) -> list[Raster]:
        return [self._described(each) for each in self._values.get(name, ())]

    def layer(self, name: str) -> Layer | None:
        if not self.has(name):
            return None
        value = self.value(name)
        value = layer_of_points(value) if isinstance(value, ControlPoints) else value
        if not isinstance(value, (str, Layer)):
            raise OptionError(f"{name} is a {type(value).__name__}. Give the path of a file.")
        layer = value if isinstance(value, Layer) else open_layer(value)
        self.staging.protect(filter(None, [layer.file]), filter(None, [layer.table]))
        return layer

    # Outputs

    def reserve_outputs(self) -> None:
        """Claim every output file now, so that a bad path fails before the work starts."""
        for name, keyword in self.workflow.keywords.items():
            if keyword.kind in OUTPUTS:
                self.output_path(name)

    def output_path(self, name: str) -> str | None:
        """The staged path to write a file output to. None if it is not wanted, or is no file."""
        if name not in self._staged:
            self._staged[name] = None
            if self.has(name) and (destination := self._destination(name)):
                self.claim(name, destination)
        return self._staged[name]

    def claim(self, name: str, destination: Destination) -> str:
        """The staged path of an output that goes to `destination`."""
        self._staged[name] = staged = self.staging.path(destination.file, destination.table)
        self.destinations[name] = destination
        return staged

    def output_format(self, name: str) -> str:
        """The GDAL driver that was chosen for a raster output, or "" to go by its ending."""
        return self.destinations[name].driver if self.output_path(name) else ""

    def required_output(self, name: str) -> str:
        path = self.output_path(name)
        if path is None:
            raise OptionError(f"{name.upper()} is empty. Give a file to write to.")
        return path

    @contextmanager
    def output_or_scratch(self, name: str, ending: str) -> Iterator[str]:
        """A path for a file that is needed on the way, whether or not it is wanted as an output."""
        with scratch_folder(self.scratch) as folder:
            yield self.output_path(name) or os.path.join(folder, name + ending)

    def write_layer(self, name: str, layer: Layer) -> None:
        """If the output is wanted."""
        if path := self.output_path(name):
            self.warn(*self._write_file(VectorFile(path, self.destinations[name].table), layer))

    def confirm_with(self, check: Callable[[], None], touching: str) -> None:
        """Call `check`, which changes the file `touching`, once the outputs are in place.

        If it raises an error, the earlier outputs are put back.
        """
        self._confirm, self._touched = check, [touching]

    # What Processing does in its own way

    def _destination(self, name: str) -> Destination | None:
        return Destination.of(self.workflow.keywords[name].kind, self.value(name))

    def _write_file(self, file: VectorFile, layer: Layer) -> list[str]:
        return write_layer(file, layer)

    def _commit(self, found: Any) -> None:
        self.staging.commit(confirm=self._confirm)

    def _described(self, given: RasterLike) -> Raster:
        raster = Raster.of(given)
        for file in raster.files:
            self.staging.protect([file], names_in(file, rasters=True))
        return replace(raster, keep_fill=True) if self.value("keep_fill") else raster

    def _log(self, lines: tuple[str, ...], kept: list[str], is_warning: bool) -> None:
        for line in lines:
            if line not in kept:  # Several steps may read one raster, and find the same.
                kept.append(line)
                if self._listener:
                    self._listener(line, is_warning)
