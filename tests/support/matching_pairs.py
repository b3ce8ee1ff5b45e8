"""Small made-up image pairs for the matching tests. They need no field data."""

from functools import cache

import numpy as np

from benchmarks.matching_scenes import resample, smooth_warp, synthetic_landscape
from elastic_registration.core.geometry import rms
from elastic_registration.core.matching.guide import Guide, Start
from elastic_registration.core.matching.pyramid import Pyramid, block_means
from elastic_registration.core.matching.windows import Pair
from elastic_registration.geodata.coordinates.grid import Grid

from .scenes import UTM

SIDE = 256
GRID = Grid(SIDE, SIDE, (500_000.0, 2.0, 0.0, 5_600_000.0, 0.0, -2.0), UTM, True)
BEND = smooth_warp(3, 300)
IN_PLACE = [Start(Guide(np.asarray), "their georeferencing")]


class ArrayImage:
    """An `Image` of (rows, cols) or (bands, rows, cols) values, NaN where there is no data."""

    def __init__(self, values):
        self._bands = np.asarray(values, dtype=np.float32).reshape(-1, *np.shape(values)[-2:])
        self.height, self.width = self._bands.shape[1:]

    def read(self, col, row, cols, rows, step):
        window = self._bands[:, row * step : (row + rows) * step, col * step : (col + cols) * step]
        return block_means(window, step)


@cache
def land(seed=0, side=SIDE):
    bands = synthetic_landscape(side, seed)[None]
    bands.setflags(write=False)
    return bands


def other_date(origin=BEND, shape=None, bands=None):
    """The landscape at `origin(p)`, with its contrast reversed and bent, and noise. 0 is nodata."""
    seen = resample(land() if bands is None else bands, origin, shape)
    tones = 250 - 230 * (seen / 255) ** 1.5 + np.random.default_rng(5).normal(0, 2, seen.shape)
    return np.where(seen > 0, np.clip(tones, 1, 255), 0).astype(np.uint8)


def pair_of(source, reference=None):
    images = (source, land() if reference is None else reference)
    return Pair(*(Pyramid(ArrayImage(np.where(one == 0, np.nan, one))) for one in images))


def tie_error(ties, truth):
    accepted = ties.accepted
    return rms(accepted.target - truth(accepted.source))


def point_error(points, truth, grid=GRID):
    """Of the accepted control points, in pixels of `grid`. `truth` runs from pixels to pixels."""
    used = points.has_role("control")
    return rms(grid.to_pixels(points.target[used]) - truth(points.source[used]))


def framed(bands):
    """As a scanned photograph: a dark border and corners, and a strip of lettering on the right."""
    picture = bands.copy()
    for rows in (np.s_[:20], np.s_[-20:]):
        picture[:, rows, :20] = picture[:, rows, -20:] = 9
    scan = np.pad(picture, ((0, 0), (10, 12), (8, 44)), constant_values=9)
    letters = np.kron(np.random.default_rng(0).random((50, 6)) < 0.4, np.ones((3, 3)))
    scan[:, 60:210, -30:-12] = np.where(letters, 240, 9)
    return scan
