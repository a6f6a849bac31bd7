"""Answers for a place, the printed page and the 3D view, in real QGIS."""

import json
import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread
from pyproj import Transformer

import geoiaspa
from tests import towns
from tests.qgis.network import END, START, roof_m

pytestmark = pytest.mark.usefixtures("new_window")

TITLE = "A & <b>B</b> [% 1+1 %]"
CREDIT = "Buildings © a made-up town"
PLACE = (towns.X + 82.5, towns.Y + 22.5)  # a pixel's centre, indoors
LONGITUDE, LATITUDE = Transformer.from_crs(towns.CRS, 4326, always_xy=True).transform(*PLACE)


def at_the_place(path):
    with rasterio.open(path) as file:
        return next(file.sample([PLACE]))[0]


@pytest.fixture(scope="module")
def clicks(desktop, start):
    places = {"crs": towns.CRS, "place": PLACE, "start": START, "end": END}
    return desktop.play("showing.click_on_places", folder=start.folder, **places)


def test_a_click_tells_what_the_rasters_hold_and_draws_the_path(clicks, start):
    text = clicks["ground"]["text"]
    assert f"RSRP {at_the_place(start.folder / 'rsrp.tif'):.1f} dBm" in text
    assert f"mast {at_the_place(start.folder / 'best_server.tif')} (<i>A</i>)" in text
    assert clicks["ground"]["has_picture"] and "indoors on floor 2" in clicks["upstairs"]["text"]
    assert "outside the area" in clicks["outside"]["text"] and not clicks["outside"]["has_picture"]


def test_a_click_during_what_if_explains_the_edited_network(clicks, start):
    ((move,),) = clicks["steps"]
    with geoiaspa.Scenario.open(start.folder) as scenario:
        network = scenario.existing.move(1, move["x"], move["y"], roof_m(*END) + 6)
        expected = scenario.explain(LATITUDE, LONGITUDE, network)
    assert f"RSRP {expected.rsrp_dbm:.1f} dBm" in clicks["edited"]["text"]
    assert f"RSRP {expected.rsrp_dbm:.1f} dBm" not in clicks["ground"]["text"]


def test_the_explain_algorithm_takes_a_point_in_any_crs(desktop, start, tmp_path):
    values = {"RESULTS": start.folder, "PLACE": "{},{} [{}]".format(*PLACE, towns.CRS)}
    found = desktop.play(
        "showing.run", algorithm="explain", values={**values, "PICTURE": tmp_path / "path.png"}
    )
    for output, raster in (("RSRP_DBM", "rsrp"), ("USER_RATE_MBPS", "throughput")):
        assert found[output] == pytest.approx(
            at_the_place(start.folder / f"{raster}.tif"), rel=1e-4
        )
    assert found["SUMMARY"].startswith(found["CAUSE"]) and imread(found["PICTURE"]).std() > 0


@pytest.fixture(scope="module")
def titled(start, tmp_path_factory):
    path = shutil.copytree(start.folder, tmp_path_factory.mktemp("titled") / "é") / "report.json"
    report = json.loads(path.read_text())
    report["settings"]["title"], report["credits"] = TITLE, [CREDIT]
    report["settings"]["quality"] = "draft"
    path.write_text(json.dumps(report))
    return path.parent


@pytest.fixture(scope="module")
def shown(desktop, titled):
    project = titled.with_name("solid.qgz")
    return desktop.play("showing.print_and_view_in_3d", folder=titled, project_file=project)


def test_a_plans_name_names_its_group_and_its_layers(shown):
    (group,) = shown["groups"]
    assert group["name"] == TITLE and all(name.endswith(TITLE) for name in group["layers"])


def test_one_click_opens_a_layout_of_what_is_shown_in_metres(shown):
    layers = shown["groups"][0]["ticked"]
    assert shown["layout"] == {"title": TITLE, "crs": towns.CRS, "layers": layers}


def test_buildings_masts_and_sectors_stand_at_their_heights(shown):
    solids, antennas_m = shown["solids"], [roof_m(*START) + 6, 40]
    roofs_m = sorted(towns.blocks()["height"])
    np.testing.assert_allclose(
        sorted(solids["Buildings"]), [[0, top] for top in roofs_m], atol=0.01
    )
    np.testing.assert_allclose(solids["Poles in 3D"], [[0, top + 2] for top in antennas_m])
    np.testing.assert_allclose(np.mean(solids["Sectors"], axis=1), np.repeat(antennas_m, 3))
    assert len(shown["views"]) == 1 and shown["written_solids"] == solids


def test_the_3d_project_opens_on_a_view_of_its_layers(shown, titled):
    with zipfile.ZipFile(titled.with_name("solid.qgz")) as file:
        project = ElementTree.fromstring(file.read("solid.qgs"))
    (view,) = project.findall("mapViewDocks3D/view")
    names = {each.findtext("id"): each.findtext("layername") for each in project.iter("maplayer")}
    seen = {names[each.get("id")].split(" · ")[0] for each in view.iter("layer")}
    assert seen >= {"Buildings", "Poles in 3D", "What a user gets (Mbit/s)"}
    assert view.findtext("qgis3d/crs/spatialrefsys/authid") == towns.CRS


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler-utils")
def test_qgis_process_prints_a_page_with_title_legend_scale_and_credits(desktop, titled, tmp_path):
    page = tmp_path / "page.pdf"
    done = desktop.process(
        "run", "geoiaspa:layout", "--", f"RESULTS={titled}", "MAP=1", f"OUTPUT={page}"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    text = subprocess.check_output(["pdftotext", "-layout", page, "-"], text=True)
    for words in (TITLE, "Masts: 2", "Signal strength, RSRP (dBm)", "-90 to -80 dBm", CREDIT):
        assert words in " ".join(text.split())
    assert "Draft" in text and re.search(r"\d+0 m\b", text) and "Band 1" not in text
    subprocess.run(["pdftoppm", "-png", "-r", "20", "-singlefile", page, page], check=True)
    red, green, _ = imread(f"{page}.png")[40:130, 50:130].mean(axis=(0, 1))[:3]
    assert green > red + 0.2  # the map's greens, and not a blank frame


def test_a_folder_without_results_is_refused(desktop, tmp_path):
    values = {"RESULTS": tmp_path, "OUTPUT": tmp_path / "page.pdf"}
    assert "no finished run" in desktop.play(
        "forms.error_of", name="geoiaspa:layout", values=values
    )
