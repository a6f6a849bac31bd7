"""Draw a raster with footprints, zones, wedges, numbered sites and a scale bar, for a PNG."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from geoiaspa.outputs import legends
from geoiaspa.outputs.report import map_parts
from geoiaspa.results.result import Result

_MOST_WIDTH_IN, _MOST_HEIGHT_IN = 4.4, 6.0


def map_dpi(result: Result) -> int:
    """Many sites get small numbers, which need more pixels."""
    return 240 if len(result.sites) + len(result.existing) <= 60 else 400


def map_size_in(result: Result) -> tuple[float, float]:
    west, south, east, north = map_parts.view(result)
    scale = min(_MOST_WIDTH_IN / (east - west), _MOST_HEIGHT_IN / (north - south))
    return (east - west) * scale, (north - south) * scale


def draw_base(axes: Axes, result: Result) -> AxesImage:
    """Draw all but the raster's values, and return the image that takes them."""
    study = result.study
    west, south, east, north = study.grid.bounds
    blank = np.zeros((1, 1, 4), np.uint8)
    image = axes.imshow(blank, extent=(west, east, south, north), interpolation="nearest", zorder=2)

    west, south, east, north = map_parts.view(result)
    radius_pt = map_parts.disc_radius_m(result) * 72 * map_size_in(result)[0] / (east - west)
    clear, solid = map_parts.footprints(result)
    _add_polygons(axes, clear, facecolor=legends.BUILDING, zorder=1, lw=0)
    _add_polygons(
        axes, clear, fill=False, edgecolor=legends.OUTLINE, alpha=0.7, lw=radius_pt / 20, zorder=3
    )
    edge = {"edgecolor": legends.BUILDING_EDGE, "linewidth": 0.25}
    _add_polygons(axes, solid, facecolor=legends.BUILDING, zorder=3, **edge)
    area = gpd.GeoSeries([study.area])
    _add_polygons(axes, area, fill=False, edgecolor=legends.EXISTING, lw=0.4, ls="--", zorder=3)
    zones = study.exclusions.geometry
    _add_polygons(axes, zones, fill=False, edgecolor="white", linewidth=1.7, zorder=4)
    _add_polygons(axes, zones, fill=False, edgecolor=legends.ZONE, hatch="///", lw=0.9, zorder=4)

    dot_pt = 2.4 * radius_pt * map_parts.home_radius_m(result) / map_parts.disc_radius_m(result)
    for key, xy in map_parts.homes(result).items():
        dot: dict[str, Any] = {"ms": dot_pt, "mfc": legends.HOMES[key], "mew": dot_pt / 6}
        axes.add_artist(Line2D(*xy.T, ls="", marker="o", mec=legends.OUTLINE, zorder=4, **dot))

    for status, beams in map_parts.beams(result).groupby("status"):
        fill = (legends.WEDGES[str(status)], map_parts.WEDGE_OPACITY)
        _add_polygons(
            axes, beams.geometry, facecolor=fill, edgecolor="white", lw=radius_pt / 14, zorder=4
        )

    sizes = 2 * radius_pt, radius_pt * map_parts.font_share(result)
    _add_sites(axes, result.existing, "s", legends.EXISTING, legends.SITE, *sizes)
    _add_sites(axes, result.sites, "o", legends.SITE, legends.SITE_EDGE, *sizes)

    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set_axis_off()
    _add_scale_bar(axes, east - west, north - south)
    return image


def _add_polygons(axes: Axes, shapes: gpd.GeoSeries, **style: object) -> None:
    """One path for all: thousands of patches would take seconds to draw."""
    # Opposite turns of outer and inner rings are what leaves a courtyard open.
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapes.to_numpy())))
    if len(rings) == 0:
        return
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
    codes[np.diff(ring, append=len(rings)) > 0] = Path.CLOSEPOLY
    axes.add_artist(PathPatch(Path(vertices, codes), **style))


def _add_sites(
    axes: Axes,
    sites: gpd.GeoDataFrame,
    marker: str,
    fill: str,
    ink: str,
    size_pt: float,
    font_pt: float,
) -> None:
    if sites.empty:
        return
    size_pt *= 0.85 if marker == "s" else 1
    disc: dict[str, Any] = {"ms": size_pt, "mfc": fill, "mec": ink, "mew": font_pt / 12}
    font: dict[str, Any] = {"size": font_pt, "color": ink, "weight": "bold", "clip_on": True}
    wide = {"boxstyle": "round,pad=0.2", "fc": fill, "ec": ink, "lw": disc["mew"]}
    # Number by number, so that of two close sites the better ranked stays legible.
    for point, site_id in zip(sites.geometry[::-1], sites["site_id"][::-1], strict=True):
        axes.add_artist(Line2D([point.x], [point.y], marker=marker, zorder=5, **disc))
        box = wide if site_id > 999 else None
        where: dict[str, Any] = {"ha": "center", "va": "center_baseline", "zorder": 5}
        axes.text(point.x, point.y, site_id, bbox=box, **where, **font)


def _add_scale_bar(axes: Axes, width_m: float, height_m: float) -> None:
    length_m, label = map_parts.scale_bar(width_m)
    bar = AnchoredSizeBar(
        axes.transData,
        length_m,
        label,
        "lower left",
        frameon=False,
        size_vertical=max(width_m, height_m) / 200,
        fontproperties={"size": 9},
    )
    axes.add_artist(bar)
    axes.text(0.98, 0.012, "N ↑", transform=axes.transAxes, ha="right", va="bottom", size=9)
