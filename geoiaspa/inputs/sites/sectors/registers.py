"""What licence registers add to a sector list: their own words, and rows that are no cells."""

from __future__ import annotations

import re

import geopandas as gpd
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import roles
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.frequencies import SAME_BAND, megahertz, ratio
from geoiaspa.inputs.sites.sectors.layout import Layout
from geoiaspa.inputs.tables.columns import named_column
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.numbers import tidy
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import texts

log = Notes(__name__)

_LINK = re.compile(
    r"\b(micro ?wave|mw|fh|faisceau|richtfunk|radio ?(link|enlace)|p2p|ptp|point to point|dish"
    r"|parabol\w*|backhaul)\b"
)
_LINKS_FROM_HZ = 5.925e9
_DISH_GAIN_DBI, _DISH_WIDTH_DEG = 30, 8
_MILLIMETRE_BAND = 1.15  # 24.25 to 29.5 GHz lie this near to 26 GHz


def with_units(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Join each column of units, such as `power unit`, to the numbers that it belongs to."""
    rows = rows.copy()
    for name in rows.columns:
        if units := named_column(rows.columns, f"{name} unit"):
            rows[name] = (texts(rows, name) + " " + texts(rows, units)).str.strip()
            rows = rows.drop(columns=units)
            file.mark("unit", units)
    return rows


def serve_phones(
    rows: pd.DataFrame, figures: pd.DataFrame, layout: Layout, file: InputFile
) -> pd.Series:
    """Whether each row is a transmitter above the ground that is no microwave link."""
    kinds = {name: texts(rows, name).map(plain) for name in file.fitting("equipment", rows)}
    file.mark("equipment", *roles.EQUIPMENT.matches(kinds))

    def coded(header: str, code: str) -> pd.Series | bool:
        column = named_column(kinds, header)
        return column is not None and kinds[column] == code

    frequency_hz = figures["frequency_hz"]
    is_link = figures["horizontal_deg"] <= _DISH_WIDTH_DEG
    is_link |= (frequency_hz >= _LINKS_FROM_HZ) & (
        frequency_hz.map(lambda each: ratio(each, file.settings.frequency_hz)) > _MILLIMETRE_BAND
    )
    # At higher frequencies, cells have such gains too.
    if file.settings.carriers_on_air[-1].frequency_hz < _LINKS_FROM_HZ:
        is_link |= figures["gain_dbi"] >= _DISH_GAIN_DBI
    for words in kinds.values():
        is_link |= words.map(_LINK.search).notna()
    is_below = texts(rows, layout["height"]).map(tidy).str.match(r"- ?[0.,]*[1-9]")
    reasons = {
        "underground antennas": is_below | coded("site type", "u"),
        "microwave links": is_link,
        "receivers": coded("device type", "r"),
    }
    keep, counts = pd.Series(True, rows.index), []
    for what, applies in reasons.items():
        if (out := keep & applies).any():
            counts.append(f"{out.sum()} row(s) of {what} (first: row {out.idxmax()})")
            keep &= ~out
            file.dropped[f"of {what}"] += out.sum()
    if not keep.any():
        raise InputError(
            f"{file} has only {' and '.join(counts)} here. Check its heights and gains, "
            f"{setting('frequency_hz')} and {setting('site_frequency_column')}."
        )
    if counts:
        log.warning("%s: left out %s.", file, " and ".join(counts))
    return keep


def report_bands(frequencies_hz: pd.Series, file: InputFile) -> None:
    stated = frequencies_hz.dropna().sort_values()
    bands = stated.groupby((stated / stated.shift() > SAME_BAND).cumsum())
    found = [f"{megahertz(band.min(), band.max())} ({len(band)} rows)" for _, band in bands]
    if len(found) > 1:
        log.warning(
            f"{file} mixes bands: {', '.join(found)}. All its sectors share one channel at "
            f"{setting('frequency_hz')}, {file.settings.frequency_hz / 1e6:g} MHz. List "
            f"them in {setting('carriers')}, or keep only one band's rows."
        )
    elif found and min(ratio(each, file.settings.frequency_hz) for each in stated) > SAME_BAND:
        log.warning(
            f"{file} is for {found[0]}, but is traced at "
            f"{file.settings.frequency_hz / 1e6:g} MHz. Check {setting('frequency_hz')}."
        )
