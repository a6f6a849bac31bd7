"""Which files a results folder holds. None of them names the folder, so it can be moved."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from geoiaspa.inputs.study import Study
from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis import layers
from geoiaspa.outputs.gis.area_files import AREA_FILES, write_area_files
from geoiaspa.outputs.gis.geopackage import write_geopackage
from geoiaspa.outputs.gis.kml import kml
from geoiaspa.outputs.gis.rasters import RASTERS, write_exposure, write_rasters, write_site_maps
from geoiaspa.outputs.gis.site_files import SITE_FILES, write_site_files
from geoiaspa.outputs.gis.tables import SECTOR_FILES, write_rows, write_sectors, write_table
from geoiaspa.outputs.legends import legends_for
from geoiaspa.outputs.locations import HOME_FILES, write_homes
from geoiaspa.outputs.materials import Purchase, materials
from geoiaspa.records.report import Change, Outage, Removal, Upgrade
from geoiaspa.results.result import Result
from scene_builder.mitsuba import scene_folder

# Checked before a run, so that a clash with a user's file costs no tracing.
SCENE_FILES = ("plan.gpkg", *(f"scene/{name}" for name in scene_folder.FILES))
_RESULT_FILES = (
    *SCENE_FILES,
    *SITE_FILES,
    *AREA_FILES,
    *(*SECTOR_FILES, "sectors.kml"),
    *(f"{name}.{kind}" for name in (*RASTERS, "site_maps", "exposure") for kind in ("tif", "qml")),
    *("overview.png", "report.html", "map.html", "credits.txt", "report.json"),
    *("materials.csv", "outages.csv", "neighbours.csv", "districts.csv"),
)


def result_files(command: str, *, has_homes: bool = False) -> tuple[str, ...]:
    own = {"tune": ("changes.csv",), "prune": ("removals.csv", "changes.csv")}
    own["upgrade"] = ("upgrades.csv",)
    return (*_RESULT_FILES, *own.get(command, ()), *HOME_FILES * has_homes)


def write_results(result: Result, folder: Path) -> None:
    """Write everything but maps.zarr and the scene. A failed write raises StorageError."""
    # Matplotlib is slow to import, and a scene's layers do not need it.
    from geoiaspa.outputs.report.overview import overview_png
    from geoiaspa.outputs.report.page import report_html
    from geoiaspa.outputs.web_map import map_html

    report, indoors = result.report, bool(result.study.indoors.any())
    tables = layers.result_layers(result)
    legends = legends_for(result)
    write_geopackage(folder / "plan.gpkg", tables, report.credits, indoors=indoors)
    write_site_files(folder, tables["sites"], report)
    write_sectors(folder, tables["sectors"])
    write_file(folder / "sectors.kml", kml("sectors", tables["sectors"], report))
    if report.command in ("tune", "prune"):
        write_rows(folder / "changes.csv", Change, report.changes)
    if report.command == "prune":
        write_rows(folder / "removals.csv", Removal, report.removals)
    if report.command == "upgrade":
        write_rows(folder / "upgrades.csv", Upgrade, report.upgrades)
    if result.neighbours is not None:
        write_table(folder / "neighbours.csv", result.neighbours)
    if result.study.homes:
        write_homes(folder, result)
    if report.new_sites:
        write_rows(folder / "materials.csv", Purchase, materials(result))
    if report.outages:
        write_rows(folder / "outages.csv", Outage, report.outages)
    if "districts" in tables:
        write_table(
            folder / "districts.csv", pd.DataFrame(tables["districts"].drop(columns="geometry"))
        )
    write_area_files(folder, tables["coverage_areas"], report)
    write_rasters(folder, result, legends)
    write_exposure(folder / "exposure.tif", result)
    write_site_maps(folder / "site_maps.tif", result, legends["rss"])
    write_file(folder / "overview.png", overview_png(result, legends["throughput"]))
    write_file(folder / "report.html", report_html(result, legends))
    write_file(folder / "map.html", map_html(result, legends))
    write_file(folder / "credits.txt", "".join(f"{line}\n" for line in report.credits))
    write_file(folder / "report.json", report.model_dump_json(indent=2) + "\n")


def write_scene_layers(study: Study, folder: Path) -> None:
    """Write plan.gpkg with the buildings and the area alone."""
    write_geopackage(folder / "plan.gpkg", layers.scene_layers(study), study.credits)
