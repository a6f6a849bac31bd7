"""A site list's own ids and columns, which go with its masts into every result.

A result's table that is read again holds both our columns and the user's. Only ours are read.
The user's tell how the masts were before the run, so they are just handed on.
"""

from __future__ import annotations

import functools
import re
from typing import NamedTuple, TypeVar

import geopandas as gpd
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import NETWORKS, PLACES, ROLES
from geoiaspa.inputs.sites.sectors import own
from geoiaspa.inputs.tables import columns
from geoiaspa.network.ids import (
    PREFIX,
    SECTOR_HEADERS,
    SOURCE_SECTOR_ID,
    SOURCE_SITE_ID,
    ListedRow,
    number_in,
)
from scene_builder.own_columns import cell_text, free_headers
from scene_builder.readers.spelling import plain

_Table = TypeVar("_Table", bound=pd.DataFrame)

LISTED = "listed"  # the column in which a candidate has its row of the user's list, as JSON

_MAST_HEADERS = SECTOR_HEADERS | {
    *("rank", "z_m", "on_roof", "gain", "cost", "mandatory", "building", "building_id"),
    *("height_source", "mean_mbps", "edge_mbps", "aims"),
}
# These roles are read in a result's table too, because it has no column of its own for them.
_STILL_READ = ("pci", "cell_id", "node", "active")
_POSITIONS = (*(axis for pair in columns.AXES for axis in pair), columns.POSITION)


def set_aside(rows: _Table, file: InputFile) -> _Table:
    """The rows to read. The file keeps all their columns, as ``listed``."""
    if file.source.role not in (*NETWORKS, *PLACES):
        return rows
    file.listed = pd.DataFrame(rows).drop(columns="geometry", errors="ignore")
    if ours := own.own_headers(rows.columns):
        file.listed = file.listed.rename(columns=ours)
        others = [c for c in rows.columns if c not in ours and not c.startswith(PREFIX)]
        kept = {*ours, *(c for name in _STILL_READ for c in ROLES[name].fitting(others))}
        idle = [c for c in rows.columns if c not in kept]
    else:
        idle = [c for c in rows.columns if c.startswith(PREFIX) and _are_own_masts(rows)]
    file.passed_over |= set(idle)
    return rows.drop(columns=idle)


def _are_own_masts(rows: pd.DataFrame) -> bool:
    has = set(rows.columns).issuperset
    return has({"height_m", "power_dbm"}) and (has({"z_m", "on_roof"}) or has({"rank", "load"}))


class OwnColumns(NamedTuple):
    """A list's columns, and which of them hold the ids of its sites and sectors."""

    table: pd.DataFrame  # every row of the file, by its number
    headers: dict[str, str]  # for each header of the results, the column that fills it
    site_id: str | None
    sector_id: str | None
    is_result: bool = False  # whether we wrote the list

    @classmethod
    def of(cls, file: InputFile, points: gpd.GeoDataFrame) -> OwnColumns:
        """``points`` are the rows that are used."""
        table = file.listed
        if own.is_own(table) or _are_own_masts(table):
            ours = SECTOR_HEADERS if own.is_own(table) else _MAST_HEADERS
            # A Shapefile's headers have ten characters.
            headers = {
                SOURCE_SITE_ID if c == "source_id" and "rank" in table else c: c
                for c in table.columns
                if c not in ours
            }
            site_id, sector_id = (c if c in table else None for c in ("site_id", "sector_id"))
            return cls(table, headers, site_id, sector_id, is_result=True)
        site_id, sector_id = _id_columns(file, points)
        headers = {h: c for h, c in ((SOURCE_SITE_ID, site_id), (SOURCE_SECTOR_ID, sector_id)) if c}
        rest = [c for c in table.columns if headers.get(f"{PREFIX}{c}".lower()) != c]
        free = free_headers(rest, [*SECTOR_HEADERS, SOURCE_SITE_ID, SOURCE_SECTOR_ID])
        return cls(table, headers | {free[c]: c for c in rest}, site_id, sector_id)

    def rows(self, numbers: pd.Series | pd.Index) -> list[ListedRow]:
        cells = {header: self.texts(column, numbers) for header, column in self.headers.items()}
        return [tuple((h, own[at]) for h, own in cells.items()) for at in range(len(numbers))]

    def texts(self, column: str | None, numbers: pd.Series | pd.Index) -> list[str]:
        if column is None:
            return [""] * len(numbers)
        found = map(cell_text, self.table[column].astype(object).reindex(numbers))
        return [own.unquoted(text) if self.is_result else text for text in found]

    def ids(self, column: str | None, numbers: pd.Series | pd.Index) -> list[int]:
        """Each row's id as a number, or 0."""
        return [number_in(text) or 0 for text in self.texts(column, numbers)]

    def all_ids(self, column: str | None) -> frozenset[int]:
        """The ids in the whole list, which no new mast or sector may take."""
        cells = self.table[column].dropna().astype(object).map(cell_text) if column else ()
        return frozenset(filter(None, map(number_in, set(cells))))


def _id_columns(file: InputFile, points: gpd.GeoDataFrame) -> tuple[str | None, str | None]:
    """A bare `id` is the sectors' if it varies on a mast, and otherwise the sites'."""
    table = file.listed.reindex(points.index)
    sites = file.fitting("site_id", table)
    sectors = [c for c in file.fitting("sector", table) if plain(c).endswith("id")]
    for column in (c for c in file.free(table.columns) if plain(c) == "id"):
        places = points.get_coordinates().round()
        ids = table[column].astype(object).map(cell_text)
        varies = (ids.groupby([places["x"], places["y"]]).nunique() > 1).any()
        (sectors if varies else sites).append(column)
    numbered = (
        column
        for column in file.fitting("site", table)
        if all(number_in(cell_text(cell)) for cell in table[column].dropna())
    )
    return next(iter([*sites, *numbered]), None), next(iter(sectors), None)


@functools.cache
def descriptive(header: str) -> bool:
    """Whether a column only names or describes a mast, and gives no position, height or aim."""
    if header in (SOURCE_SITE_ID, SOURCE_SECTOR_ID):
        return True
    name = re.sub(f"^({PREFIX})+", "", header)
    settings = ("antenna", "locked", "omni", "mandatory")
    roles = (role for key, role in ROLES.items() if role.span or key in settings)
    return not (
        name.lower() in SECTOR_HEADERS - {"status", "pci"}
        or any(meaning.matches([name]) for meaning in _POSITIONS)
        or any(role.fitting([name]) for role in roles if {*role.files} & {*NETWORKS, *PLACES})
    )
