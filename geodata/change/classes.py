"""The changed pixels of a pair put in classes, with one more reading of the images."""

from __future__ import annotations

from typing import IO

import numpy as np

from ...core.change.classes import ChangeClass, direction_names, find_directions, nearest_direction
from ...core.change.regression import Regression
from ...core.change.results import band_names
from ...core.change.sampling import Sampler
from ...core.geometry import Array
from ...core.progress import Progress
from .areas import area_of_rows
from .pair import Pair
from .planes import Plane


def classify(
    pair: Pair,
    detector: Regression,
    scores: Plane,
    marks: Plane,
    spill: IO[bytes],
    progress: Progress,
) -> tuple[ChangeClass, ...]:
    """Turns each 1 in `marks` into the number of a class. The largest class is the first.

    The changed pixels wait in `spill` until the classes are known.
    """
    gathering, sorting, numbering = progress.split(6, 3, 1)
    strips, sample = _gather(pair, marks, spill, gathering)
    directions = find_directions(detector.differences(sample))
    counts = np.zeros((len(directions), pair.grid.height), dtype=int)
    sums = np.zeros((2 * pair.bands + 1, len(directions)))
    spill.seek(0)
    for top, rows in strips:
        sorting.step(top / pair.grid.height)
        values, strip = np.load(spill).astype(float), marks.read(top, rows).copy()
        changed = np.flatnonzero(strip)
        nearest = nearest_direction(directions, detector.differences(values))
        strip.flat[changed] = nearest + 1
        marks.write(top, strip)
        cells = nearest * rows + changed // pair.grid.width
        counts[:, top : top + rows] = np.bincount(cells, None, len(counts) * rows).reshape(-1, rows)
        members = np.eye(len(directions))[nearest]
        sums[:-1] += values @ members
        sums[-1] += scores.read(top, rows).flat[changed] @ members

    pixels = counts.sum(axis=1)
    order = np.argsort(-pixels, kind="stable")[: np.count_nonzero(pixels)]
    numbers = np.zeros(len(directions) + 1, dtype=np.uint8)
    numbers[order + 1] = np.arange(1, len(order) + 1)
    for top, rows in strips:
        numbering.step(top / pair.grid.height)
        marks.write(top, numbers.take(marks.read(top, rows)))
    names = direction_names(directions[order], band_names(pair.band_numbers))

    def described(index: int, name: str) -> ChangeClass:
        *means, score = (sums[:, index] / pixels[index]).tolist()
        size = int(pixels[index]), area_of_rows(pair.grid, counts[index])
        spectra = tuple(means[: pair.bands]), tuple(means[pair.bands :])
        return ChangeClass(int(numbers[index + 1]), name, *size, score, *spectra)

    return tuple(map(described, order, names))


def _gather(
    pair: Pair, marks: Plane, spill: IO[bytes], progress: Progress
) -> tuple[list[tuple[int, int]], Array]:
    """Returns the first row and the height of each strip, and a sample of the changed pixels."""
    strips, sampler = [], Sampler(2 * pair.bands)
    for strip in pair.strips(progress):
        strips.append((strip.top, len(strip.valid)))
        values = strip.stack[0].take(np.flatnonzero(marks.read(*strips[-1])), axis=1)
        np.save(spill, values)
        sampler.keep(values[:, sampler.choose(values.shape[1])])
    return strips, sampler.kept()[0]
