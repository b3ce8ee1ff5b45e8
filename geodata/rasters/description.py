"""An input raster, described once: how it is opened, what the user set on it, and where it lies."""

from __future__ import annotations

import os
import re
import weakref
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Union

from osgeo import gdal

from ...core.errors import FileError
from ...core.progress import SILENT, Progress
from ...core.support.lazy import lazy
from ..coordinates.crs import wkt_of
from ..coordinates.grid import Grid
from ..files.gdal_errors import gdal_errors
from ..files.scratch import scratch_folder
from .bands import Band
from .decoding import decode, reads_from_the_top
from .examination import Examination, examine
from .nodata import BandNodata
from .pixel_reader import PixelReader, Pixels

_OPTION_MARK = "|option:"  # As QGIS writes open options into a layer's source.
_FEWEST_PLACING_GCPS = 3
_SUBDATASETS_NAMED = 4


@dataclass(frozen=True)
class Raster:
    """A raster as QGIS shows it. Nothing is read until it is needed.

    `path` is what GDAL opens: a file, or a page or subdataset such as `NETCDF:"day.nc":sst`.
    `open_options` are GDAL's, each as "NAME=VALUE". `crs`, as WKT, and `nodata` replace what the
    file says. With `keep_fill`, no untagged fill is looked for. `rectified` is set by `on_map`.
    """

    path: str
    open_options: tuple[str, ...] = ()
    crs: str | None = None
    nodata: tuple[BandNodata, ...] = ()
    keep_fill: bool = False
    rectified: bool = False

    @classmethod
    def of(cls, raster: RasterLike) -> Raster:
        """From a path, or from a layer's source such as `sheet.pdf|option:DPI=300`."""
        if isinstance(raster, Raster):
            return raster
        path, *options = os.fspath(raster).split(_OPTION_MARK)
        return cls(path, tuple(options))

    def __str__(self) -> str:
        return _OPTION_MARK.join([self.path, *self.open_options])

    @property
    def name(self) -> str:
        """For messages and titles."""
        return re.split(r"[/\\]", self.path)[-1].replace('"', "")

    @lazy
    def files(self) -> tuple[str, ...]:
        """The main file and its sidecars."""
        return tuple(self._open_file().GetFileList() or ())

    @lazy
    def grid(self) -> Grid:
        grid = Grid.of(self.open())
        # A CRS alone does not place a raw image, though QGIS may have given its layer one.
        return replace(grid, crs=self.crs) if self.crs is not None and grid.georeferenced else grid

    @property
    def on_map(self) -> Raster:
        """The raster where its place is trusted, as for a reference, a date or a strip to mosaic.

        One that is placed by GCPs, RPCs or geolocation arrays is rectified, as QGIS draws it.
        """
        return self._rectified or self

    def examine(self, progress: Progress = SILENT) -> Examination:
        """Which bands are data and which pixels are valid. The pixels are looked at once.

        A picture that can only be read from the top, such as a PDF or a large JPEG, is decoded
        into a temporary file, which lasts as long as this description.
        """
        if "_examination" not in self.__dict__:
            # A twin opens the file, so that the result does not keep this description alive.
            pixels = Pixels(f"'{self.name}'", replace(self).open, self.nodata)
            reader = PixelReader(pixels)
            with ExitStack() as scratch:
                if reads_from_the_top(reader):
                    pixels = decode(reader, scratch.enter_context(scratch_folder()), progress)
                self.__dict__["_examination"] = examine(pixels, self.keep_fill, progress)
                weakref.finalize(self, scratch.pop_all().close)
        found: Examination = self.__dict__["_examination"]
        return found

    def open(self) -> gdal.Dataset:
        """A read-only dataset. GDAL datasets are not thread-safe: open one in each thread."""
        dataset = self._open_file()
        return self._rectify(dataset) if self.rectified else dataset

    @lazy
    def _rectified(self) -> Raster | None:
        if self.rectified or self.grid.georeferenced or not _placing_method(self._open_file()):
            return None
        return replace(self, rectified=True)

    @lazy
    def _has_own_mask(self) -> bool:
        """GDAL would take any band that is tagged as alpha for one."""
        dataset = self._open_file()
        last = dataset.GetRasterBand(dataset.RasterCount)
        unplaced = replace(self, rectified=False, keep_fill=True)
        return Band.of(last).is_alpha and unplaced.examine().pixels.alpha is not None

    def _open_file(self) -> gdal.Dataset:
        problem = f"Cannot read the raster '{self}'"
        remedy = "Check that the file exists, is complete, and is in a format that QGIS opens."
        with gdal_errors(problem, remedy):
            flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
            dataset = gdal.OpenEx(self.path, flags, open_options=list(self.open_options))
        if dataset is None:
            raise FileError(f"{problem}. {remedy}")
        if dataset.RasterCount == 0:
            raise FileError(f"'{self}' has no bands. {_choose_among(dataset)}")
        return dataset

    def _rectify(self, dataset: gdal.Dataset) -> gdal.Dataset:
        with gdal_errors(f"Cannot place '{self.name}' on the map", "Register it first."):
            crs = wkt_of(dataset.GetGCPSpatialRef())
            bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
            view = gdal.Warp(
                "",
                dataset,
                format="VRT",
                options=[] if self._has_own_mask else ["-nosrcalpha"],
                transformerOptions=[
                    f"SRC_METHOD={_placing_method(dataset)}",
                    *_rpc_height(dataset),
                ],
                dstSRS=crs or None,
                dstAlpha=True,
            )
            for number, band in enumerate(bands, 1):
                view.GetRasterBand(number).SetColorInterpretation(band.GetColorInterpretation())
        view.source = dataset  # A VRT does not keep its source open.
        return view


RasterLike = Union[Raster, str, "os.PathLike[str]"]


def open_raster(path: RasterLike) -> gdal.Dataset:
    return Raster.of(path).open()


def read_grid(path: RasterLike) -> Grid:
    return Raster.of(path).grid


def _placing_method(dataset: gdal.Dataset) -> str | None:
    """GDAL's name for what places a raster that has no geotransform."""
    if dataset.GetGCPCount() >= _FEWEST_PLACING_GCPS:
        return "GCP_POLYNOMIAL"
    if dataset.GetMetadata("RPC"):
        return "RPC"
    return "GEOLOC_ARRAY" if dataset.GetMetadata("GEOLOCATION") else None


def _rpc_height(dataset: gdal.Dataset) -> list[str]:
    """The scene's typical height, as QGIS takes it. At sea level it would lie to one side."""
    rpc = dataset.GetMetadata("RPC") or {}
    height = rpc.get("HEIGHT_DEFAULT") or rpc.get("HEIGHT_OFF")
    return [f"RPC_HEIGHT={height}"] if height else []


def _choose_among(container: gdal.Dataset) -> str:
    names = [name for name, _ in container.GetSubDatasets()]
    if not names:
        return "Choose a file that holds an image."
    listed = ", ".join(names[:_SUBDATASETS_NAMED]) + ", …" * (len(names) > _SUBDATASETS_NAMED)
    return (
        f"It holds several images. Add one to QGIS as a layer, or in Python give its name: {listed}"
    )
