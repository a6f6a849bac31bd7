"""overview.png: the map of what a user gets, with its legend and headline figures."""

from __future__ import annotations

import textwrap

from matplotlib.artist import Artist
from matplotlib.font_manager import findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geoiaspa.outputs import legends
from geoiaspa.outputs.legends import Legend
from geoiaspa.outputs.report import wording
from geoiaspa.outputs.report.canvas import as_png, new_figure
from geoiaspa.outputs.report.map_drawing import draw_base, map_dpi, map_size_in
from geoiaspa.outputs.report.map_parts import beams, coloured, footprints, homes
from geoiaspa.outputs.text import writable
from geoiaspa.results.result import Result

_MARGIN_IN, _HEADER_IN, _LEGEND_IN, _CREDIT_LINE_IN = 0.15, 0.7, 1.7, 0.12
_MOST_LETTERS = 48  # of a title
_MOST_PIXELS = 1500  # a side; the picture has no more


def overview_png(result: Result, legend: Legend) -> bytes:
    report, height_m = result.report, float(result.rasters["height"][0])
    map_width, map_height = map_size_in(result)
    width = max(map_width + _LEGEND_IN + 2 * _MARGIN_IN, 6)
    credits = textwrap.wrap(writable(" · ".join(report.credits)), int(width * 18))
    footer = _MARGIN_IN + _CREDIT_LINE_IN * len(credits)
    height = _HEADER_IN + max(map_height, 3.2) + footer
    top = height - _HEADER_IN
    with new_figure(width, height, dpi=0.75 * map_dpi(result)) as figure:
        box = (_MARGIN_IN / width, (top - map_height) / height)
        axes = figure.add_axes((*box, map_width / width, map_height / height))
        every = slice(None, None, 1 + max(result.study.grid.shape) // _MOST_PIXELS)
        shown = result.rasters.isel(x=every, y=every)
        draw_base(axes, result).set_data(coloured(shown, "throughput", legend))

        inches = figure.dpi_scale_trans
        left = _MARGIN_IN + 0.1
        figure.text(left, top + 0.35, _title(result), size=13, weight="bold", transform=inches)
        figure.text(left, top + 0.1, _headline(result), transform=inches)
        figure.text(left, 0.1, "\n".join(credits), size=6.5, va="bottom", transform=inches)
        figure.legend(
            handles=_keys(result, legend),
            title=f"{legend.title}\nat {height_m:g} m, {legend.unit}",
            alignment="left",
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(_MARGIN_IN + map_width - 0.05, top),
            bbox_transform=inches,
        )
        return as_png(figure)


def _title(result: Result) -> str:
    """Without the user's title or the city's name if the font would draw it as boxes."""
    title, sites = wording.title(result), wording.site_count(result)
    glyphs = get_font(findfont("DejaVu Sans")).get_charmap()
    name, most = (title, _MOST_LETTERS) if title else (result.report.city, _MOST_LETTERS // 2)
    if any(ord(letter) not in glyphs for letter in name):
        return sites
    name = name if len(name) <= most else name[: most - 1] + "…"
    return name if title else f"{name}: {sites}"


def _headline(result: Result) -> str:
    figures, need = result.report.figures, result.report.need
    return (
        "Draft. "
        * (result.settings.quality == "draft")
        + f"{wording.percent(figures.covered_share)} of users covered; the typical user gets "
        f"{wording.number(figures.user_rate_mbps)} Mbit/s"
        + (f" with {need.crowd:,.0f} on air" if need and not need.traffic_mbps else "")
    )


def _keys(result: Result, legend: Legend) -> list[Artist]:
    keys: list[Artist] = [
        Patch(facecolor=swatch.colour, label=swatch.label) for swatch in reversed(legend.swatches)
    ]
    if result.report.figures.overloaded_share:
        keys.append(Patch(facecolor=legends.OVERLOADED, label="overloaded"))
    is_solid = not footprints(result)[1].empty
    keys.append(
        Patch(fill=is_solid, fc=legends.BUILDING, ec=legends.BUILDING_EDGE, label="building")
    )
    if not result.study.exclusions.empty:
        keys.append(Patch(fill=False, ec=legends.ZONE, hatch="/////", label="exclusion zone"))
    for table, marker, fill, label in (
        (result.sites, "o", legends.SITE, "new mast"),
        (result.existing, "s", legends.EXISTING, "existing mast"),
    ):
        if not table.empty:
            edge = legends.SITE_EDGE
            keys.append(Line2D([], [], ls="", marker=marker, ms=9, mfc=fill, mec=edge, label=label))
    for label in homes(result):
        fill = legends.HOMES[label]
        keys.append(Line2D([], [], ls="", marker="o", ms=5, mfc=fill, mec="black", label=label))
    for status in beams(result)["status"].unique():
        colour = legends.WEDGES[status]
        keys.append(Line2D([], [], ls="", marker="<", ms=8, c=colour, label=f"{status} sector"))
    return keys
