"""From the rows of a site table to its sectors."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.answers import are_omnis, read_answers
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.aliases import read_aliases
from geoiaspa.inputs.sites.filters import operator_labels
from geoiaspa.inputs.sites.frequencies import read_frequencies_hz
from geoiaspa.inputs.sites.heights_and_powers import (
    read_heights_m,
    read_powers_dbm,
    read_reference_dbm,
)
from geoiaspa.inputs.sites.masts import name_column
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.sites.sectors import angles, antennas, grouping, own, registers
from geoiaspa.inputs.sites.sectors.layout import find_layout
from geoiaspa.network.carrier import Carrier
from geoiaspa.network.pattern import AntennaPattern
from scene_builder.city import City
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain
from scene_builder.readers.values import distinct, texts, whole_number

log = Notes(__name__)

_SUFFIX = r"\d\d?|[A-Za-z]"  # a sector called 1 or A is known only together with its site


def read_sector_list(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    carriers: pd.Series,
    file: InputFile,
    city: City | None,
    library: Library,
) -> gpd.GeoDataFrame:
    """Sectors as ``table.stand`` takes them. ``whole`` is the file, for evidence.

    A row gives a sector on each of its ``carriers``.
    """
    is_own = own.is_own(rows)
    layout = find_layout(rows, file, is_uniform=file.settings.uniform_sites)
    figures = antennas.read_figures(rows, layout, file)
    figures["frequency_hz"] = read_frequencies_hz(rows, file, file.settings.frequency_hz)
    if file.settings.names_carriers:  # then every row is in a band that is on air
        figures["frequency_hz"] = np.nan
    if not is_own:
        keep = registers.serve_phones(rows, figures, layout, file)
        rows, figures = rows[keep], figures[keep]
    registers.report_bands(figures["frequency_hz"], file)

    has_azimuths = bool(texts(whole, layout["azimuth"]).any())
    found = _names(rows, file, is_own).assign(
        azimuth_deg=angles.read_azimuths_deg(rows, layout, file),
        frequency_hz=figures["frequency_hz"],
        locked=read_answers(rows, file.find("locked", rows), file),
        operator=next(iter(operator_labels(rows, file)), ""),
        technology=texts(rows, file.find("technology", rows)),
    )
    is_omni = found["azimuth_deg"].isna() & has_azimuths
    if column := file.find("omni", rows):
        is_marked = are_omnis(rows[column], whole[column], found["azimuth_deg"])
        log.info("%s: %r marks %d row(s) as omnis.", file, column, is_marked.sum())
        is_omni |= is_marked
        found["azimuth_deg"] = found["azimuth_deg"].mask(is_marked)
        figures["horizontal_deg"] = figures["horizontal_deg"].mask(is_marked)
    is_aimed = found["azimuth_deg"].notna()
    if has_azimuths:
        log.info(
            f"{file}: {layout['azimuth']!r} gives azimuths, clockwise from true north. "
            f"{(~is_aimed).sum()} row(s) without one are omnis."
        )
    tilts = angles.read_tilts_deg(rows, whole, layout, file)
    traits, bands = (texts(rows, layout["antenna"]), figures, is_omni, is_aimed), []
    for carrier in file.settings.carriers_on_air:
        if (own_rows := carriers[rows.index].map({carrier}.issubset)).any():
            in_band = library.at(carrier.frequency_hz)
            names, stated, omni, aimed = (each[own_rows] for each in traits)
            chosen = antennas.choose_antennas(names, stated, omni, aimed, file, in_band)
            band = antennas.tilt_antennas(chosen, tilts[own_rows], in_band)
            bands.append(
                band.set_axis(["pattern", "tilt_deg"], axis=1).assign(carrier=str(carrier))
            )
    by_carrier = pd.concat(bands).loc[rows.index]
    found[["pattern", "tilt_deg"]] = by_carrier[~by_carrier.index.duplicated()].iloc[:, :2]
    if not is_own:
        stated = found["tilt_deg"][tilts.notna().any(axis=1)]
        angles.check_tilts(stated, file, is_judged=file.settings.site_tilt_positive is None)
    found = found.assign(height_m=np.nan, power_dbm=np.nan, reference_dbm=np.nan)
    if not file.settings.uniform_sites:
        found["height_m"] = read_heights_m(rows, whole, layout["height"], file, city)
        found["reference_dbm"] = read_reference_dbm(rows, file)
        if layout["power"] or found["reference_dbm"].isna().any():
            peaks = map(_peak_dbi, found["pattern"], carriers[rows.index])
            gains_dbi = pd.Series(peaks, rows.index, float)
            found["power_dbm"] = read_powers_dbm(rows, layout["power"], file, gains_dbi)
    # The numbers in our own list are not those by which a phone knows a site.
    identified = rows.drop(columns=["site_id", "sector_id"]) if is_own else rows
    found = found.assign(aliases=read_aliases(identified, found["name"], file), row=rows.index)
    found, rows = _on_each_carrier(found, rows, by_carrier)
    subcarriers = found["carrier"].map(
        {str(c): 12 * c.blocks for c in file.settings.carriers_on_air}
    )
    whole_dbm = found.pop("reference_dbm") + 10 * np.log10(subcarriers)
    found["power_dbm"] = whole_dbm.fillna(found["power_dbm"])
    return grouping.to_sectors(found, rows, file, is_own=is_own, has_azimuths=has_azimuths)


def _peak_dbi(pattern: AntennaPattern, carriers: tuple[Carrier, ...]) -> float:
    """The gain that a radiated power includes. For an array, it is that of a steered beam."""
    array = carriers[0].array
    return array.peak_dbi(pattern.gain_dbi) if array else pattern.gain_dbi


def _on_each_carrier(
    found: gpd.GeoDataFrame, rows: gpd.GeoDataFrame, by_carrier: pd.DataFrame
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Both tables with a row for each of ``by_carrier``, under labels that messages can cite."""
    places, columns = by_carrier.index, {name: own.to_numpy() for name, own in by_carrier.items()}
    labels = places
    if places.has_duplicates:
        labels = places.astype(str) + " on " + columns["carrier"]
    return found.loc[places].set_axis(labels).assign(**columns), rows.loc[places].set_axis(labels)


def _names(rows: gpd.GeoDataFrame, file: InputFile, is_own: bool) -> gpd.GeoDataFrame:
    """``name``, ``mast_name``, ``station``, and whether the file named the row."""
    if is_own:
        name = mast_name = texts(rows, "name")
        station = texts(rows, "site_id")
        file.mark("name", "name")
        file.mark("site_id", "site_id")
        file.mark("sector", "sector_id")
    else:
        site, site_id = file.find("site", rows), file.find("site_id", rows)
        label = next((c for c in file.fitting("name", rows) if c not in (site, site_id)), None)
        station = texts(rows, site_id or site)
        mast_name = texts(rows, site or label or site_id or name_column(rows, file))
        name = texts(rows, file.find("sector", rows) or _named_cells(rows, file))
        is_suffix = name.str.fullmatch(_SUFFIX) & (name != mast_name)
        name = name.mask(is_suffix, (mast_name + " " + name).str.strip())
        for other in (texts(rows, label), mast_name):
            name = name.mask(name == "", other)
    is_named = name != ""
    name = name.where(is_named, [f"row {row}" for row in rows.index])
    return rows[["geometry"]].assign(
        name=name,
        is_named=is_named,
        mast_name=mast_name.mask(mast_name == "", name),
        station=station,
    )


def _named_cells(rows: gpd.GeoDataFrame, file: InputFile) -> str | None:
    """A column `cell` holds ids in some lists, and names in others."""
    for column in file.fitting("cell_id", rows):
        if plain(column) == "cell" and whole_number(distinct(rows[column])[0]) < 0:
            file.mark("sector", column)
            return column
    return None
