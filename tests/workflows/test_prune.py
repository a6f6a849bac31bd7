"""`prune` against trying every choice."""

import math
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa.optimise import prune
from tests import towns
from tests.propagation.test_models import Hata

PLACES = {"Alder": (48, 48), "Twin": (48, 60), "Birch": (228, 48), "Cedar": (48, 228)}
PLACES["=Oak"] = (228, 228)


@pytest.fixture(scope="module")
def options():
    sites = towns.layer(list(map(shapely.Point, PLACES.values())), name=list(PLACES), height=30)
    return towns.MACRO | {"existing": sites, "cell": 10}


def test_it_drops_the_pair_that_brute_force_drops(city, options):
    def score(pair):
        """As docs/method.md gives it. An own model has no partner, so `evaluate` tells all."""
        own = left[pair]
        edge = (0.1 + own.edge_rate_mbps) ** 0.4
        return own.shared_rate_mbps * edge * math.exp(3 * own.covered_share)

    with geoiaspa.Scenario(city, propagation=Hata(), **options) as scenario:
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
    assert gone == max(left, key=score)
    assert removals[0].name in ("Alder", "Twin")
    assert removals[-1].user_rate_mbps == pytest.approx(left[gone].user_rate_mbps)
    assert set(result.network.sites["site_id"]) == set(range(1, 6)) - gone


def test_among_many_masts_the_estimates_find_what_judging_all_finds(monkeypatch):
    xy = np.mgrid[50:500:120, 50:500:120].reshape(2, -1).T
    xy = xy + np.random.default_rng(0).uniform(-40, 40, xy.shape)
    many = {"existing": towns.layer(shapely.points(xy), height=[36] * 16), "cell": 10}
    with geoiaspa.Scenario(towns.blocks(8), **towns.MACRO | many) as scenario:
        estimated = scenario.prune(remove=3).report.removals
        monkeypatch.setattr(prune, "_JUDGED", 16)
        assert scenario.prune(remove=3).report.removals == estimated


def test_the_folder_lists_removals_and_reaiming_wins_some_back(city, options, tmp_path):
    report = geoiaspa.prune(city, out=tmp_path, remove=1, reaim=True, **options).report
    (name,) = pd.read_csv(tmp_path / "removals.csv")["name"]
    assert list(gpd.read_file(tmp_path / "plan.gpkg", layer="removals")["name"]) == [name]
    assert len(pd.read_csv(tmp_path / "changes.csv")) == len(report.changes) > 0
    assert report.figures.shared_rate_mbps > report.removals[0].shared_rate_mbps
    assert "Remove 1 of the 5 masts" in (tmp_path / "report.html").read_text()
    with geoiaspa.Scenario.open(tmp_path) as scenario:
        assert name not in set(scenario.existing.sites["name"])
