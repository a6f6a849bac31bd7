"""`calibrate`: the model fitted to a drive test, and tested on streets that the fit left out."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Transformer

from geoiaspa.calibration import findings as fit_notes
from geoiaspa.calibration import floors, scores
from geoiaspa.calibration.document import FORMAT_VERSION, Calibration, CorrectedSector
from geoiaspa.calibration.drive import Drive, check_enough, drive_of, in_pixels, phone_layer
from geoiaspa.calibration.fit import Fit, fit
from geoiaspa.calibration.matching import Transmitter, match, transmitters_of
from geoiaspa.calibration.terms import MOST_OFFSET_DB, Rules, Terms
from geoiaspa.calibration.validation import Trial
from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements.readings import Readings, read_measurements
from geoiaspa.inputs.study import Study
from geoiaspa.optimise.task import Run
from geoiaspa.propagation.models import Model
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import WGS84

log = Notes(__name__)

_SEEN_DB = 10  # a floor further below every level is none


@dataclass(frozen=True)
class Matched:
    readings: Readings
    transmitters: list[Transmitter]
    choices: list[list[int]]
    by_ids: bool


def checked(settings: Settings) -> Settings:
    if settings.measurements is None:
        raise InputError(
            f"There is nothing to calibrate to. Give {setting('measurements', 'FILE')}."
        )
    if settings.propagation == "rays":
        raise InputError(
            "A calibration weighs the hybrid model against a distance formula, so it cannot go "
            f"with {setting('propagation', 'rays')} or {setting('preset', 'paper')}. Give "
            f"{setting('propagation', 'hybrid')}."
        )
    if settings.calibration:
        log.info("The fit starts afresh, and does not use %s.", settings.calibration)
    return settings.replace(calibration=None) if settings.calibration else settings


def read(study: Study, settings: Settings, city: object) -> Matched:
    """All that can fail without a ray."""
    readings = in_pixels(read_measurements(settings, study.city), study, settings)
    transmitters = transmitters_of(study, settings, city)
    readings, choices, by_ids = match(readings, transmitters, settings)
    check_enough(readings, study)
    return Matched(readings, transmitters, choices, by_ids)


def calibrate(run: Run, matched: Matched) -> tuple[Calibration, gpd.GeoDataFrame]:
    """The calibration, and the places as ``Result.measurements`` describes them."""
    with run.journal.timing("measure"):
        drive = drive_of(run, matched.readings, matched.transmitters, matched.choices)
    readings, settings = drive.readings, run.settings
    rules = Rules(
        absolute=readings.kind != "uncalibrated",
        highest_floor_db=floors.HIGHEST_RSRP_DBM if readings.kind == "rsrp" else np.inf,
    )
    run.progress("fit", 0, 1)
    with run.journal.timing("fit"):
        found = fit(drive.series, rules)
        trial = Trial(drive.series, rules, run.model.weight, settings.seed)
        blocks, sites = trial.blocks(), trial.sites()
    run.progress("fit", 1, 1)

    places = _places(drive, blocks, run.study)
    level_db, terms = places["measured_db"].to_numpy(), found.terms
    to_degrees = Transformer.from_crs(run.study.grid.crs, WGS84, always_xy=True)
    longitude, latitude = to_degrees.transform(*places.get_coordinates().median())
    misses_db = np.split(places["residual_db"].to_numpy(), np.cumsum(list(map(len, drive.series))))
    calibration = Calibration(
        format_version=FORMAT_VERSION,
        weight=terms.weight,
        slope_db=terms.slope_db,
        offset_db=terms.offset_db if rules.absolute else _level_keeping_db(terms, run),
        error_db=scores.new_mast_error_db(level_db, blocks, sites),
        city=run.study.city.name,
        latitude=latitude,
        longitude=longitude,
        date=date.today().isoformat(),
        rx_height_m=settings.rx_heights_m[phone_layer(settings)],
        bandwidth_hz=settings.bandwidth_hz,
        level_kind=readings.kind,
        matched_by="ids" if matched.by_ids else "best server",
        rows=readings.rows,
        dropped=readings.dropped,
        places=len(places),
        masts=len({each.mast for each in drive.transmitters}),
        uncalibrated=run.model.name,
        scores=scores.scores(level_db, blocks, sites, absolute=rules.absolute),
        intervals=scores.intervals(level_db, blocks),
        credits=list(readings.credits),
        sectors=[
            _sector(number, drive, found, rules, scores.rmse_db(miss_db), run.study, to_degrees)
            for number, miss_db in enumerate(misses_db[:-1])
        ],
    )
    fit_notes.tell(calibration, drive, found, rules, settings)
    return calibration, places


def _level_keeping_db(terms: Terms, run: Run) -> float:
    """The offset with which the new weight and slope leave the users' mean level as it was."""
    masts = run.masts(run.existing)
    signals = run.signals(masts, run.configs.evaluate)
    before = signals.network(masts)
    after = signals.network(masts, Model("calibrated", terms.weight, terms.slope_db))
    served = (before.signal > 0) & (after.signal > 0) & (before.weights > 0)
    if not served.any():
        return 0
    lost_db = 10 * np.log10(before.signal[served] / after.signal[served])
    mean_db = np.average(lost_db, weights=before.weights[served])
    return float(np.clip(mean_db, -MOST_OFFSET_DB, MOST_OFFSET_DB))


def _sector(
    number: int,
    drive: Drive,
    found: Fit,
    rules: Rules,
    error_db: float,
    study: Study,
    to_degrees: Transformer,
) -> CorrectedSector:
    transmitter, series = drive.transmitters[number], drive.series[number]
    own, field, best = found.terms.own[number], found.fields[number], found.best_aims[number]
    (x, y, z), beam = transmitter.position, transmitter.beam
    longitude, latitude = to_degrees.transform(x, y)
    lon, lat = np.round(to_degrees.transform(*field.xy.T.tolist()), 6)
    was_tried, is_known = len(series.azimuths_deg) > 1, transmitter.azimuth_known
    return CorrectedSector(
        name=transmitter.name,
        latitude=round(latitude, 7),
        longitude=round(longitude, 7),
        height_m=round(z - study.city.ground_z(np.array([x]), np.array([y]))[0], 3),
        antenna=beam.pattern.name,
        azimuth_deg=series.azimuths_deg[own.aim],
        azimuth_source="listed" if is_known else "estimated" if was_tried else "assumed",
        fitted_azimuth_deg=series.azimuths_deg[best] if best != own.aim else None,
        lobes=beam.lobes,
        tilt_deg=beam.tilt_deg,
        power_dbm=transmitter.power_dbm,
        frequency_hz=transmitter.frequency_hz,
        places=len(series),
        offset_db=own.offset_db if rules.absolute else 0,
        floor_db=own.floor_db if own.floor_db > series.level_db.min() - _SEEN_DB else None,
        blocks_db=error_db,
        nugget_db=field.variogram.nugget_db,
        sill_db=field.variogram.sill_db,
        range_m=field.variogram.range_m,
        anchors=list(zip(lon, lat, field.residual_db.round(2), field.counts.tolist(), strict=True)),
    )


def _places(drive: Drive, blocks: pd.DataFrame, study: Study) -> gpd.GeoDataFrame:
    level_db = np.concatenate([each.level_db for each in drive.series])
    low_db, high_db = scores.bounds_db(blocks, scores.STATED_SHARE)
    names = [each.name for each in drive.transmitters]
    table = {
        "name": np.repeat(names, list(map(len, drive.series))),
        "samples": drive.samples,
        "measured_db": level_db,
        "predicted_db": blocks["calibrated"],
        "residual_db": level_db - blocks["calibrated"],
        "low_db": low_db,
        "high_db": high_db,
        "uncalibrated_db": blocks["uncalibrated"],
        "fold": blocks["fold"] + 1,
    }
    x, y = np.concatenate([each.xy for each in drive.series]).T
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=study.grid.crs)
