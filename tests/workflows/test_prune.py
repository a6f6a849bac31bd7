"""`prune` against trying every choice."""

from itertools import combinations

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geoiaspa
from tests import towns

PLACES = {"Alder": (48, 48), "Twin": (48, 60), "Birch": (228, 48), "Cedar": (48, 228)}
PLACES["=Oak"] = (228, 228)


@pytest.fixture(scope="module")
def options():
    sites = towns.layer(list(map(shapely.Point, PLACES.values())), name=list(PLACES), height=30)
    return towns.MACRO | {"existing": sites, "cell": 10}


def test_it_drops_the_pair_that_brute_force_drops(city, options):
    with geoiaspa.Scenario(city, **options) as scenario:
        result, whole = scenario.prune(remove=2), scenario.existing
        left = {
            frozenset(pair): scenario.evaluate(whole.remove(pair[0]).remove(pair[1])).report.figures
            for pair in combinations(range(1, 6), 2)
        }
        with pytest.raises(geoiaspa.InputError, match="would leave none of the 5"):
            scenario.prune(remove=5)
        with pytest.raises(geoiaspa.InputError, match="--remove N"):
            scenario.prune()
    removals = result.report.removals
    gone = frozenset(each.site_id for each in removals)
    assert gone == max(left, key=lambda pair: left[pair].shared_rate_mbps)
    assert removals[0].name in ("Alder", "Twin")
    assert removals[-1].user_rate_mbps == pytest.approx(left[gone].user_rate_mbps)
    assert set(result.network.sites["site_id"]) == set(range(1, 6)) - gone


def test_the_folder_lists_removals_and_reaiming_wins_some_back(city, options, tmp_path):
    report = geoiaspa.prune(city, out=tmp_path, remove=1, reaim=True, **options).report
    (name,) = pd.read_csv(tmp_path / "removals.csv")["name"]
    assert list(gpd.read_file(tmp_path / "plan.gpkg", layer="removals")["name"]) == [name]
    assert len(pd.read_csv(tmp_path / "changes.csv")) == len(report.changes) > 0
    assert report.figures.shared_rate_mbps > report.removals[0].shared_rate_mbps
    assert "Remove 1 of the 5 masts" in (tmp_path / "report.html").read_text()
    with geoiaspa.Scenario.open(tmp_path) as scenario:
        assert name not in set(scenario.existing.sites["name"])
