"""Which rows are one mast, which are one sector, and where sectors point if no row says."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.aliases import united
from geoiaspa.inputs.sites.clusters import SAME_POSITION_M, cluster_labels
from geoiaspa.inputs.sites.frequencies import SAME_BAND, ratio
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import texts

log = Notes(__name__)


def default_sectors(sites: gpd.GeoDataFrame, source: object, library: Library) -> gpd.GeoDataFrame:
    """For sites of which only the mast is known: the antennas of a new one."""
    pattern = library.new_pattern
    sites = sites.assign(mast=np.arange(len(sites))).explode("carriers", ignore_index=True)
    patterns = {each: library.at(each.frequency_hz).new_pattern for each in set(sites["carriers"])}
    sectors = sites.assign(
        mast_name=sites["name"],
        carrier=sites["carriers"].map(str),
        pattern=sites["carriers"].map(patterns),
        tilt_deg=library.default_tilt_deg(pattern) if library.is_sectored else 0.0,
        azimuth_deg=np.nan if pattern.is_directional else 0.0,
        locked=False,
    )
    return _spread(sectors, library.sectors_a_mast, source)


def to_sectors(
    rows: gpd.GeoDataFrame,
    listed: pd.DataFrame,
    file: InputFile,
    *,
    is_own: bool,
    has_azimuths: bool,
) -> gpd.GeoDataFrame:
    """Number the masts, merge the rows of one antenna, and space those without an azimuth.

    ``listed`` is the same rows as the file has them.
    """
    is_directional = rows["pattern"].map(lambda pattern: pattern.is_directional).astype(bool)
    rows = rows.assign(mast=_masts(rows, file, is_own, has_azimuths))
    rows["azimuth_deg"] = rows["azimuth_deg"].where(is_directional, 0.0)
    first = rows.groupby("mast").head(1).set_index("mast").loc[rows["mast"]]
    rows = rows.assign(geometry=first.geometry.to_numpy(), mast_name=first["mast_name"].to_numpy())
    count = len(rows)
    if file.settings.merge_sites and not is_own:
        apart = _kept_apart(rows, is_directional, file.settings, has_azimuths)
        keys = [rows["mast"], rows["azimuth_deg"], is_directional, apart, rows["carrier"]]
        sector = rows.groupby(keys, dropna=False, sort=False).ngroup()
        if has_azimuths:
            _check_repeats(rows, sector, listed, file)
        rows = _merge(rows, sector, file)
        file.dropped["merged into another of their sector"] += count - len(rows)
    sectors = _spread(rows, file.settings.sectors or 1, file)
    log.info(
        f"{file}: {count} row(s) are {len(sectors)} sector(s) on {sectors['mast'].nunique()} "
        "mast(s)."
    )
    _check_twins(sectors, file)
    return sectors


def _masts(rows: gpd.GeoDataFrame, file: InputFile, is_own: bool, has_azimuths: bool) -> np.ndarray:
    """Numbered in the order of the file."""
    stations = rows["station"].map(plain)
    # Some lists give each sector a site id of its own, which then groups nothing.
    has_stations = is_own or (has_azimuths and stations[stations != ""].duplicated().any())
    if not (has_stations or file.settings.merge_sites):
        return np.arange(len(rows))
    within = pd.factorize(stations)[0] if has_stations else None
    masts = pd.factorize(cluster_labels(rows.geometry, SAME_POSITION_M, within=within))[0]
    places = pd.Series(masts, rows.index)[stations != ""].groupby(stations).nunique()
    if has_stations and (places > 1).any():
        log.info(
            f"{file}: {(places > 1).sum()} site(s), such as {places.idxmax()!r}, have antennas "
            f"over {SAME_POSITION_M:g} m apart. Each position is a mast."
        )
    return masts


def _kept_apart(
    rows: gpd.GeoDataFrame, is_directional: pd.Series, settings: Settings, has_azimuths: bool
) -> pd.Series:
    """Text that differs between the rows of a mast that are separate sectors without azimuths."""
    if has_azimuths:
        return pd.Series("", rows.index)
    if settings.sectors is None:
        return rows["name"]
    # Rows of several operators at one place are their sites, and not the cells of one.
    is_shared = rows.groupby("mast")["operator"].transform("nunique") > 1
    return rows["name"].where(rows["is_named"] & is_directional & ~is_shared, "")


def _check_repeats(
    rows: gpd.GeoDataFrame, sector: pd.Series, listed: pd.DataFrame, file: InputFile
) -> None:
    """Rows of one antenna are its carriers or systems. Warn where nothing that is read says so."""
    kinds = rows.groupby([sector, "frequency_hz", "technology", "operator"], dropna=False).ngroup()
    repeats = kinds.duplicated(keep=False)
    if not repeats.any():
        return
    alike, kinds = listed[repeats], kinds[repeats]
    unread = [column for column in file.unread() if column in alike]
    differing = [c for c in unread if texts(alike, c).groupby(kinds).nunique().max() > 1]
    log.warning(
        "%s: %d row(s) repeat the position and aim of another (first: row %s), and are merged "
        "with it.%s If they are other carriers or not on air, say which column tells, as in %s.",
        file,
        kinds.duplicated().sum(),
        kinds.duplicated().idxmax(),
        f" They differ in {listing(differing, 5)}, not read." if differing else "",
        file.option("channel", next(iter(differing), None)),
    )


def _merge(rows: gpd.GeoDataFrame, sector: pd.Series, file: InputFile) -> gpd.GeoDataFrame:
    """Of an antenna's rows take the one in the nearest band, then the strongest and highest."""
    groups = rows.groupby(sector)
    off_band = rows["frequency_hz"].map(lambda each: ratio(each, file.settings.frequency_hz))
    is_nearest = off_band <= off_band.groupby(sector).transform("min") * SAME_BAND
    ranked = rows.assign(is_nearest=is_nearest).sort_values(
        ["is_nearest", "power_dbm", "height_m"], ascending=False, kind="stable"
    )
    merged = ranked[~sector[ranked.index].duplicated()]
    merged = merged.set_axis(sector[merged.index].to_numpy()).sort_index()
    for column in ("height_m", "power_dbm"):
        merged[column] = merged[column].fillna(groups[column].max())
    traits = rows[["height_m", "power_dbm", "tilt_deg"]].assign(pattern=rows["pattern"].map(id))
    unlike = traits.groupby(sector).nunique().max(axis=1) > 1
    if unlike.any():
        log.info(
            "%s: the rows of %d sector(s) differ in height, power, tilt or antenna. Each takes "
            "its strongest row%s.",
            file,
            unlike.sum(),
            f" in the band nearest to {setting('frequency_hz')}" * bool(off_band.notna().any()),
        )
    return merged.assign(aliases=united(rows["aliases"], sector), locked=groups["locked"].any())


def _spread(rows: gpd.GeoDataFrame, sectors_a_mast: int, source: object) -> gpd.GeoDataFrame:
    """Aim the rows that have no azimuth. A mast's only such row becomes several sectors."""
    is_open = rows["azimuth_deg"].isna()
    is_alone = is_open & (is_open.groupby([rows["mast"], rows["carrier"]]).transform("sum") == 1)
    copies = np.repeat(np.arange(len(rows)), np.where(is_alone, sectors_a_mast, 1))
    sectors = rows.assign(azimuth_known=~is_open).iloc[copies].reset_index(drop=True)
    assumed = sectors[~sectors["azimuth_known"]].groupby(["mast", "carrier"])["mast"]
    if assumed.ngroups:
        spaced = (360 * assumed.cumcount() / assumed.transform("size")).round(6)
        sectors["azimuth_deg"] = sectors["azimuth_deg"].fillna(spaced)
        log.warning(
            f"{source} gives no azimuths for {assumed.obj.nunique()} mast(s), so their "
            f"{len(spaced)} sector(s) are spaced evenly from north. The real ones point "
            "elsewhere: add a column azimuth, or name yours with "
            f"{setting('column', 'azimuth=HEADER')}."
        )
    return sectors


def _check_twins(sectors: gpd.GeoDataFrame, source: object) -> None:
    is_directional = sectors["pattern"].map(lambda pattern: pattern.is_directional)
    twins = sectors[["mast", "azimuth_deg", "carrier"]].assign(kind=is_directional).duplicated()
    if twins.any():
        log.warning(
            f"{source}: {twins.sum()} sector(s), such as {sectors['name'][twins].iloc[0]!r}, "
            "point as another on their mast does. They share one channel and so jam each other: "
            "keep one row for each antenna."
        )
