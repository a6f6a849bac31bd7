"""calibration.json, a stored format. docs/calibration.md describes it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

from pydantic import Field, ValidationError

from geoiaspa.calibration.kriging import MOST_ANCHORS, MOST_RESIDUAL_DB, RANGES_M
from geoiaspa.errors import InputError
from geoiaspa.inputs.limits import MAX_SITES
from geoiaspa.records.report import CalibrationFigures, Latitude, Longitude, MeasuredSector

FILE = "calibration.json"
FORMAT_VERSION = 3
# A file has the oldest version that knows its model, so that no release reads it as another model.
VERSION_OF_MODEL = {"physical": 3, "fitted": 2, "hybrid": 1, "blended": 1}

_MOST_BYTES = 100 * 10**6
_MEND = "Give the calibration.json that `geoiaspa calibrate` wrote, or run that again."

# A mean residual in dB, and the number of places in it.
Anchor = tuple[
    Longitude,
    Latitude,
    Annotated[float, Field(ge=-MOST_RESIDUAL_DB, le=MOST_RESIDUAL_DB)],
    Annotated[int, Field(ge=1, le=10**9)],
]


class CorrectedSector(MeasuredSector):
    nugget_db: float = Field(ge=0.01, le=1000)
    sill_db: float = Field(ge=0.01, le=1000)
    range_m: float = Field(ge=RANGES_M[0], le=RANGES_M[1])
    anchors: list[Anchor] = Field(min_length=1, max_length=MOST_ANCHORS)


class Calibration(CalibrationFigures):
    format_version: int = Field(ge=1, le=FORMAT_VERSION)
    sectors: list[CorrectedSector] = Field(max_length=12 * MAX_SITES)  # type: ignore[assignment]

    @property
    def figures(self) -> CalibrationFigures:
        """For a report, which has no room for the anchors."""
        return CalibrationFigures.model_validate(self.model_dump())

    def write(self, path: Path) -> None:
        """A line for each key and each sector, so that a person can read the terms."""
        whole = self.model_dump(mode="json")
        sectors = ",\n".join(f"    {json.dumps(each)}" for each in whole.pop("sectors"))
        keys = {"format_version": self.format_version} | whole
        lines = "".join(f'  "{key}": {json.dumps(value)},\n' for key, value in keys.items())
        path.write_text(f'{{\n{lines}  "sectors": [\n{sectors}\n  ]\n}}\n', encoding="utf-8")


def read_calibration(path: Path) -> Calibration:
    """From the file, or from the results folder that holds it."""
    path = path.expanduser()
    path = path / FILE if path.is_dir() else path
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. {_MEND}") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES / 1e6:g} MB, too large to be one. {_MEND}")
    try:
        stored = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON, or is cut short ({error}). {_MEND}") from None
    if not isinstance(stored, dict) or "format_version" not in stored or "command" in stored:
        raise InputError(f"{path} is not a calibration. {_MEND}")
    if isinstance(version := stored["format_version"], int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, of a newer geoiaspa. Upgrade geoiaspa.")
    try:
        calibration = Calibration.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}, {where}: {first['msg'].lower()}. {_MEND}") from None
    if not {"uncalibrated", "calibrated"} <= {each.method for each in calibration.scores}:
        raise InputError(f"{path}, scores: the errors before and after are missing. {_MEND}")
    return calibration
