"""Open files, odd paths, code pages and read-only installs, as people's desktops have them."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pytest
import rasterio

import geoiaspa
import scene_builder
from scene_builder import load_city
from tests import towns

OPTIONS = {"preset": "lte-macro", "quality": "draft", "evaluation_rays": 10_000}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()]
# Holds a GeoPackage as QGIS does, with one saved edit.
EDITOR = """
import sqlite3, sys
file = sqlite3.connect(sys.argv[1])
file.execute("pragma journal_mode=wal")
for name in "ST_IsEmpty ST_MinX ST_MaxX ST_MinY ST_MaxY".split():
    file.create_function(name, 1, lambda geometry: 0)
file.execute("update sectors set name='mine' where fid=1")
file.commit()
print("open", flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return towns.save(towns.blocks(across=2), tmp_path_factory.mktemp("town") / "town.gpkg")


def sector(town, azimuth):
    path = town.with_name(f"{azimuth}.csv")
    path.write_text(f"name,x,y,height_m,azimuth\nA,{towns.X + 50},{towns.Y + 50},30,{azimuth}\n")
    return path


def evaluate(town, out, azimuth, **options):
    return geoiaspa.evaluate(town, existing=sector(town, azimuth), out=out, **OPTIONS, **options)


def aims(out):
    return list(gpd.read_file(out / "plan.gpkg", layer="sectors")["azimuth_deg"])


@contextmanager
def editing(out):
    command, pipe = [sys.executable, "-c", EDITOR, out / "plan.gpkg"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as editor:
        assert editor.stdout.readline().strip() == b"open"
        yield editor


def test_gpkg_open_for_editing_is_refused_and_a_crashed_editor_leaves_no_trace(town, tmp_path):
    evaluate(town, tmp_path, 10)
    with editing(tmp_path) as editor:
        with pytest.raises(geoiaspa.InputError, match=r"plan\.gpkg is open for editing"):
            evaluate(town, tmp_path, 200)
        editor.kill()
    assert (tmp_path / "plan.gpkg-wal").stat().st_size
    evaluate(town, tmp_path, 200)
    assert aims(tmp_path) == [200]


def test_gpkg_opened_during_the_run_keeps_its_edit_and_the_new_results(town, tmp_path):
    evaluate(town, tmp_path, 10)
    editor = editing(tmp_path)

    def open_it(stage, done, total):
        if (stage, done) == ("write", 0):
            editor.__enter__()

    with pytest.raises(geoiaspa.GeoiaspaError, match=r"open for editing.*new-results-1"):
        evaluate(town, tmp_path, 200, progress=open_it)
    editor.__exit__(None, None, None)
    assert (aims(tmp_path), aims(tmp_path / "new-results-1")) == ([10], [200])
    assert list(gpd.read_file(tmp_path / "plan.gpkg", layer="sectors")["name"]) == ["mine"]


@pytest.mark.parametrize("name", ["new!", "a.zip!b; #1 50%20 [é]"])
def test_bang_in_path(town, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    evaluate(town, name, 10)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    plain = (tmp_path / name).rename(tmp_path / "plain")
    assert aims(plain) == [10] and gpd.read_file(plain / "sites.shp").crs == towns.CRS
    with rasterio.open(plain / "site_maps.tif") as file:
        assert file.read(1, masked=True).count()


@pytest.mark.parametrize("name", ["town.gpkg", "town.shp", "new!town.geojson"])
def test_bang_in_the_path_of_an_input(tmp_path, name):
    file = towns.save(towns.blocks(2), tmp_path / f"town{Path(name).suffix}")
    (folder := tmp_path / "new!").mkdir()
    for part in tmp_path.glob("town.*"):
        part.rename(folder / (name if part == file else part.name))
    assert len(load_city(folder / name).buildings) == 4


def test_a_pipe_under_cp1252_keeps_paths_usable(town, tmp_path):
    out, variables = tmp_path / "Łódź 東京", os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = towns.run("scene", town, "--out", out, env=variables, encoding="utf-8")
    assert done.returncode == 0 and str(out) in done.stdout
    done = towns.run("scene", out / "absent.gpkg", env=variables, encoding="utf-8")
    assert done.returncode == 2 and str(out / "absent.gpkg") in done.stderr


def test_no_writable_cache(town, tmp_path):
    """A file in the place of each cache's folder stops root too, as permissions would not."""
    for package in (geoiaspa, scene_builder):
        copy, source = tmp_path / package.__name__, Path(package.__file__).parent
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
        for module in list(copy.rglob("__init__.py")):
            module.with_name("__pycache__").touch()
    (tmp_path / "file").touch()
    homes = ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    variables = os.environ | dict.fromkeys(homes, str(tmp_path / "file" / "home"))
    arguments = ["evaluate", town, "--existing", sector(town, 10), "--out=out", *FLAGS]
    done = towns.run(*arguments, cwd=tmp_path, env=variables)  # so it imports the copy
    assert done.returncode == 0, done.stderr
    assert aims(tmp_path / "out") == [10]
