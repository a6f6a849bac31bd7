"""A town that a long, high wall cuts in two, with fibre on one side."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa.errors import InputError
from geoiaspa.whatif.session import EditRequest, EditSession
from tests import towns

STUDY = towns.MACRO | {"cell": 10, "evaluation_rays": 5000}
WALL = shapely.box(165, -60, 175, 340)
FIBRE = towns.layer([shapely.Point(20, 20)], name=["<b>Exchange</b>"], height=[40])
# Roofs west of the wall, a tower on it, and roofs east of it.
PLACES = [(30, 30, 40), (80, 200, 40), (170, 140, 70), (260, 80, 40), (260, 260, 40), (200, 20, 40)]


def sites(places, **columns):
    points = [shapely.Point(x, y) for x, y, _ in places]
    return towns.layer(points, height=[height_m for *_, height_m in places], **columns)


@pytest.fixture(scope="module")
def buildings():
    return pd.concat([towns.blocks(), towns.layer([WALL], height=[60])], ignore_index=True)


@pytest.fixture(scope="module")
def scenario(buildings):
    # The tower is too dear for a mast under a budget, but it may carry a relay.
    candidates = sites(PLACES, cost=[10, 10, 90, 10, 10, 10])
    with geoiaspa.Scenario(buildings, candidates=candidates, fibre=FIBRE, **STUDY) as opened:
        yield opened


@pytest.fixture(scope="module")
def relayed(scenario, tmp_path_factory):
    return scenario.plan(budget=50).write(tmp_path_factory.mktemp("relayed"))


def layer(folder, name):
    return gpd.read_file(folder / "plan.gpkg", layer=name)


def test_each_mast_has_a_chain_of_clear_hops_that_carry_its_traffic(relayed, buildings):
    hops, masts = layer(relayed, "backhaul").set_index("site_id"), layer(relayed, "sites")
    (relay,) = layer(relayed, "relays").itertuples()
    assert relay.geometry.within(towns.layer([WALL]).geometry[0])
    for site_id in masts["site_id"]:
        for _ in range(4):
            site_id = hops["to_site_id"].get(site_id)
        assert site_id is None
    assert hops["masts"][hops["to_site_id"].isna()].sum() == len(masts)
    behind = hops[hops["to_site_id"] == relay.site_id]
    assert hops["load_mbps"][relay.site_id] == pytest.approx(behind["load_mbps"].sum())
    radio = hops[hops["radios"] > 0]
    assert (radio["availability"] >= 0.9999).all() and (radio["clearance"] >= 0.6).all()
    assert (radio["load_mbps"] <= radio["capacity_mbps"]).all()
    for line in radio.geometry:
        x, y, z = np.linspace(*line.coords, 3000).T
        for footprint, height_m in zip(buildings.geometry, buildings["height"], strict=True):
            assert (z[shapely.contains_xy(footprint, x, y)] > height_m).all()


def test_the_links_cost_counts_in_the_budget_the_report_and_the_materials(relayed):
    report = geoiaspa.Scenario.open(relayed)._reader._snapshot.report
    links = layer(relayed, "backhaul")["radios"].sum() * 1 + 3  # of a usual site's 10
    assert report.backhaul.cost == pytest.approx(links)
    assert report.total_cost == pytest.approx(10 * report.new_sites + links)
    assert report.total_cost <= 50 and report.new_sites < 5
    assert pd.read_csv(relayed / "materials.csv")["cost"].sum() == pytest.approx(report.total_cost)
    page = (relayed / "report.html").read_text(encoding="utf-8")
    assert "The hop from relay" in page and "&lt;b&gt;Exchange" in page and "<b>Exch" not in page


def test_without_enough_hops_no_network_of_the_report_crosses_the_wall(scenario):
    report = scenario.plan(sites=2, max_hops=1).report
    east = [x - towns.X for each in report.comparisons for x, *_ in each.sites]
    assert len(report.comparisons) > 2 and max(east) <= 170 and not report.backhaul.unrouted
    assert all(each.x - towns.X <= 170 for each in report.alternatives)
    with pytest.raises(InputError, match=r"mandatory site.* no route to the fibre"):
        scenario.plan(sites=2, max_hops=1, mandatory=sites(PLACES[3:4]))
    with pytest.raises(InputError, match="No candidate can have a route"):
        scenario.plan(sites=1, max_hops=0, max_cable=5)


def test_a_folder_holds_its_fibre_and_a_proposal_gets_the_same_routes(relayed, tmp_path):
    folder = shutil.copytree(relayed, tmp_path / "moved")
    with geoiaspa.Scenario.open(folder) as opened:
        again = opened.evaluate(planned=folder / "sectors.csv").report.backhaul
        cut = opened.evaluate(planned=folder / "sectors.csv", max_hops=1).report
    hops = layer(folder, "backhaul")
    assert [hop.load_mbps for hop in again.hops] == pytest.approx(list(hops["load_mbps"]), rel=1e-3)
    assert again.cost == pytest.approx(hops["cost"].sum() + 3)
    assert cut.backhaul.unrouted and any("no route to the fibre" in line for line in cut.warnings)


def test_what_if_warns_when_a_mast_loses_its_route(relayed, tmp_path):
    session, masts = EditSession(relayed, tmp_path), layer(relayed, "sites")
    site_id = int(masts["site_id"][masts.geometry.x.idxmax()])

    def warned(**move):
        steps = [[{"kind": "move", "site_id": site_id, **move}]]
        *_, checked = session.answer(EditRequest(id=1, do="show", steps=steps))
        return [line for line in checked["warnings"] if "no route to the fibre" in line]

    assert not warned(height_m=42)
    (line,) = warned(x=towns.X + 290, y=towns.Y + 140, height_m=3)
    assert line.startswith(f"Mast {site_id} ")


def test_without_fibre_nothing_speaks_of_backhaul(planned):
    assert "backhaul" not in set(gpd.list_layers(planned.folder / "plan.gpkg")["name"])
    assert "Backhaul" not in (planned.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("shape", "said"),
    [(shapely.LineString([(0, 0), (99, 0)]), "layer of points"), (shapely.Point(9e3, 0), "scene")],
)
def test_fibre_that_gives_no_point_is_refused(city, shape, said):
    with pytest.raises(InputError, match=said):
        geoiaspa.Scenario(city, fibre=towns.layer([shape]))
