"""The rows that the user leaves out with ``drop_rows``."""

import geopandas as gpd
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.roles import listing, named_column
from scene_builder.readers.values import by_value, distinct, text

logger = Notes(__name__)


def are_unwanted(cells: pd.Series, pair: str, source: object) -> pd.Series:
    """Whether each cell holds the value of a COLUMN=VALUE, in any case."""
    asked, value = setting("drop_rows", pair), pair.partition("=")[2]
    is_out = by_value(cells, text).str.casefold() == text(value).casefold()
    if is_out.all():
        raise InputError(f"{source}: {asked} leaves no row. Leave it out.")
    if not is_out.any():
        held = listing(distinct(cells), 8)
        logger.warning(f"{source}: {asked} leaves out no row. The column holds {held}.")
    return is_out


def wanted_buildings(
    table: gpd.GeoDataFrame, pairs: tuple[str, ...], name: str
) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The buildings that stay, and the columns that decided it.

    Blanks drop none. Most tags of most buildings are blank, so an ``operator=`` that is meant for
    a list of sites would empty the town.
    """
    columns = []
    for pair in pairs:
        header, _, value = pair.partition("=")
        if text(value) and (column := named_column(table.columns, header)):
            table = table[~are_unwanted(table[column], pair, name)]
            columns.append(column)
    return table.reset_index(drop=True), columns
