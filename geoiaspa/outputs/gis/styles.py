"""QGIS styles (QML), so that the files open styled without the plugin."""

from __future__ import annotations

from geoiaspa.outputs import legends
from geoiaspa.outputs.legends import RESIDUALS, Legend
from geoiaspa.outputs.text import render


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(str(part) for part in (*bytes.fromhex(colour[1:]), alpha))


def _marker(shape: str, size_mm: float, fill: str, edge: str) -> tuple[str, dict[str, object]]:
    return "SimpleMarker", {
        "name": shape,
        "size": size_mm,
        "color": _rgba(fill),
        "outline_color": _rgba(edge),
        "outline_width": size_mm / 16,
    }


def _fill(
    fill: str, edge: str, edge_mm: float, alpha: int = 255, **options: str
) -> tuple[str, dict[str, object]]:
    colours = {"color": _rgba(fill, alpha), "outline_color": _rgba(edge)}
    return "SimpleFill", {**colours, "outline_width": edge_mm, **options}


_SYMBOLS = {
    "sites": _marker("circle", 5.6, legends.SITE, legends.SITE_EDGE),
    "existing": _marker("square", 5, legends.EXISTING, legends.SITE),
    "candidates": _marker("circle", 1, legends.EXISTING, legends.SITE),
    "buildings": _fill(legends.BUILDING, legends.BUILDING_EDGE, 0.1),
    "exclusions": _fill(legends.ZONE, legends.ZONE, 0.5, style="b_diagonal"),
    "needs": _fill(legends.SITE, legends.SITE_EDGE, 0.6, style="no"),
    "districts": _fill(legends.SITE, legends.SITE_EDGE, 0.4, style="no"),
    "area": _fill(legends.SITE, legends.SITE_EDGE, 0.3, style="no", outline_style="dash"),
    "sectors": _fill(legends.WEDGES["new"], legends.SITE, 0.25, 190),
    "search_areas": _fill(legends.SEARCH_AREA, legends.SEARCH_AREA, 0.5, 90),
    "alternatives": _marker("circle", 5.6, legends.SEARCH_AREA, legends.SITE),
    "addresses": _marker("circle", 1.6, legends.EXISTING, legends.SITE),
    "removals": _marker("square", 5, legends.ZONE, legends.SITE),
    "upgrades": _marker("square", 5, legends.SITE, legends.SITE_EDGE),
    "measurements": _marker("circle", 1.6, legends.EXISTING, legends.SITE),
}
_OUTLINES = _fill(legends.BUILDING, legends.OUTLINE, 0.1, style="no")
_FILL_BY_STATUS = "CASE {} END".format(
    " ".join(
        f"""WHEN "status" = '{status}' THEN '{_rgba(colour, 190)}'"""
        for status, colour in legends.WEDGES.items()
    )
)
_FILL_BY_RESIDUAL = "CASE {} END".format(
    " ".join(
        f"""WHEN "residual_db" <= {most} THEN '{_rgba(fill)}'""" for most, fill, _ in RESIDUALS
    )
)
_FILL_BY_COVERED = (
    f"""CASE WHEN "covered" THEN '{_rgba(legends.EXISTING)}' ELSE '{_rgba(legends.ZONE)}' END"""
)
_LABELS = {
    "sites": {"field": "site_id", "colour": _rgba(legends.SITE_EDGE)},
    "existing": {"field": "site_id", "colour": _rgba(legends.SITE)},
    "upgrades": {"field": "rank", "colour": _rgba(legends.SITE_EDGE)},
    "removals": {"field": "site_id", "colour": _rgba(legends.SITE)},
    "alternatives": {"field": "label", "colour": _rgba(legends.SITE)},
}


def vector_style(layer: str, *, indoors: bool = False) -> str:
    """The style of one of plan.gpkg's layers. With users ``indoors``, buildings hide no map."""
    if layer == "coverage_areas":
        return areas_style()
    kind, options = _OUTLINES if indoors and layer == "buildings" else _SYMBOLS[layer]
    fill = {
        "sectors": _FILL_BY_STATUS,
        "measurements": _FILL_BY_RESIDUAL,
        "addresses": _FILL_BY_COVERED,
    }.get(layer)
    return render("vector.qml.j2", kind=kind, options=options, label=_LABELS.get(layer), fill=fill)


def areas_style(column: str = "rsrp_from_dbm") -> str:
    """The coverage areas in the colours of the map of RSRP. ``column`` holds each one's band."""
    rules, lower = [], -1000.0
    for swatch in legends.rsrp_legend().swatches:
        band = f'"{column}" >= {lower:g} AND "{column}" < {min(swatch.upper, 1000):g}'
        rules.append((f"{swatch.label} dBm", f'"covered" AND {band}', _rgba(swatch.colour)))
        lower = swatch.upper
    rules.append(("not covered", 'NOT "covered"', _rgba(legends.ZONE)))
    return render("areas.qml.j2", rules=rules)


def raster_style(legend: Legend) -> str:
    """Shows band 1, the first receiver height."""
    return render("raster.qml.j2", legend=legend)
