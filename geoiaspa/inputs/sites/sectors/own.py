"""Our own sectors.csv, layer `sectors` and `result.sectors`, which must read back exactly."""

from __future__ import annotations

import geopandas as gpd
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain

log = Notes(__name__)

_COLUMNS = {"sector_id", "site_id", "name", "height_m", "azimuth_deg", "tilt_deg"}
_COLUMNS |= {"electrical_tilt_deg", "antenna", "power_dbm"}


def is_own(rows: pd.DataFrame) -> bool:
    return set(rows.columns) >= _COLUMNS


def with_own_headers(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Our own list is still that with its headers in capitals, or with spaces."""
    names = {column: plain(str(column)).replace(" ", "_") for column in rows.columns}
    if len(set(names.values())) < len(names) or not set(names.values()) >= _COLUMNS:
        return rows
    file.sample = file.sample.rename(columns=names)
    return rows.rename(columns=names)


def as_written(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """The rows. The file forgets the settings that were meant for the list they came from."""
    file.forget_given()
    file.passed_over.add("beamwidth_deg")  # measured on the pattern, it would make another one
    if file.settings.uniform_sites:
        log.warning(
            f"%s is a plan's own list, so {setting('uniform_sites', True)} leaves it as it is.",
            file,
        )
    fixed = {
        "uniform_sites": False,
        "site_tilt_positive": "down",
        "site_power_kind": None,
        "decimal": None,
    }
    file.settings = file.settings.model_copy(update=fixed)
    # The writer puts an apostrophe before text that a spreadsheet would run.
    unquoted = {
        column: rows[column].astype(object).replace(r"^'(?=\s*[=+@-])", "", regex=True)
        for column in ("name", "antenna")
    }
    return rows.assign(**unquoted)
