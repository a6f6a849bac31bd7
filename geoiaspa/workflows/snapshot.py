"""A finished run read back from its folder alone: the user's inputs may be gone by then.

report.json has the settings and the masts, and plan.gpkg the area, the zones and the addresses.
The rest of the study is in scene/.
"""

from __future__ import annotations

import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
from pydantic import BaseModel, TypeAdapter

from geoiaspa.calibration.document import FILE, Calibration, read_calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.demand import READ_OF_ADDRESSES
from geoiaspa.inputs.districts import FIGURES
from geoiaspa.inputs.needs import COLUMNS as NEEDS
from geoiaspa.inputs.parts import Kept, NewAntennas, UserMaps
from geoiaspa.inputs.sites.aliases import pci_among
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.study_files import PLACE_FILES
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.ids import SECTOR_HEADERS
from geoiaspa.network.masts import Listing, Mast, Position, Sector
from geoiaspa.network.network import numbered
from geoiaspa.network.pattern import ISOTROPIC, AntennaPattern
from geoiaspa.propagation.choice import MODELS
from geoiaspa.propagation.trees import Canopy
from geoiaspa.records.report import FORMAT_VERSION, Comparison, Report
from geoiaspa.settings import Settings
from geoiaspa.space.cells import Cells
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid
from scene_builder import load_city
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import muted
from scene_builder.own_columns import cell_text

_RECEIVERS = "scene/receivers.npz"
_PATTERNS = "scene/antennas.json"  # the samples of each of report.json's antennas
_CALIBRATION = f"scene/{FILE}"
_CPE_ANTENNA = "scene/cpe_antenna.json"
_STUDY = "scene/study.json"
_PLACES = "scene/places.parquet"  # the user's own candidates, with those that lie in zones

# Where to trace, how to start and what to propose belong to the run that wrote a folder, and not
# to its study.
OF_THE_RUN = frozenset({"device", "scheduler", "warm_start", "planned"})


class StudyRecord(BaseModel):
    """The contents of study.json: what report.json leaves open about the study."""

    format_version: int = 1
    stated: list[str]  # The other settings came from a preset, a default or the run itself.
    city_layers: dict[str, tuple[Path, str | None]]  # the file and the layer, by its role
    reference: list[tuple[float, float]] | None  # where the reference's masts stand

    @classmethod
    def inferred(cls, report: Report) -> StudyRecord:
        """For a folder of a release that wrote none. Its notes tell what it needs."""
        notes = "\n".join(report.notes)
        served = re.findall(r"^(.*): its layer '(\w+)' serves as -*(\w+)\.$", notes, re.MULTILINE)
        layers = {role: (Path(report.source or path), layer) for path, layer, role in served}
        is_usual = report.settings["range_m"] == Settings.model_fields["range_m"].default
        stated = [] if is_usual or "Maps reach " in notes else ["range_m"]
        return cls(stated=["preset", *stated], city_layers=layers, reference=None)


@dataclass(frozen=True)
class Snapshot:
    folder: Path
    report: Report
    record: StudyRecord
    settings: Settings  # as the run used them
    city: City
    grid: Grid
    receivers: np.ndarray
    indoors: np.ndarray
    weights: np.ndarray
    patterns: list[AntennaPattern]
    calibration: Calibration | None
    floors: Floors | None
    people: float | None
    canopy: Canopy | None
    demand: np.ndarray | None
    places: gpd.GeoDataFrame | None
    of_addresses: dict[str, np.ndarray]  # what was read of each, by ``READ_OF_ADDRESSES``
    cpe_antenna: AntennaPattern | None

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.grid, self.receivers)

    def layer(self, name: str) -> gpd.GeoDataFrame:
        return read_layer(self.folder, name, self.grid.crs)

    @cached_property
    def given(self) -> Settings:
        """The settings as the user gave them, so that a preset or the range can follow a change.

        A value that the stated ones would not lead to today is held as if it had been stated.
        """
        used, names = dict(self.settings), set(self.record.stated)
        while True:
            given = Settings(**{name: used[name] for name in names & used.keys() - OF_THE_RUN})
            other = {name for name, value in given if used[name] != value} - {"range_m"}
            if other <= names | OF_THE_RUN:
                return given
            names |= other

    @cached_property
    def layers(self) -> dict[str, Source]:
        """The layers of the city's file that served a role."""
        return {role: Source(role, *each) for role, each in self.record.city_layers.items()}

    @cached_property
    def exclusions(self) -> gpd.GeoDataFrame:
        zones = self.layer("exclusions")
        if "origin" not in zones:  # Where an earlier release leaves it open, a zone lasts.
            is_listed = self.settings.exclude and "exclude" not in self.layers
            zones["origin"] = "exclude" if is_listed else "city"
        return zones.reindex(columns=["name", "origin", "geometry"])

    @cached_property
    def needs(self) -> gpd.GeoDataFrame | None:
        if not self.settings.needs:
            return None
        return self.layer("needs")[["name", *NEEDS.values(), "geometry"]]

    @cached_property
    def districts(self) -> gpd.GeoDataFrame | None:
        return self.layer("districts").drop(columns=FIGURES) if self.settings.districts else None

    @cached_property
    def fibre(self) -> gpd.GeoDataFrame | None:
        return self.layer("fibre") if self.settings.fibre else None

    def parts(self, settings: Settings) -> Kept:
        """All that the folder holds of its study. New masts get the carriers of ``settings``."""
        return replace(
            self._parts, antennas=self._new_antennas(settings) if self.patterns else None
        )

    @cached_property
    def _parts(self) -> Kept:
        """They are read once, so that a later run into the folder does not change a Scenario."""
        points = self.layer("addresses")
        # Ours are the last columns, from "covered" on.
        own = points.columns[: list(points).index("covered")] if "covered" in points else []
        # Where the user gave no addresses, homes are the buildings, and are found again.
        is_given = len(points) and (self.of_addresses or not self.settings.has_homes)
        addresses = points[[*own, "geometry"]].assign(**self.of_addresses) if is_given else None
        arrays = self.receivers, self.indoors, self.weights
        return Kept(
            area=self.layer("area").geometry.iloc[0],
            exclusions=self.exclusions,
            places=self._used_places() if self.places is None else self.places,
            demand=None if self.demand is None else (self.demand, addresses),
            users=UserMaps(self.grid, *arrays, self.floors, self.people, addresses, self.demand),
            needs=self.needs,
            fibre=self.fibre,
            districts=self.districts,
            canopy=self.canopy,
            cpe_antenna=self.cpe_antenna,
        )

    def _used_places(self) -> gpd.GeoDataFrame | None:
        """Earlier releases kept only the user's candidates that a plan was allowed."""
        if not any(getattr(self.settings, role) or role in self.layers for role in PLACE_FILES):
            return None
        used = self.layer("candidates")
        return used if len(used) else None

    def _new_antennas(self, settings: Settings) -> NewAntennas:
        """Those of the run's new masts, whose pattern file may be gone."""
        with muted():
            library = Library(self.settings.replace(antenna=None, antennas=None))
        pattern = self.patterns[0]
        sectors = (self.settings.sectors or 1) if pattern.is_directional else 1
        own = {self._carrier(each.carrier): each.antenna for each in self.report.carriers}
        others = [(each, self.patterns[own.get(each, 0)]) for each in settings.new_mast_carriers]
        return NewAntennas(pattern, sectors, library.default_tilt_deg(pattern), tuple(others[1:]))

    def _carrier(self, text: str) -> Carrier:
        """One of the report's, as it is on air. An earlier release may have had another duplex."""
        stored = Carrier.parse(text)
        return next(filter(stored.overlaps, self.settings.carriers_on_air), stored)

    def layout(self, comparison: Comparison) -> list[Mast]:
        """A network of the report, without names. One without sectors has isotropic masts."""
        sectors: dict[int, list[Sector]] = {}
        traced = self.settings.traced_carrier
        carriers = [
            self._carrier(self.report.carriers[n].carrier) for n in comparison.sector_carriers
        ]
        for number, (row, drop_m, *aim, power_dbm, antenna) in enumerate(comparison.sectors):
            x, y, z, _ = comparison.sites[row]
            x, y = comparison.sector_xy[number] if comparison.sector_xy else (x, y)
            position, pattern = Position.at(x, y, z - drop_m), self.patterns[antenna]
            carrier = carriers[number] if carriers else traced
            sector = Sector(position, pattern, aim[0], aim[1], power_dbm, carrier)
            sectors.setdefault(row, []).append(sector)
        masts = []
        for row, (x, y, z, power_dbm) in enumerate(comparison.sites):
            top = Position.at(x, y, z)
            own = sectors.get(row, [Sector(top, ISOTROPIC, 0, 0, power_dbm, traced)])
            height_m = z - float(self.city.ground_z(np.array([x]), np.array([y]))[0])
            masts.append(Mast(top, round(height_m, 3), tuple(own)))
        return masts

    @cached_property
    def masts(self) -> tuple[Mast, ...]:
        """The delivered network, with the ids, names, locks and columns of the folder's layers."""
        plan = self.report.comparisons[0]
        masts = self.layout(plan)
        site_ids = self.report.site_ids
        # Before reports held ids, sectors were numbered mast by mast.
        owners = np.repeat(site_ids, [len(mast.sectors) for mast in masts])
        sector_ids = iter(plan.sector_ids or (owners.argsort(kind="stable").argsort() + 1).tolist())
        sites = _by_id([self.layer("sites"), self.layer("existing")], "site_id")
        sectors = _by_id([self.layer("sectors")], "sector_id")

        def labelled(sector: Sector, sector_id: int) -> Sector:
            row = sectors.get(sector_id, {})
            name, locked = str(row.get("name") or ""), row.get("locked") is True
            listed = ((h, cell_text(cell)) for h, cell in row.items() if h not in SECTOR_HEADERS)
            pci = pci_among((f"pci:{cell_text(row.get('pci'))}",))
            listing = Listing(row=tuple(listed), pci=pci)
            return replace(sector, sector_id=sector_id, name=name, locked=locked, listing=listing)

        return tuple(
            replace(
                mast,
                site_id=site_id,
                name=str(sites.get(site_id, {}).get("name") or ""),
                sectors=tuple(labelled(sector, next(sector_ids)) for sector in mast.sectors),
            )
            for mast, site_id in zip(masts, site_ids, strict=True)
        )

    @cached_property
    def reference(self) -> tuple[Mast, ...]:
        """The reference network. A plan's report lists it together with the masts that stood."""
        listed = [each for each in self.report.comparisons if each.name == "reference"]
        masts = self.layout(listed[0]) if listed else []
        if self.record.reference is not None:
            masts = [mast for mast in masts if mast.position[:2] in self.record.reference]
        elif self.report.command == "plan":
            masts = masts[len(self.masts) - self.report.new_sites :]
        return tuple(numbered(replace(m, site_id=n, name=str(n)) for n, m in enumerate(masts, 1)))


def read_layer(folder: Path, name: str, crs: object = None) -> gpd.GeoDataFrame:
    """Of plan.gpkg; empty where an early release wrote none."""
    try:
        # From memory, or GDAL would leave a file of its own in the folder.
        data = (folder / "plan.gpkg").read_bytes()
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no ".gpkg"
            if name in dict(pyogrio.list_layers(data).tolist()):
                return pyogrio.read_dataframe(data, layer=name)
    except (OSError, pyogrio.errors.DataSourceError) as error:
        raise _unfinished(folder, error) from None
    return gpd.GeoDataFrame(geometry=[], crs=crs)


def _by_id(tables: list[gpd.GeoDataFrame], column: str) -> dict[int, dict[str, Any]]:
    return {row[column]: row for table in tables for row in table.to_dict("records")}


def _unfinished(folder: Path, cause: Exception) -> InputError:
    return InputError(
        f"{folder} does not hold a whole, finished plan ({cause}). Give the {setting('out')} "
        "folder of `geoiaspa plan`, or run that again."
    )


@contextmanager
def _whole(folder: Path) -> Iterator[None]:
    """A file that is missing, empty, cut short or of another kind gets one refusal."""
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise _unfinished(folder, error) from None


def save_snapshot(study: Study, folder: Path, calibration: Calibration | None = None) -> None:
    """Write the folder scene/."""
    study.city.write(folder / "scene")
    (folder / _PATTERNS).write_text(json.dumps([asdict(each) for each in study.patterns]))
    if study.cpe_antenna:
        (folder / _CPE_ANTENNA).write_text(json.dumps(asdict(study.cpe_antenna)))
    if calibration:
        calibration.write(folder / _CALIBRATION)
    record = StudyRecord(
        stated=sorted(study.stated),
        city_layers={role: (each.path, each.layer) for role, each in study.city_layers.items()},
        reference=[mast.position[:2] for mast in study.reference_network.masts],
    )
    (folder / _STUDY).write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
    if study.places is not None:
        study.places.to_parquet(folder / _PLACES)
    grid, more = study.grid, dict[str, Any]()
    if canopy := study.canopy:
        corner = [canopy.west, canopy.north, canopy.pixel_m]
        more |= {"treetops_z": canopy.top_z, "treetops_corner_and_pixel": corner}
    if study.floors:
        more |= {f"floor_{name}": value for name, value in vars(study.floors).items()}
    if study.people is not None:
        more["people"] = study.people
    if study.demand is not None:
        more["demand"] = study.demand
    if study.homes and study.addresses is not None:
        more |= {name: study.addresses[name].to_numpy(float) for name in READ_OF_ADDRESSES}
    np.savez_compressed(
        folder / _RECEIVERS,
        receivers=study.receivers,
        indoors=study.indoors,
        weights=study.weights,
        corner_and_cell=[grid.west, grid.north, grid.cell_m],
        **more,
    )


def _read_report(folder: Path) -> Report:
    stored = json.loads((folder / "report.json").read_bytes())
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} is from a newer geoiaspa. Upgrade geoiaspa.")
    return Report.model_validate(stored)


def _read_record(folder: Path, report: Report) -> StudyRecord:
    if not (folder / _STUDY).exists():
        return StudyRecord.inferred(report)
    stored = json.loads((folder / _STUDY).read_bytes())
    if stored["format_version"] > StudyRecord.model_fields["format_version"].default:
        raise InputError(f"{folder} is from a newer geoiaspa. Upgrade geoiaspa.")
    return StudyRecord.model_validate(stored)


def finished_report(folder: Path) -> Report:
    with _whole(folder):
        return _read_report(folder)


def read_weights(folder: Path) -> np.ndarray:
    """Each pixel's share of the users, by (height, row, col)."""
    with _whole(folder), np.load(folder / _RECEIVERS) as arrays:
        return np.asarray(arrays["weights"])


def last_report(folder: Path) -> Report | None:
    """That of the folder's last run, if it has a whole one."""
    try:
        return _read_report(folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load_snapshot(folder: Path, propagation: object = None) -> Snapshot:
    """``propagation`` takes the place of the model that the folder names."""
    with _whole(folder):
        report = _read_report(folder)
        record = _read_record(folder, report)
        places = gpd.read_parquet(folder / _PLACES) if (folder / _PLACES).exists() else None
        listed = json.loads((folder / _PATTERNS).read_bytes()) if report.antennas else []
        patterns = TypeAdapter(list[AntennaPattern]).validate_python(listed)
        cpe_antenna = None
        if (folder / _CPE_ANTENNA).exists():
            stored = json.loads((folder / _CPE_ANTENNA).read_bytes())
            cpe_antenna = TypeAdapter(AntennaPattern).validate_python(stored)
        with np.load(folder / _RECEIVERS) as arrays:
            of_addresses = {name: arrays[name] for name in READ_OF_ADDRESSES if name in arrays}
            receivers, weights = arrays["receivers"], arrays["weights"]
            indoors = arrays.get("indoors", np.zeros_like(receivers))
            demand, canopy = arrays.get("demand"), None
            if "treetops_z" in arrays:
                canopy = Canopy(arrays["treetops_z"], *arrays["treetops_corner_and_pixel"].tolist())
            west, north, cell_m = arrays["corner_and_cell"].tolist()
            people, floors = float(arrays["people"]) if "people" in arrays else None, None
            if "floor_levels_m" in arrays:
                levels_m = tuple(arrays["floor_levels_m"].tolist())
                floors = Floors(
                    levels_m,
                    int(arrays["floor_shown"]),
                    arrays["floor_counts"],
                    arrays["floor_heights_m"],
                )
    city = load_city(folder / "scene/scene.xml")
    grid = Grid(city.frame.crs, west, north, cell_m, *receivers.shape[1:])
    if propagation is None and report.propagation not in MODELS:
        raise InputError(
            f"{folder} was made with your own model {report.propagation!r}, which a folder does "
            f"not store. Give it again in Python, as {setting('propagation')}."
        )
    settings = Settings(**report.settings | {"propagation": propagation or report.propagation})
    calibration = read_calibration(folder / _CALIBRATION) if report.calibration else None
    return Snapshot(
        folder,
        report,
        record,
        settings,
        city,
        grid,
        receivers,
        indoors,
        weights,
        patterns,
        calibration,
        floors,
        people,
        canopy,
        demand,
        places,
        of_addresses,
        cpe_antenna,
    )
