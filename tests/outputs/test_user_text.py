"""Names, warnings and credits come from the user's files and must stay plain text."""

import csv
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pytest

from geoiaspa.outputs.contents import write_results
from geoiaspa.outputs.text import spreadsheet_text
from tests.outputs.handmade import make_result
from tests.outputs.page import Page

TEXT = '=1+1 <script>"Töölö" & $\\oops$</script>]]> {{ 7 }}'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")
    result = make_result(text=TEXT + "\x01", title=f" </title></style>\n{TEXT}")
    result.report.city = "$\\oops$ <b>"  # short enough to stay whole in the picture's title
    result.sites["name"] = [TEXT, "東" * 200, None]
    write_results(result, folder)
    return folder


def test_html(folder):
    page = Page(folder / "report.html")
    assert "script" not in page.tags and f"“{TEXT}" in page.text
    assert f"Check {TEXT}" in page.text and "Site plan: $\\oops$ <b>" in page.text
    assert page.text.count(f"</title></style> {TEXT}") == 2  # the window's title, and the page's


@pytest.mark.parametrize("file", ["sites.kml", "sites.geojson", "sites.shp", "plan.gpkg"])
def test_site_names(folder, file):
    sites = gpd.read_file(folder / file, layer="sites").rename(columns=str.lower)
    assert sites["name"][0] == TEXT
    assert set(sites["name"][1]) == {"東"}


def test_styles_hold_none_of_it(folder):
    styles = [path.read_bytes() for path in folder.glob("*.qml")]
    styles += list(gpd.read_file(folder / "plan.gpkg", layer="layer_styles")["styleQML"])
    assert len(styles) == 24
    for style in styles:
        assert b"oops" not in ElementTree.tostring(ElementTree.fromstring(style))


def test_csv(folder):
    with (folder / "sites.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'" + TEXT, "東" * 200, ""]


def test_sector_and_antenna_names(folder):
    name = TEXT + "\ufffd"
    for file in ("plan.gpkg", "sectors.kml"):
        sectors = gpd.read_file(folder / file, layer="sectors").rename(columns=str.lower)
        assert set(sectors["name"]) == set(sectors["antenna"]) == {name}
    table = pd.read_csv(folder / "sectors.csv")
    assert set(table["name"]) == set(table["antenna"]) == {"'" + name}


def test_names_of_changed_sectors(tmp_path):
    write_results(make_result(command="tune", text=TEXT), tmp_path)
    assert set(pd.read_csv(tmp_path / "changes.csv")["name"]) == {"'" + TEXT}
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags and f"3: {TEXT}" in page.text


@pytest.mark.parametrize("formula", ["=A1", "+1", "-1", "@SUM(A1)", "\t=A1", "\r=A1"])
def test_every_kind_of_formula_is_disarmed(formula):
    assert spreadsheet_text(formula) == "'" + formula
