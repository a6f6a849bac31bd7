"""Four drive tests, each as a table of measured pixels beside what the models make of them.

A folder holds buildings.gpkg, sites.csv and measurements.csv. docs/accuracy.md has their sources.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.study import Study, load_study
from geoiaspa.network.antenna import OrientedAntenna, cut_levels_db
from geoiaspa.network.pattern import SECTOR
from geoiaspa.optimise.strategy import Size
from geoiaspa.propagation.fitted import parts_of
from geoiaspa.propagation.links import Fan, decibels
from geoiaspa.propagation.models import BLENDED, FORMULAS, HYBRID, RAYS
from geoiaspa.propagation.physical import PHYSICAL, terms_of
from geoiaspa.propagation.users import users_of
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.reading import RadioMaps
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.settings import Settings
from geoiaspa.workflows.setup import environment_of, model_of, strategy_of

RULE = "35 log10 d"
OTHERS = (BLENDED, FORMULAS, HYBRID, RAYS)
DTU_AZIMUTHS_DEG = {"PCI64": 165, "PCI65": 305, "PCI302": 310}  # fitted to its measurements
LEAST_DB = -200  # a map's own floor, for a pixel that no ray reached


@dataclass(frozen=True)
class DriveTest:
    folder: str
    options: dict[str, object] = field(default_factory=dict)
    has_noise_floor: bool = False
    has_link_budget: bool = False
    is_from_phones: bool = False  # which report their serving sector alone


TESTS = {
    "POWDER": DriveTest(
        "powder", {"frequency": "462.7MHz", "height_column": "height"}, has_noise_floor=True
    ),
    "DTU": DriveTest("dtu", {"default_height": 12}),
    "Chengdu": DriveTest("chengdu", has_link_budget=True, is_from_phones=True),
    "Salt Lake": DriveTest("salt_lake", {"range": 8000, "site_margin": 6000}, has_link_budget=True),
}


def measured(root: Path, test: DriveTest, store: Path, **options: object) -> pd.DataFrame:
    """A row for each site and outdoor pixel. ``level_db`` is less the site's power."""
    folder = root / test.folder
    terrain = folder / "terrain.tif"
    settings = Settings(
        existing=folder / "sites.csv",
        dem=terrain if terrain.exists() else None,
        merge_sites=False,
        **{"range": 3000} | test.options | options,
    )
    study = load_study(folder / "buildings.gpkg", settings, candidates=False)
    rows, sites = (pd.read_csv(folder / name) for name in ("measurements.csv", "sites.csv"))
    levels = rows.iloc[:, -1] * (-1 if "loss" in rows.columns[-1] else 1)
    positions = {mast.name: np.array(mast.position) for mast in study.network.masts}
    sites["hz"] = sites.get("frequency_mhz", settings.frequency_hz / 1e6) * 1e6
    tables = []
    for hz, in_band in sites.groupby("hz"):
        tuned = settings.replace(frequency_hz=hz)
        antennas = [_antenna(site) for site in in_band.itertuples()]
        at = np.array([positions[name] for name in in_band["name"]])
        binned = [_binned(study, rows, levels[rows["site"] == name]) for name in in_band["name"]]
        found = _predicted(study, tuned, store / f"{test.folder}-{hz:.0f}", at, antennas, binned)
        for site, own, table in zip(in_band.itertuples(), binned, found, strict=True):
            floor_db = levels[rows["site"] == site.name].quantile(0.02)
            table["floor_db"] = floor_db if test.has_noise_floor else -np.inf
            power_dbm = getattr(site, "reference_element_dbm", 0)
            tables.append(table.assign(site=site.name, level_db=own.to_numpy() - power_dbm))
    return pd.concat(tables, ignore_index=True)


def _antenna(site: tuple) -> OrientedAntenna:
    if site.name in DTU_AZIMUTHS_DEG:
        return OrientedAntenna(SECTOR, DTU_AZIMUTHS_DEG[site.name], 6)
    if not hasattr(site, "azimuth"):
        return OrientedAntenna()
    pattern = SECTOR.with_electrical_tilt(site.electrical_tilt)
    return OrientedAntenna(pattern, site.azimuth, site.electrical_tilt + site.mechanical_tilt)


def _binned(study: Study, rows: pd.DataFrame, levels: pd.Series) -> pd.Series:
    """The mean level in each outdoor pixel of the area, by its flat number."""
    grid, rows = study.grid, rows.loc[levels.index]
    points = gpd.points_from_xy(rows["longitude"], rows["latitude"], crs=4326).to_crs(grid.crs)
    row, col = (grid.north - points.y) // grid.cell_m, (points.x - grid.west) // grid.cell_m
    inside = (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
    means = levels[inside].groupby((row * grid.cols + col)[inside].astype(int)).mean()
    return means[study.weights.ravel()[means.index] > 0]


def _predicted(
    study: Study,
    settings: Settings,
    store: Path,
    positions: np.ndarray,
    antennas: list[OrientedAntenna],
    binned: list[pd.Series],
) -> list[pd.DataFrame]:
    """For each site: the default model's terms, the pattern's cuts, and the other models' gains."""
    plain = settings.replace(propagation="rays")
    source, rays = (
        MapSource(environment_of(study, each), store=store / f"{each.propagation}.zarr")
        for each in (settings, plain)
    )
    config, users = _reported(settings), users_of(source.environment, 1, None)
    unsmoothed = _reported(settings.replace(propagation="hybrid"))
    maps = RadioMaps(source, replace(unsmoothed, name="unsmoothed"), positions, antennas)
    plain_maps = RadioMaps(rays, _reported(plain), positions, antennas)
    tables = []
    for row, (position, antenna, levels) in enumerate(
        zip(positions, antennas, binned, strict=True)
    ):
        isotropic = source.maps(position[None], config)
        traced = users.spread(isotropic.indices, isotropic.data)
        fan = Fan(
            users, np.searchsorted(users.pixels, levels.index), position, traced, has_rays=True
        )
        turned_deg = fan.lines.azimuth_deg - antenna.azimuth_deg - fan.north_deg
        cuts = cut_levels_db(
            antenna.pattern, antenna.tilt_deg, turned_deg, fan.lines.depression_deg
        )
        parts, mix = terms_of(fan.links)
        columns = parts._asdict() | mix._asdict() | {"across_db": cuts[0], "down_db": cuts[1]}
        columns["fitted_shadow_db"] = parts_of(fan.links).shadow_db
        columns["peak_dbi"] = antenna.pattern.gain_dbi
        columns["trees_db"] = decibels(np.asarray(PHYSICAL.through_trees(fan)))
        columns[RULE] = decibels(fan.lines.distance_m**-3.5 * fan.antenna_gain(antenna))
        without_rays, _ = terms_of(Fan(users, fan.chosen, position, _roofs(source, position)).links)
        columns["shadow_without_rays_db"] = without_rays.shadow_db
        for model in OTHERS:
            gain = (plain_maps if model == RAYS else maps).under(model, [row])[:, levels.index]
            columns[model.name] = np.maximum(decibels(gain.toarray()[0]), LEAST_DB)
        tables.append(pd.DataFrame(columns))
    return tables


def _reported(settings: Settings) -> TraceConfig:
    return strategy_of(settings, model_of(settings), Size(0, 0, 0)).report


def _roofs(source: MapSource, position: np.ndarray) -> np.ndarray:
    config = replace(_reported(Settings()), name="roofs", rays=0)
    found = source.maps(position[None], config)
    return users_of(source.environment, 1, None).spread(found.indices, found.data)


def misses_db(predicted_db: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """After the best offset for each site, with the receiver's noise floor added."""
    site, level_db = pd.factorize(table["site"])[0], table["level_db"].to_numpy()
    predicted_db, floor = np.asarray(predicted_db, float), 10 ** (table["floor_db"].to_numpy() / 10)
    offset_db = np.bincount(site, level_db - predicted_db) / np.bincount(site)
    for _ in range(20 if floor.any() else 1):  # Gauss-Newton steps
        signal = 10 ** ((predicted_db + offset_db[site]) / 10)
        miss_db, share = 10 * np.log10(signal + floor) - level_db, signal / (signal + floor)
        offset_db -= np.bincount(site, miss_db * share) / np.bincount(site, share**2)
    return miss_db
