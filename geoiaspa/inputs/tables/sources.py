"""Which file, and which layer or sheet of it, holds each input."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import pyogrio

from geoiaspa.errors import InputError
from geoiaspa.settings.layers import IN_MEMORY, GivenTable
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.archives import (
    for_gdal,
    open_unpacked,
    packing_of,
    unpacked,
    visible_files,
)
from scene_builder.readers.text import decoded
from scene_builder.readers.vectors import find_layers, is_one_table, list_layers

log = Notes(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
# GDAL's formats that are plain text. Those in XML or JSON show it in their first character.
_GIS_TEXT_SUFFIXES = (".mif", ".mid", ".dxf", ".gmt", ".geojson", ".json", ".kml", ".gml")
_SHEET_SUFFIXES = {".xlsx", ".xlsm", ".xls", ".ods"}
_RASTER_SUFFIXES = {".tif", ".tiff", ".asc", ".img", ".vrt", ".nc", ".jp2", ".bil", ".grd"}

# The layers that a role takes from a file with several, best first. Others take their own name's.
_LAYERS = {
    "exclude": ("exclusions",),
    "existing": ("sites", "existing"),
    "reference": ("sites", "reference", "existing"),
    "planned": ("planned", "sites"),
    "candidates": ("candidates", "sites"),
    "mandatory": ("mandatory", "sites"),
}
_CITY_LAYERS = {"exclusions": "exclude"} | {
    role: role for role in ("area", "existing", "candidates", "demand", "trees")
}


@dataclass(frozen=True)
class Source:
    """A file as the user named it, or a GeoDataFrame, whose ``path`` is only a name."""

    role: str  # the setting that names it, such as existing
    path: Path
    layer: str | None = None
    frame: GivenTable | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.layer}" if self.layer else str(self.path)

    @property
    def setting(self) -> str:
        """For a message."""
        return setting(self.role)

    @property
    def wants_outlines(self) -> bool:
        return self.role in ("area", "exclude", "demand", "costs", "needs", "districts")

    @property
    def is_strict(self) -> bool:
        """A zone that is left out would let a site stand where it must not, or hide a need."""
        return self.role in ("exclude", "needs")

    @property
    def is_api(self) -> bool:
        return str(self.path).lower() == "opencellid"

    @property
    def is_raster(self) -> bool:
        return self.path.suffix.lower() in _RASTER_SUFFIXES

    @property
    def is_log(self) -> bool:
        return self.role == "measurements"

    @cached_property
    def is_sheet(self) -> bool:
        is_named = self.path.suffix.lower() in _SHEET_SUFFIXES and not self.is_text
        return is_named or any(file.match("xl/workbook.xml") for file in _members(self.path))

    @cached_property
    def is_text(self) -> bool:
        """Whether it is a table in text. Tools and portals give those any ending."""
        if self.frame or self.is_raster or not self.path.is_file():
            return False
        if _members(self.path) and not _zipped_text(self.path):
            return False
        with self.open() as stream:
            start = decoded(stream.read(4096)).lstrip(" \r\n")
        if re.match(r'\x1e|\{\s*"|<[?!\w][^>]*>\s*<|!table', start):  # JSON, XML or MapInfo
            return False
        suffix = self.path.suffix.lower()
        is_binary = not start or len(re.findall(r"[\0-\x08]", start)) > 3
        return suffix in _TABLE_SUFFIXES or not (is_binary or suffix in _GIS_TEXT_SUFFIXES)

    def open(self) -> AbstractContextManager[IO[bytes]]:
        """The bytes of a table in text, however it is packed."""
        return open_unpacked(_zipped_text(self.path) or self.path)


def locate(
    role: str, path: Path | GivenTable, *, sectored: bool = False, number: int = 0
) -> Source:
    """The source of a role, given as FILE or FILE:LAYER. ``number`` tells frames apart."""
    if isinstance(path, GivenTable):
        name = f"{role} (GeoDataFrame{f' {number}' if number else ''})"
        return Source(role, Path(name), frame=path)
    if str(path) == IN_MEMORY:
        raise InputError(
            f"{setting(role)} was a GeoDataFrame, which settings do not store. Give it again."
        )
    source = Source(role, path.expanduser())
    if source.is_api and role in ("existing", "reference"):
        return source
    if not source.path.exists():
        file, _, layer = str(source.path).rpartition(":")
        if not (file and Path(file).exists()):
            raise InputError(f"{setting(role, path)}: no such file. Check the path.")
        return Source(role, Path(file), layer)
    if source.is_text or source.is_sheet or source.is_raster:
        return source
    found = find_layers(source.path)
    if is_one_table(found):
        return source
    layers = list(dict.fromkeys(layer.name for layer in found))
    by_name = {name.lower(): name for name in layers}
    is_network = sectored and role in ("existing", "reference", "planned")
    for wanted in ("sectors",) * is_network + _LAYERS.get(role, (role,)):
        if wanted in by_name:
            log.info("%s: reading its layer %r.", setting(role, path), by_name[wanted])
            return Source(role, source.path, by_name[wanted])
    outlines = {layer.name for layer in found if not re.search("Point|Line", layer.kind)}
    if source.wants_outlines and len(outlines) == 1:
        others = ", ".join(repr(name) for name in layers if name not in outlines)
        source = Source(role, source.path, outlines.pop())
        log.warning("%s is its only layer of polygons. Not read: %s.", source, others)
        return source
    raise InputError(
        f"{path} has several layers: {', '.join(layers)}. Name one, as in "
        + setting(role, f"{path}:{layers[0]}")
    )


def city_layers(city: object) -> dict[str, Source]:
    """The layers of a GeoPackage CITY that stand for a role, by that role."""
    if not isinstance(city, str | Path):
        return {}
    path = Path(city).expanduser()
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return {}
    return {
        _CITY_LAYERS[layer.lower()]: Source(_CITY_LAYERS[layer.lower()], path, layer)
        for layer in list_layers(path)
        # A results folder's plan.gpkg may hold empty ones.
        if layer.lower() in _CITY_LAYERS
        and pyogrio.read_info(for_gdal(path), layer=layer)["features"]
    }


def _members(path: Path) -> list[Path]:
    """The files in a zip. Anything else has none."""
    is_zip = packing_of(path) == "zip"
    return [file for file in visible_files(unpacked(path)) if file.is_file()] if is_zip else []


def _zipped_text(path: Path) -> Path | None:
    """A zip's only file, or its only CSV if it holds no GIS layer."""
    files = _members(path)
    tables = [file for file in files if file.suffix.lower() in (".csv", ".tsv")] or files
    has_layer = any(
        file.suffix.lower() in (".shp", ".gpkg", *_GIS_TEXT_SUFFIXES[:3]) for file in files
    )
    return tables[0] if len(tables) == 1 and not has_layer else None
