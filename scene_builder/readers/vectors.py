"""The one reader of GIS vector files."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from scene_builder.errors import InputError
from scene_builder.notes import Notes
from scene_builder.readers import damage, guards
from scene_builder.readers.archives import (
    for_gdal,
    private_copy,
    unpacked,
    unpacked_fully,
    visible_files,
)
from scene_builder.readers.content import Kind, kind_of
from scene_builder.readers.crs import bounds_in, with_checked_crs
from scene_builder.readers.geojson import json_faults, read_json
from scene_builder.readers.geoparquet import read_geoparquet
from scene_builder.readers.multipatch import faces_from_wkb
from scene_builder.readers.text import redecoded

logger = Notes(__name__)

_PARQUET = (".parquet", ".geoparquet")
_JSON = (".geojson", ".json")
_IN_FOLDERS = (*_PARQUET, ".shp", ".gpkg", ".geojson", ".fgb", ".kml", ".gml", ".tab", ".gdb")
_NO_DOWNLOADS = ("GML_DOWNLOAD_SCHEMA", "GML_DOWNLOAD_WFS_SCHEMA")  # the name changed in GDAL 3.10
_FORMATS = "GeoPackage, Shapefile, GeoJSON, FlatGeobuf, KML or GeoParquet"


@dataclass(frozen=True)
class Layer:
    """A layer with geometry. ``kind`` is GDAL's geometry type, such as Polygon or Unknown."""

    name: str
    kind: str
    file: Path
    name_in_file: str | None = None


def list_layers(path: str | Path) -> list[str]:
    """Names of the layers with geometry in a file, an archive or a folder."""
    return [layer.name for layer in find_layers(Path(path))]


def read_vector(
    path: str | Path,
    *,
    layer: str | None = None,
    crs: object = None,
    crs_setting: str | None = None,
    within: gpd.GeoSeries | None = None,
    max_rows: int | None = None,
    strict: bool = False,
) -> gpd.GeoDataFrame:
    """Read one layer, with a CRS that fits its coordinates, or raise InputError.

    Without ``layer`` the file must have only one; a KML file's folders count as one.
    ``crs`` overrides the file's own, and messages offer ``crs_setting`` as the way to give it.
    ``within`` keeps the rows that meet its bounding box, and reading stops at ``max_rows``.
    Geometries are as stored: they may be missing, invalid or 3D.
    A feature that is skipped or corrupt gives a warning, or with ``strict`` an InputError.
    """
    path = Path(path)
    name = str(path)
    tables, unread = [], 0
    with gdal_errors(path):
        for chosen in (layers := _choose(path, find_layers(path), layer)):
            bbox = None
            if within is not None:
                sample = _read(chosen, name, None, 100, quiet=True)
                bbox = bounds_in(
                    within, with_checked_crs(sample, name, crs=crs, crs_setting=crs_setting).crs
                )
            table = _read(chosen, name, bbox, max_rows)
            count, faults = _faults(chosen.file, table, name, strict=strict)
            if count is not None and bbox is None and len(table) != max_rows:
                unread += max(count - len(table), 0)
                if count > len(table) and not faults:
                    faults = [f"only {len(table):,} of its {count:,} features can be read"]
            damage.report(name, faults, strict=strict)
            tables.append(table)
    filled = [table for table in tables if len(table)] or tables[:1]
    if any(_kind(each.file) is Kind.KML for each in layers):
        root = unpacked(path)
        _check_links(
            path, gis_files(root) if root.is_dir() else [root], strict=strict or not len(filled[0])
        )
    if len(filled) > 1 and all(each.crs for each in filled):
        filled = [each.to_crs(filled[0].crs) for each in filled]
    table = pd.concat(filled, ignore_index=True) if len(filled) > 1 else filled[0]
    table = with_checked_crs(table, name, crs=crs, crs_setting=crs_setting)
    table.attrs[damage.UNREAD] = unread
    return table


def _check_links(path: Path, files: list[Path], *, strict: bool) -> None:
    """A link to another file of the same archive loses nothing, since all are read."""
    at_hand = {file.resolve() for file in files}
    links = [
        link
        for file in files
        if _kind(file) is Kind.KML
        for link in guards.network_links(file)
        if (file.parent / link[:200]).resolve() not in at_hand
    ]
    if not links:
        return
    more = f" and {len(links) - 1} more" if links[1:] else ""
    message = (
        f"{path} has a network link to {links[0][:200]!r}{more}, and links are never followed. "
        "Give the linked file itself, or save its contents into this one."
    )
    if strict:
        raise InputError(message)
    logger.warning(message)


def _faults(
    file: Path, table: gpd.GeoDataFrame, name: str, *, strict: bool
) -> tuple[int | None, list[str]]:
    """How many features the file holds, where that is known, and what is wrong with them."""
    kind = _kind(file)
    if kind in (Kind.JSON, Kind.JSON_LINES):
        return json_faults(file, name, lines=kind is Kind.JSON_LINES)
    if not strict:  # rows without geometry are there for the caller to count
        return None, []
    in_text = damage.xml_faults(file, name) if kind in (Kind.GML, Kind.KML) else []
    return None, damage.missing_geometries(table) + in_text


def _kind(file: Path) -> Kind:
    """The name helps where the content is too damaged to tell."""
    kind, suffix = kind_of(file), file.suffix.lower()
    if kind is Kind.OTHER and suffix in (*_PARQUET, *_JSON):
        return Kind.PARQUET if suffix in _PARQUET else Kind.JSON
    if suffix == ".kml":
        return Kind.KML
    return Kind.GML if kind is Kind.CITYGML else kind


@contextmanager
def gdal_errors(path: Path) -> Iterator[None]:
    """Turn the readers' errors into one message, and keep GDAL's chatter for the debug log."""
    theirs = {option: pyogrio.get_gdal_config_option(option) for option in _NO_DOWNLOADS}
    pyogrio.set_gdal_config_options(dict.fromkeys(_NO_DOWNLOADS, "NO"))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError:
        raise
    except (
        DataSourceError,
        DataLayerError,
        GEOSException,
        CRSError,
        ValueError,
        OSError,
        RecursionError,
    ) as error:
        cause = str(error).split("; It might help")[0].strip().rstrip(".")
        raise InputError(
            f"{path} cannot be read as a GIS file: {cause}. Give a complete {_FORMATS} file."
        ) from None
    finally:
        pyogrio.set_gdal_config_options(theirs)
    for warning in caught:
        logging.getLogger(__name__).debug("%s: %s", path, warning.message)


def find_layers(path: Path) -> list[Layer]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with gdal_errors(path):
        root = unpacked(path)
        if root.is_dir() and root.suffix.lower() != ".gdb":
            files = gis_files(root) or gis_files(unpacked_fully(path))
        else:
            files = [root]
        layers = [layer for file in files for layer in _layers_of(file, path)]
    if not layers:
        _check_links(path, files, strict=True)
        raise InputError(f"{path} holds no layer with geometry. Give a {_FORMATS} file.")
    return layers


def gis_files(folder: Path) -> list[Path]:
    files = visible_files(folder)
    known = [file for file in files if file.suffix.lower() in _IN_FOLDERS]
    return known or [file for file in files if _kind(file) in (Kind.JSON, Kind.JSON_LINES)]


def _layers_of(file: Path, given: Path) -> list[Layer]:
    suffix = file.suffix.lower()
    if file.is_file() and not file.stat().st_size:
        raise InputError(f"{given} is empty. Export or fetch it again.")
    form = _kind(file)
    if form in (Kind.JSON, Kind.JSON_LINES):
        guards.check_json(file, str(given))
    elif form in (Kind.GML, Kind.KML):
        guards.check_xml(file, str(given))
    guards.refuse_addresses(file, str(given))
    if form in (Kind.PARQUET, Kind.JSON, Kind.JSON_LINES):  # GDAL would parse all of it for a name
        return [Layer(file.stem, "Unknown", file)]
    if suffix == ".shp":
        for needed in (".shx", ".dbf"):
            if not _sidecar(file, needed):
                raise InputError(
                    f"{given}: {file.stem}{needed} is missing. A Shapefile is several files: "
                    "keep the .shp, .shx, .dbf and .prj together."
                )
    found = pyogrio.list_layers(for_gdal(private_copy(file) if form is Kind.GML else file))
    return [Layer(name, kind, file, name) for name, kind in found if kind is not None]


def is_one_table(layers: list[Layer]) -> bool:
    """KML's folders only tidy up, and layers of one name are the parts of a large download."""
    names = {layer.name for layer in layers}
    return len(names) == 1 or all(_kind(layer.file) is Kind.KML for layer in layers)


def _choose(path: Path, layers: list[Layer], wanted: str | None) -> list[Layer]:
    names = ", ".join(dict.fromkeys(repr(layer.name) for layer in layers))
    if wanted is None:
        if is_one_table(layers):
            return layers
        raise InputError(f"{path} has several layers: {names}. Save the one you mean on its own.")
    found = [layer for layer in layers if layer.name == wanted]
    found = found or [layer for layer in layers if layer.name.casefold() == wanted.casefold()]
    if not found:
        raise InputError(f"{path} has no layer {wanted!r}. Name one of {names}.")
    if not is_one_table(found):
        raise InputError(f"{path} has several layers named {wanted!r}. Give one file of them.")
    return found


def _read(
    layer: Layer,
    name: str,
    bbox: tuple[float, ...] | None,
    max_rows: int | None,
    *,
    quiet: bool = False,
) -> gpd.GeoDataFrame:
    """``quiet`` reads geometry alone, so that nothing is said twice about the text."""
    kind = _kind(layer.file)
    is_json = kind in (Kind.JSON, Kind.JSON_LINES)
    file = for_gdal(private_copy(layer.file) if kind is Kind.GML else layer.file)
    if kind is Kind.PARQUET:
        return read_geoparquet(file, bbox, max_rows)
    options: dict[str, Any] = {"layer": layer.name_in_file, "bbox": bbox, "on_invalid": "fix"}
    options |= {"max_features": max_rows, "columns": [] if quiet else None}
    if is_json:
        table = read_json(file, None if quiet else name, options, lines=kind is Kind.JSON_LINES)
    elif file.suffix.lower() == ".shp" and not _names_code_page(file):
        table = redecoded(pyogrio.read_dataframe(file, encoding="ISO-8859-1", **options), name)
    else:
        table = pyogrio.read_dataframe(file, **options)
    if not isinstance(table, gpd.GeoDataFrame):
        raise InputError(f"{name} holds no geometry. Give a {_FORMATS} file.")
    unread = table.geometry.isna().to_numpy()
    if unread.any() and not is_json:
        del options["on_invalid"]
        stored = pyogrio.raw.read(file, **options | {"columns": []})[2]
        shapes = table.geometry.to_numpy().copy()
        shapes[unread] = [faces_from_wkb(wkb) for wkb in stored[unread]]
        table = table.set_geometry(shapes, crs=table.crs)
    return table


def _names_code_page(shapefile: Path) -> bool:
    """Whether a Shapefile's word on its encoding can be believed.

    Tools write UTF-8 in the .cpg, or 0x57 for "this computer's code page" in the .dbf, whatever
    the text is.
    """
    if cpg := _sidecar(shapefile, ".cpg"):
        return not re.search(rb"(?i)UTF|65001", cpg.read_bytes())
    with (_sidecar(shapefile, ".dbf") or shapefile).open("rb") as stream:
        return stream.read(30)[29:] not in (b"\x00", b"\x57")


def _sidecar(file: Path, suffix: str) -> Path | None:
    return next(filter(Path.exists, map(file.with_suffix, (suffix, suffix.upper()))), None)
