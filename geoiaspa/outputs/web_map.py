"""map.html: a map to pan and tap, in one file that works offline.

The page holds the answers of the pixels, and no pictures. Its script colours Leaflet's tiles from
them, so a colour and a tap cannot disagree. Each part has a bound, which keeps the file small
enough for a phone however large the area is. The page says so where a bound has cut anything.
"""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from functools import cache
from importlib.resources import files
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geoiaspa.metrics.causes import Cause
from geoiaspa.metrics.field import limit_v_m
from geoiaspa.network.masts import sectors_of, xy_of
from geoiaspa.outputs import answers, legends
from geoiaspa.outputs.legends import Legend, Swatch
from geoiaspa.outputs.report import checked, wording
from geoiaspa.outputs.text import render, writable
from geoiaspa.results.result import Result
from geoiaspa.results.service import NOBODY, Answers, ServiceMap
from geoiaspa.space.grid import Grid
from scene_builder.own_columns import cell_text

BASE_MAP = "https://tile.openstreetmap.org"
# The pixels of the area and of its bounding box, counted once for each network that is shown.
_MOST_PIXELS, _MOST_BOX_PIXELS = 500_000, 4_000_000
_MOST_CORNERS, _MOST_ADDRESSES, _MOST_LETTERS = 200_000, 50_000, 80
_MOST_LABEL_BYTES = 2_000_000
_MERCATOR_RADIUS_M = 6_378_137
_STEP_M = 0.1  # of the coordinates in the page
_STORED_AS = {"f": "f2", "i": "i4", "u": "u1"}  # by NumPy's kind. A half float keeps three digits.
# Only columns that say where an address is go into the page. The list may hold private ones too.
_ADDRESS_HEADER = re.compile(
    r"(?!.*mail)(.*(addr|adres|osoite|direcci|endere|indirizz|street|stra(ss|ß)e|地址|住所).*"
    r"|name|label|road|rue|voie|calle|via|katu|gata|ulica|house.?(no|nr|num.*)|haus.?(nr|num.*)"
    r"|n[uú]m(ber|ero)|post.?code|zip.?(code)?|plz)",
    re.IGNORECASE,
)


class Mercator:
    """From the city's CRS to Web Mercator's metres, counted from the middle of the grid."""

    def __init__(self, grid: Grid) -> None:
        self._to_degrees = Transformer.from_crs(grid.crs, 4326, always_xy=True)
        middle = np.reshape(grid.bounds, (2, 2)).mean(axis=0)
        self._longitude = self._to_degrees.transform(*middle)[0]
        self.origin = self._from_greenwich(middle[None])[0]

    def _from_greenwich(self, xy: np.ndarray) -> np.ndarray:
        longitude, latitude = np.array(self._to_degrees.transform(*xy.T.tolist()))
        # An area on the 180th meridian stays in one piece.
        longitude = self._longitude + (longitude - self._longitude + 180) % 360 - 180
        north = np.arcsinh(np.tan(np.radians(latitude)))
        return _MERCATOR_RADIUS_M * np.column_stack([np.radians(longitude), north])

    def of(self, xy: np.ndarray) -> np.ndarray:
        return np.asarray(self._from_greenwich(xy) - self.origin)

    def packed(self, xy: np.ndarray) -> str:
        """As whole steps from each point to the next, which deflate well."""
        steps = np.round(self.of(xy) / _STEP_M).astype("<i4")
        return _packed(np.diff(steps, axis=0, prepend=np.zeros((1, 2), "<i4")))


def map_html(result: Result, raster_legends: dict[str, Legend]) -> str:
    grid, networks, report = result.study.grid, result._service, result.report
    mercator, stride = Mercator(grid), _stride(networks)
    notes = [checked.how_sure(report)]
    if result.settings.quality == "draft":
        notes.append("This is a draft, made with few rays.")
    if stride > 1:
        notes.append(
            f"To keep this file small, it shows one place in every {stride * grid.cell_m:g} m."
        )
    outlines = _outlines(result.study.city.buildings, grid, notes)
    homes = result.study.homes
    labels = _address_labels(homes.points if homes else result.study.addresses, notes)
    points = result.addresses.geometry[: len(labels)] if labels else []
    limit = limit_v_m(sectors_of(networks[0].masts), result.settings.exposure)
    data = {
        "origin": mercator.origin.tolist(),
        "step": _STEP_M,
        "grid": _grid_fit(grid, stride, mercator),
        "maps": _maps(raster_legends),
        "networks": [_network(each, stride, len(labels), mercator) for each in networks],
        "buildings": {
            "sizes": _packed(shapely.get_num_coordinates(outlines).astype("<i4")),
            "corners": mercator.packed(shapely.get_coordinates(outlines)),
        },
        "addresses": {"labels": labels, "points": mercator.packed(shapely.get_coordinates(points))},
        "homes": _homes(result, len(labels)) if homes else None,
        "causes": [f"{answers.CAUSES[cause]}." for cause in Cause],
        "nobody": NOBODY,
        "fieldNote": answers.field_caveat(limit),
        "baseMap": BASE_MAP,
    }
    headline = (
        f"{wording.percent(report.figures.covered_share)} of users are covered, and the typical "
        f"user gets {wording.number(report.figures.user_rate_mbps)} Mbit/s."
    )
    return render(
        "map.html.j2",
        title=wording.title(result)
        or f"{'Fixed wireless' if homes else 'Mobile service'} in {report.city}",
        height_m=result.settings.rx_heights_m[0],
        notes=[headline, *notes],
        credits=report.credits,
        data=data,
        leaflet=_leaflet(),
    )


def _homes(result: Result, count: int) -> dict[str, Any]:
    """The keys of a home that is served and of one that is not, and the first homes' tiers."""
    return {
        "keys": list(legends.HOMES.items()),
        "leftOutFrom": int(Cause.SIGNAL),
        "tiers": result.addresses["tier"][:count].fillna("").tolist(),
    }


@cache
def _leaflet() -> dict[str, str]:
    """Leaflet's script and style, without their links to files that the page does not hold."""
    folder = files("js_lib_leaflet") / "static" / "js_lib_leaflet"
    script, style = ((folder / f"leaflet.{kind}").read_text("utf-8") for kind in ("js", "css"))
    return {
        "script": script.partition("//# sourceMappingURL")[0],
        "style": re.sub(r"url\([^)]*\)", "none", style),
    }


def _packed(values: np.ndarray) -> str:
    """Deflated, with all first bytes of the numbers before all second ones, and then in Base64."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()


def _typed(values: np.ndarray) -> tuple[str, str]:
    kind = _STORED_AS[values.dtype.kind]
    return kind, _packed(values.astype(f"<{kind}"))


def _stride(networks: tuple[ServiceMap, ...]) -> int:
    """The page shows the middle pixel of each square with so many pixels a side."""
    in_area = np.isfinite(networks[0].pixels.exposure_v_m)
    excess = len(networks) * max(in_area.sum() / _MOST_PIXELS, in_area.size / _MOST_BOX_PIXELS)
    return math.ceil(math.sqrt(excess))


def _sampled(count: int, stride: int) -> np.ndarray:
    return np.minimum(np.arange(0, count, stride) + stride // 2, count - 1)


def _grid_fit(grid: Grid, stride: int, mercator: Mercator) -> dict[str, Any]:
    """Cubics that give the page's column and row from Mercator's metres over ``half``.

    The grid is turned and bent against Mercator's. A cubic follows that to a metre over 200 km.
    """
    col, row = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 9)] * 2))
    pixels = np.column_stack([col * grid.cols, row * grid.rows])
    metres = mercator.of((grid.west, grid.north) + pixels * (grid.cell_m, -grid.cell_m))
    half = np.abs(metres).max(axis=0)
    east, north = (metres / half).T
    terms = np.polynomial.polynomial.polyvander2d(east, north, (3, 3))
    is_cubic = np.add.outer(range(4), range(4)).ravel() <= 3
    weights = np.linalg.lstsq(terms * is_cubic, pixels / stride)[0]
    return {
        "cols": len(_sampled(grid.cols, stride)),
        "rows": len(_sampled(grid.rows, stride)),
        "half": half.tolist(),
        "cubics": weights.T.reshape(2, 4, 4).tolist(),
    }


def _maps(raster_legends: dict[str, Legend]) -> list[dict[str, Any]]:
    """Each map that the reader can choose: which answer it shows, and in which colours."""
    reasons = tuple(Swatch(cause, *legends.CAUSES[cause]) for cause in Cause)
    shown = {
        "user_rate_mbps": ("What a user gets", raster_legends["throughput"]),
        "cause": ("What limits users", Legend("", "", reasons)),
        "rsrp_dbm": ("Signal strength (RSRP)", raster_legends["rsrp"]),
        "sinr_db": ("Signal quality (SINR)", raster_legends["sinr"]),
        "server": ("Serving mast", raster_legends["best_server"]),
        "exposure_v_m": ("Radio field", legends.exposure_legend()),
    }
    return [
        {
            "answer": answer,
            "title": title,
            "unit": legend.unit,
            "swatches": [(min(float(s.upper), 1e300), s.colour, s.label) for s in legend.swatches],
        }
        for answer, (title, legend) in shown.items()
    ]


def _network(
    network: ServiceMap, stride: int, addresses: int, mercator: Mercator
) -> dict[str, Any]:
    """Its masts, and its answers for the page's pixels and then for the addresses."""
    chosen = np.ix_(*(_sampled(count, stride) for count in network.pixels.cause.shape))
    columns = zip(Answers._fields, network.pixels, network.addresses, strict=True)
    points = mercator.of(xy_of(network.masts)).round(1).tolist()
    return {
        "answers": {
            name: _typed(np.append(own[chosen], listed[:addresses]))
            for name, own, listed in columns
        },
        "masts": [
            (
                int(mast.site_id),
                *point,
                [round(s.azimuth_deg) for s in mast.sectors if s.pattern.is_directional],
            )
            for mast, point in zip(network.masts, points, strict=True)
        ],
        "sectors": [
            (number, _short(answers.antenna_label(mast, sector)))
            for number, mast in enumerate(network.masts)
            for sector in mast.sectors
        ],
    }


def _outlines(buildings: gpd.GeoDataFrame, grid: Grid, notes: list[str]) -> np.ndarray:
    """The rings of the buildings on the map, or of as many of the largest as fit."""
    shapes = buildings.geometry.to_numpy()
    shapes = shapes[shapely.intersects(shapely.box(*grid.bounds), shapes)]
    shapes = shapes[np.argsort(-shapely.area(shapes), kind="stable")]
    fits = np.cumsum(shapely.get_num_coordinates(shapes)) <= _MOST_CORNERS
    if not fits.all():
        notes.append(f"It draws the largest {fits.sum():,} of the {len(fits):,} buildings.")
    return np.asarray(shapely.get_rings(shapely.get_parts(shapes[fits])))


def _address_labels(addresses: gpd.GeoDataFrame | None, notes: list[str]) -> list[str]:
    """What each address is found by, for as many as fit."""
    if addresses is None:
        return []
    table = pd.DataFrame(addresses[:_MOST_ADDRESSES].drop(columns=addresses.geometry.name))
    rows = table[_label_headers(table)].to_numpy(object).tolist()
    texts = (" ".join(filter(None, map(cell_text, row))) for row in rows)
    labels = [_short(text) or f"Address {number}" for number, text in enumerate(texts, 1)]
    sizes = np.cumsum([len(json.dumps(label)) for label in labels])
    labels = labels[: np.searchsorted(sizes, _MOST_LABEL_BYTES)]
    if len(labels) < len(addresses):
        notes.append(
            f"The search knows the first {len(labels):,} of the {len(addresses):,} addresses. "
            "A tap answers for the others."
        )
    return labels


def _label_headers(table: pd.DataFrame) -> list[str]:
    """The columns that spell an address, or else the first one that holds text or an id."""
    if headers := [name for name in table if _ADDRESS_HEADER.fullmatch(str(name).strip())]:
        return headers
    for name, cells in table.items():
        is_text = (cells.notna() & pd.to_numeric(cells, errors="coerce").isna()).any()
        if is_text or re.fullmatch(r"(.*_)?id", str(name), re.IGNORECASE):
            return [name]
    return []


def _short(text: str) -> str:
    return writable(text if len(text) <= _MOST_LETTERS else f"{text[: _MOST_LETTERS - 1]}…")
