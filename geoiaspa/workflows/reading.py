"""The inputs of a Scenario: from the user's files, or from a results folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np

from geoiaspa.calibration import applying
from geoiaspa.calibration.corrections import Corrections
from geoiaspa.calibration.document import Calibration, read_calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.roles import TABLES, pairs_for
from geoiaspa.inputs.sites.carriers import in_band_of
from geoiaspa.inputs.study import Study, load_study
from geoiaspa.network.carrier import Carrier, written
from geoiaspa.network.masts import sectors_of
from geoiaspa.network.network import Network
from geoiaspa.runtime.journal import Journal
from geoiaspa.settings import (
    AntennaSettings,
    CitySettings,
    InputSettings,
    Settings,
)
from geoiaspa.workflows.setup import heights_of
from geoiaspa.workflows.snapshot import Snapshot
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted

log = Notes(__name__)

CitySource: TypeAlias = str | Path | gpd.GeoDataFrame | None

_CITY = set(CitySettings.model_fields)
# A change to any other setting leaves the inputs as they were read.
_READ = {*_CITY, *InputSettings.model_fields, *AntennaSettings.model_fields}
_READ |= {"frequency_hz", "bandwidth_hz", "carriers", "new_carriers", "calibration"}
_READ |= {"preset", "downlink_share"}  # they decide a lone carrier's technology and duplex
_USERS = {"cell_m", "rx_heights_m", "indoors", "indoor_share", "flat_receivers", "floors"}


def changed(one: Settings, other: Settings) -> set[str]:
    return {name for name, value in one if getattr(other, name) != value}


@dataclass(frozen=True)
class Inputs:
    """What was read under some settings, and what was said of it."""

    settings: Settings
    study: Study
    corrections: Corrections | None
    journal: Journal

    def serves(self, settings: Settings) -> bool:
        return not changed(self.settings, settings) & _READ


class FileReader:
    """Reads the user's files. The city is read again only if its own settings change."""

    def __init__(self, source: CitySource) -> None:
        self.source = source
        is_file = isinstance(source, str | Path) and Path(source).exists()
        named = str(source) if isinstance(source, str | Path) else None
        self.city_path = str(Path(str(source)).resolve()) if is_file else named
        self._city: tuple[Settings, City, Journal] | None = None

    def read(self, settings: Settings, candidates: bool) -> Inputs:
        journal = Journal()
        with journal.listening(), journal.timing("read"):
            calibration = self._calibration(settings)
            study, corrections = self._study(settings, candidates, journal), None
            if calibration:
                study, corrections = applying.applied(
                    calibration, study, heights_of(study, settings)
                )
        return Inputs(settings, study, corrections, journal)

    def _calibration(self, settings: Settings) -> Calibration | None:
        return read_calibration(settings.calibration) if settings.calibration else None

    def _study(self, settings: Settings, candidates: bool, journal: Journal) -> Study:
        def city(area: gpd.GeoDataFrame | None) -> City:
            if self._city and not changed(self._city[0], settings) & {
                *_CITY,
                "site_margin_m",
                "column",
            }:
                journal.add(self._city[2])
            else:
                with (said := Journal()).listening():
                    self._city = settings, read_city(self.source, settings, area), said
            return self._city[1]

        return load_study(self.source, settings, candidates=candidates, city_reader=city)


class FolderReader(FileReader):
    """Takes from a results folder whatever the settings leave as it was: the files may be gone."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(None)
        self._snapshot, self.city_path = snapshot, snapshot.report.source

    def _calibration(self, settings: Settings) -> Calibration | None:
        is_same = settings.calibration == self._snapshot.settings.calibration
        return self._snapshot.calibration if is_same else super()._calibration(settings)

    def _study(self, settings: Settings, candidates: bool, journal: Journal) -> Study:
        snapshot, new = self._snapshot, changed(self._snapshot.settings, settings)
        if fixed := sorted(new & (_CITY - {"area"})):
            raise InputError(
                f"{snapshot.folder} holds a finished scene, so {setting(fixed[0])} cannot change. "
                "Make a Scenario from the city's own file."
            )
        own = snapshot.layer("candidates") if snapshot.settings.candidates else None
        zones = snapshot.layer("exclusions").filter(["name", "geometry"])
        stand_ins = {
            "area": snapshot.layer("area"),
            "candidates": own.drop(columns="mandatory") if own is not None and len(own) else None,
            **dict.fromkeys(
                ("existing", "reference", "mandatory", "costs", "antenna", "antennas", "operator")
            ),
        }
        if "exclude" not in new:  # the stored zones have their buffers
            stand_ins |= {"exclude": [zones] if len(zones) else [], "exclusion_buffer_m": 0}
        stand_ins["trees"] = "none"
        keeps_users = not new & {*_USERS, "area", "demand"}
        if keeps_users:
            stand_ins["demand"] = None
        stand_ins = {name: value for name, value in stand_ins.items() if name not in new}
        files = {name for name in TABLES if getattr(settings, name) and name not in stand_ins}
        reading = settings.replace(**stand_ins, column=pairs_for(settings.column, files))
        with muted():  # they would be of the stand-ins
            study = load_study(
                None, reading, candidates=candidates, city_reader=lambda _: snapshot.city
            )
        log.info("The city, its users and its masts are those of %s.", snapshot.folder.name)
        design = study.network.design
        if not new & {"antenna", "sectors", "tilt_deg"} and snapshot.patterns:
            design = snapshot.design(design)
        network = Network(snapshot.masts(), snapshot.city, design)
        study = replace(
            study,
            antenna=design.pattern,
            sectors_a_mast=design.sectors,
            tilt_deg=design.tilt_deg,
            credits=tuple(dict.fromkeys([*snapshot.report.credits, *study.credits])),
        )
        if "trees" not in new:
            study = replace(study, canopy=snapshot.canopy)
        if keeps_users:
            study = replace(study, **snapshot.users())
        return study if "existing" in new else with_network(study, network, settings)


def with_network(study: Study, network: Network, settings: Settings) -> Study:
    """The same city and users, with these masts standing."""
    if not isinstance(network, Network):
        raise InputError(
            f"Give a Network, such as scenario.existing or result.network, not a "
            f"{type(network).__name__}. A file or a table goes in as {setting('existing')}."
        )
    own = study.network
    if network.city.frame.crs != study.grid.crs or not np.allclose(
        network.city.bounds, study.city.bounds, rtol=0, atol=1
    ):
        raise InputError(
            "That network stands in another scene. Give its `sectors` table as "
            f"{setting('existing')}."
        )
    now = _carriers_now({sector.carrier for sector in sectors_of(network.masts)}, settings)
    masts = tuple(
        replace(mast, sectors=tuple(replace(s, carrier=now[s.carrier]) for s in mast.sectors))
        for mast in network.masts
    )
    network = replace(own, masts=masts, _last_ids=network._last_ids)
    return replace(study, network=network, existing=network.sites.drop(columns="site_id"))


def _carriers_now(had: set[Carrier], settings: Settings) -> dict[Carrier, Carrier]:
    """For each of a network's carriers, the one on air in its band. A lone one may change band."""
    on_air, standing = settings.carriers_on_air, settings.standing_carriers
    now = {each: in_band_of(each.frequency_hz, on_air) for each in had}
    if len(had) == len(standing) == 1:
        now = {each: found or standing[0] for each, found in now.items()}
    known = {each: found for each, found in now.items() if found}
    if len(set(known.values())) < len(had):
        raise InputError(
            f"That network sends on {written(sorted(had))}, but {written(on_air)} is on air. Give "
            f"{setting('carriers')} a carrier for each of its own."
        )
    return known
