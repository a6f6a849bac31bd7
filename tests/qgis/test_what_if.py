"""The what-if panel in real QGIS, against the commands."""

import json
import math
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import geoiaspa
from tests import towns
from tests.qgis.network import END, FREE, OPTIONS, START, STREET, ZONE, roof_m

pytestmark = pytest.mark.usefixtures("new_window")


def pixels(path):
    with rasterio.open(path) as file:
        return file.read(1, masked=True).compressed()


def assert_as_evaluated(shown, city, saved):
    again = geoiaspa.evaluate(
        city, out=saved.with_name("again"), existing=saved / "sectors.csv", **OPTIONS
    )
    reported = json.loads((saved / "report.json").read_text())["figures"]
    for figures in (reported, again.report.figures.model_dump()):
        assert shown["figures"] == pytest.approx({name: figures[name] for name in shown["figures"]})
    assert f"{reported['user_edge_mbps']:.2f}" in shown["table"]
    np.testing.assert_allclose(shown["raster"], pixels(again.folder / "throughput.tif"), atol=1e-3)


def test_drag_undo_and_save(desktop, start, city, tmp_path):
    out = tmp_path / "saved"
    facts = desktop.play(
        "editing.drag_undo_and_save", folder=start.folder, start=START, end=END, out=out
    )
    before, dragged, undone, saved = (facts[n] for n in ("before", "dragged", "undone", "saved"))
    np.testing.assert_allclose(before["raster"], pixels(start.folder / "throughput.tif"), atol=1e-3)
    was, now = before["masts"][0], dragged["masts"][0]
    assert math.dist((now["x"], now["y"]), END) < 2 * dragged["metres_a_pixel"]
    assert now["height_m"] == pytest.approx(roof_m(*END) + 6, abs=0.01)
    assert now["sectors"] == was["sectors"]
    assert "→" in dragged["table"] and "→" not in before["table"]
    assert np.mean(np.abs(np.subtract(dragged["raster"], before["raster"])) > 1) > 0.3
    assert len(dragged["colours"]) > 3 and not all(c[1:3] == c[3:5] for c in dragged["colours"])
    for name in ("figures", "table", "raster", "masts"):
        assert undone[name] == before[name] and saved[name] == dragged[name]
    assert_as_evaluated(dragged, city, out)

    compared = facts["compared"]
    assert "Masts: 1 moved." in compared["summary"]
    (group, *_), names = compared["groups"], ("Evaluation: town", "Evaluation: town (2)")
    assert group["name"] == "From {} to {}".format(*names)
    assert {f"Buildings of {names[1]}", f"Existing sites of {names[1]}"} <= set(group["ticked"])
    assert "<h1>From start to saved</h1>" in Path(facts["browsed"]).read_text()
    assert facts["opacities"][3] == 0 and max(facts["opacities"]) < 1  # no change hides nothing
    layers = group["layers"]
    assert len(layers["Changed masts"]["points"]) == 1 and "Change in what a user gets" in layers
    verdict = dragged["verdict"].partition(" lose.")[2].strip()
    assert verdict and compared["summary"].endswith(verdict) and not before["verdict"]


def test_every_control(desktop, start):
    facts = desktop.play(
        "editing.every_control",
        folder=start.folder,
        start=START,
        free=FREE,
        zone=ZONE,
        street=STREET,
    )
    assert facts["title"] == ["Mast 1: <i>A</i>", True]
    edited = facts["edited"]["masts"][0]
    assert edited["height_m"] == pytest.approx(roof_m(*START) + 11) and facts["steps"] == 3
    aims = [(sector["azimuth_deg"], sector["tilt_deg"]) for sector in edited["sectors"]]
    assert aims == [(pytest.approx(45, abs=2), 3), (130, 4), (250, 3)]
    for name in ("escaped", "outside"):
        assert facts[name]["masts"][0] == edited and "zone" not in facts[name]["warnings"]
    assert "outside the scene" in facts["outside"]["status"]

    assert facts["steps_by_keys"] == [2, 1, 0, 1, 2, 3] and facts["zones_drawn"] == 1
    assert facts["can_refuse"] == [False, True]
    roof, street = facts["roof_and_street"]
    assert roof > street + 40  # of 255, in lightness

    moved = facts["refused"]["masts"][0]
    assert not towns.blocks().geometry[0].intersects(shapely.Point(moved["x"], moved["y"]))
    assert [facts[n]["figures"]["sites"] for n in ("refused", "added", "off")] == [2, 3, 2]
    assert facts["off"]["figures"] == pytest.approx(facts["refused"]["figures"])
    gain = np.subtract(facts["off"]["raster"], pixels(start.folder / "throughput.tif"))
    np.testing.assert_allclose(facts["difference"]["raster"], gain, atol=1e-3)
    assert {"Existing sites", "Sectors", "What a user gets (Mbit/s)"} <= set(facts["ticked"])
    assert facts["reopened"]["masts"] == facts["off"]["masts"] and not facts["is_open"]


def test_a_command_that_keeps_dying_is_given_up(desktop, start, tmp_path):
    command = tmp_path / "geoiaspa"
    command.write_text(f"#!/bin/sh\necho run >> '{tmp_path}/runs'\necho 'No LLVM.' >&2\nexit 1\n")
    command.chmod(0o755)
    status = desktop.play("editing.open_with_a_broken_command", command, folder=start.folder)
    assert "keeps stopping. No LLVM." in status
    assert (tmp_path / "runs").read_text().count("run") == 3


def test_a_killed_process_starts_again_and_ends_with_qgis(desktop, start, city, tmp_path):
    out = tmp_path / "saved"
    facts = desktop.play(
        "editing.kill_in_mid_edit", folder=start.folder, start=START, end=END, out=out
    )
    killed, second = facts["pids"]
    assert facts["was_busy"] and killed != second and facts["after"]["masts"][0]["edited"]
    assert_as_evaluated(facts["after"], city, out)
    assert gpd.read_file(out / "plan.gpkg", layer="existing").distance(shapely.Point(END)).min() < 5

    def is_running():
        try:
            return Path(f"/proc/{second}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    assert is_running()
    desktop.close()  # with no goodbye to the plugin, as in a crash
    deadline = time.monotonic() + 120
    while is_running():
        assert time.monotonic() < deadline
        time.sleep(0.1)
