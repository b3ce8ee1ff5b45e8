"""A made-up landscape on two dates, and a distorted picture of it whose geometry is known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..lazy_scipy import ndimage, spatial

MAP_SIZE, IMAGE_SIZE = (900, 720), (700, 520)  # Columns and rows.
_CROPS = np.array(
    [
        [112, 138, 74],
        [148, 160, 92],
        [190, 176, 118],
        [160, 132, 98],
        [92, 122, 70],
        [204, 192, 150],
    ]
)
_WOOD, _WATER, _ROAD = (48, 78, 52), (52, 88, 118), (206, 202, 196)
_ROOFS = ((176, 84, 62), (150, 70, 58), (226, 224, 218), (96, 98, 108))


class Landscape(NamedTuple):
    """(rows, cols, 3) bytes of both dates, the mask of what `changed`, and (N, 2) `landmarks`."""

    before: Array
    after: Array
    changed: Array
    landmarks: Array


def true_map_pixels(image_pixels: Array) -> Array:
    """Where (M, 2) pixels of the distorted picture lie among the landscape's pixels."""
    col, row = (image_pixels - np.array(IMAGE_SIZE) / 2).T
    bulge = np.exp(-((col - 150) ** 2 + (row + 90) ** 2) / 110**2)
    x = col + 7 * np.sin(row / 75) + 3 * np.sin(col / 110 + 1) + 9 * bulge
    y = row + 6 * np.cos(col / 95) + 3 * np.sin(row / 90 + 2) - 7 * bulge
    turned = (x + 1j * y) * np.exp(np.radians(11) * 1j) * 1.03
    return np.column_stack([turned.real, turned.imag]) + np.array(MAP_SIZE) / 2


def distorted_picture(landscape: Array, rng: np.random.Generator) -> Array:
    """The landscape through `true_map_pixels`, in other light and with sensor noise."""
    centres = _pixel_centres(IMAGE_SIZE)
    where = true_map_pixels(centres.reshape(-1, 2)).T[::-1] - 0.5
    bands = [
        ndimage.map_coordinates(landscape[..., i], where, float, 3, "nearest") for i in range(3)
    ]
    picture = np.stack(bands, axis=-1).reshape(*centres.shape[:2], 3) * [1.06, 1.0, 0.9] + 8
    return _as_bytes(picture + rng.normal(0, 1.5, picture.shape))


def paint_landscape(rng: np.random.Generator) -> Landscape:
    centres = _pixel_centres(MAP_SIZE)
    x, y = centres[..., 0], centres[..., 1]
    scene = _fields(centres, rng)
    scene[_noise(rng, 28) > 1.15] = _WOOD
    taken = np.abs(y - 470 - 70 * np.sin(x / 120) - 22 * np.sin(x / 43)) < 8
    scene[taken] = _WATER
    roads = [x - at - 30 * np.sin(y / 150 + at) for at in (190, 450, 720)]
    roads += [y - at - 0.12 * x - 18 * np.sin(x / 170 + at) for at in (110, 280, 560)]
    to_road = np.min(np.abs(roads), axis=0)
    scene[to_road < 2] = _ROAD
    plots = centres[(np.abs(to_road - 11) < 1) & ~taken & (_noise(rng, 35) > 0.3)]
    houses = np.vstack([rng.choice(plots, 170), rng.uniform(20, np.array(MAP_SIZE) - 20, (70, 2))])
    _build(scene, houses, rng)

    later = scene.copy()
    later[((x - 330) / 34) ** 2 + ((y - 250) / 22) ** 2 < 1] = _WATER
    later[(np.abs(x - 572) < 30) & (np.abs(y - 478) < 17)] = (228, 214, 182)
    _build(later, np.array([[c, r] for c in range(520, 620, 19) for r in (232, 252, 272)]), rng)
    grain = (4 * _noise(rng, 0.9) + 3 * _noise(rng, 4))[..., None]
    dates = (_as_bytes(ndimage.gaussian_filter(s + grain, (0.7, 0.7, 0))) for s in (scene, later))
    before, after = dates
    return Landscape(before, after, (later != scene).any(axis=-1), np.floor(houses))


def _fields(centres: Array, rng: np.random.Generator) -> Array:
    seeds = rng.uniform(0, MAP_SIZE, (260, 2))
    gaps, nearest = spatial.cKDTree(seeds).query(centres, 2, p=np.inf)
    colours = rng.choice(_CROPS, len(seeds)) + rng.normal(0, 5, (len(seeds), 3))
    scene = colours[nearest[..., 0]]
    scene[ndimage.morphological_gradient(nearest[..., 0], 2) > 0] *= 0.72  # Hedges.
    return scene * (1 - gaps[..., :1] / 900)


def _build(scene: Array, corners: Array, rng: np.random.Generator) -> None:
    """Houses with their shadows, each from its top left corner."""
    for col, row in corners.astype(int):
        width, depth = rng.integers(6, 12, 2)
        scene[row + 2 : row + depth + 2, col + 2 : col + width + 2] *= 0.5
        scene[row : row + depth, col : col + width] = _ROOFS[rng.integers(len(_ROOFS))]


def _noise(rng: np.random.Generator, grain: float) -> Array:
    spectrum = ndimage.fourier_gaussian(np.fft.fft2(rng.normal(size=MAP_SIZE[::-1])), grain)
    field = np.fft.ifft2(spectrum).real
    return (field - field.mean()) / field.std()


def _pixel_centres(size: tuple[int, int]) -> Array:
    return np.stack(np.meshgrid(np.arange(size[0]), np.arange(size[1])), axis=-1) + 0.5


def _as_bytes(values: Array) -> Array:
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)
