"""The ids and descriptions that the user's file gives its buildings, which results keep."""

from collections.abc import Collection

import geopandas as gpd
import numpy as np
import pandas as pd

from scene_builder.heights import names
from scene_builder.own_columns import cell_text, free_headers
from scene_builder.readers import tags

_SOURCE_ID = "source_building_id"
# By ``tags.key``, the most telling first. GDAL puts an OSM way's id in a column of its own.
_IDS = (
    ("sourcebuildingid",),
    ("buildingid",),
    ("bldgid",),
    ("osmid", "osmwayid"),
    ("id",),
    ("gmlid",),
    ("objectid",),
)
_OF_A_RESULT = ("covered_share", "rsrp_dbm", "lacks")


def with_own_columns(
    buildings: gpd.GeoDataFrame,
    table: gpd.GeoDataFrame,
    read: Collection[str],
    dropped_by: Collection[str],
) -> gpd.GeoDataFrame:
    """The buildings with the table's ids, and with those of its columns that were not ``read``.

    Their ``building_id`` counts the table's rows from 1, and stays so unless the table's ids are
    distinct whole numbers. OSM and Overture have hundreds of columns, so only their ids are kept.
    The columns that rows were ``dropped_by`` always are, so that other readers can see them.
    """
    rows, ours = buildings["building_id"].to_numpy() - 1, [*buildings.columns, *_OF_A_RESULT]
    is_result = {"height_source", "ground_z_m"} <= set(table.columns)
    ids, own = _ids(table), {}
    if ids is not None:
        is_whole = ids.str.fullmatch(r"0|[1-9][0-9]{0,17}").all()
        if is_whole and (is_result or ids.is_unique) and _SOURCE_ID not in table:
            own["building_id"] = ids.astype(np.int64)
        else:
            own[_SOURCE_ID] = ids
    skipped = {*read, _SOURCE_ID, table.geometry.name, *(ours if is_result else ())}
    kept = {str(c): c for c in table.columns if c not in skipped and not names.is_height(c)}
    kept = ({} if tags.has_fixed_names(table) else kept) | {str(c): c for c in dropped_by}
    for header, free in free_headers(kept, [*ours, _SOURCE_ID]).items():
        cells = table[kept[header]]
        is_plain = cells.dtype.kind in "biuf"
        own[free] = cells if is_plain else cells.astype(object).map(cell_text).replace("", None)
    return buildings.assign(
        **{c: cells.iloc[rows].set_axis(buildings.index) for c, cells in own.items()}
    )


def _ids(table: gpd.GeoDataFrame) -> pd.Series | None:
    """As text, empty where a row has none. Overture's `building_id` names a part's building."""
    for keys in (each for each in _IDS if each != ("buildingid",) or not tags.is_overture(table)):
        ids = pd.Series("", table.index, dtype=str)
        for column in (c for c in table.columns if tags.key(c) in keys):
            ids = ids.where(ids != "", table[column].astype(object).map(cell_text))
        if (ids != "").any():
            return ids
    return None


def building_labels(buildings: gpd.GeoDataFrame) -> pd.Series:
    """What a report calls each: its name, or else its ids. A scene's buildings go by their rows."""
    labels = "building " + buildings.get("building_id", buildings.index.to_series() + 1).astype(str)
    if _SOURCE_ID in buildings:
        listed = buildings[_SOURCE_ID]
        labels = labels.where(listed == "", labels + " (id " + listed + ")")
    named = buildings["name"].fillna("").astype(str)
    return named.where(named != "", labels)
