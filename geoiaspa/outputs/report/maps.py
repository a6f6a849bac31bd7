"""The report's maps of the whole area. They share one drawing of the city and of the masts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import xarray as xr

from geoiaspa.outputs.legends import WEDGES, Legend
from geoiaspa.outputs.report import map_parts
from geoiaspa.outputs.report.svg import Picture, Viewport
from geoiaspa.results.result import Result

_WIDTH = 3000


@dataclass(frozen=True)
class Map:
    name: str
    legend: Legend
    picture: Picture | None
    when: str  # "before" or "after" the changes of a tuning; else empty


class Atlas:
    def __init__(self, result: Result, legends: dict[str, Legend]) -> None:
        self._result, self._legends = result, legends
        self.frame = Viewport(map_parts.view(result), _WIDTH)

    def map(self, name: str, when: str = "") -> Map:
        rasters = self._result.rasters_before if when == "before" else self._result.rasters
        assert isinstance(rasters, xr.Dataset)
        grid, legend = self._result.study.grid, self._legends[name]
        rows, cols = self.frame.pixels(grid)
        colours = map_parts.coloured(rasters.isel(y=rows, x=cols), name, legend)
        return Map(name, legend, self.frame.picture(grid, colours), when)

    def drawing(self) -> dict[str, Any]:
        """All but the rasters, as templates/report/drawing.html.j2 takes it."""
        result, frame = self._result, self.frame
        clear, solid = map_parts.footprints(result)
        radius = map_parts.disc_radius_m(result) * frame.scale
        return {
            "see_through": frame.path(clear),
            "solid": frame.path(solid),
            "area": frame.path([result.study.area]),
            "zones": frame.path(result.study.exclusions.geometry),
            "beams": by_status(frame, map_parts.beams(result)),
            "beams_before": by_status(frame, map_parts.beams(_unchanged(result))),
            "homes": {key: frame.dots(xy) for key, xy in map_parts.homes(result).items()},
            "home_width": round(2 * map_parts.home_radius_m(result) * frame.scale, 1),
            "new": frame.marks(result.sites, "site_id"),
            "existing": frame.marks(result.existing, "site_id"),
            "removed": frame.marks(_removed(result), "site_id"),
            "radius": round(radius),
            "font": round(radius * map_parts.font_share(result)),
        }


def by_status(frame: Viewport, beams: gpd.GeoDataFrame) -> dict[str, str]:
    """Path data for each kind of sector that there is."""
    paths = {status: frame.path(beams.geometry[beams["status"] == status]) for status in WEDGES}
    return {status: path for status, path in paths.items() if path}


def _removed(result: Result) -> gpd.GeoDataFrame:
    gone = result.report.removals
    points = gpd.points_from_xy([each.x for each in gone], [each.y for each in gone])
    return gpd.GeoDataFrame({"site_id": [each.site_id for each in gone]}, geometry=points)


def _unchanged(result: Result) -> Result:
    """The sectors as they pointed before a tuning."""
    was = {change.sector_id: change.azimuth_from_deg for change in result.report.changes}
    sectors = result.sectors
    azimuths_deg = sectors["sector_id"].map(was).astype(float).fillna(sectors["azimuth_deg"])
    return replace(result, sectors=sectors.assign(azimuth_deg=azimuths_deg))
