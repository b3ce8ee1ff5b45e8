"""One small set of points, and files of every format that hold it, typed as their tools do."""

import json

import numpy as np
from osgeo import gdal, ogr

from elastic_registration.geodata.coordinates.crs import as_wkt
from elastic_registration.geodata.gcp_formats import ReadOptions, read_points

WIDTH, HEIGHT = 4000, 3000
PIXELS = np.array(
    [[120.5, 80.25], [3850, 150], [3700.75, 2890.5], [210, 2750], [2020.5, 1033], [1033.5, 2040]]
)
UTM = np.column_stack([500_000 + 2 * PIXELS[:, 0] + 0.125, 5_600_000 - 2 * PIXELS[:, 1]])
LON_LAT = np.column_stack([-105.5 + PIXELS[:, 0] / 32_000, 40.25 - PIXELS[:, 1] / 40_000])


def lines(form, source=PIXELS, target=UTM):
    """One line a point. `form` may use n, col, row, up (minus the row), x and y."""
    rows = enumerate(np.hstack([source, target]).tolist(), 1)
    return "".join(
        form.format(n=n, col=col, row=row, up=-row, x=x, y=y) + "\n" for n, (col, row, x, y) in rows
    )


def minutes(degrees, hemispheres):
    whole, part = divmod(abs(degrees), 1)
    return f"{whole:4.0f},{part * 60:.10f},{hemispheres[degrees < 0]}"


def ozi(points, datum="WGS 84", projection="Latitude/Longitude", setup=",,,,,,,,,", more=""):
    return (
        "OziExplorer Map Data File Version 2.2\nSheet 7\nsheet.png\n1 ,Map Code,\n"
        f"{datum},WGS 84,   0.0000,   0.0000,WGS 84\nReserved 1\nReserved 2\n"
        f"Magnetic Variation,,,E\nMap Projection,{projection},PolyCal,No,AutoCalOnly,No\n{points}"
        "Point30,xy,     ,     ,in, deg,    ,        ,N,    ,        ,W, grid,   ,    ,    ,N\n"
        f"Projection Setup,{setup}\n{more}"
    )


def ozi_degrees(source=PIXELS):
    return "".join(
        f"Point{n:02},xy,{col},{row},in, deg,{minutes(lat, 'NS')},{minutes(lon, 'EW')}, grid,,,,N\n"
        for n, (col, row, lon, lat) in enumerate(np.hstack([source, LON_LAT]).tolist(), 1)
    )


def mapinfo(system, target=UTM, units="m"):
    points = lines('  ({x},{y}) ({col},{row}) Label "{n}",', target=target).rstrip(",\n")
    return (
        '!table\n!version 300\n!charset WindowsLatin1\n\nDefinition Table\n  File "sheet.tif"\n'
        f'  Type "RASTER"\n{points}\n  CoordSys {system}\n  Units "{units}"\n'
    )


def annotation(key="resourceCoords", size=(WIDTH, HEIGHT), name="a1", source=PIXELS):
    features = [
        {"properties": {key: pixel}, "geometry": {"type": "Point", "coordinates": place}}
        for pixel, place in zip(source.tolist(), LON_LAT.tolist())
    ]
    return {
        "id": f"https://example.org/maps/{name}",
        "type": "Annotation",
        "target": {"source": {"id": "https://example.org/i", "width": size[0], "height": size[1]}},
        "body": {"type": "FeatureCollection", "features": features},
    }


def envi(info, target=UTM):
    header = f"; ENVI Image to Map GCP File\n; projection info = {{{info}}}\n"
    points = lines("   {x}   {y}   {col}   {row}", PIXELS + 1, target)
    return f"{header}; warp file: C:\\sheet\n; Map (x,y), Image (x,y)\n;\n{points}"


_GCP = '<GCP Id="{n}" Pixel="{col}" Line="{row}" X="{x}" Y="{y}"/>'
_GCP_LIST = f'<GCPList Projection="EPSG:32632">\n{lines(_GCP)}</GCPList>'
_QGIS_HEADER = "mapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"

# For each format: the text, the targets, and the EPSG code that the file itself gives.
SAMPLES = {
    "qgis": (f"#CRS: EPSG:32632\n{_QGIS_HEADER}" + lines("{x},{y},{col},{up},1,0,0,0"), UTM, 32632),
    "qgis, old": ("mapX,mapY,pixelX,pixelY,enable\n" + lines("{x},{y},{col},{up},1"), UTM, None),
    "qgis, oldest": ("mapX\tmapY\tpixelX\tpixelY\n" + lines("{x}\t{y}\t{col}\t{up}"), UTM, None),
    "qgis, no CRS": (f"#CRS: \n{_QGIS_HEADER}" + lines("{x},{y},{col},{up},1,0,0,0"), UTM, None),
    "csv": ("id,col,row,x,y\n" + lines("{n},{col},{row},{x},{y}"), UTM, None),
    "arcgis": (lines("{col}\t{up}\t{x}\t{y}"), UTM, None),
    "arcgis, ids": (lines("{n},{col},{up},{x},{y}"), UTM, None),
    "arcgis, titled": ("link table\n" + lines("{col} {up} {x} {y}"), UTM, None),
    "arcgis, residuals": (lines("{n}\t{col}\t{up}\t{x}\t{y}\t0.3\t-0.4\t0.5"), UTM, None),
    "gdal, list": (lines("{col} {row} {x} {y} 0"), UTM, None),
    "gdal, command": (
        "gdal_translate -a_srs EPSG:32632 \\\n"
        + lines("-gcp {col} {row} {x} {y} \\")
        + "1.tif 2.tif",
        UTM,
        32632,
    ),
    "gdal, vrt": (f'<VRTDataset rasterXSize="4000">{_GCP_LIST}</VRTDataset>', UTM, 32632),
    "gdal, aux": (f'<?xml version="1.0"?>\n<PAMDataset>{_GCP_LIST}</PAMDataset>', UTM, 32632),
    "mapwarper": (
        "x,y,lon,lat,name\n" + lines("{col},{row},{x},{y},", target=LON_LAT),
        LON_LAT,
        4326,
    ),
    "envi": (envi("UTM, 32, North, WGS-84, units=Meters"), UTM, 32632),
    "envi, degrees": (envi("Geographic Lat/Lon, WGS-84, units=Degrees", LON_LAT), LON_LAT, 4326),
    "grass": (
        "#           image                          target           status\n"
        "#     east         north             east          north    (1=ok)\n#\n"
        + lines("  {col}  {row}  {x}  {y}   1", PIXELS * [1, -1] + [0, HEIGHT]),
        UTM,
        None,
    ),
    "mapinfo": (mapinfo('Earth Projection 8, 104, "m", 9, 0, 0.9996, 500000, 0'), UTM, 32632),
    "ozi": (ozi(ozi_degrees()), LON_LAT, 4326),
    "ozi, scaled": (ozi(ozi_degrees(PIXELS * 2), more="MSF,2.0\n"), LON_LAT, 4326),
    "ozi, grid": (
        ozi(
            lines("Point0{n},xy,{col},{row},in, deg,,,N,,,E, grid, 32,{x},{y},N"),
            projection="(UTM) Universal Transverse Mercator",
        ),
        UTM,
        32632,
    ),
    "iiif": (json.dumps(annotation(), indent=1), LON_LAT, 4326),
    "iiif, old": (json.dumps({"items": [annotation("pixelCoords")]}), LON_LAT, 4326),
    "allmaps": (
        json.dumps(
            [
                {
                    "gcps": [
                        {"resource": p, "geo": g} for p, g in zip(PIXELS.tolist(), LON_LAT.tolist())
                    ]
                }
            ]
        ),
        LON_LAT,
        4326,
    ),
}


def blank_raster(path, size=(WIDTH, HEIGHT), geotransform=None, crs=None):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *size, options=["SPARSE_OK=YES"])
    if geotransform:
        dataset.SetGeoTransform(geotransform)
    if crs:
        dataset.SetProjection(as_wkt(crs))
    return str(path)


def write_workbook(path, sheets):
    """`sheets` gives rows of values by name. The first row sets the types of the columns."""
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, (header, *rows) in sheets.items():
        sheet = book.CreateLayer(name)
        for title, value in zip(header, rows[0]):
            kind = ogr.OFTString if isinstance(value, str) else ogr.OFTReal
            sheet.CreateField(ogr.FieldDefn(title, kind))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for index, value in enumerate(row):
                feature.SetField(index, value)
            sheet.CreateFeature(feature)
    return path


def read(folder, content, raster=None, crs="", name="points.txt", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_points(str(path), raster, crs, ReadOptions(**options))


def assert_points(points, source=PIXELS, target=UTM):
    np.testing.assert_allclose(points.source, source, rtol=0, atol=1e-6)
    np.testing.assert_allclose(points.target, target, rtol=1e-12, atol=1e-9)
