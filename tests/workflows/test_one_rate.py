"""The rate of every summary, worked out again from a results folder's files."""

import json

import numpy as np
import pytest
import rasterio
import shapely

import geoiaspa
from geoiaspa.outputs.report import opening
from tests import towns

OPTIONS = towns.MACRO | {"cell": 10, "evaluation_rays": 5000}
MASTS = towns.layer(
    [shapely.Point(x, y) for x, y in ((50, 50), (230, 110))] * 3,
    site=list("AB") * 3,
    azimuth=[10] * 2 + [130] * 2 + [250] * 2,
    tilt=4,
    height=35,
)


def read(path):
    with rasterio.open(path) as file:
        return file.read()


def assert_headline_is_that_of_the_map(folder):
    figures = json.loads((folder / "report.json").read_text())["figures"]
    weights = np.load(folder / "scene/receivers.npz")["weights"]
    rates, weights = read(folder / "throughput.tif")[weights > 0], weights[weights > 0]
    assert np.isfinite(rates).all()
    for name, share in (("user_rate_mbps", 0.5), ("user_edge_mbps", 0.05)):
        slower = weights[rates < figures[name] * (1 - 1e-6)].sum()
        no_faster = weights[rates <= figures[name] * (1 + 1e-6)].sum()
        assert slower - 1e-9 <= share <= no_faster + 1e-9
    assert figures["user_edge_mbps"] <= figures["user_rate_mbps"]
    assert figures.get("user_uplink_edge_mbps", 0) <= figures.get("user_uplink_mbps", 0)


@pytest.fixture(scope="module")
def scenario(city):
    with geoiaspa.Scenario(city, existing=MASTS, **OPTIONS) as scenario:
        yield scenario


def test_the_headline_of_a_plan_is_the_median_of_its_map(planned, sectored):
    assert len(read(sectored.folder / "throughput.tif")) > 1  # It has upper floors.
    for result in (planned, sectored):
        assert_headline_is_that_of_the_map(result.folder)


def test_with_floors_carriers_and_traffic_and_an_overloaded_user_has_a_signal(scenario, tmp_path):
    carriers = "lte:800MHz:10MHz,lte:1800MHz:20MHz"
    result = scenario.evaluate(carriers=carriers, traffic=260)
    assert_headline_is_that_of_the_map(result.write(tmp_path))
    figures = result.report.figures
    assert figures.signal_share > 0.99 and 0.05 < figures.overloaded_share < 0.95
    assert figures.covered_share == pytest.approx(1 - figures.overloaded_share, abs=0.02)
    text = " ".join(opening.in_plain_words(result))
    assert f"{figures.overloaded_share:.1%} are on an overloaded sector" in text


def test_a_sectors_users_share_it_in_both_directions(scenario):
    """Outdoors and evenly spread, each pixel holds as many users."""
    result = scenario.evaluate(indoor_share=0, active_users=60)
    maps = {name: layer.to_numpy().ravel() for name, layer in result.rasters.items()}
    maps = {name: values[np.isfinite(maps["rate"])] for name, values in maps.items()}
    sector = maps["best_sector"].astype(int)
    sharing = np.maximum(1, 60 * np.bincount(sector) / len(sector))[sector]
    assert maps["throughput"] == pytest.approx(maps["rate"] / sharing, rel=1e-5)
    # A device with fewer blocks has more power on each, so it keeps at least its part of the rate.
    figures, least = result.report.figures, np.median(maps["uplink"] / sharing)
    assert 0.99 * least <= figures.user_uplink_mbps <= 1.5 * least


def test_a_little_more_area_changes_the_rate_a_little(city):
    """These two areas lie either side of 0.15 km², for which 15 users are assumed."""
    reports = []
    for width_m in (490, 510):
        area = towns.layer([shapely.box(-100, 0, width_m - 100, 300)])
        options = OPTIONS | {"area": area, "existing": MASTS, "indoor_share": 0}
        with geoiaspa.Scenario(city, **options) as scenario:
            reports.append(scenario.evaluate().report)
    assert [report.need.crowd for report in reports] == pytest.approx([14.7, 15.3])
    small, large = (report.figures.user_rate_mbps for report in reports)
    assert large == pytest.approx(small, rel=0.08)


def test_a_mast_where_there_was_none_is_better_and_its_loss_is_worse(scenario):
    before = scenario.evaluate(active_users=60)
    network = before.network.add(x=towns.X + 80, y=towns.Y + 230, height_m=35)
    after = scenario.evaluate(network, active_users=60)
    assert after.report.figures.shared_rate_mbps < before.report.figures.shared_rate_mbps
    assert ". Better" in after.compare(before).verdict
    assert ". Worse" in before.compare(after).verdict


def test_a_towns_crowd_in_open_country_gets_a_warning(city):
    options = towns.QUICK | {"area": towns.layer([shapely.box(0, 0, 2000, 2000)]), "cell": 50}
    with geoiaspa.Scenario(city, existing=towns.layer([shapely.Point(50, 50)]), **options) as wide:
        assumed, stated = (wide.evaluate(active_users=n).report.warnings for n in (None, 400))
    assert any("400 users are assumed" in each for each in assumed)
    assert not any("users are assumed" in each for each in stated)
