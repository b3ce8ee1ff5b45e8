"""Make the pictures of docs/tutorial.md and the README, by working the dock on the sample scene."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from osgeo import gdal

from . import ROOT
from .desktop import Desktop


def shrink(picture: Path) -> None:
    """To 256 colours, which makes a screenshot a third of the size."""
    original, palette = gdal.Translate("", str(picture), format="MEM"), gdal.ColorTable()
    bands = [original.GetRasterBand(number) for number in (1, 2, 3)]
    gdal.ComputeMedianCutPCT(*bands, 256, palette)
    indexed = gdal.GetDriverByName("MEM").Create("", original.RasterXSize, original.RasterYSize)
    indexed.GetRasterBand(1).SetRasterColorTable(palette)
    gdal.DitherRGB2PCT(*bands, indexed.GetRasterBand(1), palette)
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
