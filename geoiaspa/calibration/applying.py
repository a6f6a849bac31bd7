"""A calibration put to use in a run: its azimuths, its errors, and where it does not belong."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Transformer

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.calibration.document import Calibration
from geoiaspa.inputs.sites.frequencies import SAME_BAND, ratio
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.metrics.coverage import ERRORS_DB
from geoiaspa.metrics.downlink import Network
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.network.masts import Layout
from geoiaspa.optimise.task import Run
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import GEOD, WGS84

log = Notes(__name__)

_OTHER_PLACE_M = 5000  # beyond the area's own reach


def applied(
    calibration: Calibration | None, study: Study, settings: Settings
) -> tuple[Study, Corrections | None]:
    """The study with the estimated azimuths in place of assumed ones."""
    if calibration is None:
        return study, None
    corrections = Corrections(calibration, study.city, settings)
    study = replace(
        study,
        existing_sectors=_with_estimates(study.existing_sectors, study.existing, corrections),
        reference_sectors=_with_estimates(study.reference_sectors, study.reference, corrections),
        credits=tuple(dict.fromkeys([*study.credits, *calibration.credits])),
    )
    for doubt in _doubts(calibration, study, settings):
        log.warning("%s", doubt)
    _tell_matches(study, settings, corrections)
    return study, corrections


def _positions(sectors: pd.DataFrame, masts: pd.DataFrame) -> np.ndarray:
    points = masts.geometry[sectors["mast"]]
    return np.column_stack([points.x, points.y, sectors["z_m"]])


def _with_estimates(
    sectors: pd.DataFrame, masts: pd.DataFrame, corrections: Corrections
) -> pd.DataFrame:
    sectors, positions, taken = sectors.copy(), _positions(sectors, masts), []
    # Sectors that were spread out from one row turn together.
    for (_, aliases), alike in sectors[~sectors["azimuth_known"]].groupby(["mast", "aliases"]):
        estimates = [
            each
            for each in corrections.at(positions[alike.index[0]])
            if each.sector.azimuth_source == "estimated" and f"name:{each.sector.name}" in aliases
        ]
        if estimates:
            best = max(corrections.nearest_band(estimates), key=lambda each: each.sector.places)
            spaced_deg = best.sector.azimuth_deg + 360 * np.arange(len(alike)) / len(alike)
            sectors.loc[alike.index, "azimuth_deg"] = spaced_deg.round(6) % 360
            sectors.loc[alike.index, "azimuth_known"] = True
            taken.append(f"{best.sector.name} {best.sector.azimuth_deg:g}°")
    if taken:
        log.info("The calibration's estimates replace assumed azimuths: %s.", listing(taken, 6))
    return sectors.sort_values(["mast", "azimuth_deg"], kind="stable", ignore_index=True)


def _doubts(calibration: Calibration, study: Study, settings: Settings) -> list[str]:
    """Why its terms may not hold for this run."""
    doubts, bands_hz = [], sorted({each.frequency_hz for each in calibration.sectors})
    if bands_hz and min(ratio(each, settings.frequency_hz) for each in bands_hz) > SAME_BAND:
        bands = " and ".join(f"{each / 1e6:g}" for each in bands_hz[:5])
        doubts.append(
            f"The calibration is from another band, {bands} MHz, and may not hold at "
            f"{settings.frequency_hz / 1000000.0:g} MHz. Check {setting('frequency_hz')}."
        )
    west, south, east, north = study.area.bounds
    to_degrees = Transformer.from_crs(study.grid.crs, WGS84, always_xy=True)
    middle = to_degrees.transform((west + east) / 2, (south + north) / 2)
    away_m = GEOD.inv(*middle, calibration.longitude, calibration.latitude)[2]
    if away_m > _OTHER_PLACE_M + np.hypot(east - west, north - south) / 2:
        doubts.append(
            f"The calibration is from another place, {away_m / 1000:,.0f} km away, and may not "
            "hold here. Measure here, or use it only if the two are built alike."
        )
    return doubts


def _tell_matches(study: Study, settings: Settings, corrections: Corrections) -> None:
    sectors, calibration = study.existing_sectors, corrections.calibration
    corrected, changed, repowered = 0, [], []
    for row, position in zip(
        sectors.itertuples(), _positions(sectors, study.existing), strict=True
    ):
        found = corrections.of(
            position, OrientedAntenna(row.pattern, row.azimuth_deg, row.tilt_deg)
        )
        corrected += bool(found)
        if found and abs(found[0].sector.power_dbm - row.power_dbm) > 0.05:
            repowered.append(row.name)
        if not found and any(
            f"name:{m.sector.name}" in row.aliases for m in corrections.at(position)
        ):
            changed.append(row.name)
    log.info(
        "The calibration's general terms apply to every site, and its own corrections to %d of "
        "the %d existing sector(s).",
        corrected,
        len(sectors),
    )
    if changed and corrected < len(calibration.sectors):
        log.warning(
            "%s: the aim or antenna is not the one that was measured, so its own corrections are "
            "left out.",
            listing(dict.fromkeys(changed), 5),
        )
    if calibration.level_kind == "uncalibrated":
        return
    # An offset makes up for whatever was wrongly assumed of the measured sites.
    antennas = {each.antenna for each in calibration.sectors}
    differences = {
        f"another power for {listing(repowered, 3)}": bool(repowered),
        "isotropic antennas": antennas == {"isotropic"} and not study.antenna.is_isotropic,
        f"a bandwidth of {calibration.bandwidth_hz / 1e6:g} MHz": calibration.level_kind == "rsrp"
        and calibration.bandwidth_hz != settings.bandwidth_hz,
    }
    if found_words := [words for words, differs in differences.items() if differs]:
        log.warning(
            "The calibration was fitted with %s. Unless the network has changed, levels are off "
            "by the difference: calibrate with the flags of this run.",
            " and ".join(found_words),
        )


def error_db(run: Run) -> float:
    """Of a level away from any measurement."""
    if run.corrections is None:
        return ERRORS_DB[run.settings.propagation]
    calibration = run.corrections.calibration
    is_foreign = bool(_doubts(calibration, run.study, run.settings))
    return max(calibration.error_db, ERRORS_DB["blended"] if is_foreign else 0)


def errors_db(run: Run, layout: Layout, network: Network) -> np.ndarray | float:
    """Of the serving sector's level, by (height, pixel). Measurements are taken outdoors."""
    if run.corrections is None:
        return error_db(run)
    study, elsewhere_db = run.study, error_db(run)
    found = np.full(network.server.shape, elsewhere_db)
    server = np.where(study.indoors.reshape(found.shape), -1, network.server)
    server[~run.corrections.layers] = -1
    for number, (mast, sector) in enumerate((m, s) for m in layout for s in m.sectors):
        position = run.positions[mast.site] - [0, 0, sector.drop_m]
        beam = OrientedAntenna(sector.pattern, sector.azimuth_deg, sector.tilt_deg)
        if run.corrections.of(position, beam):
            layer, pixel = np.nonzero(server == number)
            row, col = np.divmod(pixel, study.grid.cols)
            xy = np.column_stack([study.grid.x[col], study.grid.y[row]])
            found[layer, pixel] = run.corrections.error_db(position, beam, xy, elsewhere_db)
    return found
