"""Masts that the user has placed are reported as a plan's are."""

import json

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa.whatif.session import EditRequest, EditSession
from tests import towns
from tests.outputs.page import Page

OPTIONS = towns.MACRO | {"cell": 10, "evaluation_rays": 5000}
TOWN = towns.blocks().assign(building_id=range(525, 500, -1))
SCHOOL = towns.layer([shapely.box(170, 170, 230, 230)], name=["School"])


def listed(*masts, **columns):
    """Each mast is an id, x and y, and has three sectors."""
    ids, x, y = zip(*(mast for mast in masts for _ in range(3)), strict=True)
    aims = {"azimuth": [10, 130, 250] * len(masts), "height": 36}
    return towns.layer(shapely.points(x, y), site_id=ids, **aims, **columns)


STANDING = listed((5, 20, 20))
PROPOSED = listed((5, 200, 200), (8, 80, 260), pci=range(301, 307), status="planned", cost=70)


@pytest.fixture(scope="module")
def proposal(tmp_path_factory):
    files = {"existing": STANDING, "planned": PROPOSED, "exclude": SCHOOL}
    return geoiaspa.evaluate(TOWN, out=tmp_path_factory.mktemp("proposal"), **files, **OPTIONS)


def test_a_proposal_has_the_figures_of_its_masts_and_the_files_of_a_plan(proposal):
    with geoiaspa.Scenario(
        TOWN, existing=pd.concat([STANDING, PROPOSED.drop(columns="status")]), **OPTIONS
    ) as built:
        whole, before = built.evaluate(), built.evaluate(existing=STANDING)
    figures = {each.name: each.figures.model_dump() for each in proposal.report.comparisons}
    assert figures["plan"] == pytest.approx(whole.report.figures.model_dump(), rel=1e-4)
    assert figures["before"] == pytest.approx(before.report.figures.model_dump(), rel=1e-4)

    sites = gpd.read_file(proposal.folder / "sites.shp").sort_values("site_id")
    assert sites[["site_id", "source_id"]].values.tolist() == [[8, "8"], [9, "5"]]
    assert list(proposal.existing["site_id"]) == [5] and set(sites["rank"]) == {1, 2}

    text = Page(proposal.folder / "report.html").text
    roof = TOWN["building_id"][TOWN.contains(sites.geometry.iloc[0])].item()
    for words in ("Site plan", "Build 2 new masts", f"building {roof}", "306", "Approved by"):
        assert words in text
    assert text.count("Exposure is highest") == 2
    # It stands among the warnings, and on that mast's sheet.
    assert text.count("Mast 5 (no. 9) stands in the exclusion zone 'School'.") == 2


def test_a_proposal_costs_what_its_list_says(proposal):
    assert proposal.report.total_cost == 140
    assert pd.read_csv(proposal.folder / "materials.csv")["cost"].sum() == 140


def test_its_own_list_tells_the_new_masts_from_those_that_stood(proposal):
    for files in ({}, {"existing": STANDING}):
        planned = proposal.folder / "sectors.csv"
        with geoiaspa.Scenario(TOWN, planned=planned, **files, **OPTIONS) as again:
            result = again.evaluate()
            assert list(result.sites["site_id"]) == list(proposal.sites["site_id"])
            assert list(result.existing["site_id"]) == [5]
            with pytest.raises(geoiaspa.InputError, match="--planned is for `evaluate`"):
                again.tune()


def test_a_plans_masts_keep_their_names_as_a_proposal(city, sectored):
    with geoiaspa.Scenario(city, planned=sectored.folder / "sectors.csv", **OPTIONS) as again:
        assert set(again.evaluate().sites["name"]) == set(sectored.sites["name"])


def test_a_mast_that_is_in_both_lists_counts_once(proposal):
    with geoiaspa.Scenario.open(proposal.folder) as opened:
        result = opened.evaluate(planned=proposal.network.sectors)
        assert (len(result.existing), len(result.sites)) == (1, 2)
        assert result.report.figures == proposal.report.figures
        with pytest.raises(geoiaspa.InputError, match="is an existing one already"):
            opened.evaluate(planned=STANDING)


def test_what_if_saves_a_plan_as_a_plan(proposal, tmp_path):
    session = EditSession(proposal.folder, tmp_path / "maps")
    edits = [
        {"kind": "move", "site_id": 8, "x": towns.X + 140, "y": towns.Y + 260},
        {"kind": "add", "x": towns.X + 230, "y": towns.Y + 110},
        {"kind": "aim", "sector_id": proposal.network.masts[0].sectors[0].sector_id, "tilt_deg": 1},
    ]
    list(session.answer(EditRequest(id=1, do="save", steps=[edits], out=tmp_path / "saved")))
    assert set(gpd.read_file(tmp_path / "saved/sites.shp")["site_id"]) == {8, 9, 10}
    sectors = pd.read_csv(tmp_path / "saved/sectors.csv")
    assert dict(sectors["status"].value_counts()) == {"new": 9, "existing": 2, "changed": 1}
    assert list(sectors.query("site_id == 8")["pci"]) == [304, 305, 306]
    warnings = json.loads((tmp_path / "saved/report.json").read_text())["warnings"]
    assert "Mast 10 stands on no roof, so it needs a tower of its own." in warnings
    assert sum("exclusion zone 'School'" in each for each in warnings) == 1
    assert Page(tmp_path / "saved/report.html").text.count("Exposure is highest") == 3
