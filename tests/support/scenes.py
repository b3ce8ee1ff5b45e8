"""Rasters and control points whose geometry is known exactly."""

import numpy as np
from osgeo import gdal, gdal_array

from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.points import ControlPoint, ControlPoints

UTM = as_wkt("EPSG:32632")
SIZE = (400, 300)


def true_map(pixels, bend=4.0):
    """Pixels to UTM: 2 m pixels, turned by 10°, with waves of `bend` pixels."""
    col, row = np.asarray(pixels, dtype=float).T
    bent = col + bend * np.sin(row / 70) - 1j * (row + bend * np.cos(col / 90))
    position = 500_000 + 5_600_000j + 2 * np.exp(np.radians(10) * 1j) * bent
    return np.column_stack([position.real, position.imag])


def point_pairs(count=40, seed=0, noise=0.0, bend=4.0, size=SIZE):
    """Source and target of points spread over the image, with `noise` pixels on the source."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(count)))
    cells = rng.permutation(side * side)[:count]
    unit = (
        np.column_stack([cells % side, cells // side]) + rng.uniform(0.1, 0.9, (count, 2))
    ) / side
    source = unit * size
    return source + rng.normal(0, noise, source.shape), true_map(source, bend)


def control_points(source, target, crs=UTM):
    rows = np.hstack([source, target]).tolist()
    return ControlPoints(tuple(ControlPoint(str(i + 1), *row) for i, row in enumerate(rows)), crs)


def write_points_file(path, source, target, crs=UTM):
    """A QGIS `.points` file for a raw image."""
    header = [f"#CRS: {crs}"] if crs else []
    rows = [f"{x!r},{y!r},{c!r},{-r!r},1" for c, r, x, y in np.hstack([source, target]).tolist()]
    path.write_text("\n".join([*header, "mapX,mapY,sourceX,sourceY,enable", *rows, ""]), "utf-8")
    return path


def write_raster(path, bands, geotransform=None, crs=None, nodata=None):
    """A GeoTIFF from (rows, cols) or (bands, rows, cols)."""
    bands = bands[None] if bands.ndim == 2 else bands
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype)
    driver = gdal.GetDriverByName("GTiff")
    options = [] if len(bands) == 3 else ["PHOTOMETRIC=MINISBLACK"]
    if bands.dtype == np.int8 and kind == gdal.GDT_Byte:
        bands, options = bands.view(np.uint8), [*options, "PIXELTYPE=SIGNEDBYTE"]
    dataset = driver.Create(str(path), *bands.shape[:0:-1], len(bands), kind, options)
    for index, values in enumerate(bands, 1):
        if nodata is not None:
            dataset.GetRasterBand(index).SetNoDataValue(nodata)
        dataset.GetRasterBand(index).WriteArray(values)
    if geotransform:
        dataset.SetGeoTransform(geotransform)
    if crs:
        dataset.SetProjection(as_wkt(crs))
    dataset.FlushCache()
    return path


def coordinate_image(size=SIZE):
    """(2, rows, cols): every pixel holds the col and row of its own centre."""
    row, col = np.mgrid[: size[1], : size[0]] + 0.5
    return np.array([col, row])
