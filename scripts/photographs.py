"""Aerial photographs with a known truth, written apart from the plugin's own camera."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

NGI_FRAMES = ("0182", "0184", "0251", "0253")
_MARCH = 400  # Steps of a ray through the range of heights.


@dataclass(frozen=True)
class Ground:
    """Heights at the cell centres of a north-up geotransform."""

    heights: np.ndarray
    geotransform: tuple[float, ...]

    @classmethod
    def read(cls, path: Path) -> Ground:
        from osgeo import gdal

        dataset = gdal.Open(str(path))
        return cls(dataset.ReadAsArray().astype(float), dataset.GetGeoTransform())

    @classmethod
    def hills(cls, relief: float, seed: int = 0, cells: int = 200, cell: float = 60.0) -> Ground:
        """Random hills, `relief` from the lowest to the highest, about the origin."""
        noise = np.random.default_rng(seed).normal(size=(cells, cells))
        heights = ndimage.gaussian_filter(noise, cells / 40)
        heights = relief * (heights - heights.min()) / np.ptp(heights)
        return cls(heights, (-cells * cell / 2, cell, 0, cells * cell / 2, 0, -cell))

    @property
    def terrain(self) -> tuple[np.ndarray, tuple[float, ...]]:
        return self.heights, self.geotransform

    @property
    def middle(self) -> np.ndarray:
        west, width, _, north, _, height = self.geotransform
        rows, columns = self.heights.shape
        x, y = west + width * columns / 2, north + height * rows / 2
        return np.array([x, y, np.nanmean(self.heights)])

    def at(self, xy: np.ndarray) -> np.ndarray:
        """NaN beyond the edge."""
        west, width, _, north, _, height = self.geotransform
        cells = [(xy[:, 1] - north) / height - 0.5, (xy[:, 0] - west) / width - 0.5]
        return ndimage.map_coordinates(self.heights, cells, order=1, cval=np.nan)


@dataclass(frozen=True)
class Photograph:
    """`lens` is the share by which a corner's ray lies further out than its pixel."""

    ground: Ground
    position: np.ndarray
    rotation: np.ndarray
    size: tuple[int, int] = (640, 1152)
    focal: float = 833.33
    lens: float = 0.0

    @classmethod
    def ngi(cls, folder: Path, frame: str) -> Photograph:
        with (folder / "poses.csv").open() as file:
            pose = next(row[1:] for row in csv.reader(file) if row[0] == frame)
        values = np.array(pose, dtype=float)
        rotation = Rotation.from_euler("XYZ", values[3:], degrees=True).as_matrix()
        return cls(Ground.read(folder / "dem.tif"), values[:3], rotation)

    @classmethod
    def aimed(
        cls, ground: Ground, tilt: float, heading: float, distance: float, **details: object
    ) -> Photograph:
        """At the middle of the ground, with the top of the image furthest away."""
        rotation = Rotation.from_euler("ZX", [-heading, tilt], degrees=True).as_matrix()
        return cls(ground, ground.middle + distance * rotation[:, 2], rotation, **details)  # type: ignore[arg-type]

    @property
    def domain(self) -> tuple[int, int, int, int]:
        return 0, 0, *self.size

    def pixels(self, xy: np.ndarray) -> np.ndarray:
        """Where the ground is projected, hidden or not."""
        v = (np.column_stack([xy, self.ground.at(xy)]) - self.position) @ self.rotation
        offsets = ideal = self.focal * v[:, :2] / v[:, 2:] * [-1, 1]
        for _ in range(30 if self.lens else 0):
            offsets = ideal / self._stretch(offsets)
        return offsets + np.divide(self.size, 2)

    def places(self, pixels: np.ndarray) -> np.ndarray:
        """The ground that the pixels show, by marching and bisection. NaN beyond its edge."""
        offsets = pixels - np.divide(self.size, 2)
        ideal = offsets * self._stretch(offsets) * [1, -1]
        rays = np.column_stack([ideal, np.full(len(ideal), -self.focal)]) @ self.rotation.T
        leans = rays[:, :2] / np.where(rays[:, 2:] < 0, rays[:, 2:], np.nan)

        def at(height: np.ndarray) -> np.ndarray:
            return self.position[:2] + (height - self.position[2])[..., None] * leans

        top = min(np.nanmax(self.ground.heights) + 1, self.position[2])
        step = (top - np.nanmin(self.ground.heights) + 1) / _MARCH
        levels = top - step * np.arange(1, _MARCH + 1)[:, None]
        is_under = self.ground.at(at(levels).reshape(-1, 2)).reshape(_MARCH, -1) >= levels
        above = top - step * np.argmax(is_under, axis=0)
        for _ in range(30):
            step /= 2
            above -= step * (self.ground.at(at(above - step)) < above - step)
        found = at(above)
        return np.where(np.abs(self.ground.at(found) - above)[:, None] < 1e-3, found, np.nan)

    def rendered(self, orthoimage: np.ndarray, geotransform: tuple[float, ...]) -> np.ndarray:
        """The (rows, columns) photograph of a north-up orthoimage, with 0 beyond it."""
        pixels = np.stack(np.meshgrid(*map(np.arange, self.size)), axis=-1).reshape(-1, 2) + 0.5
        places = np.vstack(
            [self.places(some) for some in np.array_split(pixels, len(pixels) // 2000)]
        )
        return np.nan_to_num(Ground(orthoimage, geotransform).at(np.nan_to_num(places))).reshape(
            self.size[::-1]
        )

    def points(
        self, count: int, seed: int, noise: float = 0.5, spread: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Source and target at random, or if `spread`, one in each cell of two columns."""
        rng = np.random.default_rng(seed)
        pixels = rng.uniform(0, self.size, (3 * count, 2))
        if spread:
            cells = np.column_stack(np.divmod(np.arange(count), count // 2))
            pixels[:count] = (cells * self.size + pixels[:count]) / [2, count // 2]
        places = self.places(pixels)
        seen = np.flatnonzero(np.isfinite(places[:, 0]))[:count]
        return pixels[seen] + rng.normal(0, noise, (count, 2)), places[seen]

    def _stretch(self, offsets: np.ndarray) -> np.ndarray:
        squares = np.sum(offsets**2, axis=1, keepdims=True) / np.sum(np.square(self.size)) * 4
        return 1 + self.lens * squares
