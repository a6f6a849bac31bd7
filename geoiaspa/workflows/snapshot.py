"""A finished run read back from its folder alone: the user's inputs may be gone by then."""

from __future__ import annotations

import json
import warnings
import zipfile
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
from pydantic import TypeAdapter, ValidationError

from geoiaspa.calibration.document import FILE, Calibration, read_calibration
from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.study import Study
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.masts import Mast, MastDesign, Position, Sector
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

_RECEIVERS = "scene/receivers.npz"
_PATTERNS = "scene/antennas.json"  # the samples of each of report.json's antennas
_CALIBRATION = f"scene/{FILE}"


@dataclass(frozen=True)
class Snapshot:
    folder: Path
    report: Report
    settings: Settings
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

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.grid, self.receivers)

    def layer(self, name: str) -> gpd.GeoDataFrame:
        return read_layer(self.folder, name, self.grid.crs)

    def users(self) -> dict[str, Any]:
        """As a Study names them."""
        names = ("grid", "receivers", "indoors", "weights", "floors", "people")
        # Ours are the last columns, from "covered" on.
        points = self.layer("addresses")
        own = points.columns[: list(points).index("covered")] if "covered" in points else []
        addresses = points[[*own, "geometry"]] if len(points) else None
        return {name: getattr(self, name) for name in names} | {"addresses": addresses}

    def layout(self, comparison: Comparison) -> list[Mast]:
        """A network of the report, without names. One without sectors has isotropic masts."""
        sectors: dict[int, list[Sector]] = {}
        traced = self.settings.traced_carrier
        carriers = [
            Carrier.parse(self.report.carriers[n].carrier) for n in comparison.sector_carriers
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

    def masts(self) -> tuple[Mast, ...]:
        """The delivered network, with the ids, names and locks of the folder's layers."""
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
            return replace(sector, sector_id=sector_id, name=name, locked=locked)

        return tuple(
            replace(
                mast,
                site_id=site_id,
                name=str(sites.get(site_id, {}).get("name") or ""),
                sectors=tuple(labelled(sector, next(sector_ids)) for sector in mast.sectors),
            )
            for mast, site_id in zip(masts, site_ids, strict=True)
        )

    def design(self, plain: MastDesign) -> MastDesign:
        """That of the run's new masts, whose pattern file may be gone."""
        with muted():
            library = Library(self.settings.replace(antenna=None, antennas=None))
        pattern = self.patterns[0]
        sectors = (self.settings.sectors or 1) if pattern.is_directional else 1
        tilt_deg = library.default_tilt_deg(pattern)
        own = {Carrier.parse(each.carrier): each.antenna for each in self.report.carriers}
        others = tuple((each, self.patterns[own.get(each, 0)]) for each, _ in plain.other_carriers)
        return replace(
            plain, pattern=pattern, sectors=sectors, tilt_deg=tilt_deg, other_carriers=others
        )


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


def save_snapshot(study: Study, folder: Path, calibration: Calibration | None = None) -> None:
    """Write the scene and its receivers. The rest of a snapshot is in report.json."""
    study.city.write(folder / "scene")
    (folder / _PATTERNS).write_text(json.dumps([asdict(each) for each in study.patterns]))
    if calibration:
        calibration.write(folder / _CALIBRATION)
    grid, more = study.grid, dict[str, Any]()
    if canopy := study.canopy:
        corner = [canopy.west, canopy.north, canopy.pixel_m]
        more |= {"treetops_z": canopy.top_z, "treetops_corner_and_pixel": corner}
    if study.floors:
        more |= {f"floor_{name}": value for name, value in vars(study.floors).items()}
    if study.people is not None:
        more["people"] = study.people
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


def finished_report(folder: Path) -> Report:
    try:
        return _read_report(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _unfinished(folder, error) from None


def last_report(folder: Path) -> Report | None:
    """That of the folder's last run, if it has a whole one."""
    try:
        return _read_report(folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def load_snapshot(folder: Path, propagation: object = None) -> Snapshot:
    """``propagation`` takes the place of the model that the folder names."""
    try:
        report = _read_report(folder)
        listed = json.loads((folder / _PATTERNS).read_bytes()) if report.antennas else []
        patterns = TypeAdapter(list[AntennaPattern]).validate_python(listed)
        with np.load(folder / _RECEIVERS) as arrays:
            receivers, weights = arrays["receivers"], arrays["weights"]
            indoors = arrays.get("indoors", np.zeros_like(receivers))
            canopy = None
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
    except (OSError, json.JSONDecodeError, ValidationError, KeyError, zipfile.BadZipFile) as error:
        raise _unfinished(folder, error) from None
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
    )
