"""The geometry of a table's rows."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.degree_parts import with_parts_joined
from geoiaspa.inputs.tables.position_choice import choose_positions, read_position
from geoiaspa.inputs.tables.shapes import stated_epsg
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_PLAIN = r"-?[0-9]{1,15}([.,]([0-9]{1,2}|[0-9]{4,}))?"  # 385.300 may be thousands


def read_positions(
    table: pd.DataFrame, source: Source, settings: Settings, elsewhere: str
) -> tuple[pd.DataFrame, np.ndarray, CRS | None, list[str]]:
    """The rows that have a position; their geometry; its CRS if stated; the columns used."""
    table = with_parts_joined(table)
    used = choose_positions(
        table, source, settings, outlines=source.wants_outlines, elsewhere=elsewhere
    )
    geometry = _geometry(table[used])
    # Exports write 0, 0 for a position that is not known.
    placed = ~shapely.is_missing(geometry) & ~shapely.equals_exact(geometry, shapely.Point(0, 0))
    if not placed.any():
        raise InputError(f"{source}: every position is 0, 0. Fill in {columns.listing(used)}.")
    if not placed.all() and source.is_strict:
        row = table.index[~placed][0]
        raise InputError(
            f"{source}, row {row} has no readable position in {columns.listing(used)}: "
            f"{columns.listing(table.loc[row, used].fillna(''))}. Mend or delete that row."
        )
    if not placed.all():
        log.warning(
            "%s: left out %d row(s) with no readable position in %s: row %s.",
            source,
            (~placed).sum(),
            columns.listing(used),
            ", ".join(str(number) for number in table.index[~placed][:10]),
        )
    log.info("%s: positions come from %s.", source, columns.listing(used))
    crs = None
    if code := stated_epsg(table[used[0]][placed].iloc[0]):
        try:
            crs = CRS.from_epsg(code)
        except CRSError:
            raise InputError(
                f"{source}: SRID={code} is no EPSG code. Remove it and give {setting('input_crs')}."
            ) from None
    rest = table[placed].drop(columns="geometry", errors="ignore")
    return rest, geometry[placed], crs, used


def _geometry(cells: pd.DataFrame) -> np.ndarray:
    """Rows of two plain numbers are read at once: a census has millions."""
    geometry = np.full(len(cells), None, object)
    is_plain = np.zeros(len(cells), bool)
    if cells.shape[1] == 2:
        x, y = (cells[name].astype(str) for name in cells)
        is_plain = (x.str.fullmatch(_PLAIN) & y.str.fullmatch(_PLAIN)).to_numpy(bool)
        geometry[is_plain] = shapely.points(
            *(each[is_plain].str.replace(",", ".").to_numpy(float) for each in (x, y))
        )
    headers = list(cells)
    geometry[~is_plain] = [read_position(row, headers) for row in cells[~is_plain].to_numpy()]
    return geometry
