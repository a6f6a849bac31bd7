"""Upgrades against brute force, PCIs by a count of their own, and tilts that could be built."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from tests import towns

PLACES = {"Alder": (50, 50), "Birch": (230, 50), "Cedar": (110, 230), "Elm": (230, 230)}
LTE, NR = "lte:1800MHz:20MHz", "nr:3.5GHz:100MHz:64T"
STUDY = towns.MACRO | {"cell": 10, "carriers": LTE, "new_carriers": NR, "traffic": 900}
# Most users are in the east, so that the masts differ clearly in what an upgrade buys.
STUDY["demand"] = towns.layer(
    [shapely.box(0, 0, 150, 300), shapely.box(150, 0, 300, 150), shapely.box(150, 150, 300, 300)],
    users=[2, 5, 3],
)


def listed(with_nr=(), **columns):
    rows = [
        (name, azimuth, band)
        for name, azimuth in itertools.product(PLACES, (10, 130, 250))
        for band in ("B3", "n78")[: 1 + (name in with_nr)]
    ]
    site, azimuth, band = map(list, zip(*rows, strict=True))
    points = shapely.points([PLACES[name] for name in site])
    columns = {"site": site, "azimuth": azimuth, "band": band, "tilt": 0, "height": 40} | columns
    return towns.layer(points, **columns)


def test_new_carriers_need_no_list_of_todays(city):
    with geoiaspa.Scenario(city, existing=listed(), new_carriers=NR, **towns.MACRO) as opened:
        carriers = {sector.carrier for mast in opened.existing.masts for sector in mast.sectors}
    assert [(each.technology, each.frequency_hz) for each in carriers] == [("lte", 1.8e9)]


@pytest.fixture(scope="module")
def scenario(city):
    with geoiaspa.Scenario(city, existing=listed(pci=range(12)), **STUDY) as opened:
        yield opened


@pytest.fixture(scope="module")
def upgraded(scenario, tmp_path_factory):
    result = scenario.upgrade(sites=2)
    return result, result.write(tmp_path_factory.mktemp("upgrade"))


@pytest.fixture(scope="module")
def by_pair(scenario):
    pairs = itertools.combinations(PLACES, 2)
    return {frozenset(each): scenario.evaluate(existing=listed(each)).report for each in pairs}


def test_the_upgrades_are_the_best_pair_and_their_figures_are_its_lists(upgraded, by_pair):
    result, folder = upgraded
    table = pd.read_csv(folder / "upgrades.csv")
    best = max(by_pair, key=lambda pair: by_pair[pair].figures.shared_rate_mbps)

    assert set(table["name"]) == best
    assert table["new_sectors"].tolist() == [3, 3]
    assert table["user_rate_mbps"].iloc[-1] == pytest.approx(result.report.figures.user_rate_mbps)
    assert result.report.figures.user_rate_mbps == pytest.approx(
        by_pair[best].figures.user_rate_mbps, rel=1e-3
    )
    assert (result.report.figures.sites, result.report.figures.sectors) == (4, 18)
    assert result.sectors["status"].value_counts().to_dict() == {"existing": 12, "new": 6}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Masts to upgrade, in order" in page and "masts upgraded" in page


def test_a_mast_that_has_the_carrier_is_not_upgraded_again(scenario):
    options = {"existing": listed(["Birch"]), "baselines": False}
    names = [each.name for each in scenario.upgrade(**options).report.upgrades]
    assert sorted(names) == ["Alder", "Cedar", "Elm"]
    with pytest.raises(geoiaspa.InputError, match="Only 3 mast"):
        scenario.upgrade(sites=4, **options)


def test_a_need_gets_the_fewest_upgrades_and_a_budget_the_best_that_it_buys(scenario, by_pair):
    needed = scenario.upgrade(coverage=0.95, baselines=False).report
    *fewer, last = (min(step.covered_share, step.carried_share) for step in needed.upgrades)
    assert needed.need.met
    assert max(fewer, default=0) < 0.95 <= last

    costs = np.repeat([1, 5, 1, 1], 3)
    bought = scenario.upgrade(existing=listed(cost=costs), budget=2, baselines=False).report
    affordable = [pair for pair in by_pair if "Birch" not in pair]
    best = max(affordable, key=lambda pair: by_pair[pair].figures.shared_rate_mbps)
    assert ({each.name for each in bought.upgrades}, bought.total_cost) == (best, 2)


def test_it_says_when_a_new_mast_would_do_more(scenario):
    """Two masts stand side by side in one corner, so that the second's upgrade adds little."""
    corner = towns.layer(shapely.points([(50, 50), (50, 110)]), site=["A", "B"], height=12)
    result = scenario.upgrade(existing=corner, sites=2)
    new = result.report.new_mast_instead
    assert new.does_more
    assert new.user_rate_mbps > result.report.figures.user_rate_mbps


@pytest.fixture(scope="module")
def grown(city, tmp_path_factory):
    options = towns.MACRO | {"cell": 10, "sites": 2, "baselines": False}
    existing = listed(pci=[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 10])
    return geoiaspa.plan(city, out=tmp_path_factory.mktemp("grown"), existing=existing, **options)


def test_new_pcis_clash_with_nothing_and_have_the_best_remainders(grown):
    sectors = pd.read_csv(grown.folder / "sectors.csv").set_index("sector_id")
    pairs = pd.read_csv(grown.folder / "neighbours.csv")
    new, old = (sectors[sectors["status"] == each] for each in ("new", "existing"))
    assert sorted(old["pci"]) == [*range(11), 10]
    assert new["pci"].is_unique
    assert not set(new["pci"]) & set(old["pci"])
    assert new["pci"].between(0, 503).all()

    one, other = (sectors.index.get_indexer(pairs[end]) for end in ("sector_id", "neighbour_id"))
    places, ours = sectors.index.get_indexer(new.index), sectors["pci"].to_numpy() % 3
    on_one_mast = sectors["site_id"].to_numpy()[one] == sectors["site_id"].to_numpy()[other]
    harms = []
    for tried in [ours[places], *itertools.product(range(3), repeat=len(new))]:
        ours[places] = tried
        is_same = ours[one] == ours[other]
        harms.append((is_same[on_one_mast].sum(), pairs["overlap"][is_same].sum().round(9)))
    assert harms[0] == min(harms)
    assert any("(PCI 10)" in line for line in grown.report.warnings)


def test_sectors_whose_areas_share_a_long_border_are_neighbours(grown):
    best = grown.rasters["best_sector"].values[0]
    sides = np.column_stack([best[:, :-1].ravel(), best[:, 1:].ravel()])
    sides = sides[(sides[:, 0] != sides[:, 1]) & np.isfinite(sides).all(axis=1)].astype(int)
    borders, lengths = np.unique(sides, axis=0, return_counts=True)
    pairs = set(map(tuple, grown.neighbours[["sector_id", "neighbour_id"]].to_numpy()))
    assert (lengths >= 4).any()
    assert set(map(tuple, borders[lengths >= 4])) <= pairs == {pair[::-1] for pair in pairs}


def test_a_chosen_tilt_is_electrical_as_far_as_the_antenna_goes(grown):
    new = grown.sectors[grown.sectors["status"] == "new"]
    assert new["electrical_tilt_deg"].tolist() == new["tilt_deg"].clip(upper=12).tolist()

    with geoiaspa.Scenario(grown.report.source, existing=listed(tilt=3), **towns.MACRO) as opened:
        first = opened.existing.masts[0].sectors[0].sector_id
        aimed = [opened.existing.aim(first, tilt_deg=tilt).sectors.iloc[0] for tilt in (1, 9, 18)]
    parts = [(each["electrical_tilt_deg"], each["mechanical_tilt_deg"]) for each in aimed]
    assert parts == [(0, 1), (6, 3), (12, 6)]


@pytest.mark.parametrize("header", ["reference_element_dbm", "RS Power", "ssPBCH-BlockPower"])
def test_a_reference_signals_power_gives_the_sectors_whole_power(city, header):
    with geoiaspa.Scenario(city, existing=listed(**{header: 15.2}), **towns.MACRO) as opened:
        powers_dbm = opened.existing.sectors["power_dbm"]
    assert powers_dbm.tolist() == pytest.approx([15.2 + 10 * np.log10(1200)] * 12)
