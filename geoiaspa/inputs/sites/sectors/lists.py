"""From the rows of a site table to its sectors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from geoiaspa.inputs import meanings
from geoiaspa.inputs.options import SiteOptions
from geoiaspa.inputs.sites.aliases import aliases_from, read_aliases
from geoiaspa.inputs.sites.frequencies import read_frequencies_hz
from geoiaspa.inputs.sites.heights_and_powers import read_heights_m, read_powers_dbm
from geoiaspa.inputs.sites.masts import name_column
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.sites.sectors import angles, antennas, grouping, own, registers
from geoiaspa.inputs.sites.sectors.layout import Layout, find_layout
from geoiaspa.inputs.tables.columns import NAME
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.inputs.tables.words import read_answers, texts
from scene_builder.city import City
from scene_builder.notes import Notes

log = Notes(__name__)

_SUFFIX = r"\d\d?|[A-Za-z]"  # a sector called 1 or A is known only together with its site


def read_sector_list(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    source: Source,
    options: SiteOptions,
    city: City,
    library: Library,
) -> gpd.GeoDataFrame:
    """Sectors as ``table.stand`` takes them. ``whole`` is the file, for evidence."""
    if is_own := own.is_own(rows):
        rows, options = own.as_written(rows, source, options)
    layout = find_layout(rows, source, options)
    figures = antennas.read_figures(rows, layout, source, options)
    figures["frequency_hz"] = read_frequencies_hz(rows, layout.frequency, options.frequency_hz)
    if not is_own:
        keep = registers.serve_phones(rows, figures, layout, source, options)
        rows, figures = rows[keep], figures[keep]
    registers.report_bands(figures["frequency_hz"], source, options)

    has_azimuths = bool(texts(whole, layout.azimuth).any())
    found = _names(rows, is_own).assign(
        azimuth_deg=angles.read_azimuths_deg(rows, layout, source, options),
        frequency_hz=figures["frequency_hz"],
        locked=read_answers(rows, meanings.LOCKED.first(rows.columns), source),
        operator=texts(rows, meanings.OPERATOR.first(rows.columns)),
    )
    is_aimed = found["azimuth_deg"].notna()
    if has_azimuths:
        log.info(
            "%s: %r gives azimuths, clockwise from true north. %d row(s) without one are omnis.",
            source,
            layout.azimuth,
            (~is_aimed).sum(),
        )
    chosen = antennas.choose_antennas(
        texts(rows, layout.antenna), figures, ~is_aimed & has_azimuths, is_aimed, source, library
    )
    tilts = angles.read_tilts_deg(rows, whole, layout, source, options)
    found[["pattern", "tilt_deg"]] = antennas.tilt_antennas(chosen, tilts, library)
    if not is_own:
        stated = found["tilt_deg"][tilts.notna().any(axis=1)]
        angles.check_tilts(stated, source, is_judged=options.site_tilt_positive is None)
    found = found.assign(height_m=np.nan, power_dbm=np.nan)
    if not options.uniform_sites:
        options = _naming(layout, options)
        found["height_m"] = read_heights_m(rows, whole, source, options, city)
        gains_dbi = found["pattern"].map(lambda pattern: pattern.gain_dbi)
        found["power_dbm"] = read_powers_dbm(rows, source, options, gains_dbi)
    return grouping.to_sectors(found, source, options, is_own=is_own, has_azimuths=has_azimuths)


def _names(rows: gpd.GeoDataFrame, is_own: bool) -> gpd.GeoDataFrame:
    """``name``, ``mast_name``, ``station``, ``aliases``, and whether the file named the row."""
    if is_own:  # its ids are only row numbers
        name = mast_name = texts(rows, "name")
        station = texts(rows, "site_id")
    else:
        site, site_id = (m.first(rows.columns) for m in (meanings.SITE_NAME, meanings.SITE_ID))
        label = NAME.first(column for column in rows.columns if column not in (site, site_id))
        station = texts(rows, site_id or site)
        mast_name = texts(rows, site or label or site_id or name_column(rows))
        name = texts(rows, meanings.SECTOR_NAME.first(rows.columns))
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
        aliases=aliases_from([name], [], []) if is_own else read_aliases(rows, name),
    )


def _naming(layout: Layout, options: SiteOptions) -> SiteOptions:
    """Options that name the height and power columns that were found."""
    found = {"site_height_column": layout.height, "site_power_column": layout.power}
    named: dict[str, Any] = {
        name: column or getattr(options, name) or "none" for name, column in found.items()
    }
    return replace(options, **named)
