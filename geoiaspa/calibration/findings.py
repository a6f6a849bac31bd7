"""What a new calibration found, and why it may not deserve trust."""

from __future__ import annotations

import numpy as np

from geoiaspa.calibration import azimuths
from geoiaspa.calibration.document import Calibration
from geoiaspa.calibration.drive import Drive
from geoiaspa.calibration.fit import Fit
from geoiaspa.calibration.scores import STATED_SHARE
from geoiaspa.calibration.series import squares
from geoiaspa.calibration.serving import with_serving
from geoiaspa.calibration.terms import MOST_SLOPE_DB, Rules
from geoiaspa.calibration.validation import BLOCK_M
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.network.masts import MastDesign
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_GAIN_DB = 0.1  # an error that falls by less has not fallen
_LARGE_DB = 10
_FEW_BLOCKS = 20
_SHARE_SLACK = 0.1
_DOUBTFUL_DEG = 30


def tell(
    calibration: Calibration, drive: Drive, found: Fit, rules: Rules, design: MastDesign
) -> None:
    _measurements(calibration, drive, design)
    _terms(calibration, rules)
    _azimuths(calibration, drive, found, rules)
    _errors(calibration)


def _measurements(calibration: Calibration, drive: Drive, design: MastDesign) -> None:
    readings, sectors = drive.readings, calibration.sectors
    log.info(
        "Fitting %s rows, at %s places of %d sector(s) on %d mast(s), %g m above the ground. "
        "Left out in all: %s.",
        f"{len(readings.table):,}",
        f"{calibration.places:,}",
        len(sectors),
        calibration.masts,
        calibration.rx_height_m,
        readings.dropped_in_words,
    )
    blocks = squares(np.concatenate([each.xy for each in drive.series]), BLOCK_M).max() + 1
    if blocks < _FEW_BLOCKS:
        log.warning(
            "The measurements lie in only %d blocks of %d m, so the terms and their errors are "
            "rough. Measure at least %d.",
            blocks,
            BLOCK_M,
            _FEW_BLOCKS,
        )
    if others := [
        each.name for each in sectors if each.frequency_hz != design.carrier.frequency_hz
    ]:
        log.info(
            f"For the fit, %s had the frequency that {setting('existing')} gives.",
            listing(others, 5),
        )
    if design.pattern.is_isotropic and len(sectors) > calibration.masts:
        log.warning(
            "Several measured rows stand on one mast, which is isotropic here. Each is fitted on "
            "its own, and the map shows the strongest. If they are sectors, give "
            f"{setting('antenna', 'sector')}."
        )
    if floors := [f"{s.name} {s.floor_db:.0f}" for s in sectors if s.floor_db is not None]:
        log.info(
            "Levels pile up on a noise floor, which the fit allows for: %s.", listing(floors, 5)
        )


def _terms(calibration: Calibration, rules: Rules) -> None:
    log.info(
        "Calibration: %.2f of the rays' detail, a slope of %+.1f dB for each tenfold distance, "
        "and an offset of %+.1f dB%s.",
        calibration.weight,
        calibration.slope_db,
        calibration.offset_db,
        "" if rules.absolute else ", which only keeps the mean level: the levels are uncalibrated",
    )
    if rules.absolute and abs(calibration.offset_db) > _LARGE_DB:
        log.warning(
            "An offset of %+.0f dB is more than a city explains, and new masts will get it too. "
            f"Check the sites' power and antenna, {setting('bandwidth_hz')} (%g MHz) and "
            f"{setting('level_kind')}.",
            calibration.offset_db,
            calibration.bandwidth_hz / 1e6,
        )
    if abs(calibration.slope_db) > MOST_SLOPE_DB - 0.01:
        log.warning(
            "The slope ended at its bound, so the levels do not fall with distance as they "
            "should. Check the sites' positions, and which site each measurement names."
        )
    odd = [s for s in calibration.sectors if abs(s.offset_db) > _LARGE_DB]
    if odd:
        log.warning(
            "%d sector(s) lie far from the others' level: %s. Check their power, tilt and band.",
            len(odd),
            listing((f"{s.name} {s.offset_db:+.0f} dB" for s in odd), 5),
        )


def _azimuths(calibration: Calibration, drive: Drive, found: Fit, rules: Rules) -> None:
    sectors, terms, served = calibration.sectors, found.terms, with_serving(drive.series)
    pairs = azimuths.swapped(drive.series, found.best_aims)
    for one, other in ((sectors[a], sectors[b]) for a, b in pairs):
        log.warning(
            "%r and %r seem to be swapped: they are listed at %g° and %g°, and their measurements "
            "fit %g° and %g°. Check the feeders and the list. The maps keep the listed azimuths.",
            one.name,
            other.name,
            one.azimuth_deg,
            other.azimuth_deg,
            one.fitted_azimuth_deg,
            other.fitted_azimuth_deg,
        )
    for number, sector in enumerate(sectors):
        if sector.fitted_azimuth_deg is not None and not any(number in pair for pair in pairs):
            log.warning(
                "The measurements contradict the azimuth of %r: it is listed at %g°, and they fit "
                "%g°. The maps keep the listed one: mend the list and calibrate again.",
                sector.name,
                sector.azimuth_deg,
                sector.fitted_azimuth_deg,
            )
        if sector.azimuth_source == "estimated":
            series, own = served[number], terms.own[number]
            doubt_deg = azimuths.doubt_deg(series, terms, own, rules, 360 / sector.lobes)
            is_sure = doubt_deg <= _DOUBTFUL_DEG
            (log.info if is_sure else log.warning)(
                "The azimuth of %r is estimated at %g°, give or take %g°.%s",
                sector.name,
                sector.azimuth_deg,
                max(doubt_deg, 5),
                "" if is_sure else " Measure on more sides of its mast.",
            )
    if assumed := [each.name for each in sectors if each.azimuth_source == "assumed"]:
        log.warning(
            "The azimuths of %s stay assumed: too few measurements name these sectors.",
            listing(assumed, 5),
        )


def _errors(calibration: Calibration) -> None:
    before, after = calibration.score("uncalibrated"), calibration.score("calibrated")
    distance = calibration.score("distance")
    log.info(
        "On unseen %d m blocks the error is %.1f dB (RMSE): %.1f uncalibrated, and %.1f by a "
        "distance fit.",
        BLOCK_M,
        after.blocks_db,
        before.blocks_db,
        distance.blocks_db,
    )
    if after.blocks_db > before.blocks_db - _GAIN_DB:
        log.warning(
            "Calibration does not help here: the error on unseen blocks is %.1f dB with it and "
            "%.1f dB without. Plan without it.",
            after.blocks_db,
            before.blocks_db,
        )
    if after.sites_db is None or before.sites_db is None:
        log.warning(
            "Only one mast was measured, so nothing tests how the terms carry over to another. "
            "Away from the measurements the error is taken to be %.1f dB.",
            calibration.error_db,
        )
    else:
        log.info(
            "For a left-out mast, as for a new one, it is %.1f dB: %.1f uncalibrated, and %.1f by "
            "a distance fit.",
            after.sites_db,
            before.sites_db,
            distance.sites_db,
        )
        if after.sites_db > before.sites_db - _GAIN_DB:
            log.warning("Calibration does not help a new mast: it improves only measured sectors.")
    held = next(each.held for each in calibration.intervals if each.stated == STATED_SHARE)
    holds = abs(held - STATED_SHARE) <= _SHARE_SLACK
    (log.info if holds else log.warning)(
        "The %.0f%% interval holds %.0f%% of the unseen places%s.",
        100 * STATED_SHARE,
        100 * held,
        "" if holds else ", so the probabilities of coverage near them are rough",
    )
