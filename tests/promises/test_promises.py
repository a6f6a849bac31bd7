"""Programs written for a release keep working, and what it stored keeps opening.

Each folder here holds one release's record, which record.py made. Never edit one.
"""

import json
import shutil
import tarfile
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer

import geoiaspa
import scene_builder
from tests.promises import interface

HERE = Path(__file__).parent
NEW_DEFAULTS = {"propagation"}  # the docs tell of each, and the old value stays
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def promised(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def stored(release, tmp_path):
    """The release's town.geojson, existing.csv and plan.toml, and the folder plan/."""
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def missing(promised, found):
    lost = {name: set(parts) - set(found.get(name, ())) for name, parts in promised.items()}
    return {name: parts for name, parts in lost.items() if parts or name not in found}


def test_functions_take_the_same_calls(promised):
    found = interface.python_names()["functions"]
    for name, old in promised["functions"].items():
        positional = [each for each in old if each["kind"] != "KEYWORD_ONLY"]
        assert found[name][: len(positional)] == positional
        assert all(each in found[name] for each in old)
        assert not any(each["required"] for each in found[name] if each not in old)


def test_classes_keep_their_members_and_settings_their_defaults(promised):
    found = interface.python_names()
    assert not missing(promised["classes"], found["classes"])
    for part in ("options", "settings"):
        kept = {name: old for name, old in promised[part].items() if name not in NEW_DEFAULTS}
        assert {name: found[part][name] for name in kept} == kept
    old = {name: promised["settings"][name] for name in NEW_DEFAULTS & promised["settings"].keys()}
    assert geoiaspa.Settings(**old).model_dump(include=set(old)) == old


def test_commands_keep_their_flags(promised):
    assert not missing(promised["flags"], interface.flags())


def test_stored_settings_give_the_same_files_and_columns(promised, stored):
    settings = geoiaspa.Settings.from_toml(stored / "plan.toml")
    result = geoiaspa.plan(stored / "town.geojson", out=stored / "new", settings=settings)
    geoiaspa.robustness(result.folder, draws=1)
    assert not missing(promised["contents"], interface.contents(result.folder))


def test_a_stored_folder_opens(promised, stored):
    assert interface.contents(stored / "plan") == promised["contents"]
    city = scene_builder.load_city(stored / "plan/scene/scene.xml")
    assert city.digest == json.loads((stored / "plan/scene/scene.json").read_text())["digest"]
    assert sorted(city.buildings["height_m"]) == [9 + 2.5 * number for number in range(9)]


def test_a_stored_folder_gives_the_same_robustness_figures(stored):
    before = json.loads((stored / "plan/robustness.json").read_text())
    after = geoiaspa.robustness(stored / "plan", draws=before["draws"])
    assert [case.label for case in after.cases] == [case["label"] for case in before["cases"]]
    for old, new in zip(before["cases"], after.cases, strict=True):
        # Another processor rounds differently, and a ray here and there takes another path.
        assert new.plan == pytest.approx(old["plan"], rel=1e-3)
        assert new.rival == pytest.approx(old["rival"], rel=1e-3)
    assert after.verdict == before["verdict"]


@pytest.mark.parametrize("name", ["sites.csv", "sites.shp", "sites.geojson", "plan.gpkg:sites"])
def test_a_stored_folder_feeds_evaluate(stored, name):
    result = geoiaspa.evaluate(
        stored / "plan/scene/scene.xml",
        out=stored / "again",
        existing=stored / "plan" / name,
        evaluation_rays=5000,
    )
    sites = gpd.read_file(stored / "plan/plan.gpkg", layer="sites")
    assert result.existing.distance(sites.geometry).max() < 0.01
    assert list(result.existing["height_m"]) == list(sites["height_m"])


def reports(stored):
    return {path.parent: json.loads(path.read_text()) for path in stored.glob("*/report.json")}


def delete_inputs(stored):
    for path in filter(Path.is_file, stored.iterdir()):
        path.unlink()


def assert_same(figures, stored):
    # Another processor rounds differently.
    assert figures.model_dump(include=set(stored)) == pytest.approx(stored, rel=1e-3)


def test_every_stored_folder_opens_as_a_scenario_on_its_own_maps(stored):
    delete_inputs(stored)
    for folder, before in reports(stored).items():
        with geoiaspa.Scenario.open(folder) as scenario:
            result = scenario.evaluate()
        assert_same(result.report.figures, before["figures"])
        assert result.report.maps_traced == 0
        tables = (gpd.read_file(folder / "plan.gpkg", layer=name) for name in ("existing", "sites"))
        listed = [pair for table in tables for pair in table[["site_id", "name"]].values.tolist()]
        assert result.network.sites[["site_id", "name"]].values.tolist() == listed
        if (folder / "sectors.csv").exists():
            columns = ["sector_id", "site_id", "name", "azimuth_deg", "height_m"]
            sectors = pd.read_csv(folder / "sectors.csv")[columns]
            assert result.sectors[columns].values.tolist() == sectors.values.tolist()


def test_explain_agrees_with_every_stored_folder(stored):
    delete_inputs(stored)
    for folder in reports(stored):
        with rasterio.open(folder / "sinr.tif") as file:
            sinr_db = file.read(1)
            pixels = np.argwhere(np.isfinite(sinr_db))
            row, col = pixels[len(pixels) // 2]
            place = Transformer.from_crs(file.crs, 4326).transform(*file.xy(row, col))
        found = geoiaspa.explain(folder, *place)
        assert found.sinr_db == pytest.approx(sinr_db[row, col], abs=0.01)
        with rasterio.open(folder / "best_server.tif") as file:
            assert found.site_id == file.read(1)[row, col]


@pytest.mark.parametrize("release", [HERE / "8c1d3a7"])
def test_a_stored_study_plans_again_and_refuses_what_it_does_not_hold(stored):
    delete_inputs(stored)
    allowed = gpd.read_file(stored / "loaded/plan.gpkg", layer="candidates")
    with geoiaspa.Scenario.open(stored / "loaded") as scenario:
        result = scenario.plan(sites=1, refine=False, baselines=False)
        assert result.study.candidates.geom_equals(allowed).all()
        assert list(result.study.candidates["cost"]) == list(allowed["cost"])
        assert len(result.addresses) == 5
        with pytest.raises(geoiaspa.InputError, match=r"demand\.geojson, which is not at hand"):
            scenario.evaluate(indoor_share=0.5)
        with pytest.raises(geoiaspa.InputError, match=r"exclude\.geojson, which is not at hand"):
            scenario.evaluate(exclusion_buffer_m=5)


@pytest.mark.parametrize(
    ("release", "name"),
    [(HERE / each, name) for each in ("35a0064", "8c1d3a7") for name in ("blended", "calibrated")],
    ids=lambda value: Path(value).name,
)
def test_a_blended_store_and_a_calibration_serve_a_rerun(stored, name, monkeypatch):
    monkeypatch.chdir(stored)
    before = reports(stored)[stored / name]
    settings = geoiaspa.Settings(**before["settings"])
    if name == "calibrated":
        settings = settings.replace(calibration=shutil.copy("calibrated/calibration.json", "."))
    report = geoiaspa.evaluate("town.geojson", out=name, settings=settings).report
    assert_same(report.figures, before["figures"])
    assert report.maps_traced == 0


@pytest.mark.parametrize("release", [HERE / "8c1d3a7"])
def test_a_pruning_under_traffic_reruns_to_the_same_files(stored, monkeypatch):
    monkeypatch.chdir(stored)
    before = reports(stored)[stored / "pruned"]
    settings = geoiaspa.Settings(**before["settings"])
    report = geoiaspa.prune("town.geojson", out="again", settings=settings).report
    # The criterion now weighs the slowest users too, so another mast may go.
    assert report.comparisons[1].name == before["comparisons"][1]["name"] == "before"
    assert_same(report.comparisons[1].figures, before["comparisons"][1]["figures"])
    assert len(report.removals) == len(before["removals"])
    assert [each.carrier for each in report.carriers] == [c["carrier"] for c in before["carriers"]]
    for path in Path("pruned").glob("*.*"):
        assert Path("again", path.name).exists()
        if path.suffix == ".csv":
            assert set(pd.read_csv(path)) <= set(pd.read_csv(Path("again", path.name)))


@pytest.mark.parametrize(
    ("release", "was"), [(HERE / "35a0064", "hybrid"), (HERE / "8c1d3a7", "fitted")]
)
def test_a_rerun_says_once_that_the_default_model_is_another(stored, was):
    def warnings():
        settings = geoiaspa.Settings.from_toml(stored / "plan.toml")
        report = geoiaspa.evaluate(stored / "town.geojson", out=stored / "plan", settings=settings)
        return " ".join(report.report.warnings)

    assert f"changed from {was} to physical" in warnings()
    assert "changed" not in warnings()


@pytest.mark.parametrize("release", [HERE / "dcf7611"])
def test_a_rerun_names_the_new_default_and_loses_no_map(stored):
    before = json.loads((stored / "plan/report.json").read_text())
    screened = xr.open_zarr(stored / "plan/maps.zarr").load()
    stages = ("fixed", "shortlist", "evaluate", "check")
    kept = [xr.open_zarr(stored / "plan/maps.zarr", group=name).load() for name in stages]
    settings = geoiaspa.Settings.from_toml(stored / "plan.toml", refine=False, baselines=False)
    rerun = partial(geoiaspa.plan, stored / "town.geojson", out=stored / "plan", settings=settings)
    report = rerun().report
    assert report.propagation == "physical"
    assert any("default propagation has changed" in warning for warning in report.warnings)
    result = rerun(propagation="rays")
    iaspa = next(each for each in before["comparisons"] if each["name"] == "iaspa")
    # Only the alternative sites, which are chosen in another way now, need new maps.
    for name, maps in zip(stages, kept, strict=True):
        assert xr.open_zarr(stored / "plan/maps.zarr", group=name).load().equals(maps), name
    figures = result.report.figures.model_dump(include=set(iaspa["figures"]))
    assert figures == pytest.approx(iaspa["figures"])
    assert xr.open_zarr(stored / "plan/maps.zarr").load().equals(screened)
