"""The same two sites, saved in many ways."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pytest

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from tests.inputs.town import SANTIAGO, Town

PLACES = [(50, 60), (300, 350)]
NAMES = ["Töölö", "Kamppi"]
HEIGHTS = [12.5, 25]
PLAIN = ("name,lat,lon,height_m", "{name},{lat},{lon},{h}")


def table(town, header, row, *, comma=False, newline="\n"):
    lines = [header]
    for (x, y), name, height in zip(PLACES, NAMES, HEIGHTS, strict=True):
        lon, lat = town.lon_lat(x, y)
        line = row.format(name=name, lon=lon, lat=lat, h=height, x=town.west + x, y=town.south + y)
        lines.append(line.replace(".", ",") if comma else line)
    return newline.join(lines) + newline


def check(town, path, **settings):
    sites = town.load(existing=path, **settings).existing
    np.testing.assert_allclose(town.xy(sites), PLACES, atol=0.01)
    assert list(sites["name"]) == NAMES
    assert list(sites["height_m"]) == HEIGHTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(town, encoding):
    check(town, town.text("s.csv", table(town, *PLAIN, newline="\r\n"), encoding))


def test_a_guessed_code_page_is_announced_and_can_be_named(town, caplog):
    path = town.text("s.csv", table(town, *PLAIN), "cp850")
    town.load(existing=path)
    assert "--encoding" in caplog.text
    check(town, path, encoding="cp850")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Standort;Breitengrad;Längengrad;Antennenhöhe (m)", "cp1252"),
        ("Nom;Latitude;Longitude;Hauteur d'antenne", "cp1252"),
        ("Nombre;Latitud;Longitud;Altura", "utf-8"),
        ("Nome;Latitudine;Longitudine;Altezza", "utf-8"),
        ("Nimi;Leveysaste;Pituusaste;Korkeus", "utf-8"),
        ("Namn;Breddgrad;Längdgrad;Höjd", "utf-8"),
        ("Naam;Breedtegraad;Lengtegraad;Hoogte", "utf-8"),
        ("Nazwa;Szerokość geogr.;Długość geogr.;Wysokość", "cp1250"),
        ("Название;Широта;Долгота;Высота", "utf-8"),
        ("sep=;\nSites; with latitude; longitude\n\n;;;\n NAME ;LAT_WGS84;LON_WGS84;AGL", "utf-8"),
    ],
)
def test_european_headers_with_decimal_commas(town, header, encoding):
    text = table(town, header, "{name};{lat};{lon};{h}", comma=True, newline="\n\n")
    check(town, town.text("s.csv", text, encoding))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name\tWKT\theight", "{name}\tPOINT ({lon} {lat})\t{h}"),
        ("name|geometry|height", "{name}|SRID=32635;POINT Z ({x} {y} 3)|{h} m"),
        ("name,Coordinates,height", '{name},"{lat}, {lon}",{h}'),
        ("name,lon/lat,height", "{name},{lon} {lat},{h}"),
        ("name,X,Y,height,building height", "{name},{lon},{lat},{h},99"),
        ("name,Easting,Northing,height,Location", "{name},{x},{y},{h},Floor 2"),
    ],
)
def test_forms_of_position(town, header, row):
    check(town, town.text("s.csv", table(town, header, row)))


@pytest.mark.parametrize("row", ["{name},{lon},{lat},{h}", "{name},{x},{y},{h}"])
def test_swapped_axes_are_mended_aloud(town, row, caplog):
    check(town, town.text("s.csv", table(town, PLAIN[0], row)))
    assert "exchanged" in caplog.text


def test_swapped_axes_in_the_south_west(tmp_path):
    town = Town(tmp_path, SANTIAGO)
    check(town, town.text("s.csv", table(town, PLAIN[0], "{name},{lon},{lat},{h}")))


def test_a_mirror_image_near_the_diagonal_is_not_pulled_in(tmp_path):
    cairo = Town(tmp_path, ("EPSG:32636", 330_000, 3_325_000))
    lon, lat = cairo.lon_lat(200, 20)
    check(cairo, cairo.text("s.csv", table(cairo, *PLAIN) + f"Alexandria,{lon},{lat},9\n"))


def test_foreign_grid_needs_its_crs(town):
    points = town.layer(PLACES).to_crs(3879).get_coordinates().to_numpy()
    rows = [f"{n},{x},{y},{h}" for n, (x, y), h in zip(NAMES, points, HEIGHTS, strict=True)]
    path = town.text("s.csv", "\n".join(["name,x,y,height", *rows]))
    with pytest.raises(InputError, match="--input-crs"):
        town.load(existing=path)
    check(town, path, input_crs="EPSG:3879")


def test_grouped_grid_coordinates_and_costs(town):
    path = town.text("s.csv", "x;y;cost\n385.050,5;6.672.060;12.500\n385.300;6.672.350;900\n")
    candidates = town.load(candidates=path).candidates
    assert town.xy(candidates).tolist() == [[50.5, 60], [300, 350]]
    assert candidates["cost"].tolist() == [12_500, 900]


@pytest.mark.parametrize(
    ("name", "encoding", "given"),
    [("Невский проспект", "cp1251", None), ("Töölönlahti", "utf-8", "utf-8")],
)
def test_other_scripts_and_stray_bytes(town, name, encoding, given, caplog):
    lon, lat = town.lon_lat(50, 60)
    path = town.folder / "s.csv"
    path.write_bytes(f"name,lat,lon,note\n{name},{lat},{lon},".encode(encoding) + b"\xe0\n")
    assert town.load(existing=path, encoding=given).existing["name"].tolist() == [name]
    assert "--encoding" in caplog.text


def test_nuls_that_pad_a_text(town):
    lon, lat = town.layer([(100, 100)]).to_crs(4326).get_coordinates().iloc[0]
    path = town.text("t.csv", f"name;lat;lon\nHill\0;{lat};{lon}\n")
    assert list(town.load(existing=path).existing["name"]) == ["Hill"]


def test_unknown_headers_can_be_named(town):
    path = town.text("s.csv", table(town, "name,a,b,height", PLAIN[1]))
    with pytest.raises(InputError, match="--position-columns"):
        town.load(existing=path)
    check(town, path, position_columns="b,a")


def test_rows_without_a_position_are_named(town, caplog):
    check(town, town.text("s.csv", table(town, *PLAIN) + "Total,,,37.5\nLost,0,0,5\n"))
    assert "row 4, 5" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\x03\x04" * 9, "not text"),
        ("wkt\nSRID=99999;POINT (1 2)\n", "no EPSG code"),
        ("lat,lon\n", "no rows"),
        ("lat,lon\n60,17,24,94\n", "row 2 has 4 values"),
        ("lat,lon\n60.1x7,24.9\n", "60.1x7"),
        ("lat 1,lat 2,lon 1,lon 2\n60,10,24,56\n", "--position-columns"),
        ('lat,lon,name\n60.1,24.9,"open\n60.217,24.8,b\n', "quote"),
        ("lat,lon\n48.1,11.5\n", "km away"),
    ],
)
def test_unreadable_tables(town, text, message):
    with pytest.raises(InputError, match=rf"s\.csv.*{message}"):
        town.load(existing=town.text("s.csv", text))


def test_compressed_tables_and_their_limit(town, monkeypatch):
    text = table(town, *PLAIN)
    (town.folder / "s.csv.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(town.folder / "s.zip", "w") as archive:
        archive.writestr("export/s.csv", text)
    for name in ("s.csv.gz", "s.zip"):
        check(town, town.folder / name)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="unzipped"):
            patch.setattr(limits, "MAX_TABLE_BYTES", 50)
            town.load(existing=town.folder / name)


def test_workbook_with_notes_title_and_two_sheets(town):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the sites"])
    sheet = book.create_sheet("2024")
    for row in (["Our sites"], [], [None, "Name", "Longitude", "Latitude", "Height [m]"]):
        sheet.append(row)
    for place, name, height in zip(PLACES, NAMES, HEIGHTS, strict=True):
        sheet.append([None, name, *town.lon_lat(*place), height])
    path = town.folder / "s.xlsx"
    book.save(path)
    check(town, path)
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match=r"s\.xlsx:2024"):
        town.load(existing=path)
    check(town, f"{path}:2024")


def test_a_file_that_is_no_workbook(town):
    with pytest.raises(InputError, match="Save it as"):
        town.load(
            existing=town.text("s.xls", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + "\0" * 16, "latin-1")
        )


@pytest.mark.parametrize(
    ("name", "crs"),
    [("s.gpkg", 3857), ("s.geojson", 4326), ("s.shp", 3879), ("s.fgb", 3067), ("s.kml", 4326)],
)
def test_point_layers(town, name, crs):
    path = town.write(name, PLACES, crs=crs, name=NAMES, height_m=HEIGHTS)
    sites = town.load(existing=path).existing.sort_values("height_m")
    np.testing.assert_allclose(town.xy(sites), PLACES, atol=0.01)
    assert sites[["name", "height_m"]].to_numpy().tolist() == [["Töölö", 12.5], ["Kamppi", 25]]
