"""OpenStreetMap's woods, where they come with the buildings."""

import geopandas as gpd
import numpy as np
import shapely

from scene_builder.readers import tags

TAGS = {"natural": "wood", "landuse": "forest"}
SET_ASIDE = "woods"  # a table's attribute: the WKB of woods that its reader kept out of its rows


def is_wood(table: gpd.GeoDataFrame) -> np.ndarray:
    tagged = np.any([tags.text_tag(table, tag) == value for tag, value in TAGS.items()], axis=0)
    is_outline = shapely.get_dimensions(table.geometry.to_numpy()) == 2
    return np.asarray(tagged & is_outline & (tags.text_tag(table, "building") == "").to_numpy())


def set_aside(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The table without its woods. They are kept in its ``attrs``."""
    wood = is_wood(table)
    if not wood.any():
        return table
    rest = table[~wood]
    rest.attrs[SET_ASIDE] = (*table.attrs.get(SET_ASIDE, ()), *table.geometry[wood].to_wkb())
    return rest


def woods_of(table: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """The woods that were set aside."""
    return gpd.GeoSeries.from_wkb(list(table.attrs.get(SET_ASIDE, ())), crs=table.crs)
