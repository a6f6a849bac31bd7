"""A finished run read back from its folder alone: the user's inputs may be gone by then."""

from __future__ import annotations

import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from geoiaspa.calibration.document import FILE, Calibration, read_calibration
from geoiaspa.errors import InputError
from geoiaspa.grid import Grid
from geoiaspa.inputs.study import Study
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.results import FORMAT_VERSION, Report
from geoiaspa.settings import Settings
from scene_builder import load_city
from scene_builder.city import City
from scene_builder.messages import setting

_RECEIVERS = "scene/receivers.npz"
_PATTERNS = "scene/antennas.json"  # the samples of each of report.json's antennas
_CALIBRATION = f"scene/{FILE}"


@dataclass(frozen=True)
class Snapshot:
    report: Report
    settings: Settings
    city: City
    grid: Grid
    receivers: np.ndarray
    indoors: np.ndarray
    weights: np.ndarray
    patterns: list[AntennaPattern]
    calibration: Calibration | None


def save_snapshot(study: Study, folder: Path, calibration: Calibration | None = None) -> None:
    """Write the scene and its receivers. The rest of a snapshot is in report.json."""
    study.city.write(folder / "scene")
    (folder / _PATTERNS).write_text(json.dumps([asdict(each) for each in study.patterns]))
    if calibration:
        calibration.write(folder / _CALIBRATION)
    grid = study.grid
    np.savez_compressed(
        folder / _RECEIVERS,
        receivers=study.receivers,
        indoors=study.indoors,
        weights=study.weights,
        corner_and_cell=[grid.west, grid.north, grid.cell_m],
    )


def _read_report(folder: Path) -> Report:
    stored = json.loads((folder / "report.json").read_bytes())
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} is from a newer geoiaspa. Upgrade geoiaspa.")
    return Report.model_validate(stored)


def last_report(folder: Path) -> Report | None:
    """That of the folder's last run, if it has a whole one."""
    try:
        return _read_report(folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load_snapshot(folder: Path) -> Snapshot:
    try:
        report = _read_report(folder)
        listed = json.loads((folder / _PATTERNS).read_bytes()) if report.antennas else []
        patterns = TypeAdapter(list[AntennaPattern]).validate_python(listed)
        with np.load(folder / _RECEIVERS) as arrays:
            receivers, weights = arrays["receivers"], arrays["weights"]
            indoors = arrays.get("indoors", np.zeros_like(receivers))
            west, north, cell_m = arrays["corner_and_cell"].tolist()
    except (OSError, json.JSONDecodeError, ValidationError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder} does not hold a whole, finished plan ({error}). Give the {setting('out')} "
            "folder of `geoiaspa plan`, or run that again."
        ) from None
    city = load_city(folder / "scene/scene.xml")
    grid = Grid(city.frame.crs, west, north, cell_m, *receivers.shape[1:])
    settings = Settings(**{"propagation": "rays"} | report.settings)  # once the only model
    calibration = read_calibration(folder / _CALIBRATION) if report.calibration else None
    return Snapshot(
        report, settings, city, grid, receivers, indoors, weights, patterns, calibration
    )
