"""Features that work alone must work together.

Each case draws a command and some options. The result, its own list evaluated, its opened folder
and what-if must then agree. A new feature adds a line to ``FEATURES``. GEOIASPA_DRAWS runs more.
"""

import os
import random

import pytest
import shapely

import geoiaspa
from geoiaspa.metrics import tiles
from geoiaspa.metrics.spread import Spread
from geoiaspa.runtime import rows, spill
from geoiaspa.whatif.session import EditRequest, EditSession
from tests import clouds, towns
from tests.workflows.test_one_rate import assert_headline_is_that_of_the_map

BASE = towns.MACRO | {"cell": 10, "evaluation_rays": 5000}
STANDING = towns.layer(
    [shapely.Point(x, y) for x, y in ((50, 50), (230, 110), (110, 230))] * 3,
    site=list("ABC") * 3,
    azimuth=[10] * 3 + [130] * 3 + [250] * 3,
    tilt=4,
    height=35,
)
PRICES = towns.layer(
    [shapely.box(-99, -99, 150, 999), shapely.box(150, -99, 999, 999)], cost=[2, 1]
)
NEEDS = towns.layer(
    [shapely.box(20, 20, 110, 110), shapely.box(80, 80, 200, 160)],
    min_rsrp=[-90, None],
    min_rate=[None, 1],
    min_servers=[2, None],
)
COMMANDS = [
    ("plan", {"sites": 2}),
    ("prune", {"remove": 1, "existing": STANDING}),
    ("plan", {"sites": 1, "existing": STANDING}),
    ("tune", {"max_changes": 4, "existing": STANDING}),
    ("plan", {"coverage": 0.6}),
    ("prune", {"remove": 1, "reaim": True, "existing": STANDING}),
    ("plan", {"budget": 3, "costs": PRICES}),
    ("plan", {"budget": 4, "coverage": 0.6, "costs": PRICES}),
    ("upgrade", {"sites": 1, "existing": STANDING}),
    ("evaluate", {"existing": STANDING}),
    ("evaluate", {"existing": STANDING[STANDING["site"] != "B"], "planned": STANDING[1::3]}),
]
# A case takes at most one set of options from each line.
FEATURES = [
    [{"carriers": "lte:800MHz:10MHz,lte:1800MHz:20MHz"}, {"preset": "nr-macro"}],
    [{"mimo": "32T"}, {"mimo": "2x2"}],
    [{"traffic": 60}, {"load": 0.5}, {"active_users": 12, "min_rate": 1}],
    [{"min_rsrp": -95}, {"min_uplink": 0.5}],
    [{"needs": NEEDS}, {"min_servers": 2}],
    [{"floors": False}, {"indoor_share": 0}, {"rx_heights": (1.5, 6), "floors": False}],
    [{"propagation": name} for name in ("hybrid", "blended", "fitted", "3gpp")],
    [
        {
            "demand": towns.layer(
                [shapely.box(0, 0, 150, 300), shapely.box(0, 0, 300, 99)], users=[2, 1]
            )
        }
    ],
    [{"exclude": towns.layer([shapely.box(120, 120, 220, 220)])}, {"min_distance": 70}],
    [{"trees": towns.layer([shapely.box(100, 0, 120, 280)], height=[14])}],
    [{"area": towns.layer([shapely.box(-900, 100, 1200, 160)]), "cell": 20}],
    [{"exposure_limit": "10 V/m"}, {"rx_gain": 3}],
    [{"drop_rows": "site=C"}, {"unit": "height=ft"}],
    [{"lidar": clouds.scan(2), "terrain_step": 30}],  # It covers one corner of the town.
    [{"districts": towns.layer([shapely.box(-999, -999, 9999, 999)], ward=["All"])}],
    [{"fibre": towns.layer([shapely.Point(20, 20)], height=[45]), "backhaul": "38GHz"}],
]


# Fixed wireless takes the same draws, less the options that it refuses.
HOMES = {"preset": "fixed-wireless", "channels": 2, "max_pole": 2, "carriers": None}
DRAWS = int(os.environ.get("GEOIASPA_DRAWS", len(COMMANDS)))
HOME_DRAWS = range(DRAWS) if "GEOIASPA_DRAWS" in os.environ else (2, 5)


def drawn(seed, for_homes):
    rng, (command, options) = random.Random(seed), COMMANDS[seed % len(COMMANDS)]
    study = dict(BASE)
    for line in FEATURES:
        study |= rng.choice(line) if rng.random() < 0.45 else {}
    if command == "upgrade":
        study["new_carriers"] = "nr:4.7GHz:40MHz:32T"
    elif for_homes:
        study |= HOMES
    return command, options, study


def assert_same(ours, theirs):
    assert ours == pytest.approx({name: theirs[name] for name in ours}, rel=1e-4, abs=1e-6)


def assert_explains_the_rasters(scenario, result):
    street = towns.layer([shapely.Point(167, 137)]).to_crs(4326).geometry[0]
    found = scenario.explain(street.y, street.x)
    if result.study.homes:
        home = result.addresses.query("mount_x == @found.x and mount_y == @found.y").iloc[0]
        assert found.user_rate_mbps == pytest.approx(home["user_rate_mbps"], abs=0.01)
        return
    here = result.rasters.isel(height=0).sel(x=found.x, y=found.y)
    names = {"rsrp_dbm": "rsrp", "sinr_db": "sinr", "user_rate_mbps": "throughput"}
    names |= {"sector_id": "best_sector"}
    ours = {name: getattr(found, name) for name in names}
    assert ours == pytest.approx({name: float(here[own]) for name, own in names.items()}, abs=0.01)


@pytest.mark.parametrize(
    ("seed", "for_homes"), [(n, False) for n in range(DRAWS)] + [(n, True) for n in HOME_DRAWS]
)
def test_a_result_its_list_its_folder_and_what_if_agree(
    seed, for_homes, city, tmp_path, monkeypatch
):
    command, options, study = drawn(seed, for_homes)
    if "lidar" in study:
        study["lidar"] = study["lidar"].save(tmp_path / "scan.las")
    print(command, list(options), {name: str(value)[:40] for name, value in study.items()})
    with monkeypatch.context() as patch:
        if seed % 2:  # The command works in files and tiles, as in a region, and the others do not.
            patch.setattr(rows, "MOST_HELD", 100)
            patch.setattr(rows, "_ENTRIES_A_TURN", 3000)
            patch.setattr(spill, "MOST_BYTES", 1000)
            patch.setattr(spill, "REGION_USERS", 0)
            patch.setattr(tiles, "USERS_A_TILE", 2500)
            patch.setattr(Spread, "binned", lambda exact: exact)  # test_scale.py has the bins.
        result = getattr(geoiaspa, command)(city, out=tmp_path / "out", **study | options)
    figures, first = result.report.figures.model_dump(), result.network.masts[0]
    if result.study.homes:
        assert result.study.homes.weights @ result.addresses["covered"] == pytest.approx(
            figures["covered_share"]
        )
    else:
        assert_headline_is_that_of_the_map(result.folder)
    moved = result.network.move(first.site_id, height_m=first.height_m + 2)

    with geoiaspa.Scenario(city, existing=result.folder / "sectors.csv", **study) as listed:
        assert_same(listed.evaluate().report.figures.model_dump(), figures)
        edited = listed.evaluate(moved).report.figures.model_dump()
    with geoiaspa.Scenario.open(result.folder) as opened:
        again = opened.evaluate()
        assert_same(again.report.figures.model_dump(), figures)
        assert_explains_the_rasters(opened, result)
    if "districts" in study:
        assert_same(again.districts[["covered_share", "user_rate_mbps"]].iloc[0].to_dict(), figures)

    session = EditSession(result.folder, tmp_path / "maps")
    session.ready()
    step = [{"kind": "move", "site_id": first.site_id, "height_m": first.height_m + 2}]
    _, shown, *_ = session.answer(EditRequest(id=1, do="show", steps=[step]))
    assert_same({name: pair[0] for name, pair in shown["area"].items()}, figures)
    assert_same({name: pair[1] for name, pair in shown["area"].items()}, edited)
