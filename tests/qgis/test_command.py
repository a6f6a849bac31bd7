"""What the command is given, and what comes back of its errors."""

import json
import sys

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from typer.testing import CliRunner

import geoiaspa
from geoiaspa.cli import app

RECORDER = """#!{python}
import json, os, shutil, sys
for flag, _, path in (argument.partition("=") for argument in sys.argv):
    if flag in ("--exclude", "--dem", "--measurements"):
        shutil.copy(path, {folder!r})
json.dump({{"arguments": sys.argv[1:], "variables": list(os.environ)}}, open({record!r}, "w"))
sys.exit("the last words")
"""


def recorder(folder):
    """A command that keeps its last arguments, and the files that some of them name."""
    command = folder / "geoiaspa"
    record = str(folder / "record.json")
    command.write_text(RECORDER.format(python=sys.executable, folder=str(folder), record=record))
    command.chmod(0o755)
    return command


def test_error_is_the_commands_own_in_the_dialogs_words(desktop, town):
    run = desktop.play("runs.exclude_everything", town=town)
    assert not run["ok"] and run["groups"] == [] and run["summary"] is None
    error = run["log"].split("Execution failed")[0].strip().splitlines()[-1]
    assert "Shrink the zones or “Exclusion buffer”" in error and "--" not in error
    assert "Traceback" not in run["log"]
    assert "zones cover 100% of the area" in run["log"] and "check “Exclusion zones”" in run["log"]


def test_an_older_commands_message_is_shown_as_it_is(desktop, town, tmp_path):
    command, event = tmp_path / "geoiaspa", {"event": "error", "text": "Lower --sites."}
    command.write_text(f"#!/bin/sh\necho '{json.dumps(event)}'\nexit 2\n")
    command.chmod(0o755)
    values = {"BUILDINGS": town}
    error = desktop.play("forms.error_of", command, name="geoiaspa:plan", values=values)
    assert error.strip() == event["text"]


@pytest.fixture(scope="module")
def recorded(desktop, town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    command, record, raster = recorder(folder), folder / "record.json", folder / "no_crs.tif"
    transform = rasterio.Affine(10, 0, 385_000, 0, -10, 6_672_100)
    with rasterio.open(raster, "w", "GTiff", 3, 2, 1, transform=transform, dtype="float32") as file:
        file.write(np.arange(6).reshape(1, 2, 3))
    errors = desktop.play("forms.awkward_inputs", command=command, town=town, raster=raster)
    return folder, errors, json.loads(record.read_text())


def test_unusable_layers_are_named(recorded):
    _, errors, _ = recorded
    assert "Choose a buildings layer" in errors["neither"]
    assert '"nowhere" has no CRS' in errors["no_crs"]
    assert '"empty" has no features' in errors["no_features"]


def test_crash_shows_what_the_command_said(recorded):
    assert "exit code 1.\nthe last words" in recorded[1]["crash"]


def test_extent_is_sent_in_degrees_and_text_meets_no_shell(recorded):
    flags = dict(argument.partition("=")[::2] for argument in recorded[2]["arguments"])
    corners = gpd.points_from_xy([-8238000, -8237000], [4970000, 4971000], crs=3857).to_crs(4326)
    sent = [float(edge) for edge in flags["--bbox"].split(",")]
    assert sent == pytest.approx(corners.total_bounds, abs=1e-6)
    assert flags["--operator"] == "$(echo x); y"


def test_button_offers_the_map_extent_when_there_are_no_buildings(recorded):
    edges, crs = recorded[1]["offered_extent"].split()
    west, east, south, north = map(float, edges.split(","))
    assert crs == "[EPSG:3067]"
    assert ((west + east) / 2, (south + north) / 2) == pytest.approx((385_015, 6_672_090), abs=1)


def test_child_gets_none_of_qgis_variables(recorded):
    variables = recorded[2]["variables"]
    assert "HOME" in variables
    assert not [name for name in variables if name.startswith(("QGIS", "QT_", "GDAL", "LD_"))]


def test_curved_and_invalid_zones_arrive(recorded):
    (path,) = recorded[0].glob("*.gpkg")
    circle, bow_tie = gpd.read_file(path).geometry
    assert circle.area == pytest.approx(np.pi * 100, rel=0.01) and not bow_tie.is_valid


def test_raster_arrives_with_the_crs_set_in_qgis(recorded):
    with rasterio.open(recorded[0] / "terrain.tif") as file:
        assert file.crs.to_epsg() == 3067 and file.bounds == (385000, 6672080, 385030, 6672100)
        assert file.read(1).ravel().tolist() == list(range(6))


@pytest.fixture
def settings_of(desktop, town, tmp_path, monkeypatch):
    """What the real command line makes of an algorithm's parameters."""

    def stop(city, *, settings, **_):
        raise LookupError(settings)

    def settings_of(name, **values):
        values = {"BUILDINGS": town, **values}
        desktop.play("forms.error_of", recorder(tmp_path), name=f"geoiaspa:{name}", values=values)
        monkeypatch.setattr(geoiaspa, name, stop)
        done = CliRunner().invoke(
            app, json.loads((tmp_path / "record.json").read_text())["arguments"]
        )
        assert isinstance(done.exception, LookupError), done.output
        return done.exception.args[0]

    return settings_of


def test_a_script_that_sets_nothing_gets_the_commands_defaults(settings_of):
    assert settings_of("plan") == geoiaspa.Settings()


@pytest.mark.parametrize(
    ("values", "rooftops", "refine"),
    [
        ({"PRESET": 1, "ROOFTOPS": False, "REFINE": True}, True, True),
        ({"PRESET": 1, "NO_ROOFTOPS": True, "REFINE": False}, False, False),
        ({"PRESET": 4, "ROOFTOPS": True, "REFINE": True}, True, False),
    ],
)
def test_a_box_at_its_default_leaves_the_preset_alone(settings_of, values, rooftops, refine):
    settings = settings_of("plan", **values)
    assert (settings.rooftops, settings.refine) == (rooftops, refine)


def test_toml_decides_what_the_parameters_leave_open(settings_of, tmp_path):
    config = tmp_path / "more.toml"
    config.write_text('preset = "nr-macro"\nquality = "fine"\nrefine = false\npower = 30')
    settings = settings_of("plan", CONFIG=config, PRESET=0, REFINE=True, POWER=33)
    assert (settings.preset, settings.quality, settings.refine) == ("nr-macro", "fine", False)
    assert settings.rooftops and settings.power_dbm == 33


@pytest.mark.parametrize(
    ("name", "own", "expected"),
    [
        ("plan", {"COVERAGE": "95%", "WARM_START": True}, {"coverage": 0.95, "warm_start": True}),
        ("plan", {"BUDGET": 9.5, "DEFAULT_COST": 2}, {"budget": 9.5, "default_cost": 2}),
        ("evaluate", {"CALIBRATION": "c.json"}, {"calibration": "c.json"}),
        (
            "plan",
            {"NO_FLOORS": True, "ANY_ROOF": True},
            {"floors": False, "any_roof": True},
        ),
        ("plan", {"MAX_MAST": 6, "EXPOSURE_LIMIT": "6"}, {"max_mast_m": 6, "exposure_limit": 6}),
        ("prune", {"REMOVE": 2, "REAIM": True}, {"remove": 2, "reaim": True}),
        ("upgrade", {"SITES": 2, "EXPOSURE_LIMIT": "6"}, {"sites": 2, "exposure_limit": 6}),
        (
            "upgrade",
            {"BUDGET": 9, "DEFAULT_COST": 2, "MIMO": 5, "DEFAULT_HEIGHT": 7, "LEVELS_COLUMN": "n"},
            {"default_cost": 2, "mimo": "64T", "default_height_m": 7, "levels_column": "n"},
        ),
        ("tune", {"DSM_VALUES": 1, "TITLE": "-A"}, {"dsm_values": "height", "title": "-A"}),
        ("tune", {"MAX_CHANGES": 4}, {"max_changes": 4}),
        (
            "calibrate",
            {"LEVEL_KIND": 2, "LEVEL_COLUMN": "dB"},
            {"level_kind": "power", "level_column": "dB"},
        ),
    ],
)
def test_parameters_become_their_settings(settings_of, town, tmp_path, name, own, expected):
    settings = settings_of(
        name,
        **{"EXISTING": town, "MEASUREMENTS": town, "PRESET": 3, "PROPAGATION": 2, "SECTORS": 4},
        **{"ANTENNA": "sector", "ANTENNAS": tmp_path, "INDOOR_SHARE": 0.6, "WALL_LOSS": "high"},
        **{"LINK": 1, "ACTIVE_USERS": 30, "MIN_RSRP": -105, "MIN_RATE": 0.25, **own},
    ).model_dump(mode="json")
    expected = {
        **{"preset": "small-cell", "propagation": "blended", "sectors": 4, "antenna": "sector"},
        **{"antennas": str(tmp_path), "indoor_share": 0.6, "wall_loss_db": "high", "link": "paper"},
        **{"active_users": 30, "min_rsrp_dbm": -105, "min_rate_mbps": 0.25, **expected},
    }
    assert {key: settings[key] for key in expected} == expected


def test_fixed_wireless_has_its_parameters(settings_of):
    given = {"CPE_ANTENNA": "omni", "MAX_POLE": 4.5, "TIERS": "50/10", "CHANNELS": 2}
    settings = settings_of("plan", PRESET=5, **given)
    assert settings.preset == "fixed-wireless"
    found = settings.cpe_antenna, settings.max_pole_m, settings.tiers, settings.channels
    assert found == tuple(given.values())


def test_mandatory_sites_and_costs_reach_the_plan(settings_of, town, tmp_path):
    (tmp_path / "signed.csv").write_text("lon,lat\n25,60\n")
    settings = settings_of("plan", MANDATORY=tmp_path / "signed.csv", COSTS=town)
    assert settings.mandatory == tmp_path / "signed.csv" and settings.costs.suffix == ".gpkg"


def test_a_layer_of_measurements_arrives_whole(settings_of, town, tmp_path):
    columns = {"rsrp": [-80.25, None], "cell_id": [2**35 + 1, 7], "site": ["007", "Töölö, 2"]}
    drive = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy([25, 26], [60, 61]), crs=4326)
    drive.to_file(tmp_path / "drive.fgb", SPATIAL_INDEX="NO")
    settings_of("calibrate", EXISTING=town, MEASUREMENTS=tmp_path / "drive.fgb")
    assert gpd.read_file(tmp_path / "drive.gpkg").equals(drive)


def test_rival_parameters_are_named(desktop, town):
    values = {"BUILDINGS": town, "ROOFTOPS": True, "NO_ROOFTOPS": True}
    error = desktop.play("forms.error_of", name="geoiaspa:plan", values=values)
    assert "Both “Only rooftop masts” and “Ground masts” are set" in error


def test_a_point_cloud_is_given_by_its_path_and_needs_no_buildings(settings_of, tmp_path):
    (tile := tmp_path / "tile.laz").write_bytes(b"LASF")
    settings = settings_of("plan", BUILDINGS=None, LIDAR=tile, DEM_CRS="EPSG:28992")
    assert (settings.lidar, settings.dem_crs) == (tile, "EPSG:28992")
    assert settings_of("plan", LIDAR_FOLDER=tmp_path).lidar == tmp_path
