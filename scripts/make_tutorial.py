"""Make the pictures of docs/tutorial.md and the README, by working the dock on the sample scene."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.cluster.vq import kmeans2, vq

from . import ROOT
from .desktop import Desktop

_COLOURS, _EXACT_COLOURS = 256, 12


def shrink(picture: Path) -> None:
    """To a palette, for a small file. The commonest colours, those of flat areas, are kept."""
    bands = gdal.Open(str(picture)).ReadAsArray()[:3]
    pixels = bands.reshape(3, -1).T
    colours, index, counts = np.unique(pixels, axis=0, return_inverse=True, return_counts=True)
    found = kmeans2(colours.astype(float), _COLOURS - _EXACT_COLOURS, minit="points", seed=0)[0]
    palette = np.vstack([colours[np.argsort(-counts)[:_EXACT_COLOURS]], found.round()])
    table = gdal.ColorTable()
    for number, colour in enumerate(palette.astype(int).tolist()):
        table.SetColorEntry(number, (*colour, 255))
    indexed = gdal.GetDriverByName("MEM").Create("", bands.shape[2], bands.shape[1])
    indexed.GetRasterBand(1).SetRasterColorTable(table)
    nearest = vq(colours.astype(float), palette)[0]
    indexed.GetRasterBand(1).WriteArray(nearest[index].reshape(bands.shape[1:]))
    gdal.GetDriverByName("PNG").CreateCopy(str(picture), indexed, options=["ZLEVEL=9"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "docs" / "images")
    parser.add_argument("--theme", default="default", help='such as "Night Mapping"')
    parser.add_argument("--scale", type=int, default=1, help="2 for a high-DPI screen")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as profile:
        desktop = Desktop(Path(profile), scale=options.scale, theme=options.theme)
        for picture in desktop.call("scripts.tutorial_steps:take_pictures", folder=options.folder):
            shrink(Path(picture))
            print(picture)


if __name__ == "__main__":
    main()
