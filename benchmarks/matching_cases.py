"""Real pairs to be placed with no hints, each with places whose true positions are known."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from elastic_registration.core import fit
from elastic_registration.core.geometry import Array, Box, rms
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject
from elastic_registration.geodata.rasters import read_grid
from scripts.field_data import DATA

from .matching_scenes import PointMap, read, resample, write

OVERLAP, STRETCH = 0.45, 2.6
VARIANTS = ("as given", "turned", "cut", "stretched", "stretched askew")
# From the data's SOURCE.txt, and good to some tens of pixels.
_FRAMES = {
    ("1961", "1972"): [[1.14, 0.10, 498], [-0.11, 1.16, 210]],
    ("1985_south", "1985_north"): [[0.98, -0.06, -270], [0.08, 0.98, 1133]],
    ("1985_north", "1968"): [[0.42, 0.02, -255], [-0.02, 0.43, 762]],
}
# SOURCE.txt omits these. The first shows the same streets in a quarter of 1961, and the others
# follow from chaining the transforms.
UNLISTED = ("1961 on 1985_north", "1968 on 1985_south", "1972 on 1985_north")


class Case(NamedTuple):
    """(N, 2) `pixels` of the image belong at `true` pixels of the reference. N is 0 if none
    is known. `own` is the RMS by which those miss their own projective fit, or
    all of the pair's landmarks if that is more.
    """

    name: str
    image: Path
    reference: Path
    pixels: Array = np.empty((0, 2))
    true: Array = np.empty((0, 2))
    own: float = 0.0


def satellite_strips() -> Iterator[Case]:
    """With the check points that lie on the reference, which was made from the twelfth strip."""
    folder = DATA / "hypso_erie"
    reference = folder / "reference.tif"
    bands, grid = read(reference)
    for image in sorted(set(folder.glob("*.png")) - {folder / "2023-05-17.png"}):
        lines = (folder / "check" / f"{image.stem}.points").read_text("latin-1").splitlines()
        table = np.loadtxt(lines[2:], delimiter=",", usecols=range(4))
        true = grid.to_pixels(reproject(table[:, :2], as_wkt("EPSG:4326"), grid.crs))
        shown = _has_data(bands, true)
        yield Case(image.stem, image, reference, table[shown, 2:] * [1, -1], true[shown])


def photographs() -> Iterator[Case]:
    """Every pair of the five, and the overlapping ones both ways round."""
    paths = {path.stem: path for path in sorted((DATA / "canberra_frames").glob("*.jpg"))}
    for (one, other), matrix in _FRAMES.items():
        pixels = read_grid(paths[one]).pixel_box.grown(-150).lattice(12, 12).reshape(-1, 2)
        true = np.column_stack([pixels, np.ones(len(pixels))]) @ np.transpose(matrix)
        shown = read_grid(paths[other]).pixel_box.grown(-150).contains(true)
        yield Case(f"{one} on {other}", paths[one], paths[other], pixels[shown], true[shown])
        yield Case(f"{other} on {one}", paths[other], paths[one], true[shown], pixels[shown])
    for one, other in itertools.combinations(paths, 2):
        if (one, other) not in _FRAMES and (other, one) not in _FRAMES:
            yield Case(f"{one} on {other}", paths[one], paths[other])


def cross_modal(variant: str, folder: Path, seed: int = 0) -> Iterator[Case]:
    """The input of each pair is changed as the `variant` says, and all but the first are turned.

    "cut" trims opposite sides of the two images until they share `OVERLAP` of each. "stretched"
    lengthens the turned image along its rows or columns, and "askew" does so before it is turned.
    """
    rng = np.random.default_rng([seed, VARIANTS.index(variant)])
    for table in sorted((DATA / "cross_modal").glob("*_landmarks.csv")):
        name = table.stem.split("_")[0]
        image, reference = (table.with_name(f"{name}_{end}.png") for end in ("image", "reference"))
        pixels, true = np.hsplit(np.loadtxt(table, delimiter=",", skiprows=1), 2)
        projective = fit("projective", pixels, true).forward
        own = rms(projective(pixels) - true)
        if variant == "as given":
            yield Case(name, image, reference, pixels, true, own)
            continue
        bands, stem = read(image)[0], folder / f"{name}-{variant}-{seed}"
        if variant == "cut":
            other = read(reference)[0]
            kept, other_kept = _cuts([bands, other], projective, pixels, rng)
            shared = kept.contains(pixels) & other_kept.contains(true)
            own = max(own, rms(projective(pixels[shared]) - true[shared]))
            pixels, true = pixels[shared] - kept[:2], true[shared] - other_kept[:2]
            bands = _part(bands, kept)
            reference = write(Path(f"{stem}-reference.tif"), _part(other, other_kept))
        angle, stretch = rng.uniform(0, 2 * np.pi), np.diag(rng.permutation([STRETCH, 1]))
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        matrix = {"stretched": turn @ stretch, "stretched askew": stretch @ turn}.get(variant, turn)
        bands, corner = _transformed(bands, matrix)
        image = write(Path(f"{stem}.tif"), bands, None, 0)
        yield Case(name, image, reference, pixels @ matrix - corner, true, own)


def _cuts(
    images: list[Array], mapping: PointMap, landmarks: Array, rng: np.random.Generator
) -> list[Box]:
    """The parts of two images to keep, with at least three landmarks in both."""
    boxes = [Box(0, 0, *each.shape[:0:-1]) for each in images]
    options = []
    for axis, side in rng.permutation(list(itertools.product((0, 1), (0, 1)))).tolist():
        for trim in np.arange(0, 0.6, 0.005):
            kept = [_trimmed(box, axis, end, trim) for box, end in zip(boxes, (side, 1 - side))]
            nodes = kept[0].lattice(50, 50).reshape(-1, 2)
            placed = mapping(nodes)
            whole = Box.around(placed)
            larger = max(whole.width * whole.height / (kept[1].width * kept[1].height), 1)
            if kept[1].contains(placed).mean() * larger <= OVERLAP:
                break
        count = np.sum(kept[0].contains(landmarks) & kept[1].contains(mapping(landmarks)))
        options.append((min(count, 3), kept))
    return max(options, key=lambda option: option[0])[1]


def _trimmed(box: Box, axis: int, end: int, share: float) -> Box:
    sides = list(box)
    sides[axis + 2 * end] = int(box[2 + axis] * (1 - share if end else share))
    return Box(*sides)


def _part(bands: Array, box: Box) -> Array:
    left, top, right, bottom = map(int, box)
    return bands[:, top:bottom, left:right]


def _transformed(bands: Array, matrix: Array) -> tuple[Array, Array]:
    """The image with its pixel p at `p @ matrix - corner`, and that corner."""
    box = Box.around(Box(0, 0, *bands.shape[:0:-1]).outline() @ matrix)
    corner, back = np.array(box[:2]), np.linalg.inv(matrix)
    shape = int(box.height), int(box.width)
    return resample(np.maximum(bands, 1), lambda at: (at + corner) @ back, shape), corner


def _has_data(bands: Array, pixels: Array) -> Array:
    return ndimage.map_coordinates(bands.any(axis=0), pixels.T[::-1] - 0.5, order=0)
