"""A sector list's azimuths and tilts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.sites.sectors.layout import Layout
from geoiaspa.inputs.tables.quantities import read_quantities
from geoiaspa.network.masts import TILTS_DEG
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_OMNI = r"omni\w*( directional)?|nd|non ?directional"
_USUAL_TILTS_DEG = (-5, max(TILTS_DEG))  # so that no plan of ours is doubted
# A few antennas point up a hill. A whole list does not.
_FEWEST_TILTS, _ENOUGH_TILTS, _MOSTLY = 3, 10, 0.75
_EVIDENCE_ROWS = 10_000


def read_degrees(rows: pd.DataFrame, role: str, layout: Layout, file: InputFile) -> pd.Series:
    """Angles, NaN where a cell is blank or says omni."""
    return read_measure(rows, role, layout[role], file, blanks=_OMNI).round(6)


def read_azimuths_deg(rows: pd.DataFrame, layout: Layout, file: InputFile) -> pd.Series:
    return (read_degrees(rows, "azimuth", layout, file) % 360).round(6)


def read_tilts_deg(
    rows: pd.DataFrame, whole: pd.DataFrame, layout: Layout, file: InputFile
) -> pd.DataFrame:
    """``whole``, ``electrical``, ``mechanical`` and ``added``: positive down, or NaN."""
    roles = {"whole": "tilt"} | {
        each: f"{each}_tilt" for each in ("electrical", "mechanical", "added")
    }
    parts = {part: layout[role] for part, role in roles.items()}
    tilts = pd.DataFrame({part: read_degrees(rows, roles[part], layout, file) for part in parts})
    negative = {
        part: _is_mostly_negative(tilts[part], whole, column, file)
        for part, column in parts.items()
        if column and tilts[part].notna().any()
    }
    # Brackets often point up to offset an electrical downtilt, so that column sets the sign.
    if "mechanical" in negative and tilts["electrical"].abs().sum():
        if negative["mechanical"] and not (
            negative["electrical"] or file.settings.site_tilt_positive
        ):
            log.warning(
                f"{file}: {layout['mechanical_tilt']!r} is mostly negative and "
                f"{layout['electrical_tilt']!r} is not, so its brackets are read as pointing up."
            )
        negative["mechanical"] = negative["electrical"] and np.sign(tilts["mechanical"]).sum() < 0
    if "added" in negative:  # it may well take back some of the antenna's own
        negative["added"] = False
    for part, is_negative in negative.items():
        column = parts[part]
        if is_negative and file.settings.site_tilt_positive is None:
            log.warning(
                f"{file}: {column!r} is mostly negative, so negative is read as down. "
                f"{setting('site_tilt_positive', 'down')} overrides that."
            )
        if file.settings.site_tilt_positive == "up" or (
            is_negative and not file.settings.site_tilt_positive
        ):
            tilts[part] = 0 - tilts[part]
        low, high = tilts[part].min(), tilts[part].max()
        log.info("%s: %r gives the %s tilt, %g° to %g° down.", file, column, part, low, high)
    _check_parts(tilts, layout, file)
    return tilts


def check_tilts(tilts_deg: pd.Series, source: object, *, is_judged: bool) -> None:
    """Warn of whole tilts that few real antennas have. With ``is_judged``, also of upward ones."""
    for row in tilts_deg.index[tilts_deg.abs() > 90]:
        raise InputError(
            f"{source}, row {row}: its tilts add up to {tilts_deg[row]:g}°. Mend them."
        )
    low, high = _USUAL_TILTS_DEG
    if len(odd := tilts_deg[~tilts_deg.between(low, high)]):
        log.warning(
            f"{source}: {len(odd)} row(s) have an implausible downtilt, outside {low}° to {high}° "
            f"(row {odd.index[0]}: {odd.iloc[0]:g}°). They are used as stated; "
            f"{setting('site_tilt_column', 'none')} and the like ignore a column."
        )
    elif is_judged and (tilts_deg < 0).any():
        log.warning(
            f"{source}: {(tilts_deg < 0).sum()} row(s) point above the horizon. If negative means "
            f"down there, give {setting('site_tilt_positive', 'up')}."
        )


def _is_mostly_negative(
    tilts_deg: pd.Series, whole: pd.DataFrame, column: str, file: InputFile
) -> bool:
    """Operators in one register differ, so the rows in use decide, unless they are too few."""
    signed = tilts_deg[tilts_deg.abs() > 0]
    if len(signed) < _ENOUGH_TILTS:
        others = whole.drop(tilts_deg.index).head(_EVIDENCE_ROWS)
        read = read_quantities(
            others, column, decimal=file.settings.decimal or "point", source=file
        )
        signed = pd.concat([signed, read.values[read.values.abs() > 0]])
    return bool((signed < 0).sum() >= max(_FEWEST_TILTS, _MOSTLY * len(signed)))


def _check_parts(tilts: pd.DataFrame, layout: Layout, source: object) -> None:
    unlike = (tilts["whole"] - tilts["electrical"] - tilts["mechanical"]).abs() > 0.11
    if unlike.any():
        log.warning(
            f"{source}: in {unlike.sum()} row(s), {layout['tilt']!r} is not the sum of the "
            f"electrical and mechanical tilts (row {unlike.idxmax()}). The sum is used."
        )
