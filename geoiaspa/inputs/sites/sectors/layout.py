"""Which column of a sector list holds what."""

from __future__ import annotations

import pandas as pd

from geoiaspa.inputs.input_file import InputFile

_AIMS = ("azimuth", "tilt", "electrical_tilt", "mechanical_tilt", "antenna")
_PARTS = {"added_tilt": "electrical_tilt", "vertical_beamwidth": "beamwidth"}
_ROLES = (*_AIMS, *_PARTS, "gain", "beamwidth", "height", "power")

Layout = dict[str, str | None]  # the column of each role


def sector_columns(rows: pd.DataFrame, file: InputFile) -> list[str]:
    """The columns that aim a sector or name its antenna."""
    found = {column for role in _AIMS for column in file.fitting(role, rows)}
    return [column for column in rows.columns if column in found]


def find_layout(rows: pd.DataFrame, file: InputFile, *, is_uniform: bool = False) -> Layout:
    if {"rank", "z_m", "on_roof"} & set(rows.columns):
        file.passed_over.add("gain")  # a plan's sites: this is what a site adds to the objective

    def find(role: str) -> str | None:
        if is_uniform and role in ("height", "power"):  # Only to find buried antennas.
            return next(iter(file.fitting(role, rows)), None)
        return None if file.is_refused(_PARTS.get(role, role)) else file.find(role, rows)

    return {role: find(role) for role in _ROLES}
