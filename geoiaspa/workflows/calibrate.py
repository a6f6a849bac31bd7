"""`calibrate`: the model fitted to a drive test, and tested on streets that the fit left out."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Transformer

from geoiaspa.calibration import applying, findings, floors, scores
from geoiaspa.calibration.document import VERSION_OF_MODEL, Calibration, CorrectedSector
from geoiaspa.calibration.drive import (
    Drive,
    check_enough,
    drive_of,
    in_pixels,
    phone_layer,
    weight_of,
)
from geoiaspa.calibration.fit import Fit, fit
from geoiaspa.calibration.matching import Transmitter, match, transmitters_of
from geoiaspa.calibration.terms import MOST_OFFSET_DB, Rules, Terms
from geoiaspa.calibration.validation import Trial
from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements.readings import Readings, read_measurements
from geoiaspa.inputs.sites.as_network import as_network
from geoiaspa.inputs.sites.networks import read_network
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.tables.sources import city_layers, locate
from geoiaspa.metrics.received import Scorer
from geoiaspa.network.masts import Layout, Sector, sectors_of
from geoiaspa.propagation.fitted import Fitted
from geoiaspa.propagation.models import Blend
from geoiaspa.records.report import FittedTerms
from geoiaspa.results.result import Result
from geoiaspa.settings import Settings
from geoiaspa.workflows.evaluate import check_sites, evaluate, refuse_planned
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.setup import heights_of
from scene_builder.messages import setting, spell
from scene_builder.notes import Notes, muted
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
    settings.check_can_be_calibrated()
    if settings.calibration:
        log.info("The fit starts afresh, and does not use %s.", settings.calibration)
    return settings.replace(calibration=None) if settings.calibration else settings


def calibrate(job: Job, city: object) -> Result:
    """``city`` is the user's, whose file may list the sites."""
    refuse_planned(job, "calibrate")
    check_sites(job.study.network, "calibrate")
    with job.journal.timing("read"):
        matched = _matched(job.study, job.settings, city)
    calibration, places = _fitted(job, job.pixel_scorer, matched)
    study, corrections = applying.applied(
        calibration, job.study, heights_of(job.study, job.settings)
    )
    source = job.source
    job = replace(job, study=study, corrections=corrections, open_source=lambda _: source)
    result = replace(evaluate(job), measurements=places)
    result.report.command = "calibrate"
    return result


def _matched(study: Study, settings: Settings, city: object) -> Matched:
    """All that can fail without a ray."""
    layer = phone_layer(settings.rx_heights_m)
    readings = in_pixels(read_measurements(settings, study.city), study, layer)
    transmitters = transmitters_of(study.network, _listed_rows(study, settings, city))
    readings, choices, by_ids = match(readings, transmitters, settings.traced_carrier.frequency_hz)
    check_enough(readings, study)
    return Matched(readings, transmitters, choices, by_ids)


def _listed_rows(study: Study, settings: Settings, city: object) -> list[Sector]:
    """A sector for each row of the site list, none merged. A download is not repeated."""
    source = city_layers(city).get("existing")
    if settings.existing is not None and len(study.existing_sectors):
        source = locate("existing", settings.existing, sectored=settings.sectored)
    if source is None or source.is_api or not settings.merge_sites:
        return []
    with muted():  # the list's notes have been given once
        library = Library(settings)
        library.sectors_a_mast = 1
        changes = {"merge_sites": False, "sectors": settings.sectors and 1}
        tables = read_network(
            source, settings.model_copy(update=changes), study.city, study.area, library
        )
    return sectors_of(as_network(tables, study.city, study.network.design).masts)


def _fitted(job: Job, scorer: Scorer, matched: Matched) -> tuple[Calibration, gpd.GeoDataFrame]:
    """The calibration, and the places as ``Result.measurements`` describes them."""
    with job.journal.timing("measure"):
        drive = drive_of(scorer, job.study, matched.readings, matched.transmitters, matched.choices)
    readings, settings = drive.readings, job.settings
    rules = Rules(
        absolute=readings.kind != "uncalibrated",
        highest_floor_db=floors.HIGHEST_RSRP_DBM if readings.kind == "rsrp" else np.inf,
    )
    job.progress("fit", 0, 1)
    with job.journal.timing("fit"):
        found = fit(drive.series, rules)
        trial = Trial(drive.series, rules, weight_of(job.model), settings.seed)
        blocks, sites = trial.blocks(), trial.sites()
    job.progress("fit", 1, 1)

    places = _places(drive, blocks, job.study)
    level_db, terms = places["measured_db"].to_numpy(), found.terms
    to_degrees = Transformer.from_crs(job.study.grid.crs, WGS84, always_xy=True)
    longitude, latitude = to_degrees.transform(*places.get_coordinates().median())
    misses_db = np.split(places["residual_db"].to_numpy(), np.cumsum(list(map(len, drive.series))))
    calibration = Calibration(
        format_version=VERSION_OF_MODEL[job.model.name],
        weight=terms.weight,
        fitted=FittedTerms(**asdict(job.model)) if isinstance(job.model, Fitted) else None,
        slope_db=terms.slope_db,
        offset_db=terms.offset_db
        if rules.absolute
        else _level_keeping_db(terms, scorer, job.study.network.masts),
        error_db=scores.new_mast_error_db(level_db, blocks, sites),
        city=job.study.city.name,
        latitude=latitude,
        longitude=longitude,
        date=date.today().isoformat(),
        rx_height_m=settings.rx_heights_m[phone_layer(settings.rx_heights_m)],
        bandwidth_hz=settings.traced_carrier.bandwidth_hz,
        level_kind=readings.kind,
        matched_by="ids" if matched.by_ids else "best server",
        rows=readings.rows,
        dropped={spell(why): rows for why, rows in readings.dropped.items()},
        places=len(places),
        masts=len({each.site_id for each in drive.transmitters}),
        regimes=drive.regimes,
        uncalibrated=job.model.name,
        scores=scores.scores(level_db, blocks, sites, absolute=rules.absolute),
        intervals=scores.intervals(level_db, blocks),
        credits=list(readings.credits),
        sectors=[
            _sector(number, drive, found, rules, scores.rmse_db(miss_db), job.study, to_degrees)
            for number, miss_db in enumerate(misses_db[:-1])
        ],
    )
    findings.tell(calibration, drive, found, rules, job.study.network.design)
    return calibration, places


def _level_keeping_db(terms: Terms, scorer: Scorer, masts: Layout) -> float:
    """The offset with which the new weight and slope leave the users' mean level as it was."""
    received = scorer.received(masts, scorer.config)
    before = received.downlink(masts)
    assert isinstance(scorer.model, Blend | Fitted)
    after = received.downlink(
        masts, replace(scorer.model, weight=terms.weight, slope_db=terms.slope_db)
    )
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
    (x, y, z), beam = transmitter.position, transmitter.antenna
    longitude, latitude = to_degrees.transform(x, y)
    lon, lat = np.round(to_degrees.transform(*field.xy.T.tolist()), 6)
    was_tried, is_known = len(series.azimuths_deg) > 1, transmitter.sector.listing.azimuth_known
    return CorrectedSector(
        name=transmitter.sector.name,
        latitude=round(latitude, 7),
        longitude=round(longitude, 7),
        height_m=round(z - study.city.ground_z(np.array([x]), np.array([y]))[0], 3),
        antenna=beam.pattern.name,
        azimuth_deg=series.azimuths_deg[own.aim],
        azimuth_source="listed" if is_known else "estimated" if was_tried else "assumed",
        fitted_azimuth_deg=series.azimuths_deg[best] if best != own.aim else None,
        lobes=beam.lobes,
        tilt_deg=beam.tilt_deg,
        power_dbm=transmitter.sector.power_dbm,
        broadcast_db=transmitter.sector.broadcast_dbm - transmitter.sector.power_dbm,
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
    names = [each.sector.name for each in drive.transmitters]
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
