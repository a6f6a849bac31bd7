"""A path's profile as a picture."""

from __future__ import annotations

import textwrap

import numpy as np

from geoiaspa.outputs import legends
from geoiaspa.outputs.report.canvas import as_png, new_figure
from geoiaspa.records.explanation import ProfileRecord

_GROUND, _TREES = "#b9a583", "#44aa99"
_TITLE_LETTERS = 100


def profile_png(
    profile: ProfileRecord,
    title: str,
    ends: tuple[str, str],
    worst: tuple[float, float] | None = None,
) -> bytes:
    """The path from the side, with its first Fresnel zone. ``ends`` names its start and its end.

    ``worst`` is the distance and the z of an obstacle to mark.
    """
    along_m, ground, surface, line, zone = (
        np.array(getattr(profile, name))
        for name in ("distance_m", "ground_z_m", "surface_z_m", "line_z_m", "fresnel_radius_m")
    )
    roofs, trees = np.array([profile.roof_z_m, profile.treetop_z_m], float)
    top = np.nanmax([line + zone, surface, roofs, trees])
    margin_m = 0.1 * max(top - ground.min(), 10)
    bottom = min(ground.min(), line.min()) - margin_m
    with new_figure(8, 3.6, dpi=125) as figure:
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
        axes.fill_between(along_m, bottom, ground, color=_GROUND, linewidth=0, label="Terrain")
        for tops, colour, name in (
            (trees, _TREES, "Trees"),
            (roofs, legends.BUILDING_EDGE, "Buildings"),
        ):
            if np.isfinite(tops).any():
                tops = np.fmax(np.minimum(tops, surface), ground)
                axes.fill_between(along_m, ground, tops, step="mid", fc=colour, label=name)
        if (np.abs(surface - np.nanmax([ground, roofs, trees], axis=0)) > 0.1).any():
            axes.step(along_m, surface, "k", where="mid", linewidth=0.5, label="Surveyed top")
        blue = legends.SEARCH_AREA
        axes.fill_between(
            along_m, line - zone, line + zone, fc=blue, alpha=0.2, label="First Fresnel zone"
        )
        axes.plot(along_m, line, color=blue, label="Straight line")
        if worst:
            axes.plot(*worst, "x", color=legends.ZONE, mew=2, label="Worst obstacle", zorder=4)
        for end, name, side in zip((0, -1), ends, ("left", "right"), strict=True):
            foot = np.fmax(roofs[end], ground[end]).clip(max=line[end])
            axes.plot([along_m[end]] * 2, [foot, line[end]], "k-o", markevery=[1])
            axes.annotate(
                textwrap.shorten(name, _TITLE_LETTERS // 2, placeholder="…"),
                (along_m[end], line[end]),
                (0, 8),
                textcoords="offset points",
                ha=side,
                bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1},
                zorder=1.5,  # over the buildings, and under the line
            )
        axes.set(xlabel="Distance, m", ylabel="Height, m", ylim=(bottom, top + 2 * margin_m))
        axes.set_title(textwrap.fill(title, _TITLE_LETTERS, max_lines=3), loc="left", fontsize=10)
        figure.legend(
            loc="outside lower center", ncols=7, frameon=False, fontsize=8, columnspacing=1
        )
        return as_png(figure)
