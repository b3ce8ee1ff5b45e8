"""Two dates of one place, with a known change."""

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from .scenes import write_raster

GEOTRANSFORM = (500_000.0, 10.0, 0.0, 5_600_000.0, 0.0, -10.0)
CRS = "EPSG:32632"
SHAPE = (120, 160)
PATCH = np.s_[30:50, 60:90]


def landscape(bands=3, shape=SHAPE, seed=0):
    """Smooth, correlated bands around 100."""
    rng = np.random.default_rng(seed)
    fields = ndimage.gaussian_filter(rng.normal(size=(bands + 1, *shape)), (0, 4, 4))
    fields /= fields.std(axis=(1, 2), keepdims=True)
    return 100 + 18 * fields[0] + 9 * fields[1:]


def later(before, change=0.0, noise=1.5, seed=1):
    """With a gain, an offset and noise, and `change` added in `PATCH`."""
    after = 1.2 * before + 7 + np.random.default_rng(seed).normal(0, noise, before.shape)
    after[(slice(None), *PATCH)] += change
    return after


def patch_mask(shape=SHAPE):
    mask = np.zeros(shape, dtype=bool)
    mask[PATCH] = True
    return mask


def placed(path, values, geotransform=GEOTRANSFORM, crs=CRS, nodata=None):
    return write_raster(path, values, geotransform, crs, nodata)


def placed_pair(folder, before, after):
    return {
        "BEFORE": placed(folder / "before.tif", before),
        "AFTER": placed(folder / "after.tif", after),
    }


def stack_of(before, after):
    """(2B, N) values and (N,) valid pixels."""
    values = np.vstack([before, after]).reshape(2 * len(before), -1)
    return values, np.ones(values.shape[1], dtype=bool)


def read(path):
    return gdal.Open(str(path)).ReadAsArray()


def read_rows(path):
    """A table as dictionaries."""
    source = ogr.Open(str(path))
    return [feature.items() for feature in source.GetLayer(0)]


def agreement(found, true):
    """Intersection over union."""
    return (found & true).sum() / (found | true).sum()
