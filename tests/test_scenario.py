"""Scenario and Network, against the commands and against edited files."""

import shutil
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoiaspa
from geoiaspa import InputError, Scenario
from tests import towns

OPTIONS = towns.MACRO | {"evaluation_rays": 10_000, "cell": 10}
PLACES = [(50, 50), (230, 50), (50, 230), (230, 230), (170, 110)]


def listed(places=PLACES):
    points = [shapely.Point(each) for each in places for _ in range(3)]
    names = [f"M{x}-{y}" for x, y in places for _ in range(3)]
    return towns.layer(points, site=names, azimuth=[0, 120, 240] * len(places), tilt=4, height=34)


@pytest.fixture(scope="module")
def scenario():
    with Scenario(towns.blocks(), existing=listed(), **OPTIONS) as opened:
        yield opened


def figures(result):
    return dict(result.report.figures)


def test_edits_give_the_figures_of_the_edited_file_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Scenario(towns.blocks(), existing=listed(), **OPTIONS) as scenario:
        before = scenario.evaluate(scenario.existing)
        moved = before.network.move(3, x=towns.X + 110.0, y=towns.Y + 170.0)
        after = scenario.evaluate(moved.aim(7, azimuth_deg=20, tilt_deg=6).remove(5))
        assert not list(tmp_path.iterdir()) and after.folder is None
        assert 0 < after.report.maps_traced < before.report.maps_traced / 3
        assert scenario.evaluate().report.maps_traced == 0

    edited = listed([*PLACES[:2], (110, 170), PLACES[3]])
    edited.loc[6, ["azimuth", "tilt", "electrical_tilt"]] = 20, 6, 2
    truth = geoiaspa.evaluate(towns.blocks(), existing=edited, out="truth", **OPTIONS)
    assert figures(after) == pytest.approx(figures(truth))
    table = after.compare(before).set_index("figure")
    assert table.loc["sites"].to_dict() == {"before": 5, "after": 4}
    assert table.loc["edge_rate_mbps", "after"] == truth.report.figures.edge_rate_mbps

    folder = after.write("what_if")
    assert {p.name for p in folder.iterdir()} == {p.name for p in truth.folder.iterdir()}
    stored = [xr.open_zarr(each / "maps.zarr", group="evaluate") for each in (folder, truth.folder)]
    assert sorted(stored[0].checksum.values) == sorted(stored[1].checksum.values)


def test_ids_last_and_are_never_given_out_again(scenario):
    first = scenario.existing
    edited = first.remove(2).remove(5).add(x=towns.X + 20, y=towns.Y + 20).move(4, height_m=40)
    assert list(edited.sites["site_id"]) == [1, 3, 4, 6]
    assert list(edited.sectors["sector_id"]) == [1, 2, 3, 7, 8, 9, 10, 11, 12, 16, 17, 18]
    assert list(edited.sites["height_m"][:3]) == [34, 34, 40]
    assert edited.sites["height_m"][3] == pytest.approx(towns.blocks()["height"][0] + 3)
    assert len(first) == 5 and first == scenario.existing
    with pytest.raises(FrozenInstanceError):
        first.masts = ()
    result = scenario.evaluate(edited)
    assert set(np.unique(result.rasters["best_server"].fillna(1))) == {1, 3, 4, 6}
    assert list(result.sectors["sector_id"]) == list(edited.sectors["sector_id"])
    assert np.isfinite(result.site_map(6)).any()
    tuned = scenario.tune(edited, max_changes=2)
    turned = tuned.sectors.query("status == 'changed'")["sector_id"]
    assert {change.sector_id for change in tuned.report.changes} == set(turned) != set()
    assert list(tuned.network.sites["site_id"]) == [1, 3, 4, 6]


def test_a_mast_moved_into_a_building_stands_on_its_roof(scenario, caplog):
    moved = scenario.existing.move(1, x=towns.X + 20, y=towns.Y + 20, height_m=5)
    assert moved.sites["height_m"][0] == pytest.approx(towns.blocks()["height"][0] + 3)
    assert "inside a building" in caplog.text


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda n: n.move(9, x=towns.X), "no site_id 9. It has 1, 2, 3, 4, 5"),
        (lambda n: n.aim(0, tilt_deg=2), "no sector_id 0"),
        (lambda n: n.move(1, x=24.9, y=60.2), "x is 24.9.* UTM zone 35N"),
        (lambda n: n.move(1, height_m=-3), "height_m is -3"),
        (lambda n: n.aim(1, azimuth_deg=float("nan")), "azimuth_deg is nan"),
        (lambda n: n.aim(1, tilt_deg="6"), "tilt_deg is '6'"),
        (lambda n: n.add(2, x=towns.X, y=towns.Y), "site_id 2 is taken"),
    ],
)
def test_a_bad_edit_is_refused(scenario, edit, words):
    with pytest.raises(InputError, match=words):
        edit(scenario.existing)


def test_a_plan_in_memory_is_the_commands_and_replans_on_its_maps(city, sectored):
    with Scenario(city, coverage=0.9, **towns.MACRO) as scenario:
        result = scenario.plan(sites=3)
        assert result.report.figures == sectored.report.figures
        pd.testing.assert_frame_equal(result.sites, sectored.sites)
        assert figures(scenario.evaluate(result.network)) == pytest.approx(figures(result))
        zone = result.sites[:1].buffer(30).to_frame("geometry")
        other = scenario.plan(sites=3, exclude=zone)
        assert not other.sites.intersects(zone.geometry[0]).any()
        assert other.report.maps_reused > len(other.study.candidates)
        with pytest.raises(InputError, match="no sites to evaluate"):
            scenario.evaluate()
    with pytest.raises(InputError, match="closed"):
        scenario.plan()


def test_a_folder_opens_without_its_inputs_and_is_only_read(tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    files = {
        "existing": listed(PLACES[:2]),
        "demand": towns.layer([shapely.box(0, 0, 150, 300)], population=[10]),
        "exclude": towns.layer([shapely.box(0, 0, 130, 130)]),
    }
    files = {name: towns.save(table, inputs / f"{name}.gpkg") for name, table in files.items()}
    city = towns.save(towns.blocks(), inputs / "town.gpkg")
    made = geoiaspa.plan(city, out=tmp_path / "out", sites=2, refine=False, **files | OPTIONS)
    shutil.rmtree(inputs)

    def contents():
        return {path: path.read_bytes() for path in made.folder.rglob("*") if path.is_file()}

    before = contents()
    with Scenario.open(made.folder) as scenario:
        pd.testing.assert_frame_equal(scenario.existing.sectors, made.network.sectors, atol=1e-3)
        again = scenario.evaluate()
        assert figures(again) == pytest.approx(figures(made)) and again.report.maps_traced == 0
        more = scenario.plan(sites=1)
        assert len(more.existing) == 4
        assert not more.study.candidates.intersects(made.study.exclusions.geometry[0]).any()
        with pytest.raises(InputError, match="finished scene"):
            scenario.evaluate(default_height=30)
    assert contents() == before
