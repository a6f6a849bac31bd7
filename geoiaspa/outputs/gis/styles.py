"""QGIS styles (QML), so that the files open styled without the plugin."""

from __future__ import annotations

import pandas as pd

from geoiaspa.outputs import legends
from geoiaspa.outputs.gis.column_titles import column_title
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


_SYMBOLS: dict[str, tuple[str, dict[str, object]]] = {
    "sites": _marker("circle", 5.6, legends.SITE, legends.SITE_EDGE),
    "existing": _marker("square", 5, legends.EXISTING, legends.SITE),
    "candidates": _marker("circle", 1, legends.EXISTING, legends.SITE),
    "buildings": _fill(legends.BUILDING, legends.BUILDING_EDGE, 0.1),
    "exclusions": _fill(legends.ZONE, legends.ZONE, 0.5, style="b_diagonal"),
    "needs": _fill(legends.SITE, legends.SITE_EDGE, 0.6, style="no"),
    "districts": _fill(legends.SITE, legends.SITE_EDGE, 0.4, style="no"),
    "coverage_areas": _fill(legends.SITE, legends.SITE, 0, outline_style="no"),
    "area": _fill(legends.SITE, legends.SITE_EDGE, 0.3, style="no", outline_style="dash"),
    "sectors": _fill(legends.WEDGES["new"], legends.SITE, 0.25, 190),
    "search_areas": _fill(legends.SEARCH_AREA, legends.SEARCH_AREA, 0.5, 90),
    "alternatives": _marker("circle", 5.6, legends.SEARCH_AREA, legends.SITE),
    "addresses": _marker("circle", 1.6, legends.EXISTING, legends.SITE),
    "removals": _marker("square", 5, legends.ZONE, legends.SITE),
    "upgrades": _marker("square", 5, legends.SITE, legends.SITE_EDGE),
    "fibre": _marker("diamond", 4, legends.FIBRE, legends.SITE),
    "relays": _marker("circle", 5, legends.BACKHAUL, legends.SITE),
    "backhaul": ("SimpleLine", {"line_color": _rgba(legends.BACKHAUL), "line_width": 0.7}),
    "measurements": _marker("circle", 1.6, legends.EXISTING, legends.SITE),
}
_OUTLINES = _fill(legends.BUILDING, legends.OUTLINE, 0.2, style="no")
_LABELS = {
    "sites": {"field": "site_id", "colour": _rgba(legends.SITE_EDGE)},
    "existing": {"field": "site_id", "colour": _rgba(legends.SITE)},
    "upgrades": {"field": "rank", "colour": _rgba(legends.SITE_EDGE)},
    "removals": {"field": "site_id", "colour": _rgba(legends.SITE)},
    "relays": {"field": "site_id", "colour": _rgba(legends.SITE)},
    "alternatives": {"field": "label", "colour": _rgba(legends.SITE)},
}


def vector_style(layer: str, table: pd.DataFrame, *, indoors: bool = False) -> str:
    """The style of one of plan.gpkg's layers. With users ``indoors``, buildings hide no map."""
    kind, options = _OUTLINES if indoors and layer == "buildings" else _SYMBOLS[layer]
    classes = _classes(layer, table)
    # A header that is free text stays out of the style. QGIS then shows that column last.
    kinds = {str(name): dtype for name, dtype in table.dtypes.items() if str(name).isidentifier()}
    return render(
        "vector.qml.j2",
        kind=kind,
        symbols=[options | {"color": fill} for *_, fill in classes] or [options],
        classes=[label for label, *_ in classes],
        class_of=" ".join(f"WHEN {test} THEN {n}" for n, (_, test, _) in enumerate(classes)),
        label=_district_label(table) if layer == "districts" else _LABELS.get(layer),
        columns=[column_title(name, dtype.kind == "f") for name, dtype in kinds.items()],
    )


def _classes(layer: str, table: pd.DataFrame) -> list[tuple[str, str, str]]:
    """Each has a label, a filter and a fill. A feature takes the first that fits."""
    if layer == "sectors":
        return [
            (status.capitalize(), f""""status" = '{status}'""", _rgba(colour, 190))
            for status, colour in legends.WEDGES.items()
            if status in set(table["status"])
        ]
    if layer == "measurements":
        return [
            (f"Measured {words}", f'"residual_db" <= {most}', _rgba(colour))
            for most, colour, words in RESIDUALS
        ]
    left_out = ("Not covered", 'NOT "covered"', _rgba(legends.ZONE))
    if layer == "addresses":
        return [("Covered", '"covered"', _rgba(legends.EXISTING)), left_out]
    if layer == "coverage_areas":
        band = next(name for name in table if name.startswith("rsrp_from"))  # a Shapefile's is cut
        bands = [
            (f"{each.label} dBm", f'"{band}" < {min(each.upper, 1000):g}', _rgba(each.colour))
            for each in legends.rsrp_legend().swatches
        ]
        return [left_out, *bands]
    return []


def _district_label(table: pd.DataFrame) -> dict[str, object]:
    """Its first column of text, over its figures. The share is never rounded up to 100%."""
    texts = [name for name in table if pd.api.types.infer_dtype(table[name]) == "string"]
    lines = ['"{}"'.format(name.replace('"', '""')) for name in texts[:1]]
    lines.append("""(floor(1000 * "covered_share" + 1e-6) / 10) || '% covered'""")
    lines.append("""round("user_rate_mbps", 1) || ' Mbit/s'""")
    expression = "concat({})".format(", char(10), ".join(lines))
    return {"field": expression, "colour": _rgba(legends.SITE_EDGE), "is_caption": True}


def raster_style(legend: Legend, *, is_change: bool = False) -> str:
    """Shows band 1, the first receiver height.

    The town shows through a map of a change, which is clear where nothing changed.
    """
    clear = legend.swatches[len(legend.swatches) // 2] if is_change else None
    return render("raster.qml.j2", legend=legend, clear=clear, opacity=0.8 if is_change else 1)
