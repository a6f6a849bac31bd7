"""A point cloud as an input, and the boxes that fetch open data from a server on loopback."""

import json
from pathlib import Path

import geopandas as gpd

from tests import clouds, publishers
from tests.towns import X, Y


def entwine_index(folder):
    """The one kind of point cloud that a QGIS without PDAL opens."""
    folder.mkdir()
    scan = clouds.scan(4)
    scan.save(folder / "ept-data" / "0-0-0-0.laz", stated=False, version="1.2")
    (folder / "ept-hierarchy").mkdir()
    (folder / "ept-hierarchy" / "0-0-0-0.json").write_text(json.dumps({"0-0-0-0": len(scan.x)}))
    axes = {"X": X, "Y": Y, "Z": 0}
    form = {"type": "signed", "size": 4, "scale": 0.01}
    box = [X, Y, 90, X + 120, Y + 120, 210]
    index = {
        **{"version": "1.0.0", "dataType": "laszip", "hierarchyType": "json", "srs": {}},
        **{"bounds": box, "boundsConforming": box, "points": len(scan.x), "span": 128},
        "schema": [{"name": name, "offset": offset, **form} for name, offset in axes.items()],
    }
    (folder / "ept.json").write_text(json.dumps(index))
    return folder / "ept.json"


def test_the_button_plans_from_a_point_cloud_layer(desktop, quick, tmp_path):
    source = entwine_index(tmp_path / "village")
    run = desktop.play(
        "surveys.press_with_a_cloud_on_the_map", source=source, provider="ept", config=quick
    )
    assert run["ok"], run["log"]
    assert run["opening"]["LIDAR"] == "village" and not run["opening"]["BBOX"]
    buildings = gpd.read_file(Path(run["results"]["OUT"], "plan.gpkg"), layer="buildings")
    assert list(buildings["height_source"]) == ["lidar"] * 3
    assert len(run["groups"][0]["layers"]["New sites"]["points"]) == 1


def test_the_boxes_fetch_a_whole_scene(desktop, quick, internet):
    west, south, east, north = publishers.BOX
    extent = f"{west},{east},{south},{north} [EPSG:4326]"
    run = desktop.play(
        "surveys.tick_every_box", extent=extent, variables=internet.variables, config=quick
    )
    assert run["ok"], run["log"]
    credits = Path(run["results"]["OUT"], "credits.txt").read_text()
    assert all(name in credits for name in ("Overture", "GEDTM30", "Meta", "GHS-POP"))
