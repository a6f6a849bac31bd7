"""A sheet for each new mast: what someone who goes to look for its site needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from geoiaspa.network.ids import SOURCE_SECTOR_ID, SOURCE_SITE_ID, label
from geoiaspa.outputs.gis.layers import alternatives, with_position
from geoiaspa.outputs.legends import Legend
from geoiaspa.outputs.report import map_parts
from geoiaspa.outputs.report.svg import Viewport
from geoiaspa.outputs.wedges import is_aimed, wedges
from geoiaspa.results.result import Result
from scene_builder.own_columns import cell_text

_WIDTH = 1000
_LEAST_REACH_M = 75
_MARGIN = 1.25
_WEDGE_REACHES = 0.4


def sheets(result: Result, legend: Legend) -> Iterator[dict[str, Any]]:
    """Each sheet's contents, in the order of the ids. ``legend`` is that of the best sector."""
    if result.sites.empty:
        return
    study, others = result.study, alternatives(result)
    buildings = study.city.buildings
    areas = {row["site_id"]: row for row in result.search_areas.to_dict("records")}
    servers = result.rasters["best_sector"].isel(height=0).transpose("y", "x").to_numpy()
    rasters = result.rasters[["best_sector", "rate"]]
    sectors = result.sectors.assign(
        is_aimed=is_aimed(result),
        colour=result.sectors["sector_id"].map({s.upper: s.colour for s in legend.swatches}),
        unit_wedge=wedges(result, 1).geometry.to_numpy(),
    )
    for site in with_position(result.sites).sort_values("site_id").to_dict("records"):
        site_id, centre = site["site_id"], np.array([site["x"], site["y"]])
        own, places = (table[table["site_id"] == site_id] for table in (sectors, others))
        area = areas.get(site_id)  # a mast that the user has placed has none
        outline = [area["geometry"]] if area else []
        shown = shapely.get_coordinates([*outline, *places.geometry]) - centre
        name = label(site_id, site.get(SOURCE_SITE_ID))
        reach_m = max(_LEAST_REACH_M, _MARGIN * np.abs(shown).max(initial=0))
        frame = Viewport((*centre - reach_m, *centre + reach_m), _WIDTH)
        pixels = frame.pixels(study.grid)
        colours = map_parts.coloured(rasters.isel(y=pixels[0], x=pixels[1]), "best_sector", legend)
        served = colours * np.isin(servers[pixels], own["sector_id"])[..., None]
        beams = shapely.transform(
            own["unit_wedge"][own["is_aimed"]].to_numpy(),
            lambda xy, at=centre, size=_WEDGE_REACHES * reach_m: at + (xy - at) * size,
        )
        near = buildings.sindex.query(shapely.box(*frame.bounds))
        yield {
            "site": site,
            "label": name,
            "warnings": [w for w in result.report.warnings if w.startswith(f"Mast {name} ")],
            "sectors": [_labelled(row) for row in own.to_dict("records")],
            "alternatives": places.to_dict("records"),
            "exposure": next((e for e in result.report.exposure if e.site_id == site_id), None),
            "area": area,
            "frame": frame,
            "picture": frame.picture(study.grid, served),
            "buildings": frame.path(buildings.geometry.iloc[near]),
            "zones": frame.path(study.exclusions.geometry),
            "search_area": frame.path(outline),
            "beams": frame.path(beams),
            "alternative_marks": frame.marks(places, "label"),
            "new": [mark for mark in frame.marks(result.sites, "site_id") if mark[0] != site_id],
            "existing": frame.marks(result.existing, "site_id"),
        }


def _labelled(sector: dict[str, Any]) -> dict[str, Any]:
    name = label(sector["sector_id"], sector.get(SOURCE_SECTOR_ID))
    return sector | {"label": name, "pci": cell_text(sector.get("pci"))}
