"""The attributes of buildings, under the names that OSM, Overture and cities give them."""

import re
import unicodedata

import geopandas as gpd
import numpy as np
import pandas as pd

# Names are compared by ``key``. The ten-letter ones are what a Shapefile leaves of the others.
NAMES = {
    "name": "name",
    "building": "building",
    "part": "building:part building_p",
    "levels": "building:levels building_l levels num_floors numfloors floors storeys stories "
    "num_levels num_stories no_floors n_floors floor_count geschosse etagen nb_etages "
    "nombre_d_etages plantas piani kerrosluku kerrokset bouwlagen pocet_podlazi",
    "roof_levels": "roof:levels roof_level",
    "roof_height": "roof:height roof_heigh",
    "min_height": "min_height building:min_height min_height_m",
    "min_level": "building:min_level min_floor",
    "levels_below": "building:levels:underground num_floors_underground",
    "location": "location",
    "natural": "natural",
    "landuse": "landuse",
    "layer": "layer",
    "parking": "parking",
    "is_underground": "is_underground",
    "class": "class",
    "has_parts": "has_parts",
    "parent": "building_id",
    "wall_material": "wall_material building:facade:material building:material facade_material "
    "material",
    "roof_material": "roof:material roof_mater",
}
SOLID_HEIGHT = "solid:z"  # our own column, in metres, for the solids of a city model
OSM_HEIGHTS = ("height", "building:height", "est_height")

_OSM_IDS = {"osmid", "osmwayid", "othertags", "osmtype"}
_OSM_KEYS = {name for names in NAMES.values() for name in names.split()} | set(OSM_HEIGHTS)
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


def key(name: object) -> str:
    """A column's name without case, accents and punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(name).casefold()) if c.isalnum())


def find_column(table: pd.DataFrame, tag: str) -> list[str]:
    """The columns that hold this tag, the most trusted first."""
    return [c for name in NAMES[tag].split() for c in table.columns if key(c) == key(name)]


def raw_tag(table: pd.DataFrame, tag: str) -> pd.Series:
    """Each row's value as text, empty where there is none."""
    values = pd.Series("", index=table.index, dtype=str)
    for column in reversed(find_column(table, tag)):
        text = table[column].astype(str).where(table[column].notna(), "").str.strip()
        values = text.where(text != "", values)
    return values


def text_tag(table: pd.DataFrame, tag: str) -> pd.Series:
    return raw_tag(table, tag).str.lower()


def is_openstreetmap(table: pd.DataFrame) -> bool:
    keys = {key(column) for column in table.columns}
    by_name = keys & _OSM_IDS or {"@id", "building:levels", "building:part"} & set(table.columns)
    return bool(by_name) or bool((text_tag(table, "building") == "yes").any())


def is_overture(table: pd.DataFrame) -> bool:
    return {"sources", "version"} <= set(table.columns) and bool(
        {"has_parts", "building_id"} & set(table.columns)
    )


def has_fixed_names(table: pd.DataFrame) -> bool:
    """OSM and Overture define their columns, so there is nothing to guess."""
    return is_openstreetmap(table) or is_overture(table)


def with_tags_unpacked(table: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """GDAL, and so QGIS, packs most OSM tags into one column; some exports nest them as JSON."""
    if is_overture(table) and "names" in table:
        names = [
            names.get("primary") if isinstance(names, dict) else None for names in table["names"]
        ]
        table = table.assign(name=names)
    for column in sorted({"other_tags", "all_tags", "tags"} & set(table.columns)):
        tags = pd.DataFrame([_unpack(value) for value in table[column]], index=table.index)
        table = table.assign(
            **{tag: tags[tag].fillna(table[tag]) if tag in table else tags[tag] for tag in tags}
        )
    return table


def _unpack(value: object) -> dict[str, object]:
    if isinstance(value, str):
        value = {k: re.sub(r"\\(.)", r"\1", v) for k, v in _HSTORE.findall(value)}
    return {k: v for k, v in value.items() if k in _OSM_KEYS} if isinstance(value, dict) else {}


def is_part(table: pd.DataFrame) -> np.ndarray:
    part = ~text_tag(table, "part").isin(["", "no"])
    if is_overture(table):
        part |= text_tag(table, "parent") != ""
    return part.to_numpy()


def is_other_feature(table: pd.DataFrame) -> np.ndarray:
    """OSM exports mix parks, shops and the like among the buildings."""
    building = text_tag(table, "building")
    if not (is_openstreetmap(table) and (building != "").any()):
        return np.zeros(len(table), bool)
    return building.isin(["", "no", "demolished", "razed", "proposed"]).to_numpy() & ~is_part(table)


def kind(table: pd.DataFrame) -> pd.Series:
    """OSM's word for each building, such as ``roof`` or ``shed``."""
    building = text_tag(table, "class" if is_overture(table) else "building")
    return building.where(building != "", text_tag(table, "part"))


def is_underground(table: pd.DataFrame, has_height: np.ndarray) -> np.ndarray:
    stated = (
        (text_tag(table, "location") == "underground")
        | text_tag(table, "is_underground").isin(["true", "1", "1.0"])
        | (kind(table) == "underground")
    )
    # Mappers also use these for a building that merely has a cellar, or stands under a bridge.
    levels = pd.to_numeric(text_tag(table, "levels"), errors="coerce")
    hinted = (
        (pd.to_numeric(text_tag(table, "layer"), errors="coerce") < 0)
        | (text_tag(table, "parking") == "underground")
        | ((levels == 0) & (text_tag(table, "levels_below") != ""))
    )
    return (stated | (hinted & ~(levels > 0) & ~has_height)).to_numpy()
