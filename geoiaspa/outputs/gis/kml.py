"""The new masts, and the sectors' wedges, as KML at their heights.

Each gets its own file: readers take all of a KML's folders for one table, and wedges for masts.
"""

from __future__ import annotations

import html

import geopandas as gpd
import pandas as pd
import shapely

from geoiaspa.outputs import legends
from geoiaspa.outputs.gis.layers import DEGREE_DECIMALS, columns_of
from geoiaspa.outputs.text import render
from geoiaspa.records.report import Report

_TYPES = {int: "int", float: "double", bool: "bool", str: "string"}
_TITLES = {"sites": "New sites", "sectors": "Sectors"}


def kml(layer: str, table: gpd.GeoDataFrame, report: Report) -> str:
    fields = {
        name: _TYPES[kind] for name, kind in columns_of(layer, table).items() if name != "name"
    }
    number = next(iter(fields))
    placemarks = [
        {
            "name": row["name"] if pd.notna(row["name"]) and row["name"] else row[number],
            "coordinates": " ".join(
                f"{x:.{DEGREE_DECIMALS}f},{y:.{DEGREE_DECIMALS}f},{row['height_m']:g}"
                for x, y in shapely.get_coordinates(row["geometry"]).tolist()
            ),
            "data": {
                field: int(row[field]) if kind == "bool" else row[field]
                for field, kind in fields.items()
                if pd.notna(row[field])
            },
        }
        for row in table.to_crs(4326).to_dict("records")
    ]
    return render(
        "layer.kml.j2",
        layer=layer,
        title=f"{_TITLES[layer]} in {report.city}",
        description=kml_credits(report),
        fields=fields,
        placemarks=placemarks,
        colours={name: kml_colour(rgb) for name, rgb in legends.WEDGES.items()},
    )


def kml_colour(rgb: str) -> str:
    """KML's order is blue, green, red."""
    return bytes.fromhex(rgb[1:])[::-1].hex()


def kml_credits(report: Report) -> str:
    """Viewers show a description as HTML, so it is escaped here and again by the template."""
    return html.escape("; ".join(report.credits))
