"""Antenna heights and powers from a file's columns."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import meanings
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.options import SiteOptions
from geoiaspa.inputs.sites import evidence
from geoiaspa.inputs.tables.quantities import TALLEST_M, read_quantities
from geoiaspa.inputs.tables.spelling import header_words
from geoiaspa.network.pattern import DIPOLE_DBI
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.lengths import metres_in, parse_lengths_m

log = Notes(__name__)

_POWER_UNITS = {"dbm": "dbm", "dbw": "dbw", "mw": "mw", "kw": "kw", r"w|watts?": "w"}
_MILLIWATTS_IN = {"mw": 1, "w": 1e3, "kw": 1e6}
_POWERS_DBM = (-30, 90)
_UNLIKE_DB = 10


def read_lengths_m(
    rows: pd.DataFrame,
    column: str,
    file: InputFile,
    unit_m: Callable[[], float],
) -> pd.Series:
    """Metres or NaN. ``unit_m`` is asked only if neither a cell nor the header states its unit."""
    read = read_quantities(rows, column, decimal=file.options.decimal, source=file)
    bare = read.values.where(read.units == "")
    others = rows[column][bare.isna()].astype(str)
    factor = next(filter(None, map(metres_in, header_words(column).split()[::-1])), None)
    if factor is None:
        in_doubt = (bare > 0).any() or (parse_lengths_m(others) > parse_lengths_m(others, 0)).any()
        factor = unit_m() if in_doubt else 1
    return (bare * factor).fillna(pd.Series(parse_lengths_m(others, factor), others.index))


def read_heights_m(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    column: str | None,
    file: InputFile,
    options: SiteOptions,
    city: City | None,
) -> pd.Series:
    """Heights above the ground, NaN where there is none. ``whole`` is the file, for evidence."""
    option = file.option("height")
    if column is None:
        log.info(
            "%s: no heights read, so its sites are %g m up. See %s.",
            file,
            options.tx_height_m,
            option,
        )
        return pd.Series(np.nan, rows.index)
    unit_m = partial(evidence.unstated_unit_m, whole, column, file, options, city)
    heights_m = read_lengths_m(rows, column, file, unit_m)
    heights_m = heights_m.where(heights_m > 0)
    for row in heights_m.index[heights_m > TALLEST_M]:
        raise InputError(
            f"{file}, row {row}: {column!r} is {rows[column][row]!r}, too high for an antenna "
            f"above the ground. Give {setting('site_height_unit')}, or another {option}, or none."
        )
    _report(
        rows[column],
        heights_m,
        "m",
        f"{setting('tx_height_m')}, {options.tx_height_m:g} m",
        file,
    )
    if city:
        evidence.check_heights(heights_m, rows, column, file, city)
    return heights_m


def read_powers_dbm(
    rows: gpd.GeoDataFrame,
    column: str | None,
    file: InputFile,
    options: SiteOptions,
    gains_dbi: pd.Series | float = 0,
) -> pd.Series:
    """Transmitter powers, NaN where there is none. A radiated power loses its antenna's gain."""
    option = file.option("power")
    if column is None:
        log.info(
            "%s: no powers read, so its sites are at %g dBm. See %s.",
            file,
            options.power_dbm,
            option,
        )
        return pd.Series(np.nan, rows.index)
    read = read_quantities(rows, column, decimal=options.decimal, source=file)
    header = header_words(column).split()[::-1]
    known = {unit: _power_unit(unit.split()[:1] or header) for unit in read.units.unique()}
    units = read.units.map(known).astype(object)
    bare = (read.units == "") & units.isna() & read.values.notna()
    if bare.any():
        if options.site_power_unit is None:
            raise InputError(
                f"{file}: {column!r} states no unit, and {read.values[bare].iloc[0]:g} may be "
                f"watts or dBm. Give {setting('site_power_unit', 'W')} or dBm, or {option} none."
            )
        units[bare] = options.site_power_unit.lower()
    milliwatts = read.values.where(read.values > 0) * units.map(_MILLIWATTS_IN).astype(float)
    decibels = read.values + units.map({"dbm": 0, "dbw": 30}).astype(float)
    powers_dbm = decibels.fillna(10 * np.log10(milliwatts))
    for row in powers_dbm.index[powers_dbm.notna() & ~powers_dbm.between(*_POWERS_DBM)]:
        raise InputError(
            f"{file}, row {row}: {column!r} is {rows[column][row]!r}, or {powers_dbm[row]:.0f} "
            f"dBm, which no site transmits. Check its unit, or give another {option}, or none."
        )
    _report(
        rows[column],
        powers_dbm,
        "dBm",
        f"{setting('power_dbm')}, {options.power_dbm:g} dBm",
        file,
    )
    powers_dbm -= _included_gains_db(gains_dbi, column, file, options)
    if powers_dbm.median() > options.power_dbm + _UNLIKE_DB:
        log.warning(
            "%s: its sites transmit about %.0f dBm, far above the %g dBm of a new one. If that "
            "includes antenna gain or several bands, give %s none.",
            file,
            powers_dbm.median(),
            options.power_dbm,
            option,
        )
    return powers_dbm


def _included_gains_db(
    gains_dbi: pd.Series | float, column: str, file: InputFile, options: SiteOptions
) -> pd.Series | float:
    """How far the column's powers lie over the transmitters'."""
    header = [column]
    stated = "EIRP" if meanings.EIRP.first(header) else "ERP" if meanings.ERP.first(header) else ""
    kind = options.site_power_kind or stated
    if kind not in ("EIRP", "ERP"):
        return 0
    log.info(
        "%s: %r is read as %s, so each antenna radiates that in its main direction. See "
        f"{setting('site_power_kind')}.",
        file,
        column,
        kind,
    )
    return gains_dbi - DIPOLE_DBI * (kind == "ERP")


def _power_unit(words: list[str]) -> str | None:
    found = (
        unit for word in words for name, unit in _POWER_UNITS.items() if re.fullmatch(name, word)
    )
    return next(found, None)


def _report(cells: pd.Series, values: pd.Series, unit: str, default: str, file: InputFile) -> None:
    if values.notna().any():
        log.info(
            "%s: %r gives %.1f to %.1f %s.", file, cells.name, values.min(), values.max(), unit
        )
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
