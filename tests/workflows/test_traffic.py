"""Carriers, the uplink and traffic from the settings to the results folder, with real rays."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geoiaspa
from geoiaspa.errors import InputError
from tests import towns

LOW, MID, HIGH = "lte:800MHz:10MHz", "lte:1800MHz:20MHz", "nr:3.5GHz:100MHz"
ALL = f"{LOW},{MID},{HIGH}"
# Two masts in opposite corners, and three quarters of the users in the third.
MACROS = towns.layer(
    [shapely.Point(50, 50)] * 3 + [shapely.Point(230, 230)] * 3,
    site=list("AAABBB"),
    azimuth=[0, 120, 240] * 2,
    tilt=8,
    height=35,
    power_dbm=46,
    band="B3",
)
HOT = shapely.box(180, 0, 280, 100)
DEMAND = towns.layer([HOT, shapely.box(0, 0, 280, 280)], users=[3, 1])
BUSY = towns.MACRO | {"existing": MACROS, "demand": DEMAND, "traffic": 110}


@pytest.fixture(scope="module")
def busy():
    with geoiaspa.Scenario(towns.blocks(), **BUSY) as scenario:
        yield scenario


def test_only_what_is_used_is_written(planned, sectored):
    assert planned.report.figures.uplink_edge_mbps is None
    assert not (planned.folder / "uplink.tif").exists()
    assert sectored.report.figures.uplink_edge_mbps > 0
    with rasterio.open(sectored.folder / "uplink.tif") as file:
        assert 0 < np.nanmax(file.read(1)) <= 36  # 100 blocks at 2 bit/s/Hz
    assert not {"carrier", "utilisation"} & set(pd.read_csv(sectored.folder / "sectors.csv"))
    assert 'id="capacity"' not in (sectored.folder / "report.html").read_text(encoding="utf-8")


def test_a_new_mast_goes_to_the_overloaded_sectors_and_the_fewest_carry_the_traffic(busy):
    before = busy.evaluate()
    assert before.report.figures.busiest_utilisation > 1 > before.report.figures.carried_share
    assert any("overloaded" in warning for warning in before.report.warnings)
    after = busy.plan(coverage="98%")
    assert after.report.need.met and after.report.figures.carried_share >= 0.98
    assert 1 <= len(after.sites) <= 2
    assert after.sites.distance(towns.layer([HOT]).geometry[0]).min() < 40
    assert after.report.figures.capacity_mbps > 1.3 * before.report.figures.capacity_mbps
    assert not len(busy.plan(coverage="98%", traffic=5).sites)


def test_tune_relieves_the_busiest_sector(busy):
    network = busy.existing.aim(1, 30).aim(2, 150).aim(3, 270)  # the hot spot is between two beams
    before, after = busy.evaluate(network).report.figures, busy.tune(network).report.figures
    assert after.busiest_utilisation < 0.85 * before.busiest_utilisation
    assert after.carried_share > before.carried_share + 0.05


def test_prune_keeps_the_mast_that_carries_the_hot_spot(busy):
    network = busy.existing.add(x=towns.X + 230, y=towns.Y + 50, height_m=20, tilt_deg=10)
    assert busy.prune(network, remove=1).report.removals[0].site_id != 3


def test_small_cells_on_their_own_carrier_relieve_macros_that_keep_their_antennas():
    options = BUSY | {"preset": "small-cell", "carriers": f"{MID},{HIGH}", "new_carriers": HIGH}
    with geoiaspa.Scenario(towns.blocks(), **options) as scenario:
        result = scenario.plan(sites=1)
    kinds = result.sectors.groupby(["status", "carrier", "antenna"]).size().to_dict()
    assert kinds == {("existing", MID, "sector"): 6, ("new", HIGH, "omni"): 1}
    before = next(each for each in result.report.comparisons if each.name == "before").figures
    assert result.report.figures.busiest_utilisation < 0.6 * before.busiest_utilisation
    assert result.sites.distance(towns.layer([HOT]).geometry[0]).min() < 40


def test_three_bands_are_written_and_open_as_they_were(city, tmp_path):
    options = towns.MACRO | {"carriers": ALL, "traffic": 400, "min_uplink": 1}
    result = geoiaspa.plan(city, out=tmp_path / "out", sites=2, **options)
    sectors = gpd.read_file(result.folder / "plan.gpkg", layer="sectors")
    panels = sectors.groupby(["site_id", "azimuth_deg", "tilt_deg"])["carrier"].agg(",".join)
    assert panels.tolist() == [ALL] * 6
    assert sectors["load"].sum() == pytest.approx(1)
    stored = json.loads((result.folder / "report.json").read_bytes())["figures"]
    assert stored["busiest_utilisation"] == pytest.approx(sectors["utilisation"].max())
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert "NR at 3.5 GHz, 100 MHz wide" in page and "busy hour" in page and "uplink" in page

    def figures(found):
        return found.report.figures.model_dump()

    with geoiaspa.Scenario.open(result.folder) as scenario:
        assert figures(scenario.evaluate()) == pytest.approx(figures(result), rel=1e-4)
        added = scenario.existing.add(x=towns.X + 50, y=towns.Y + 50, azimuths_deg=[10])
        assert ",".join(added.sectors["carrier"][-3:]) == ALL
        with pytest.raises(InputError, match="a carrier for each"):
            scenario.evaluate(carriers=MID)
    listed = {"existing": result.folder / "sectors.csv"}
    with geoiaspa.Scenario(city, **options | listed) as scenario:
        again = scenario.evaluate()
    assert figures(again) == pytest.approx(figures(result), rel=1e-4)
    assert not any("sectors.csv" in warning for warning in again.report.warnings)
    with pytest.raises(InputError, match=f"--carriers {ALL}"):
        geoiaspa.Scenario(city, **towns.MACRO | listed)


def test_a_folder_from_before_tdd_had_its_share_keeps_its_rates(tmp_path):
    options = towns.QUICK | {"preset": "nr-macro", "existing": MACROS.drop(columns="band")}
    with geoiaspa.Scenario(towns.blocks(), **options) as scenario:
        now, whole = scenario.evaluate(), scenario.evaluate(downlink_share="100%")
    mean_mbps = whole.report.figures.mean_rate_mbps
    assert now.report.figures.mean_rate_mbps == pytest.approx(0.743 * mean_mbps)
    path = whole.write(tmp_path / "old") / "report.json"
    stored = json.loads(path.read_bytes())
    del stored["carriers"], stored["settings"]["carriers"], stored["settings"]["downlink_share"]
    path.write_text(json.dumps(stored))
    with geoiaspa.Scenario.open(path.parent) as scenario:
        assert scenario.evaluate().report.figures.mean_rate_mbps == pytest.approx(mean_mbps)


def carriers_read(carriers=ALL, **columns):
    count = len(next(iter(columns.values())))
    rows = towns.layer([shapely.Point(50, 50)] * count, **{"azimuth": 90, "height": 35} | columns)
    options = {"existing": rows, "carriers": carriers, **towns.MACRO}
    with geoiaspa.Scenario(towns.blocks(), **options) as scenario:
        return scenario.existing.sectors


@pytest.mark.parametrize(
    "columns",
    [
        {"band": ["B20", "B3", "n78"]},
        {"band": ["800/1800/3500"]},
        {"band": ["B20+B3", "n78"], "technology": ["LTE", "5G"]},
        {"frequency": ["806 MHz", "1842.5 MHz", "3.6 GHz"]},
        {"earfcn": [6300, 1300, 636_666, 3100]},  # the last is at 2600 MHz
        {"technology": ["LTE", "NR", "GSM"]},
    ],
    ids=str,
)
def test_a_site_table_gives_each_sectors_carrier(columns):
    assert sorted(carriers_read(**columns)["carrier"]) == sorted([LOW, MID, HIGH])


def test_each_band_keeps_its_own_tilt_and_power_and_none_on_air_is_refused():
    sectors = carriers_read(band=[800, 3500], tilt=[8, 2], power_dbm=[43, 49]).set_index("carrier")
    assert np.array_equal(sectors.loc[[LOW, HIGH], ["tilt_deg", "power_dbm"]], [[8, 43], [2, 49]])
    with pytest.raises(InputError, match="2600 MHz"):
        carriers_read(band=[2600])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"carriers": "lte:800:10"}, "with their units"),
        ({"carriers": "lte:10MHz:800MHz"}, "bandwidth"),
        ({"carriers": "lte:1800MHz:40MHz"}, "wider than LTE"),
        ({"carriers": MID, "new_carriers": "nr:1805MHz:20MHz"}, "overlap"),
        ({"carriers": MID, "downlink_share": "70%"}, "every carrier is FDD"),
        ({"traffic": 100, "load": "50%"}, "Give only one"),
        ({"traffic": 100, "active_users": 50}, "Give only one"),
    ],
)
def test_settings_that_make_no_sense_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        geoiaspa.Settings(**options)
