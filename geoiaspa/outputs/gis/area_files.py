"""The coverage areas as a Shapefile and as KML."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.coverage_areas import BAND_DB
from geoiaspa.outputs.gis.kml import kml_colour, kml_credits
from geoiaspa.outputs.gis.site_files import write_shapefile
from geoiaspa.outputs.gis.styles import vector_style
from geoiaspa.outputs.legends import area_colour
from geoiaspa.outputs.text import render
from geoiaspa.records.report import Report

_KINDS = ("shp", "shx", "dbf", "prj", "cpg", "qml", "kml")
AREA_FILES = tuple(f"coverage_areas.{kind}" for kind in _KINDS)
_SHORT_NAME = "rsrp_from"  # A Shapefile allows ten characters.


def write_area_files(folder: Path, areas: gpd.GeoDataFrame, report: Report) -> None:
    # QGIS 3.22 would read a Shapefile's true and false as text.
    shortened = areas.rename(columns={"rsrp_from_dbm": _SHORT_NAME}).astype({"covered": "int32"})
    write_shapefile(folder / "coverage_areas.shp", shortened, "MultiPolygon")
    write_file(folder / "coverage_areas.qml", vector_style("coverage_areas", shortened))
    write_file(folder / "coverage_areas.kml", _kml(areas, report))


def _kml(areas: gpd.GeoDataFrame, report: Report) -> str:
    # KML wants outlines to run counterclockwise.
    shapes = shapely.orient_polygons(areas.geometry.to_crs(4326).to_numpy())
    placemarks = [
        {
            "name": f"{low} to {low + BAND_DB} dBm" + ", not covered" * (not covered),
            "rsrp_from_dbm": low,
            "covered": covered,
            "colour": kml_colour(area_colour(low, covered)),
            "polygons": _polygons(shape),
        }
        for low, covered, shape in zip(
            areas["rsrp_from_dbm"], areas["covered"], shapes, strict=True
        )
    ]
    return render(
        "areas.kml.j2",
        title=f"Coverage in {report.city}",
        description=kml_credits(report),
        areas=placemarks,
    )


def _polygons(shape: shapely.MultiPolygon) -> list[tuple[str, list[str]]]:
    """The coordinates of each polygon's outline and of its holes, to a centimetre."""
    rings, polygon_of = shapely.get_rings(shapely.get_parts(shape), return_index=True)
    values, counts = shapely.get_coordinates(rings).ravel(), shapely.get_num_coordinates(rings)
    form = "\n".join("%.7f,%.7f " * count for count in counts.tolist())
    texts = (form % tuple(values.tolist())).split("\n")
    starts = [*np.flatnonzero(np.diff(polygon_of, prepend=-1)).tolist(), len(rings)]
    return [(texts[start], texts[start + 1 : end]) for start, end in pairwise(starts)]
