"""The inputs of a Scenario: read from the user's files, and read again when they change."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np

from geoiaspa.calibration import applying
from geoiaspa.calibration.corrections import Corrections
from geoiaspa.calibration.document import Calibration, read_calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.sites.carriers import in_band_of
from geoiaspa.inputs.study import Study, load_study
from geoiaspa.network.carrier import Carrier, written
from geoiaspa.network.masts import Mast, sectors_of
from geoiaspa.network.network import Network
from geoiaspa.runtime.journal import Journal
from geoiaspa.settings import (
    AntennaSettings,
    CitySettings,
    InputSettings,
    Settings,
)
from geoiaspa.workflows.input_files import Stamps, have_changed, paths_in, stamps_of
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.setup import heights_of
from scene_builder.city import City
from scene_builder.messages import setting

CitySource: TypeAlias = str | Path | gpd.GeoDataFrame | None

_CITY = set(CitySettings.model_fields)
# A change to any other setting leaves the inputs as they were read.
_READ = {*_CITY, *InputSettings.model_fields, *AntennaSettings.model_fields}
_READ |= {"frequency_hz", "bandwidth_hz", "carriers", "new_carriers", "calibration", "needs"}
_READ |= {"fibre", "planned", "cpe_antenna"}
_READ |= {"preset", "downlink_share", "mimo"}  # They decide what a carrier leaves open.
# These are read differently when the user states them, even with the value that they had.
_COUNT_IF_STATED = {"rooftops", "site_margin_m"}
_SHAPE_THE_CITY = {*_CITY, "site_margin_m", "column", "unit", "drop_rows"}


def changed(one: Settings, other: Settings) -> set[str]:
    return {name for name, value in one if getattr(other, name) != value}


@dataclass(frozen=True)
class Inputs:
    """What was read under some settings, and what was said of it."""

    settings: Settings
    study: Study
    corrections: Corrections | None
    journal: Journal
    stamps: Stamps  # of the files, just before they were read
    given_again: frozenset[str]


class HeldCity(NamedTuple):
    city: City
    settings: Settings
    stamps: Stamps
    journal: Journal


class FileReader:
    """Reads the user's files. The city is read again only if its own settings or files change.

    ``named`` holds the settings that the user has passed since the Scenario's source was made.
    """

    def __init__(self, source: CitySource) -> None:
        self.source = source
        is_file = isinstance(source, str | Path) and Path(source).exists()
        named = str(source) if isinstance(source, str | Path) else None
        self.city_path = str(Path(str(source)).resolve()) if is_file else named
        self._city: HeldCity | None = None

    def read(self, settings: Settings, named: Collection[str], candidates: bool) -> Inputs:
        journal, stamps = Journal(), self.stamps(settings, named)
        with journal.listening(), journal.timing("read"):
            calibration = self._calibration(settings, named)
            study, corrections = self._study(settings, named, candidates, journal), None
            if calibration:
                study, corrections = applying.applied(
                    calibration, study, heights_of(study, settings)
                )
        again = self.given_again(settings, named)
        return Inputs(settings, study, corrections, journal, stamps, again)

    def would_repeat(self, inputs: Inputs, settings: Settings, named: Collection[str]) -> bool:
        """Whether reading under these settings would give those inputs again."""
        return not (
            changed(inputs.settings, settings) & _READ
            or (inputs.settings.model_fields_set ^ settings.model_fields_set) & _COUNT_IF_STATED
            or inputs.given_again != self.given_again(settings, named)
            or have_changed(inputs.stamps, self.stamps(settings, named))
        )

    def stamps(self, settings: Settings, named: Collection[str]) -> Stamps:
        """Of the files that would be read."""
        values = (value for name, value in settings if name in _READ)
        return stamps_of(paths_in([self._path, *values]))

    def given_again(self, settings: Settings, named: Collection[str]) -> frozenset[str]:
        """The files whose contents a results folder holds, and which the user has named again."""
        return frozenset()

    def as_traced(self, job: Job) -> Job:
        """An evaluation, with the range of the maps that a results folder holds for it."""
        return job

    @property
    def _path(self) -> Path | None:
        return Path(self.source) if isinstance(self.source, str | Path) else None

    def _calibration(self, settings: Settings, named: Collection[str]) -> Calibration | None:
        return read_calibration(settings.calibration) if settings.calibration else None

    def _study(
        self, settings: Settings, named: Collection[str], candidates: bool, journal: Journal
    ) -> Study:
        def city(area: gpd.GeoDataFrame | None) -> City:
            stamps = stamps_of(paths_in([self._path, *(getattr(settings, n) for n in _CITY)]))
            held = self._city
            if (
                held
                and not changed(held.settings, settings) & _SHAPE_THE_CITY
                and not have_changed(held.stamps, stamps)
            ):
                journal.add(held.journal)
                return held.city
            with (said := Journal()).listening():
                self._city = HeldCity(
                    read_city(self.source, settings, area), settings, stamps, said
                )
            return self._city.city

        return load_study(self.source, settings, candidates=candidates, city_reader=city)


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
    masts = on_air(network.masts, settings)
    network = replace(network, masts=masts, city=own.city, design=own.design)
    return replace(study, network=network, existing=network.sites.drop(columns="site_id"))


def on_air(masts: tuple[Mast, ...], settings: Settings) -> tuple[Mast, ...]:
    """These masts, sending on the carriers of these settings."""
    now = _carriers_now({sector.carrier for sector in sectors_of(masts)}, settings)
    return tuple(
        replace(mast, sectors=tuple(replace(s, carrier=now[s.carrier]) for s in mast.sectors))
        for mast in masts
    )


def _carriers_now(had: set[Carrier], settings: Settings) -> dict[Carrier, Carrier]:
    """For each of a network's carriers, the one on air in its band. A lone one may change band."""
    sent, standing = settings.carriers_on_air, settings.standing_carriers
    now = {each: in_band_of(each.frequency_hz, sent) for each in had}
    if len(had) == len(standing) == 1:
        now = {each: found or standing[0] for each, found in now.items()}
    known = {each: found for each, found in now.items() if found}
    if len(set(known.values())) < len(had):
        raise InputError(
            f"That network sends on {written(sorted(had))}, but {written(sent)} is on air. Give "
            f"{setting('carriers')} a carrier for each of its own."
        )
    return known
