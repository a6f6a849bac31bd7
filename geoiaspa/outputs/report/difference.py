"""A comparison's report.html: the verdict, the figures, the masts that differ and the maps."""

from __future__ import annotations

import base64
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from geoiaspa.outputs import legends
from geoiaspa.outputs.legends import Legend
from geoiaspa.outputs.report import wording
from geoiaspa.outputs.text import render
from geoiaspa.records.report import Report
from geoiaspa.results.difference import Difference, in_words
from geoiaspa.results.verdict import shown
from scene_builder.messages import spell

_MAPPED = 2  # the first maps; the others are only GeoTIFFs
_MOST_PIXELS = 1500  # a side
_MARKERS = {"added": ("P", "#009e73"), "dropped": ("^", legends.ZONE), "changed": ("o", "#e7298a")}


class Pair(NamedTuple):
    """The two results, with the earlier one first."""

    names: tuple[str, str]
    reports: tuple[Report, Report]
    buildings: gpd.GeoSeries  # of the later one

    @property
    def credits(self) -> list[str]:
        return list(dict.fromkeys(line for report in self.reports for line in report.credits))


def figure_rows(found: Difference) -> list[tuple[str, ...]]:
    """Each headline figure's label and its values before and after, for the terminal too."""
    figures = found.set_index("figure")
    rows = [("Masts", *(f"{count:.0f}" for count in figures.loc["sites"]))]
    for name, label in shown(figures.index).items():
        form = wording.percent if name.endswith("_share") else wording.number
        rows.append((label, *map(form, figures.loc[name])))
    return rows


def difference_html(found: Difference, pair: Pair, keys: dict[str, Legend]) -> str:
    """``keys`` has a legend for each of its rasters."""
    mapped = [name for name in keys if name != "rate" or "throughput" not in keys][:_MAPPED]
    masts, _, *settings = in_words(found)
    return render(
        "difference.html.j2",
        pair=pair,
        verdict=found.verdict,
        rows=figure_rows(found),
        masts_in_words=masts,
        masts=found.masts.astype(object).where(found.masts.notna(), None).to_dict("records"),
        settings=[spell(line) for line in settings],
        maps=[(keys[name].title, _picture(found, pair, name, keys[name])) for name in mapped],
        words=wording,
    )


def _picture(found: Difference, pair: Pair, name: str, legend: Legend) -> str:
    """The change at the first height, under the buildings and the masts, as a PNG in base 64."""
    # Matplotlib is slow to import, and a comparison without files does without it.
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Patch

    from geoiaspa.outputs.report.canvas import as_png, new_figure

    west, south, east, north = found.rasters.rio.bounds()
    height_in = float(np.clip(5 * (north - south) / (east - west), 3, 8))
    with new_figure(7, height_in, dpi=140) as figure:
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        pixels = _coloured(found.rasters[name], legend)
        axes.imshow(pixels, extent=(west, east, south, north), interpolation="nearest")
        rings = shapely.get_rings(shapely.get_parts(pair.buildings.to_numpy()))
        walls = [shapely.get_coordinates(ring) for ring in rings]
        axes.add_collection(LineCollection(walls, colors=legends.OUTLINE, linewidths=0.3))
        handles: list = [Patch(fc=each.colour, label=each.label) for each in legend.swatches[::-1]]
        x, y = np.array(pair.reports[1].comparisons[0].sites).reshape(-1, 4).T[:2]
        handles += axes.plot(x, y, "o", ms=5, mfc=legends.SITE, mec="k", label="mast")
        kinds = found.masts["change"].where(found.masts["change"].isin(_MARKERS), "changed")
        for kind, own in found.masts.groupby(kinds):
            marker, colour = _MARKERS[kind]
            handles += axes.plot(own["x"], own["y"], marker, ms=9, c=colour, mec="k", label=kind)
        axes.set(xlim=(west, east), ylim=(south, north))
        axes.set_axis_off()
        figure.legend(handles=handles, title=legend.unit, loc="outside right upper", frameon=False)
        return base64.b64encode(as_png(figure)).decode()


def _coloured(change: xr.DataArray, legend: Legend) -> np.ndarray:
    """(row, col, RGB) bytes, and grey where either result has no value."""
    step = 1 + max(change.shape) // _MOST_PIXELS
    values = change.isel(height=0).transpose("y", "x").to_numpy()[::step, ::step]
    colours = [*(swatch.colour for swatch in legend.swatches), legends.BUILDING]
    palette = np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)
    return palette[np.searchsorted([swatch.upper for swatch in legend.swatches], values)]
