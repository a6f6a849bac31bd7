"""Settings that say how measurements are read, and which calibration a run uses."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from geoiaspa.settings.base import Group
from geoiaspa.settings.layers import Layer

LevelKind = Literal["rsrp", "power", "uncalibrated"]


class MeasurementSettings(Group):
    measurements: Layer | None = Field(
        None, description="Levels with positions: a table, a point layer or a phone's log."
    )
    level_column: str | None = Field(None, description="The column of measured levels.")
    level_kind: LevelKind | None = Field(
        None,
        description="RSRP, the whole channel's power in dBm, or dB on a scale of the receiver's "
        "own. Default: by the header.",
    )
    technology: Literal["LTE", "NR", "UMTS", "GSM"] | None = Field(
        None, description="Keep a log's rows of this technology. Default: LTE or NR."
    )
    measured_site_column: str | None = Field(
        None,
        description="The column that names what was measured, or none for the best server.",
    )


class CalibrationSettings(Group):
    calibration: Path | None = Field(
        None, description="A calibration.json from `geoiaspa calibrate`."
    )
