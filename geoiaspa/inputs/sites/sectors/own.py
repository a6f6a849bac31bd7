"""Our own sectors.csv, layer `sectors` and `result.sectors`, which must read back exactly."""

from __future__ import annotations

import re
from collections.abc import Collection

import geopandas as gpd
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.network.ids import SECTOR_HEADERS
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import numbers, texts

log = Notes(__name__)

_COLUMNS = {"sector_id", "site_id", "name", "height_m", "azimuth_deg", "tilt_deg"}
_COLUMNS |= {"electrical_tilt_deg", "antenna", "power_dbm"}


def is_own(rows: pd.DataFrame) -> bool:
    return set(rows.columns) >= _COLUMNS


def own_headers(columns: Collection[str]) -> dict[str, str]:
    """Our name for each of our columns, if the table is our own list.

    It is still that with all its headers in capitals, or with spaces.
    """
    if set(columns) >= _COLUMNS:
        return {column: column for column in columns if column in SECTOR_HEADERS}
    by_name = {plain(str(column)).replace(" ", "_"): column for column in list(columns)[::-1]}
    ours = {column: name for name, column in by_name.items() if name in SECTOR_HEADERS}
    return ours if set(by_name) >= _COLUMNS else {}


def with_own_headers(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    names = own_headers(rows.columns)
    file.sample = file.sample.rename(columns=names)
    return rows.rename(columns=names)


def unquoted(text: str) -> str:
    """The writer puts an apostrophe before text that a spreadsheet would run."""
    return re.sub(r"^'(?=\s*[=+@-])", "", text)


def as_written(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """The rows as we wrote them, whatever settings were given for the user's original list."""
    file.forget_given()
    file.passed_over.add("beamwidth_deg")  # Read as a figure, it would replace the pattern.
    if "mechanical_tilt_deg" in rows:
        file.passed_over.add("mechanical_tilt_deg")
        whole, *parts = (
            numbers(rows[f"{kind}tilt_deg"]) for kind in ("", "electrical_", "mechanical_")
        )
        if edited := int(((whole - sum(parts)).abs() > 0.01).sum()):
            log.warning(
                f"{file}: in {edited} row(s) the two parts of the tilt do not add up to "
                "'tilt_deg'. That counts, and what 'electrical_tilt_deg' leaves of it is "
                "mechanical."
            )
    if file.settings.uniform_sites:
        log.warning(
            f"{file} is a plan's own list, so {setting('uniform_sites', True)} leaves it as it is."
        )
    fixed = {
        "uniform_sites": False,
        "site_tilt_positive": "down",
        "site_power_kind": None,
        "decimal": None,
    }
    file.settings = file.settings.model_copy(update=fixed)
    return rows.assign(**{name: texts(rows, name).map(unquoted) for name in ("name", "antenna")})
