"""Antenna heights and powers from a file's columns."""

from __future__ import annotations

import re
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import roles
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.roles import PLACES, ROLES
from geoiaspa.inputs.sites import evidence
from geoiaspa.network.pattern import DIPOLE_DBI
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import header_words
from scene_builder.readers.values import distinct

log = Notes(__name__)

_POWERS_DBM = (-30, 90)
_UNLIKE_DB = 10
_OF_A_RADIO = r"\b(tx|rf|transmi\w*|sende\w*|radio|ant\w*|ei?rp|output|db[mw])\b"


def read_heights_m(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    column: str | None,
    file: InputFile,
    city: City | None,
) -> pd.Series:
    """Heights above the ground, NaN where there is none. ``whole`` is the file, for evidence."""
    unit = partial(evidence.unstated_unit, whole, str(column), file, city)
    heights_m = read_measure(rows, "height", column, file, unstated=unit, blanks=".*")
    heights_m, default = heights_m.where(heights_m > 0), f"{file.settings.tx_height_m:g} m"
    if heights_m.isna().all():
        file.fall_back("height", f"its sites are {default} up")
    if column:
        _report(rows[column], heights_m, "m", f"{setting('tx_height_m')}, {default}", file)
    if column and city:
        evidence.check_heights(heights_m, rows, column, file, city)
    return heights_m


def power_column(rows: gpd.GeoDataFrame, file: InputFile) -> str | None:
    """A pole has no radio yet, so the watts in a list of places are most likely its lamp's."""
    is_open = file.source.role in PLACES and not file.given("power")
    for column in file.fitting("power", rows) if is_open else ():
        unit = file.unit("power", column) or distinct(rows[column])[0].lower()
        if re.search(r"[\dw]$|watt", unit) and not re.search(
            _OF_A_RADIO, f"{header_words(column)} {unit}"
        ):
            is_loose = bool(ROLES["power"].other_words(column))
            file.passed_over |= {column} if is_loose else set()
            mend = file.option("power", column if is_loose else "none")
            log.warning(
                f"{file}: {column!r} may hold a lamp's watts. It is {'not ' * is_loose}read as the "
                f"radio's power. To change that, give {mend}."
            )
    return file.find("power", rows)


def read_powers_dbm(
    rows: gpd.GeoDataFrame, column: str | None, file: InputFile, gains_dbi: pd.Series | float = 0
) -> pd.Series:
    """Transmitter powers, NaN where there is none. A radiated power loses its antenna's gain."""
    option = file.option("power")
    if column is None:
        file.fall_back("power", f"its sites are at {file.settings.power_dbm:g} dBm")
        return pd.Series(np.nan, rows.index)

    def unit() -> str:
        raise InputError(
            f"{file}: {column!r} states no unit, and {distinct(rows[column])[0]} may be watts or "
            f"dBm. Give {setting('site_power_unit', 'W')} or dBm, or {option} none."
        )

    powers_dbm = read_measure(rows, "power", column, file, unstated=unit, blanks=".*")
    for row in powers_dbm.index[powers_dbm.notna() & ~powers_dbm.between(*_POWERS_DBM)]:
        raise InputError(
            f"{file}, row {row}: {column!r} is {rows[column][row]!r}, or {powers_dbm[row]:.0f} "
            f"dBm, which no site transmits. Check its unit, or give another {option}, or none."
        )
    default = f"{setting('power_dbm')}, {file.settings.power_dbm:g} dBm"
    _report(rows[column], powers_dbm, "dBm", default, file)
    powers_dbm -= _included_gains_db(gains_dbi, column, file)
    if powers_dbm.median() > file.settings.power_dbm + _UNLIKE_DB:
        log.warning(
            f"{file}: its sites transmit about {powers_dbm.median():.0f} dBm, far above the "
            f"{file.settings.power_dbm:g} dBm of a new one. If that includes antenna gain or "
            f"several bands, give {option} none."
        )
    return powers_dbm


def read_reference_dbm(rows: gpd.GeoDataFrame, file: InputFile) -> pd.Series:
    """The power of one subcarrier of the reference signal, NaN where a row gives none.

    It sets the RSRP, so it wins over a whole power that the user has not named.
    """
    is_overruled = file.given("power") and not file.given("reference_power")
    column = None if is_overruled else file.find("reference_power", rows)
    powers_dbm = read_measure(rows, "reference_power", column, file)
    if column:
        _report(rows[column], powers_dbm, "dBm", f"a whole power, or {setting('power_dbm')}", file)
        log.info(
            f"{file}: {column!r} is the reference signal's power, and every subcarrier is taken "
            "to have as much. That gives a sector's whole power, unless you give "
            f"{file.option('reference_power', 'none')}."
        )
    return powers_dbm


def _included_gains_db(
    gains_dbi: pd.Series | float, column: str, file: InputFile
) -> pd.Series | float:
    """How far the column's powers lie over the transmitters'."""
    header = [column]
    stated = "EIRP" if roles.EIRP.matches(header) else "ERP" if roles.ERP.matches(header) else ""
    kind = file.settings.site_power_kind or stated
    if kind not in ("EIRP", "ERP"):
        return 0
    log.info(
        f"{file}: {column!r} is read as {kind}, so each antenna radiates that in its main "
        f"direction. See {setting('site_power_kind')}."
    )
    return gains_dbi - DIPOLE_DBI * (kind == "ERP")


def _report(cells: pd.Series, values: pd.Series, unit: str, default: str, file: InputFile) -> None:
    if values.notna().any():
        log.info(f"{file}: {cells.name!r} gives {values.min():.1f} to {values.max():.1f} {unit}.")
    if len(unusable := cells[values.isna()]):
        log.warning(
            "%s: %d site(s) have no usable %r (row %s: %s) and take %s.",
            file,
            len(unusable),
            cells.name,
            unusable.index[0],
            "blank" if unusable.isna().iloc[0] else repr(unusable.iloc[0]),
            default,
        )
