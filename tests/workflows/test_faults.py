"""Killed runs, full disks, two runs at once, and files that are not ours."""

import errno
import json
import resource
import shutil
import signal

import geopandas as gpd
import pytest

import geoiaspa
from geoiaspa import InputError
from geoiaspa.errors import StorageError
from geoiaspa.outputs.contents import result_files
from geoiaspa.outputs.folder import Folder
from tests import towns
from tests.signalling import MACRO_FLAGS, assert_stopped, command, run, stop_at


@pytest.fixture
def warm(sectored, tmp_path):
    return shutil.copytree(sectored.folder, tmp_path / "out")


def results_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    skipped = {"maps.zarr", ".geoiaspa"}
    return {path: path.read_bytes() for path in files if not skipped & set(path.parts)}


def test_a_run_killed_at_any_stage_goes_on_to_the_same_sites(city, sectored, tmp_path):
    arguments = ["plan", city, "--sites", 3, "--out", tmp_path, *MACRO_FLAGS]
    assert stop_at(arguments, "screen", signal.SIGKILL, under_way=True)[0] == -signal.SIGKILL
    assert_stopped(*stop_at(arguments, "refine", signal.SIGINT, under_way=True))
    endless = [*arguments, "--evaluation-rays", 10**9, "--no-refine", "--no-baselines"]
    assert_stopped(*stop_at(endless, "alternatives", signal.SIGTERM, delay_s=1))
    assert stop_at(arguments, "evaluate", signal.SIGKILL)[0] == -signal.SIGKILL
    assert stop_at(arguments, "write", signal.SIGKILL)[0] == -signal.SIGKILL
    assert not (tmp_path / "report.json").exists()
    resumed = geoiaspa.plan(city, out=tmp_path, sites=3, **towns.MACRO)
    assert (resumed.report.maps_traced, resumed.report.figures) == (0, sectored.report.figures)
    assert list(resumed.sites.geometry) == list(sectored.sites.geometry)
    assert len(gpd.read_file(tmp_path / "sites.shp")) == 3


def test_a_stop_does_not_wait_for_compiled_code():
    program = """
import hashlib
from geoiaspa.cli.display import JsonDisplay
from geoiaspa.cli.stopping import stoppable
with stoppable(), JsonDisplay() as display:
    display.progress("screen", 0, 1)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # as a kernel: no GIL, and deaf to signals
"""
    assert_stopped(*run(exec, [program], bool, signal.SIGTERM, delay_s=0.3))


def test_a_stop_while_screening_loses_only_the_batch_in_flight(city, tmp_path):
    seen = []

    def stop_after_one_batch(stage, done, total):
        if stage == "screen":
            seen.append((done, total))
            if len(seen) == 2:
                raise KeyboardInterrupt

    options = towns.MACRO | {"rooftops": False, "spacing": 15, "progress": stop_after_one_batch}
    with pytest.raises(KeyboardInterrupt):
        geoiaspa.maps(city, out=tmp_path, **options)
    geoiaspa.maps(city, out=tmp_path, **options)
    done, total = seen[1]
    assert 0 < done < total
    assert seen[2] == (0, total - done)


def test_a_disk_that_fills_while_writing_leaves_earlier_results_whole(city, warm, monkeypatch):
    def fill_up(result, folder):
        (folder / "rate.tif").write_bytes(b"half a file")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = results_in(warm)
    monkeypatch.setattr("geoiaspa.workflows.writing.write_results", fill_up)
    with pytest.raises(StorageError, match="is full"):
        geoiaspa.plan(city, out=warm, sites=3, **towns.MACRO)
    assert results_in(warm) == before


def test_a_disk_that_refuses_maps_gives_a_message_and_a_store_that_resumes(city, warm, sectored):
    before = results_in(warm)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def refuse_large_files(stage, done, total):
        if stage == "screen" and done == 0:
            resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))

    options = towns.MACRO | {"sites": 3, "rooftops": False, "spacing": 20}
    try:
        with pytest.raises(StorageError, match="same command again"):
            geoiaspa.plan(city, out=warm, progress=refuse_large_files, **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert results_in(warm) == before
    again = geoiaspa.plan(city, out=warm, sites=3, **towns.MACRO)
    assert (again.report.maps_traced, again.report.figures) == (0, sectored.report.figures)


def test_a_second_run_on_a_busy_folder_is_turned_away(city, warm):
    before = results_in(warm)
    with Folder(warm).locked():
        code, _, errors = run(command, ["plan", city, "--out", warm, *MACRO_FLAGS])
    assert code == 2 and "Another geoiaspa run" in errors
    assert results_in(warm) == before


def test_our_stale_files_go_and_the_users_files_stay(city, warm):
    theirs = [warm / name for name in ("notes.txt", "scene/meshes/mine.ply", "maps.zarr/read.me")]
    for path in theirs:
        path.write_text("mine")
    options = towns.MACRO | {"refine": False, "baselines": False, "depth": 2}
    geoiaspa.plan(city, out=warm, sites=1, **options)
    assert not (warm / "gain.tif").exists()
    assert [path.read_text() for path in theirs] == ["mine"] * 3


def test_the_names_checked_before_a_run_are_those_that_it_writes(sectored):
    written = json.loads((sectored.folder / ".geoiaspa/files.json").read_text())["files"]
    assert {name for name in written if not name.startswith("scene/")} == {
        name
        for name in result_files("plan")
        if not name.startswith(("scene/", "utilisation.", "outages.", "districts."))
    }


@pytest.mark.parametrize("name", ["sites.csv", "sectors.kml", "rate.qml"])
def test_a_users_file_with_an_outputs_name_stops_the_run_before_tracing(city, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} was not written by geoiaspa"):
        geoiaspa.plan(city, out=tmp_path, **towns.MACRO)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_results_are_not_replaced_by_a_run_that_reads_them_or_by_a_bare_scene(city, warm):
    for name in ("sites.geojson", "plan.gpkg:sites"):
        with pytest.raises(InputError, match="is an input"):
            geoiaspa.evaluate(city, out=warm, existing=warm / name)
    with pytest.raises(InputError, match="holds results"):
        geoiaspa.scene(city, out=warm)
