"""Tables as people save them give the points of the clean file, or a refusal with the line."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastic_registration.core.errors import FileError, OptionError
from elastic_registration.geodata.coordinates.crs import as_wkt, same_crs
from elastic_registration.geodata.gcp_formats import ReadOptions, read_points
from elastic_registration.geodata.gcp_formats.tables.numbers import Numbers, as_angle
from support.point_files import (
    LON_LAT,
    PIXELS,
    SAMPLES,
    UTM,
    assert_points,
    lines,
    read,
    write_workbook,
)

WKT = " ".join(as_wkt("EPSG:32632").split())
CLEAN = {
    "points": SAMPLES["qgis"][0].replace("EPSG:32632", WKT),
    "csv": SAMPLES["csv"][0],
    "links": SAMPLES["arcgis, ids"][0],
}


def resaved(text, cell=str, **dialect):
    """Through a spreadsheet, which also cuts the CRS line into cells."""
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(cell, row) for row in csv.reader(text.splitlines()))
    return out.getvalue()


def numbers(marks):
    def convert(cell):
        if not re.fullmatch(r"-?[\d.]+", cell):
            return cell
        return f"{float(cell):,}".removesuffix(".0").translate(str.maketrans(",.", marks))

    return convert


SAVES = {
    "semicolons": lambda text: resaved(text, delimiter=";"),
    "decimal commas": lambda text: resaved(text, lambda c: c.replace(".", ","), delimiter=";"),
    "quoted decimal commas": lambda text: resaved(text, lambda c: c.replace(".", ",")),
    "tabs": lambda text: resaved(text, delimiter="\t"),
    "quotes": lambda text: resaved(text, quoting=csv.QUOTE_ALL),
    "thousands commas": lambda text: resaved(text, numbers(",.")),
    "thousands points": lambda text: resaved(text, numbers(".,"), delimiter=";"),
    "thousands spaces": lambda text: resaved(text, numbers("\xa0,"), delimiter=";"),
    "thousands apostrophes": lambda text: resaved(text, numbers("’."), delimiter=";"),
    "one cell a line": lambda text: re.sub(r"(?m)^([^#\n]+)$", r'"\1"', text),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "blank rows": lambda text: text.replace("\n", "\n \n,,,,\n"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "title": lambda text: "Sheet 12, survey of 1958\nExported: 2024-05-01\n\n" + text,
    "separator line": lambda text: "sep=;\n" + resaved(text, delimiter=";"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "capitals": lambda text: re.sub(r"(?m)^[^#\n].*", lambda line: line[0].upper(), text),
    "true minus": lambda text: text.replace(",-", ",−"),
    "no last line end": str.rstrip,
    "end of file mark": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("name", CLEAN)
def test_a_resaved_file_gives_the_same_points(tmp_path, name, save):
    points = read(tmp_path, SAVES[save](CLEAN[name]))
    assert_points(points)
    assert [point.id for point in points] == list("123456")
    assert same_crs(points.crs, WKT if name == "points" else "")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("col,row,x,y", "{col},{row},{x},{y}"),
        ("source_x,source_y,target_x,target_y", "{col},{up},{x},{y}"),
        ("Northing (m),Easting (m),Line,Pixel", "{y},{x},{row},{col}"),
        ("x,y,E,N", "{col},{row},{x},{y}"),
        ("X,Y,x,y", "{x},{y},{col},{row}"),
        ("x1,y1,x2,y2", "{col},{row},{x},{y}"),
        ("x_map,y_map,x_img,y_img,x_error,y_error", "{x},{y},{col},{row},1,2"),
        ("px,py,X_UTM32,Y_UTM32", "{col},{row},{x},{y}"),
        ("Link\tX Source\tY Source\tX Map\tY Map\tResidual", "{n}\t{col}\t{up}\t{x}\t{y}\t0.5"),
        ("Source X Source Y Map X Map Y", "{col} {up} {x} {y}"),
        ("Nr;Spalte;Zeile;Rechtswert;Hochwert", "{n};{col};{row};{x};{y}"),
        ("TOX,TOY,FROMX,FROMY,remark", "{x},{y},{col},{up},seen twice"),
        ("Map,,Image,\nX,Y,X,Y", "{x},{y},{col},{row}"),
        ("col,row,x,y\npx,px,m,m", "{col},{row},{x},{y}"),
        ("# x y col row", "{x} {y} {col} {row}"),
        ("name,col,row,x,y", "#{n},{col},{row},{x},{y}"),
        ("", "Church {n}\t{col}\t{row}\t{x}\t{y}"),
        ("", "10{n} {col} {row} {x} {y} 25{n}.5"),
    ],
)
def test_headers_under_their_usual_names(tmp_path, header, form):
    points = read(tmp_path, f"{header}\n{lines(form)}", crs="EPSG:32632")
    assert_points(points)
    assert points.warnings == ()


def test_the_crs_chooses_between_two_targets(tmp_path):
    rows = np.hstack([PIXELS, LON_LAT, UTM]).tolist()
    text = "col,row,lon,lat,x,y\n" + "\n".join(",".join(map(str, row)) for row in rows)
    assert_points(read(tmp_path, text, crs="EPSG:32632"))
    assert_points(read(tmp_path, text, crs="EPSG:4326"), target=LON_LAT)


@pytest.mark.parametrize("header", ["col,row,x,y,Verwendung\n", ""])
def test_check_points_are_found_under_any_name(tmp_path, header):
    text = lines("{col},{row},{x},{y},control").replace("control", "Check", 1)
    assert [point.role for point in read(tmp_path, header + text)] == ["check"] + 5 * ["control"]


def test_optional_columns(tmp_path):
    points = read(
        tmp_path,
        "Name,col,row,x,y,Type,Enabled,Source sigma,sigma_m,Elevation (m),EPSG\n"
        "007,1,2,500000,5600000,Check point,yes,0.5,2,130,32632\n"
        ",3,4,500010,5600000,GCP,FALSE,,n/a,,32632\n"
        "2,5,6,500020,5600000,pinned,1,,,-3,\n",
    )
    assert [point[:1] + point[5:9] for point in points] == [
        ("007", "check", 0.5, 2, 130),
        ("4", "off", None, None, None),
        ("2", "pin", None, None, -3),
    ]
    assert same_crs(points.crs, WKT)


@pytest.mark.parametrize(
    "pair",
    [
        "105°30'36\"W,40°15'18\"N",
        "W 105° 30′ 36.0″,N 40° 15′ 18.0″",
        "-105 30 36,40 15 18",
        "-105:30:36,+40:15:18",
        "105d30'36''W,40d15'18''N",
        "105º30.6'W,40º15.3'N",
        "105.51W,40.255N",
        "-105.51°,40.255°",
        "40°15'18\"N,105°30'36\"W",
    ],
)
def test_degrees_minutes_and_seconds(tmp_path, pair):
    text = f"col,row,longitude,latitude\n10,20,{pair}\n"
    for encoding in ("utf-8",) if "′" in pair else ("utf-8", "cp1252"):
        assert_points(read(tmp_path, text.encode(encoding)), [[10, 20]], [[-105.51, 40.255]])


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 5999), st.sampled_from("EW"))
def test_an_angle_keeps_its_sign_below_one_degree(degrees, minutes, hundredths, side):
    size = degrees + minutes / 60 + hundredths / 360_000
    text = f"{degrees}°{minutes}'{hundredths / 100}\""
    assert as_angle(text + side).degrees == pytest.approx(-size if side == "W" else size)
    assert as_angle(f"-{text}").degrees == pytest.approx(-size)


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", " .", "'."]))
def test_grouped_numbers_are_numbers_and_never_angles(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert as_angle(text) is None
    assert Numbers.of([text]).read(text, "It") == cents / 100


def test_commas_that_may_be_decimal_or_thousands_need_a_word(tmp_path):
    text = "col;row;x;y\n1,250;2,500;612,345;267,100\n"
    with pytest.raises(FileError, match=r"line 2, 'col' is '1,250'.*GCP_DECIMAL"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=",").source.tolist() == [[1.25, 2.5]]
    assert read(tmp_path, text, decimal=".").source.tolist() == [[1250, 2500]]


def test_a_legacy_code_page_is_guessed_aloud_or_named(tmp_path):
    text = "id,col,row,x,y\nKříž,1,2,3,4\n".encode("cp1250")
    assert "GCP_ENCODING" in read(tmp_path, text).warnings[0]
    assert read(tmp_path, text, encoding="cp1250").points[0].id == "Kříž"
    with pytest.raises(OptionError, match="'klingon' is not a known encoding"):
        read(tmp_path, text, encoding="klingon")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,,4,control,1", "line 3, 'x' is empty"),
        ("1,2,nan,4,control,1", "line 3, 'x' is 'nan', which is not a number"),
        ("1,2,1e999,4,control,1", "line 3, 'x' is inf"),
        ("#DIV/0!,2,3,4,control,1", "line 3, 'col' is '#DIV/0!'"),
        ("1,2,3", "line 3, 'y' is empty"),
        ("1,2,3,4,spare,1", "line 3, 'role' is 'spare'. Use one of: control, check, pin, off"),
        ("1,2,3,4,control,-1", "line 3, 'src_sigma' is -1. A σ cannot be negative"),
        ("1,2,3,5,4,1,1", "7 values on line 3, where the header has 6"),
        ("1,2,10°N,20°N,control,1", "line 3, '10°N' and '20°N' are not a longitude and a latitude"),
        ("1,2,10°75'E,20°N,control,1", "line 3, 'x' is '10°75'E', which is not a number"),
        ("x,y,col,row,role,src_sigma", "second header on line 3 differs"),
    ],
)
def test_a_damaged_row_is_refused_by_its_line(tmp_path, row, message):
    good = "5,6,7,8,control,1"
    with pytest.raises(FileError, match=rf"'points\.txt'.*{re.escape(message)}"):
        read(tmp_path, f"col,row,x,y,role,src_sigma\n{good}\n{row}\n{good}\n")


@pytest.mark.parametrize("first", ["abc\t-80\t500241\t5599839", "#REF!\t-80\t500241\t5599839"])
def test_a_damaged_first_row_is_not_taken_for_a_title(tmp_path, first):
    with pytest.raises(FileError, match="line 1, column 1 is"):
        read(tmp_path, f"{first}\n{SAMPLES['arcgis'][0]}")


@pytest.mark.parametrize(
    ("footer", "warning"),
    [
        ("Total,9,9,9,9", "as totals: line 8"),
        ("picked by JS", "want of coordinates: line 8"),
        ("#7,1,2,3,4", "as comments: the points on line 8"),
    ],
)
def test_rows_that_are_left_out_are_named(tmp_path, footer, warning):
    points = read(tmp_path, CLEAN["csv"] + footer)
    assert_points(points)
    assert warning in points.warnings[0]


def test_a_stray_quote_swallows_no_rows(tmp_path):
    assert_points(read(tmp_path, "col,row,x,y,note\n" + lines('{col},{row},{x},{y},"old')))


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_workbooks(tmp_path, ending):
    rows = [[f"P{n}", *row] for n, row in enumerate(np.hstack([PIXELS, UTM]).tolist())]
    header = ["ID", "Col", "Row", "Easting", "Northing"]
    sheets = {"Notes": [["about"], ["a map"]], "North": [header, *rows], "South": [header, rows[1]]}
    path = write_workbook(tmp_path / f"relevé 1.{ending}", sheets).rename(tmp_path / "book.dat")
    points = read_points(path)
    assert_points(points)
    assert points.points[0].id == "P0" and "'North' was read" in points.warnings[0]
    for part in ("south", "3"):
        assert_points(read_points(path, options=ReadOptions(part=part)), PIXELS[1:2], UTM[1:2])
    with pytest.raises(OptionError, match="Notes, North, South"):
        read_points(path, options=ReadOptions(part="East"))


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_a_sheet_with_a_title_names_the_row_of_a_fault(tmp_path, ending):
    rows = [["Survey", "b", "c", "d"], ["col", "row", "x", "y"], ["1,5", "2", "3", "4"]]
    path = write_workbook(tmp_path / f"good.{ending}", {"A": rows})
    assert read_points(path).source.tolist() == [[1.5, 2]]
    path = write_workbook(tmp_path / f"bad.{ending}", {"A": [*rows, ["1", "2", "?", "4"]]})
    with pytest.raises(FileError, match="row 4, 'x' is '\\?'"):
        read_points(path)
