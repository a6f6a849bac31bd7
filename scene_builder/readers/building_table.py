"""Get the raw table of buildings from a file, a download or the caller."""

from pathlib import Path

import geopandas as gpd

from scene_builder import limits
from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers.archives import unpacked, visible_files
from scene_builder.readers.content import kind_of
from scene_builder.readers.crs import with_checked_crs
from scene_builder.readers.tags import with_tags_unpacked
from scene_builder.readers.tiles import MODELS, TILED, read_tiles
from scene_builder.readers.vectors import (
    find_layers,
    gdal_errors,
    gis_files,
    is_one_table,
    read_vector,
)

logger = Notes(__name__)

_BUILDING_LAYERS = ("buildings", "building", "gis_osm_buildings_a_free_1")
_OTHER_LAYERS = ("exclusions", "area", "existing", "candidates", "demand", "sites", "trees")


def read_table(
    source: str | Path | gpd.GeoDataFrame | None, within: gpd.GeoSeries | None, options: Options
) -> tuple[gpd.GeoDataFrame, str]:
    """The table, with a checked CRS, and its name in messages. It may reach beyond ``within``."""
    max_rows = limits.MAX_BUILDINGS + 1
    if source is None:
        from scene_builder.readers.download import download_buildings  # osmnx is slow to import

        return download_buildings(options, within), "OpenStreetMap"
    if isinstance(source, gpd.GeoDataFrame):
        name = "The table of buildings"
        if source.active_geometry_name is None:
            raise InputError(f"{name} has no geometry. Choose its column with set_geometry.")
        table = with_checked_crs(source, name, crs=options.crs, crs_setting="crs")
        return with_tags_unpacked(table.reset_index(drop=True)), name
    path = Path(source)
    with gdal_errors(path):
        table = read_tiles(path, within, max_rows, options) if _is_tiled(path, options) else None
    if table is None:
        layer = options.layer or _building_layer(path)
        table = read_vector(
            path, layer=layer, crs=options.crs, crs_setting="crs", within=within, max_rows=max_rows
        )
    check_count(len(table), str(path))
    return with_tags_unpacked(table), str(path)


def check_count(count: int, name: str) -> None:
    if count > limits.MAX_BUILDINGS:
        raise InputError(
            f"{name} has more buildings than the limit of {limits.MAX_BUILDINGS:,}. Read a part "
            f"of it with {setting('area')}, or give a smaller one."
        )


def _is_tiled(path: Path, options: Options) -> bool:
    """Whether it may be files of one format that are read as one, rather than GIS layers."""
    root = unpacked(path)
    if not root.is_dir() or root.suffix.lower() == ".gdb":
        return kind_of(root) in TILED
    layers = [file for file in gis_files(root) if kind_of(file) not in TILED]
    if options.layer or any(file.stem.lower() in _BUILDING_LAYERS for file in layers):
        return False
    # City models come with an index of their tiles, or with metadata in JSON.
    return not layers or any(kind_of(file) in MODELS for file in visible_files(root))


def _building_layer(path: Path) -> str | None:
    layers = find_layers(path)
    named = {layer.name for layer in layers if layer.name.lower() in _BUILDING_LAYERS}
    if len(named) == 1:
        return named.pop()
    if is_one_table(layers):
        return None
    possible = [
        layer.name
        for layer in layers
        if layer.name.lower() not in _OTHER_LAYERS
        and "Point" not in layer.kind
        and "Line" not in layer.kind
    ]
    if len(set(possible)) != 1:
        names = ", ".join(repr(layer.name) for layer in layers)
        raise InputError(
            f"{path} has several layers, and none is named 'buildings': {names}. Choose one with "
            f"{setting('layer')}."
        )
    logger.info(f"{path}: the buildings are taken from the layer {possible[0]!r}.")
    return possible[0]
