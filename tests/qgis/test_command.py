"""Finding, installing and calling the command."""

import json
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio

RECORDER = """#!{python}
import json, os, shutil, sys
for flag, _, path in (argument.partition("=") for argument in sys.argv):
    if flag in ("--exclude", "--dem"):
        shutil.copy(path, {folder!r})
json.dump({{"arguments": sys.argv[1:], "variables": list(os.environ)}}, open({record!r}, "w"))
sys.exit("the last words")
"""


def tiny_wheel(folder):
    """Stands in for geoiaspa's own, whose libraries would have to be downloaded."""
    path, info = folder / "geoiaspa-9.9-py3-none-any.whl", "geoiaspa-9.9.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("tiny.py", "def main(): print('geoiaspa 9.9')")
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: geoiaspa\nVersion: 9.9\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\ngeoiaspa = tiny:main\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def test_missing_command_is_explained_and_can_be_installed(new_desktop, plugin_zip, town):
    desktop = new_desktop()
    desktop.play("install_zip", path=plugin_zip)
    wheel = tiny_wheel(desktop.folder)
    facts = desktop.play("first_use", command=None, town=town, wheel=wheel, python=sys.executable)
    assert "command was not found" in facts["error"] and "Set Up" in facts["error"]
    assert "not a wheel" in facts["bare_name"]
    assert "needs the geoiaspa command" in facts["offer"]
    assert "Installed geoiaspa 9.9" in facts["install"]["log"]
    assert facts["install"]["results"]["COMMAND"].startswith(str(desktop.profile))
    assert facts["then"] == "geoiaspa:plan"


def test_error_is_the_commands_own(desktop, town):
    run = desktop.play("exclude_everything", town=town)
    assert not run["ok"] and run["groups"] == []
    assert "exclu" in run["log"].split("Execution failed")[0].strip().splitlines()[-1]
    assert "Traceback" not in run["log"]


@pytest.fixture(scope="module")
def recorded(desktop, town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    command, record, raster = folder / "geoiaspa", folder / "record.json", folder / "no_crs.tif"
    script = RECORDER.format(python=sys.executable, folder=str(folder), record=str(record))
    command.write_text(script)
    command.chmod(0o755)
    transform = rasterio.Affine(10, 0, 385_000, 0, -10, 6_672_100)
    with rasterio.open(raster, "w", "GTiff", 3, 2, 1, transform=transform, dtype="float32") as file:
        file.write(np.arange(6).reshape(1, 2, 3))
    errors = desktop.play("awkward_inputs", command=command, town=town, raster=raster)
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
