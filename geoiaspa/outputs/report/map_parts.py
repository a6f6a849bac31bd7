"""What every picture of a map shows, whether it is drawn as PNG or as SVG."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
import xarray as xr

from geoiaspa.outputs import legends
from geoiaspa.outputs.legends import Legend
from geoiaspa.outputs.wedges import is_aimed, wedges
from geoiaspa.results.result import Result

Bounds = tuple[float, float, float, float]  # west, south, east, north
WEDGE_OPACITY = 0.85
_WEDGE_DISCS = 3  # a wedge must show from under its mast's numbered disc
_MOST_DIGITS = 3  # a longer id widens its mark instead
# More masts than this would hide the map, so their marks shrink until they cover no more of it.
_MOST_LEGIBLE = 200


def view(result: Result) -> Bounds:
    """The grid and the new sites, with a strip beneath for the scale bar."""
    bounds = np.array([result.study.grid.bounds])
    if not result.sites.empty:
        bounds = np.vstack([bounds, result.sites.total_bounds])
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    longer_m = (high - low).max()
    # A long thin area still needs room for the bar.
    margin = np.maximum(0.04 * longer_m, (0.4 * longer_m - (high - low)) / 2)
    (west, south), (east, north) = low - margin, high + margin
    return west, south - 0.04 * longer_m, east, north


def disc_radius_m(result: Result) -> float:
    """Of a mast's numbered disc: legible on a phone, and smaller where masts crowd."""
    west, south, east, north = view(result)
    across_m = max(east - west, 0.73 * (north - south))
    masts = len(result.sites) + len(result.existing)
    spacing_m = math.sqrt(result.study.area.area / masts)
    least_m = 0.007 * across_m * min(1, math.sqrt(_MOST_LEGIBLE / masts))
    return float(np.clip(0.1 * spacing_m, least_m, 0.022 * across_m))


def font_share(result: Result) -> float:
    """The size of a mast's number over the radius of its disc."""
    digits = len(str(result.sectors["site_id"].max()))
    return 2 / (0.9 + 0.4 * min(max(2, digits), _MOST_DIGITS))


def beams(result: Result, radius_m: float | None = None) -> gpd.GeoDataFrame:
    """The wedges of the aimed sectors. A mast's own mark stands for an omni."""
    return wedges(result, radius_m or _WEDGE_DISCS * disc_radius_m(result))[is_aimed(result)]


def footprints(result: Result) -> tuple[gpd.GeoSeries, gpd.GeoSeries]:
    """Those that show the map through them, and those with no user in or above them."""
    buildings = result.study.city.buildings
    is_solid = buildings["height_m"] > float(result.rasters["height"][0])
    is_solid &= not result.study.indoors.any()
    return buildings.geometry[~is_solid], buildings.geometry[is_solid]


def homes(result: Result) -> dict[str, np.ndarray]:
    """The (x, y) of the homes of fixed wireless, by their key in ``legends.HOMES``."""
    if not result.study.homes:
        return {}
    xy, covered = result.study.homes.xy, result.addresses["covered"].to_numpy()
    return dict(zip(legends.HOMES, (xy[covered], xy[~covered]), strict=True))


def home_radius_m(result: Result) -> float:
    """Of a home's dot, which is smaller where there are many."""
    count = max(len(result.addresses), 1)
    return disc_radius_m(result) * float(np.clip(5 / math.sqrt(count), 0.08, 0.3))


def coloured(rasters: xr.Dataset, name: str, legend: Legend) -> np.ndarray:
    """(row, col, RGBA) bytes at the first height, clear where there is no receiver."""
    first = rasters.isel(height=0).transpose("y", "x")
    values = first[name].to_numpy()
    colours = [f"{swatch.colour}ff" for swatch in legend.swatches]
    colours += ["#00000000", f"{legends.OVERLOADED}ff", f"{legends.UNSERVED}ff"]
    palette = np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)
    uppers = np.array([swatch.upper for swatch in legend.swatches])
    classes = np.searchsorted(uppers, values)  # NaN sorts past the last class
    classes[np.isnan(values) & (first["rate"].to_numpy() == 0)] = len(palette) - 1
    if name == "throughput" and "utilisation" in first:  # These users do have a signal.
        classes[first["utilisation"].to_numpy() > 1] = len(palette) - 2
    return palette[classes]


def scale_bar(width_m: float) -> tuple[float, str]:
    """A round length of at most a quarter of the map's width, and its label."""
    decade = 10 ** math.floor(math.log10(width_m / 4))
    length_m = max(step * decade for step in (1, 2, 5) if step * decade <= width_m / 4)
    return length_m, f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
