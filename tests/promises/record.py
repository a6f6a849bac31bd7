"""Record a release for test_promises.py. Run it with that release's code on the path:

PYTHONPATH=CHECKOUT python tests/promises/record.py tests/promises/COMMIT

Then add processing.json: what the QGIS scenario `processing_interface` gives for its plugin.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import interface
import numpy as np
import pandas as pd
import shapely

import geoiaspa

SETTINGS = """format_version = 1
sites = 2
quality = "draft"
evaluation_rays = 20000
spacing = 40
cell_m = 10
frequency = "2.1GHz"
existing = "existing.csv"
"""
SECTORS = """name,x,y,height_m,azimuth,tilt
North,500050,6670050,25,20,4
North,500050,6670050,25,140,6
North,500050,6670050,22,260,8
South,500110,6670110,30,200,6
"""
MACRO = {"preset": "lte-macro", "quality": "draft", "evaluation_rays": 20_000, "cell": 10}


def record_sectored(town):
    """A plan with sectors, an evaluation under `blended`, and a `fitted` calibration."""
    Path("sectors.csv").write_text(SECTORS)
    options = MACRO | {"existing": "sectors.csv"}
    geoiaspa.plan(town, out="sectored", sites=2, spacing=40, **options)
    geoiaspa.evaluate(town, out="blended", propagation="blended", **options)
    area = gpd.GeoDataFrame(geometry=[town.union_all().envelope.buffer(80)], crs=town.crs)
    area.to_file("area.geojson")
    x, y = np.mgrid[499_945:500_230:10, 6_669_945:6_670_230:10].reshape(2, -1)
    away_m = np.hypot(x - 500_080, y - 6_670_080).clip(30)
    rsrp_dbm = -20 - 30 * np.log10(away_m) + np.random.default_rng(0).normal(0, 3, len(x))
    pd.DataFrame({"x": x, "y": y, "rsrp_dbm": rsrp_dbm.round()}).to_csv("drive.csv", index=False)
    options |= {"area": "area.geojson", "measurements": "drive.csv"}
    geoiaspa.calibrate(town, out="calibrated", **options)


def record_loaded(town):
    """A plan and a pruning with two carriers, traffic and floors, from the user's own layers."""

    def save(name, shapes, **columns):
        moved = shapely.transform(np.array(shapes), lambda xy: xy + np.array([500_000, 6_670_000]))
        gpd.GeoDataFrame(columns, geometry=moved, crs=town.crs).to_file(f"{name}.geojson")
        return {name: f"{name}.geojson"}

    roofs = shapely.points([(20, 20), (140, 20), (20, 140), (140, 140), (80, 20), (20, 80)])
    homes = shapely.points([(15, 25), (85, 70), (130, 135), (75, 145), (50, 100)])
    options = MACRO | save("demand", homes, households=[40, 10, 25, 5, 20])
    options |= {"carriers": "lte:800MHz:10MHz,lte:1800MHz:20MHz", "traffic": 60, "floors": True}
    layers = save("candidates", roofs, height_m=[32] * 6)
    layers |= save("costs", [shapely.box(0, 0, 100, 160)], cost=[3])
    layers |= save("exclude", [shapely.Point(140, 140)]) | {"exclusion_buffer": 15}
    geoiaspa.plan(town, out="loaded", sites=2, existing="sectors.csv", **options | layers)
    geoiaspa.prune(town, out="pruned", remove=1, existing="loaded/sectors.csv", **options)


def record(target):
    corners = [(500_003 + 60 * i, 6_670_003 + 60 * j) for i in range(3) for j in range(3)]
    town = gpd.GeoDataFrame(
        {"height": [9.0 + 2.5 * number for number in range(9)]},
        geometry=[shapely.box(x, y, x + 35, y + 35) for x, y in corners],
        crs=32635,
    )
    town.to_file("town.geojson")
    Path("existing.csv").write_text("name,x,y,height_m\nOld,500050,6670050,25\n")
    Path("plan.toml").write_text(SETTINGS)
    # From a table, so that the report holds no path.
    geoiaspa.plan(town, out="plan", settings=geoiaspa.Settings.from_toml("plan.toml"))
    geoiaspa.robustness("plan", draws=5)
    record_sectored(town)
    record_loaded(town)
    for name in ("report.html", "overview.png"):  # They are large, and no program reads them.
        for path in set(Path().glob(f"*/{name}")) - {Path("plan", name)}:
            path.unlink()
    shutil.make_archive(str(target / "stored"), "xztar", owner="root", group="root")
    seen = interface.python_names() | {
        "flags": interface.flags(),
        "contents": interface.contents(Path("plan")),
    }
    lines = (
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in seen.items()
    )
    (target / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()  # A record is never made again.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(folder)
