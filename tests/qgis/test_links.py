"""One path by two clicks and by its algorithm, and a plan's homes and backhaul, in real QGIS."""

import json

import pytest
import shapely
from pyproj import Transformer

import geoiaspa
from tests import towns
from tests.qgis.network import roof_m

pytestmark = pytest.mark.usefixtures("new_window")

ENDS = [(towns.X + 20, towns.Y + 20), (towns.X + 230, towns.Y + 200)]  # on a roof, in a street


def by_python(city, heights_m, out):
    to_degrees = Transformer.from_crs(towns.CRS, 4326)
    ends = [(*to_degrees.transform(*xy), up_m) for xy, up_m in zip(ENDS, heights_m, strict=True)]
    return geoiaspa.link(city, *ends, frequency="18GHz", out=out)


def test_two_clicks_give_the_profile_and_a_new_height_gives_another(desktop, start, tmp_path):
    places = {"crs": towns.CRS, "ends": ENDS}
    facts = desktop.play("showing.click_a_path", folder=start.folder, **places)
    assert facts["heights_m"] == pytest.approx([roof_m(*ENDS[0]) + 3, 10])
    for name, heights_m in (("clicked", facts["heights_m"]), ("raised", [50, 50])):
        verdict = by_python(start.folder, heights_m, tmp_path).summary[0]
        assert facts[name]["text"].startswith(verdict[:30]) and facts[name]["has_picture"]
    assert "is blocked" in facts["clicked"]["text"] and "is clear" in facts["raised"]["text"]
    assert "outside the scene" in facts["outside"]["text"] and not facts["outside"]["has_picture"]


def test_without_results_the_dialog_takes_a_layer_of_buildings(desktop, city, tmp_path):
    points = ("{},{} [{}]".format(*xy, towns.CRS) for xy in ENDS)
    values = {"FROM": next(points), "TO": next(points), "OUT": tmp_path / "out"}
    values |= {"FROM_HEIGHT": 35, "TO_HEIGHT": 25, "FREQUENCY": "18GHz"}
    ran = desktop.play("showing.link_in_the_dialog", buildings=city, values=values)
    found, expected = ran["results"], by_python(city, (35, 25), tmp_path)
    assert "Open the profile" in ran["summary"] and "Worst obstacle" in ran["summary"]
    assert found["CLEARANCE"] == pytest.approx(expected.clearance, abs=0.01)
    assert json.loads(found["JSON"])["rain_db"] == pytest.approx(expected.rain_db, abs=0.01)


def test_fixed_wireless_with_fibre_shows_its_homes_and_its_backhaul(desktop, city, quick, tmp_path):
    files = {"fibre": tmp_path / "fibre.geojson", "towers": tmp_path / "towers.geojson"}
    for path, x in zip(files.values(), (20, 200), strict=True):
        towns.layer([shapely.Point(x, x)], height=[45]).to_file(path)
    run = desktop.play("runs.serve_homes", city=city, config=quick, **files)
    assert run["ok"], run["log"]
    (group,) = run["groups"]
    assert {"Homes", "Backhaul", "Fibre"} <= set(group["ticked"])
    assert len(group["layers"]["Homes"]["points"]) == len(towns.blocks())
    assert "Relays" not in group["layers"] and run["results"]["DISTRICT_LAYER"] is None
    assert run["results"]["BACKHAUL_LAYER"].endswith("plan.gpkg|layername=backhaul")
    # The fibre is the project's only layer of points, and no network.
    assert run["to_upgrade"]["EXISTING"] == "Sectors"
