"""Every format gives the known points, whatever the file is called."""

import json

import numpy as np
import pytest
from osgeo import gdal, osr

from elastic_registration.core.errors import FileError, OptionError, PointsError
from elastic_registration.geodata.coordinates.crs import as_wkt, reproject, same_crs
from elastic_registration.geodata.gcp_formats import has_points, points_of_raster, read_points
from support.point_files import (
    HEIGHT,
    LON_LAT,
    PIXELS,
    SAMPLES,
    UTM,
    WIDTH,
    annotation,
    assert_points,
    blank_raster,
    envi,
    lines,
    mapinfo,
    ozi,
    ozi_degrees,
    read,
)


@pytest.fixture
def raster(tmp_path):
    return blank_raster(tmp_path / "sheet.tif")


def is_epsg(points, code):
    return same_crs(points.crs, as_wkt(f"EPSG:{code}"))


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_recognised_by_its_content(tmp_path, raster, name):
    text, target, code = SAMPLES[name]
    for image in (raster,) if name == "grass" else (raster, None):
        points = read(tmp_path, text, image, name="Überlingen nord.dat")
        assert_points(points, target=target)
        assert [point.id for point in points] == list("123456")
        assert {(point.role, point.z) for point in points} == {("control", None)}
        assert is_epsg(points, code) if code else points.crs == ""
        assert len(points.warnings) == (name == "mapwarper")


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_each_format_survives_other_encodings(tmp_path, raster, name, encoding, line_end):
    text, target, _ = SAMPLES[name]
    saved = (text + "\n\n").replace("\n", line_end).encode(encoding)
    assert_points(read(tmp_path, saved, raster), target=target)


def test_the_files_own_crs_wins_with_a_warning(tmp_path):
    text = SAMPLES["qgis"][0]
    points = read(tmp_path, text, crs="EPSG:25832")
    assert is_epsg(points, 32632)
    assert "EPSG:32632" in points.warnings[0] and "EPSG:25832" in points.warnings[0]
    assert read(tmp_path, text, crs="EPSG:32632").warnings == ()
    assert is_epsg(read(tmp_path, SAMPLES["csv"][0], crs="EPSG:25832"), 25832)


@pytest.mark.parametrize("version", ["WKT1", "WKT2_2018"])
def test_epsg_25832_stays_epsg_25832(tmp_path, version):
    wkt = osr.SpatialReference(as_wkt("EPSG:25832")).ExportToWkt(
        [f"FORMAT={version}", "MULTILINE=NO"]
    )
    points = read(tmp_path, SAMPLES["qgis"][0].replace("EPSG:32632", wkt))
    assert points.crs == as_wkt("EPSG:25832")


def test_wkt_that_was_edited_is_not_replaced_by_its_old_code(tmp_path):
    wkt = osr.SpatialReference(as_wkt("EPSG:32632")).ExportToWkt().replace("500000", "400000")
    points = read(tmp_path, SAMPLES["qgis"][0].replace("EPSG:32632", wkt))
    assert osr.SpatialReference(points.crs).GetProjParm("false_easting") == 400_000


@pytest.mark.parametrize(
    "text",
    [
        SAMPLES["qgis"][0].replace("EPSG:32632", "EPSG:999999"),
        envi("UTM, 32, North, Potsdam, units=Meters"),
        mapinfo('Earth Projection 8, 7777, "m", 9, 0, 0.9996, 500000, 0'),
        SAMPLES["ozi, grid"][0].replace("WGS 84,WGS", "Atlantis,WGS"),
    ],
    ids=["qgis", "envi", "mapinfo", "ozi"],
)
def test_an_unknown_crs_is_never_guessed(tmp_path, text):
    with pytest.raises(FileError, match=r"is not known\. Give the points' CRS as GCP_CRS"):
        read(tmp_path, text)
    points = read(tmp_path, text, crs="EPSG:25832")
    assert is_epsg(points, 25832) and "GCP_CRS was used" in points.warnings[0]


def test_a_crs_line_cannot_open_another_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.prj").write_text(as_wkt("EPSG:32632"))
    with pytest.raises(FileError, match=r"'other\.prj', is not known"):
        read(tmp_path, SAMPLES["qgis"][0].replace("EPSG:32632", "other.prj"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("qgis", "-80.25,1", "-80.25,0"), ("grass", "5   1", "5   0"), ("ozi", ",in,", ",ex,")],
)
def test_a_disabled_point_is_off(tmp_path, raster, name, old, new):
    points = read(tmp_path, SAMPLES[name][0].replace(old, new, 1), raster)
    assert [point.role for point in points] == ["off"] + 5 * ["control"]


def test_envi_heights_and_numbered_images(tmp_path):
    header = (
        "; ENVI Rigorous Orthorectification GCP File\n; ImageFile#, Map (x,y,elev), Image (x,y)\n"
    )
    text = header + lines("0 {x} {y} 15{n} {col} {row}", PIXELS + 1) + "2 1 2 3 4 5\n"
    points = read(tmp_path, text)
    assert_points(points)
    assert points.column("z").tolist() == [151, 152, 153, 154, 155, 156]
    assert "2 images" in points.warnings[0]
    assert read(tmp_path, text, part="2").source.tolist() == [[3, 4]]


def test_envi_image_to_image(tmp_path):
    header = "; ENVI Image to Image GCP File\n; Base Image (x,y), Warp Image (x,y)\n;\n"
    points = read(tmp_path, header + lines("{x} {y} {col} {row}", PIXELS + 1, PIXELS / 2 + 1))
    assert_points(points, target=PIXELS / 2)
    assert points.targets_are_pixels and points.crs == ""


def test_envi_counts_from_the_start_of_a_subset(tmp_path):
    gdal.GetDriverByName("ENVI").Create(str(tmp_path / "part.img"), 40, 30)
    with (tmp_path / "part.hdr").open("a") as header:
        header.write("x start = 101\ny start = 51\n")
    assert_points(read(tmp_path, SAMPLES["envi"][0], tmp_path / "part.img"), PIXELS - [100, 50])


def test_envi_projection_by_parameters(tmp_path):
    info = "3, 6378137.0, 6356752.314, 0.0, 9.5, 500000.0, 0.0, 0.9996, WGS-84, Mine, units=Meters"
    reference = osr.SpatialReference(read(tmp_path, envi(info)).crs)
    assert reference.GetProjParm("central_meridian") == 9.5


@pytest.mark.parametrize("name", ["mapinfo", "ozi"])
def test_points_agree_with_gdals_reader(tmp_path, name):
    """One point is moved, since GDAL gives no GCPs where they fit an affine."""
    text = SAMPLES[name][0].replace("2020.5", "2200").replace("sheet.png", "sheet.tif")
    raster = blank_raster(tmp_path / "sheet.tif")
    points = read(tmp_path, text, name="sheet.tab" if name == "mapinfo" else "sheet.map")
    gcps = gdal.Open(raster if name == "mapinfo" else str(tmp_path / "sheet.map")).GetGCPs()
    assert_points(points, [(g.GCPPixel, g.GCPLine) for g in gcps], [(g.GCPX, g.GCPY) for g in gcps])


def test_mapinfo_degrees_under_a_projection(tmp_path):
    system = 'Earth Projection 8, 104, "m", -105, 0, 0.9996, 500000, 0'
    assert is_epsg(read(tmp_path, mapinfo(system, LON_LAT, "degree")), 4326)


def test_mapinfo_labels_are_read_in_the_declared_charset(tmp_path):
    text = SAMPLES["mapinfo"][0].replace("Latin1", "Cyrillic").replace('"1"', '"Точка 1"')
    assert read(tmp_path, text.encode("cp1251")).points[0].id == "Точка 1"


def test_ozi_degrees_stay_on_the_maps_datum(tmp_path):
    text = ozi(ozi_degrees(), "Pulkovo 1942 (1)", "Transverse Mercator", "0,-105,1,500000,0,,,,,")
    points = read(tmp_path, text)
    assert_points(points, target=LON_LAT)
    assert is_epsg(points, 4284)


def test_ozi_degrees_join_grid_points_on_the_grid(tmp_path):
    utm = reproject(LON_LAT, as_wkt("EPSG:4326"), as_wkt("EPSG:32613"))
    grid = lines("Point1{n},xy,{col},{row},in, deg,,,N,,,E, grid, 13,{x},{y},N", target=utm)
    points = read(
        tmp_path, ozi(ozi_degrees() + grid, projection="(UTM) Universal Transverse Mercator")
    )
    np.testing.assert_allclose(points.target, np.vstack([utm, utm]), atol=1e-3, rtol=0)


def test_ozi_british_grid_letters(tmp_path):
    rows = "".join(
        f"Point0{n},xy,{n},5,in, deg,,,N,,,W, grid, {square},30080,80400,N\n"
        for n, square in enumerate(["TQ", "SV", "HU"], 1)
    )
    points = read(tmp_path, ozi(rows, "Ord Srvy Grt Britn", "(BNG) British National Grid"))
    assert points.target.tolist() == [[530_080, 180_400], [30_080, 80_400], [430_080, 1_180_400]]
    assert is_epsg(points, 27700)


def test_a_iiif_page_gives_the_map_that_is_asked_for_or_suits_the_raster(tmp_path, raster):
    other = annotation(size=(5000, 3100), name="b2", source=PIXELS + 7)
    page = json.dumps({"type": "AnnotationPage", "items": [other, annotation()]})
    first = read(tmp_path, page)
    assert_points(first, PIXELS + 7, LON_LAT)
    assert "2 maps" in first.warnings[0] and "GCP_PART" in first.warnings[0]
    for points in (
        read(tmp_path, page, raster),
        *(read(tmp_path, page, part=p) for p in ("2", "a1")),
    ):
        assert_points(points, target=LON_LAT)
        assert points.warnings == ()
    with pytest.raises(OptionError, match="from 1 to 2"):
        read(tmp_path, page, part="3")


def test_iiif_points_are_scaled_to_a_reduced_download_but_not_to_a_crop(tmp_path):
    reduced = blank_raster(tmp_path / "reduced.tif", (WIDTH // 4, HEIGHT // 4))
    points = read(tmp_path, SAMPLES["iiif"][0], reduced)
    assert_points(points, PIXELS / 4, LON_LAT)
    assert "scaled" in points.warnings[0]
    points = read(tmp_path, SAMPLES["iiif"][0], blank_raster(tmp_path / "crop.tif", (3900, HEIGHT)))
    assert_points(points, target=LON_LAT)
    assert "not cropped" in points.warnings[0]


def test_gcps_that_declare_latitude_first_come_out_east_first(tmp_path):
    gcps = lines('<GCP Pixel="{col}" Line="{row}" X="{y}" Y="{x}"/>', target=LON_LAT)
    text = f'<A><GCPList Projection="EPSG:4326" dataAxisToSRSAxisMapping="1,2">{gcps}</GCPList></A>'
    assert_points(read(tmp_path, text), target=LON_LAT)


def test_links_that_arcgis_keeps_in_aux_xml(tmp_path):
    source = lines("<Double>{col}</Double><Double>{up}</Double>")
    target = lines("<Double>{x}</Double><Double>{y}</Double>")
    links = f"<SourceGCPs>{source}</SourceGCPs><TargetGCPs>{target}</TargetGCPs>"
    assert_points(read(tmp_path, f"<PAMDataset><GeodataXform>{links}</GeodataXform></PAMDataset>"))


def test_a_rasters_own_gcps_come_before_the_file_beside_it(tmp_path, raster):
    assert not has_points(raster)
    with pytest.raises(PointsError, match=r"no 'sheet\.tif\.points' lies beside it"):
        points_of_raster(raster)
    for name, shift in (("sheet.points", 1), ("sheet.tif.points", 2)):
        text = "mapX,mapY,pixelX,pixelY\n" + lines("{x},{y},{col},{up}", PIXELS + shift)
        (tmp_path / name).write_text(text)
        assert_points(points_of_raster(raster), PIXELS + shift)
    gcps = [gdal.GCP(x, y, 9, col, row) for col, row, x, y in np.hstack([PIXELS, UTM]).tolist()]
    gdal.Open(raster, gdal.GA_Update).SetGCPs(gcps, as_wkt("EPSG:32632"))
    for points in (points_of_raster(raster), read_points(raster)):
        assert_points(points)
        assert is_epsg(points, 32632) and points.points[0].z == 9
