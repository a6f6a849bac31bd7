"""A calibration put to use in a run: its azimuths, its errors, and where it does not belong."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyproj import Transformer

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.calibration.document import Calibration
from geoiaspa.inputs.sites.frequencies import SAME_BAND, ratio
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, sectors_of
from geoiaspa.network.network import Network
from geoiaspa.propagation.choice import MODELS
from geoiaspa.propagation.fitted import FITTED
from geoiaspa.propagation.models import Model
from geoiaspa.propagation.physical import PHYSICAL
from geoiaspa.propagation.regimes import Regime, regimes_under
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import GEOD, WGS84

log = Notes(__name__)

_OTHER_PLACE_M = 5000  # beyond the area's own reach


def applied(
    calibration: Calibration, study: Study, rx_heights_m: Sequence[float]
) -> tuple[Study, Corrections]:
    """The study with the estimated azimuths in place of assumed ones."""
    frequency_hz = study.network.design.carrier.frequency_hz
    corrections = Corrections(calibration, study.city, frequency_hz, rx_heights_m)
    study = replace(
        study,
        network=_with_estimates(study.network, corrections),
        reference_network=_with_estimates(study.reference_network, corrections),
        credits=tuple(dict.fromkeys([*study.credits, *calibration.credits])),
    )
    for doubt in _doubts(calibration, study):
        log.warning("%s", doubt)
    _tell_matches(study, corrections)
    return study, corrections


def _with_estimates(network: Network, corrections: Corrections) -> Network:
    masts, taken = [], []
    for mast in network.masts:
        sectors, assumed = list(mast.sectors), defaultdict[tuple[str, ...], list[int]](list)
        for number, sector in enumerate(sectors):
            if not sector.listing.azimuth_known:
                assumed[sector.listing.aliases].append(number)
        # Sectors that were spread out from one row turn together.
        for aliases, alike in assumed.items():
            estimates = [
                each
                for each in corrections.at(np.array(sectors[alike[0]].position))
                if each.sector.azimuth_source == "estimated"
                and f"name:{each.sector.name}" in aliases
            ]
            if not estimates:
                continue
            best = max(corrections.nearest_band(estimates), key=lambda each: each.sector.places)
            for step, number in enumerate(alike):
                azimuth_deg = round(best.sector.azimuth_deg + 360 * step / len(alike), 6) % 360
                known = replace(sectors[number].listing, azimuth_known=True)
                sectors[number] = replace(sectors[number], azimuth_deg=azimuth_deg, listing=known)
            taken.append(f"{best.sector.name} {best.sector.azimuth_deg:g}°")
        if sectors != list(mast.sectors):  # a list's sectors are numbered from north
            pairs = zip(sorted(sectors, key=lambda s: s.azimuth_deg), mast.sectors, strict=True)
            sectors = [replace(new, sector_id=old.sector_id) for new, old in pairs]
        masts.append(replace(mast, sectors=tuple(sectors)))
    if taken:
        log.info("The calibration's estimates replace assumed azimuths: %s.", listing(taken, 6))
    return replace(network, masts=tuple(masts))


def _doubts(calibration: Calibration, study: Study) -> list[str]:
    """Why its terms may not hold for this run."""
    carrier = study.network.design.carrier
    doubts, bands_hz = [], sorted({each.frequency_hz for each in calibration.sectors})
    if bands_hz and min(ratio(each, carrier.frequency_hz) for each in bands_hz) > SAME_BAND:
        bands = " and ".join(f"{each / 1e6:g}" for each in bands_hz[:5])
        doubts.append(
            f"The calibration is from another band, {bands} MHz, and may not hold at "
            f"{carrier.frequency_hz / 1e6:g} MHz. Check {setting('frequency_hz')}."
        )
    has_array = bool(carrier.lift_db(study.antenna.gain_dbi))
    if {bool(each.broadcast_db) for each in calibration.sectors} == {not has_array}:
        doubts.append(
            f"The calibration was made {'without' if has_array else 'with'} an array's broadcast "
            f"gain, so levels may be off by several dB. Give {setting('mimo')} as it was then, or "
            "calibrate again."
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


def _tell_matches(study: Study, corrections: Corrections) -> None:
    sectors, calibration = sectors_of(study.network.masts), corrections.calibration
    corrected, changed, repowered = 0, [], []
    for sector in sectors:
        position = np.array(sector.position)
        found = corrections.of(position, sector.antenna)
        corrected += bool(found)
        if found and abs(found[0].sector.power_dbm - sector.power_dbm) > 0.05:
            repowered.append(sector.name)
        if not found and any(
            f"name:{m.sector.name}" in sector.listing.aliases for m in corrections.at(position)
        ):
            changed.append(sector.name)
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
        and calibration.bandwidth_hz != study.network.design.carrier.bandwidth_hz,
    }
    if found_words := [words for words, differs in differences.items() if differs]:
        log.warning(
            "The calibration was fitted with %s. Unless the network has changed, levels are off "
            "by the difference: calibrate with the settings of this run.",
            " and ".join(found_words),
        )


def error_db(model: Model, corrections: Corrections | None, study: Study) -> float:
    """The error of a level away from any measurement.

    A calibration that may not hold for this run gets no less than the default model's.
    """
    is_foreign = corrections and _doubts(corrections.calibration, study)
    return max(model.error_db, PHYSICAL.error_db if is_foreign else 0)


def regimes(model: Model, corrections: Corrections | None, study: Study) -> list[Regime]:
    """A calibration's error holds in the regimes that it measured, and its model's in the others.

    One that did not record its regimes is taken to have measured all those at street level.
    """
    if corrections is None:
        return regimes_under(model)
    calibration, own_db = corrections.calibration, error_db(model, corrections, study)
    found = regimes_under(MODELS.get(calibration.uncalibrated, FITTED))
    measured = calibration.regimes
    if measured is None:
        measured = [each.name for each in found if each.name not in ("clear", "upstairs")]
    return [
        each._replace(evidence="calibration", error_db=own_db) if each.name in measured else each
        for each in found
    ]


def errors_db(
    corrections: Corrections | None,
    study: Study,
    layout: Layout,
    downlink: Downlink,
    elsewhere_db: np.ndarray,
) -> np.ndarray:
    """The error of the server's level, by (height, pixel). Measurements lower it only outdoors."""
    if corrections is None:
        return elsewhere_db
    indoors = study.cells.picked(study.indoors)
    server = np.where(indoors, -1, downlink.server.reshape(indoors.shape))
    found = elsewhere_db.reshape(server.shape).copy()
    server[~corrections.layers] = -1
    for number, sector in enumerate(sectors_of(layout)):
        position = np.array(sector.position)
        if corrections.has(position, sector.antenna):
            layer, pixel = np.nonzero(server == number)
            xy, far_db = study.cells.xy(pixel), found[layer, pixel]
            found[layer, pixel] = corrections.error_db(position, sector.antenna, xy, far_db)
    return found.reshape(downlink.server.shape)
