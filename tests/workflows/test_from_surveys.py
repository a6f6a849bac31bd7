"""Whole runs that start from LiDAR, from rasters, from terrain alone or from a place's name."""

import json
import shutil
from itertools import product

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app
from geoiaspa.inputs.study import load_study
from tests import clouds, publishers
from tests.clouds import shared

FEW_RAYS = {"quality": "draft", "evaluation_rays": 10_000, "baselines": False}


def trees_m2(canopy):
    return np.isfinite(canopy.top_z).sum() * canopy.pixel_m**2


def test_a_plan_from_a_cloud_opens_again_without_it(tmp_path):
    cloud, out = clouds.scan().save(tmp_path / "village.laz"), tmp_path / "out"
    result = geoiaspa.plan(lidar=cloud, out=out, preset="lte-macro", sites=1, **FEW_RAYS)
    assert list(result.sites["height_source"]) == ["lidar"]
    assert trees_m2(result.study.canopy) == pytest.approx(3 * np.pi * 5**2, rel=0.25)
    assert load_study(None, geoiaspa.Settings(lidar=cloud, trees="none")).canopy is None
    cloud.unlink()
    with geoiaspa.Scenario.open(out.rename(tmp_path / "moved")) as scenario:
        again = scenario.evaluate()
    assert again.report.figures == result.report.figures
    np.testing.assert_array_equal(*(each.study.city.survey.surface_z for each in (again, result)))
    stored = load_study(tmp_path / "moved/scene/scene.xml", geoiaspa.Settings(), candidates=False)
    assert trees_m2(stored.canopy) == trees_m2(result.study.canopy)


def test_bilbao_plans_from_its_rasters_alone(tmp_path):
    folder = shared("lidar/bilbao")
    hillside = gpd.GeoSeries([shapely.box(500_900, 4_793_900, 501_500, 4_794_400)], crs=25830)
    result = geoiaspa.plan(
        **{"dem": folder / "terrain.tif", "dsm": folder / "building_height.tif"},
        **{"trees": folder / "canopy_height.tif", "area": hillside.to_frame("geometry")},
        **{"out": tmp_path, "preset": "lte-macro", "sites": 2, "margin": 100, "refine": False},
        **FEW_RAYS,
    )
    assert list(result.sites["height_source"]) == ["dsm", "dsm"]
    assert np.ptp(result.study.city.ground.vertices[:, 2]) > 20 and result.study.canopy
    assert result.report.figures.covered_share > 0.8


def test_the_bekaa_valley_evaluates_with_no_building(tmp_path):
    folder = shared("links/bekaa_valley")
    inputs = {"dem": folder / "terrain.tif", "existing": folder / "sites.csv"}
    result = geoiaspa.evaluate(**inputs, out=tmp_path, frequency="868MHz", cell=200, **FEW_RAYS)
    assert result.study.city.buildings.empty
    assert result.study.area.area == pytest.approx(9300 * 20_900)
    mast = result.study.existing.geometry[0]
    with rasterio.open(tmp_path / "rsrp.tif") as raster:
        near, far = (
            v[0] for v in raster.sample([(mast.x + d / 3, mast.y + d) for d in (500, 5000)])
        )
    assert near - far > 20  # at least the 20 dB of free space


def test_in_open_country_a_macro_network_stands_on_the_ground(internet, tmp_path):
    area = gpd.GeoDataFrame(geometry=[shapely.box(*publishers.BOX)], crs=4326)
    options = {"preset": "lte-macro", "sites": 1, "spacing": 80, **FEW_RAYS}
    result = geoiaspa.plan(dem="auto", area=area, out=tmp_path / "out", **options)
    assert list(result.sites["on_roof"]) == [False]
    assert list(result.sites["height_m"]) == pytest.approx([result.settings.tx_height_m], abs=0.01)
    assert "above a roof" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_one_command_goes_from_a_name_to_a_plan(internet, tmp_path):
    out = tmp_path / "out"
    flags = ["--place=Kluuvi, Helsinki", "--dem=auto", "--trees=auto", "--demand=auto"]
    flags += ["--preset=lte-macro", "--sites=1", "--quality=draft", "--evaluation-rays=10000"]
    done = CliRunner().invoke(app, ["plan", *flags, "--no-baselines", f"--out={out}"])
    assert done.exit_code == 0, done.output

    # Every format that has a place for credits keeps them as plain text.
    kinds = (".txt", ".html", ".json", ".geojson", ".kml", ".gpkg", ".tif")
    files = [file for file in out.iterdir() if file.suffix in kinds]
    assert {file.suffix for file in files} == set(kinds)
    for file, name in product(files, (b"OpenStreetMap", b"OpenGeoHub", b"Meta", b"GHS-POP")):
        assert name in file.read_bytes(), file

    internet.sent()
    shutil.rmtree(tmp_path / "cache")
    with geoiaspa.Scenario.open(out := out.rename(tmp_path / "moved")) as scenario:
        result = scenario.evaluate()
        assert internet.sent() == {}
        coarser = scenario.evaluate(cell=20)
    assert list(internet.sent()) == [f"tiles/{publishers.GHSL}.zip"]
    assert any("--demand auto is fetched again" in line for line in coarser.report.warnings)
    assert coarser.study.people == pytest.approx(result.study.people, rel=0.05)
    study, stored = result.study, json.loads((out / "report.json").read_text(encoding="utf-8"))
    assert result.report.figures.covered_share == stored["figures"]["covered_share"]
    middle = gpd.GeoSeries([shapely.Point(24.947, 60.1675)], crs=4326).to_crs(study.grid.crs)
    assert study.city.ground_z(middle.x, middle.y) == pytest.approx([17.5], abs=0.1)
    wood = gpd.GeoSeries([shapely.box(*publishers.WOOD)], crs=4326).to_crs(study.grid.crs)
    assert trees_m2(study.canopy) == pytest.approx(wood.area[0], rel=0.05)
    hectares = study.area.area / 1e4
    assert study.people == pytest.approx(publishers.PEOPLE_A_HECTARE * hectares, rel=0.03)


@pytest.mark.parametrize(
    ("role", "path", "name"),
    [
        ("trees", f"chm/{publishers.QUADKEY}.tif", "Meta and WRI's canopy height map"),
        ("demand", f"tiles/{publishers.GHSL}.zip", "GHSL's population grid"),
    ],
)
def test_an_outage_of_trees_or_people_stops_the_run(internet, role, path, name):
    internet.fail(path, 503)
    settings = geoiaspa.Settings(bbox=publishers.BOX, **{role: "auto"})
    with pytest.raises(geoiaspa.InputError, match=f"^{name} answered 503.*give --{role} a file"):
        load_study(None, settings)


def test_a_place_without_trees_is_no_error(internet):
    house = gpd.GeoDataFrame(geometry=[shapely.box(*publishers.houses()[0][0])], crs=4326)
    settings = geoiaspa.Settings(trees="auto", margin=50)
    assert load_study(house, settings, candidates=False).canopy is None
    assert list(internet.sent()) == [f"chm/{publishers.QUADKEY}.tif"]


def test_a_settings_file_takes_auto_as_the_word(tmp_path):
    (tmp_path / "a.toml").write_text('dem = "auto"\ntrees = "auto"\ndemand = "auto"\nlidar = "t"')
    settings = geoiaspa.Settings.from_toml(tmp_path / "a.toml")
    assert (settings.dem, settings.trees, settings.demand) == ("auto",) * 3
    assert settings.lidar == tmp_path / "t"
