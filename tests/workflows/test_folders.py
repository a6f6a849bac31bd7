"""A results folder holds its whole study, and a Scenario follows its files.

The truth is always the same question, asked of a Scenario that reads the user's files.
"""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoiaspa
from geoiaspa import InputError, Scenario, Settings
from geoiaspa.inputs.study import load_study
from geoiaspa.whatif.edits import MoveEdit
from geoiaspa.whatif.session import EditRequest, EditSession
from tests import towns
from tests.inputs.sites.vendor import msi

QUICK = {"quality": "draft", "spacing": 40, "evaluation_rays": 5000, "cell": 10}
MACRO = QUICK | {"preset": "lte-macro"}
BARE = {"refine": False, "baselines": False}
TOWN = towns.blocks(across=3)
PLACES = shapely.points([(50, 20), (110, 20), (20, 110), (140, 110), (50, 140), (110, 140)])
HOMES = shapely.points([(15, 25), (85, 70), (130, 135), (75, 145), (50, 100)])
SCHOOL, PARK = shapely.Point(50, 20), shapely.box(130, 100, 150, 120)


def listed(*places):
    points = [shapely.Point(each) for each in places for _ in range(3)]
    names = [f"M{x}-{y}" for x, y in places for _ in range(3)]
    aims = {"azimuth": [0, 120, 240] * len(places), "tilt": 4}
    return towns.layer(points, site=names, height=34, power_dbm=46, **aims)


def write_inputs(folder):
    """A city with layers of its own, and more files beside it. All paths are relative."""
    folder.mkdir()
    layers = {
        "buildings": TOWN,
        "demand": towns.layer(HOMES, population=[40, 10, 25, 5, 20]),
        "candidates": towns.layer(PLACES, height_m=[30] * 6),
        "exclusions": towns.layer([PARK]),
    }
    for name, table in layers.items():
        table.to_file(folder / "city.gpkg", layer=name)
    files = {
        "existing": listed((50, 50), (110, 110)),
        "reference": listed((110, 50)),
        "exclude": towns.layer([SCHOOL]),
        "costs": towns.layer([shapely.box(0, 0, 100, 160)], cost=[3]),
    }
    for name, table in files.items():
        table.to_file(folder / f"{name}.geojson")
    return {name: f"{name}.geojson" for name in files} | {"exclusion_buffer_m": 20} | MACRO


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder of the inputs, the options, and an evaluation of them."""
    inputs = tmp_path_factory.mktemp("study") / "inputs"
    options = write_inputs(inputs)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(inputs)
        return inputs, options, geoiaspa.evaluate("city.gpkg", out=inputs.parent / "out", **options)


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """Its results folder, seen from a place where none of its inputs can be found."""
    monkeypatch.chdir(tmp_path)
    return made[2].folder


def study_of(scenario, *, candidates=True, **options):
    with scenario._job(options, candidates=candidates) as job:
        return job.study


def from_files(made, **changes):
    inputs, options, _ = made
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(inputs)
        return load_study("city.gpkg", Settings(**options).replace(**changes))


def assert_same_study(study, truth):
    assert study.area.equals(truth.area) and study.people == truth.people
    assert study.exclusions.union_all().equals(truth.exclusions.union_all())
    assert study.is_lattice == truth.is_lattice
    assert study.network.design == truth.network.design
    np.testing.assert_array_equal(study.weights, truth.weights)
    pd.testing.assert_frame_equal(study.candidates, truth.candidates, check_dtype=False)
    columns = ["geometry", "azimuth_deg", "tilt_deg", "power_dbm"]
    for name in ("network", "reference_network"):
        ours, theirs = (getattr(each, name).sectors[columns] for each in (study, truth))
        pd.testing.assert_frame_equal(ours, theirs)


def figures(result):
    return dict(result.report.figures)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"indoor_share": 0.5},
        {"rx_heights_m": (1.5, 6)},
        {"floors": False},
        {"exclude": ()},
        {"exclude": towns.layer([shapely.Point(110, 140)])},
        {"demand": towns.layer([shapely.box(0, 0, 80, 80)], population=[7])},
        {"existing": listed((50, 110))},
        {"sectors": 2, "tilt_deg": 9},
        {"frequency_hz": 2.6e9},
    ],
    ids=lambda changes: ",".join(changes) or "unchanged",
)
def test_a_folder_without_its_inputs_gives_the_study_that_they_would(made, folder, changes):
    truth = from_files(made, **changes)
    assert_same_study(study_of(Scenario.open(folder, **changes)), truth)
    assert_same_study(study_of(Scenario.open(folder), **changes), truth)


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"exclusion_buffer_m": 10}, "city.gpkg"),
        ({"cell_m": 20}, "city.gpkg"),
        ({"default_cost": 2}, "city.gpkg"),
        ({"rooftops": True}, "costs.geojson"),
    ],
    ids=str,
)
def test_a_change_that_needs_a_file_reads_it_again_or_is_refused(
    made, folder, changes, missing, monkeypatch, caplog
):
    with pytest.raises(InputError, match=f"made with {missing}, which is not at hand"):
        study_of(Scenario.open(folder), **changes)
    monkeypatch.chdir(made[0])
    assert_same_study(study_of(Scenario.open(folder), **changes), from_files(made, **changes))
    assert f"{missing} is read again for another" in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"default_height": 30}, "finished scene"),
        ({"operator": "Elisa"}, "--operator says how to read a file"),
        ({"site_height_unit": "ft", "exclude": towns.layer([PARK])}, "how to read a file"),
        ({"input_crs": "EPSG:3067"}, "how to read a file"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_option_that_could_change_nothing_is_refused(folder, changes, words):
    with pytest.raises(InputError, match=words):
        Scenario.open(folder, **changes)


def test_an_opened_folder_keeps_the_demand_of_the_citys_layer(made, folder, monkeypatch):
    with Scenario.open(folder) as opened:
        same, other = opened.evaluate(), opened.evaluate(indoor_share=0.79)
    assert figures(same) == pytest.approx(figures(made[2])) and same.report.maps_traced == 0
    assert len(other.addresses) == len(HOMES)
    monkeypatch.chdir(made[0])
    with Scenario("city.gpkg", **made[1]) as scenario:
        assert figures(other) == pytest.approx(figures(scenario.evaluate(indoor_share=0.79)))


def test_another_preset_brings_its_own_carrier(made, folder, monkeypatch):
    with Scenario.open(folder, preset="nr-macro") as opened:
        result = opened.evaluate()
    monkeypatch.chdir(made[0])
    with Scenario("city.gpkg", **made[1]) as scenario:
        assert figures(result) == pytest.approx(figures(scenario.evaluate(preset="nr-macro")))
    assert result.settings.frequency_hz == 3.5e9
    assert "Only new masts follow --power" in " ".join(result.report.warnings)


def test_a_folder_made_from_a_folder_still_holds_the_study(made, folder, tmp_path):
    with Scenario.open(folder) as opened:
        second = opened.evaluate().write(tmp_path / "second")
    changes = {"indoor_share": 0.5, "exclude": ()}
    assert_same_study(study_of(Scenario.open(second), **changes), from_files(made, **changes))


def test_a_file_that_is_named_again_is_read_again(made, folder):
    towns.layer([shapely.Point(110, 140)]).to_file("exclude.geojson")
    opened = Scenario.open(folder)
    assert study_of(opened).exclusions.intersects(towns.layer([SCHOOL]).geometry[0]).any()
    truth = from_files(made, exclude=Path("exclude.geojson").resolve())
    assert_same_study(study_of(opened, exclude="exclude.geojson"), truth)


@pytest.mark.parametrize("antenna", [None, "sector 18dBi 90x7", "panel.msi"])
def test_a_plan_from_a_folder_has_the_folders_antenna_and_costs(antenna, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("panel.msi").write_text(msi())
    towns.layer([shapely.box(-50, -50, 250, 250)], cost=[3]).to_file("costs.geojson")
    towns.layer([shapely.Point(50, 50)]).to_file("mandatory.geojson")
    options = {"costs": "costs.geojson", "mandatory": "mandatory.geojson"}
    options |= QUICK | BARE | {"preset": "small-cell"} | ({"antenna": antenna} if antenna else {})
    first = geoiaspa.plan(TOWN, sites=1, out="out", **options)
    monkeypatch.chdir("out")
    with Scenario.open(".") as opened:
        second = opened.plan()
    assert set(second.sectors["antenna"]) == set(first.sectors["antenna"])
    assert second.study.antenna == first.study.antenna
    assert second.report.total_cost == 3 and not second.sites["mandatory"].any()


def test_the_citys_candidates_serve_a_preset_and_what_if(made, folder, tmp_path):
    own = towns.layer(PLACES).union_all()
    assert from_files(made, exclude=()).candidates.intersects(own).sum() == len(PLACES) - 1
    assert len(from_files(made, rooftops=True).candidates) > len(PLACES)
    session = EditSession(folder, tmp_path / "maps")
    astray = [MoveEdit(site_id=1, x=towns.X - 200, y=towns.Y - 200)]
    (advice,) = session.answer(EditRequest(id=1, do="place", site_id=1, steps=[astray]))
    (move,) = (edit for edit in advice["step"] if "x" in edit)
    assert own.intersects(shapely.Point(move["x"], move["y"]))


def test_a_range_that_the_run_worked_out_is_not_the_users(tmp_path):
    area = towns.layer([shapely.box(0, 0, 2500, 160)])
    options = MACRO | {"area": area, "cell": 40, "existing": listed((50, 50))}
    worked_out = geoiaspa.evaluate(TOWN, out=tmp_path / "auto", **options)
    assert worked_out.settings.range_m == 3000
    dense = listed(*((x, 50) for x in range(50, 2500, 400)))
    with Scenario.open(worked_out.folder) as opened:
        assert "range_m" not in opened.settings.model_fields_set
        assert opened.evaluate().report.maps_traced == 0
        assert opened.evaluate(existing=dense).settings.range_m == 1500

    # An earlier release chose ranges by other rules, and wrote no study.json.
    stated = geoiaspa.evaluate(TOWN, out=tmp_path / "stated", range=1500, **options)
    assert "range_m" in Scenario.open(stated.folder).settings.model_fields_set
    (stated.folder / "scene/study.json").unlink()
    with Scenario.open(stated.folder) as opened:
        own = opened.evaluate()
        assert figures(own) == pytest.approx(figures(stated)) and own.report.maps_traced == 0
        assert "A new run would take --range 3000" in " ".join(own.report.warnings)
        assert opened.evaluate(opened.existing.move(1, x=towns.X + 45)).settings.range_m == 3000


def test_a_mast_dragged_to_the_scenes_edge_reads_back_from_its_own_list(tmp_path):
    with Scenario(TOWN, existing=listed((50, 50), (110, 110)), **MACRO) as scenario:
        west, south, _, _ = scenario.existing.city.bounds
        dragged = scenario.evaluate(scenario.existing.move(1, x=west + 5, y=south + 5))
        assert dragged.existing.distance(dragged.study.area).max() > 250
        again = scenario.evaluate(existing=dragged.write(tmp_path) / "sectors.csv")
    assert figures(again) == pytest.approx(figures(dragged))


def test_a_plan_keeps_out_of_a_zone_file_that_was_rewritten(tmp_path):
    path = towns.save(towns.layer([shapely.box(0, 0, 5, 5)]), tmp_path / "zones.geojson")
    with Scenario(TOWN, **MACRO | BARE) as scenario:
        zone = scenario.plan(sites=1, exclude=path).sites.buffer(30)
        zone.to_file(path)
        assert not scenario.plan(sites=1, exclude=path).sites.intersects(zone[0]).any()


def test_a_scenario_reads_again_the_files_that_changed_and_no_others(tmp_path):
    city = towns.save(TOWN, tmp_path / "city.gpkg")
    sites = towns.save(listed((50, 50)), tmp_path / "sites.shp")
    scenario = Scenario(city, existing=sites, **MACRO)
    first = scenario.existing
    assert scenario.existing is first

    other = towns.save(listed((50, 50)).assign(height=40), tmp_path / "other.shp")
    shutil.copy(other.with_suffix(".dbf"), sites.with_suffix(".dbf"))  # its columns alone
    assert list(scenario.existing.sites["height_m"]) == [40]
    assert scenario.existing.city is first.city

    towns.save(TOWN.assign(height=12.0), city)
    last = scenario.existing
    assert set(last.city.buildings["height_m"]) == {12}
    for path in list(tmp_path.iterdir()):
        path.unlink()
    assert scenario.existing is last


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("name", ["receivers.npz", "antennas.json", "study.json", "places.parquet"])
def test_an_empty_or_half_file_is_refused(folder, name, kept):
    path = shutil.copytree(folder, "copy") / Path("scene", name)
    data = path.read_bytes()
    path.write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match="does not hold a whole, finished plan"):
        Scenario.open("copy")


def test_a_study_of_a_newer_format_is_refused(folder):
    path = shutil.copytree(folder, "copy") / Path("scene/study.json")
    path.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="newer geoiaspa"):
        Scenario.open("copy")


def test_an_exposure_limit_out_of_range_is_told_the_range():
    with pytest.raises(InputError, match="icnirp, fcc, none or a number from 1 up to 1,000 V/m"):
        Settings(exposure_limit="0.01")


def test_the_zones_of_a_folder_say_where_they_came_from(folder):
    zones = gpd.read_file(folder / "plan.gpkg", layer="exclusions")
    assert list(zones["origin"]) == ["city", "exclude"]
