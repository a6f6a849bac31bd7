"""What a calibration fits one by one: the rows of the site list, and the rows that name each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements.ids import Directory
from geoiaspa.inputs.measurements.readings import Readings
from geoiaspa.inputs.sites.frequencies import SAME_BAND, megahertz, ratio
from geoiaspa.inputs.sites.networks import read_network
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.study import Study
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.inputs.tables.sources import city_layers, locate
from geoiaspa.network.antenna import OrientedAntenna
from geoiaspa.propagation.environment import millimetres
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes, muted

log = Notes(__name__)

_SAME_MAST_M = 5


@dataclass(frozen=True)
class Transmitter:
    """A beam of several lobes stands for a mast whose sectors the list does not tell apart."""

    name: str
    aliases: tuple[str, ...]
    mast: int
    position: np.ndarray
    beam: OrientedAntenna
    azimuth_known: bool
    power_dbm: float
    frequency_hz: float


def transmitters_of(study: Study, settings: Settings, city: object) -> list[Transmitter]:
    """The sectors, with the rows that were merged into one taken apart again."""
    sectors, found = study.existing_sectors, []
    rows = _unmerged(study, settings, city)
    for mast, own in sectors.groupby("mast"):
        point = study.existing.geometry[mast]
        near = rows[np.hypot(rows["x"] - point.x, rows["y"] - point.y) <= _SAME_MAST_M]
        # The sectors that were spread out from one row have all its names.
        kinds = [own["aliases"], own["azimuth_deg"].where(own["azimuth_known"], -1)]
        for _, alike in own.groupby(kinds, sort=False):
            first = alike.iloc[0]
            lobes = 1 if first["azimuth_known"] else len(alike)
            whole = Transmitter(
                first["name"],
                first["aliases"],
                mast,
                millimetres(np.array([point.x, point.y, first["z_m"]]))[0] / 1000,
                OrientedAntenna(first["pattern"], first["azimuth_deg"], first["tilt_deg"], lobes),
                first["azimuth_known"],
                first["power_dbm"],
                _traced_at_hz(first["frequency_hz"], settings),
            )
            parts = near[[set(each) <= set(whole.aliases) for each in near["aliases"]]]
            if whole.azimuth_known:
                parts = parts[parts["azimuth_deg"] == whole.beam.azimuth_deg]
            apart = {
                (row.aliases, _traced_at_hz(row.frequency_hz, settings)): row.name
                for row in parts.itertuples()
            }
            if len(apart) < 2:
                apart = {(whole.aliases, whole.frequency_hz): whole.name}
            found += [
                replace(whole, name=name, aliases=aliases, frequency_hz=frequency_hz)
                for (aliases, frequency_hz), name in apart.items()
            ]
    return found


def _traced_at_hz(listed_hz: float, settings: Settings) -> float:
    differs = not np.isnan(listed_hz) and ratio(listed_hz, settings.frequency_hz) > SAME_BAND
    return listed_hz if differs else settings.frequency_hz


def _unmerged(study: Study, settings: Settings, city: object) -> pd.DataFrame:
    """A sector for each row of the list, with its ``x`` and ``y``. A download is not repeated."""
    source = city_layers(city).get("existing")
    if settings.existing is not None:
        source = locate("existing", settings.existing, sectored=settings.sectored)
    if source is None or source.is_api or not settings.merge_sites:
        return study.existing_sectors.iloc[:0].assign(x=0.0, y=0.0)
    with muted():  # the list's notes have been given once
        library = Library(settings)
        library.sectors_a_mast = 1
        changes = {"merge_sites": False, "sectors": settings.sectors and 1}
        masts, rows, _ = read_network(
            source, settings.model_copy(update=changes), study.city, study.area, library
        )
    points = masts.geometry[rows["mast"]]
    return rows.assign(x=points.x.to_numpy(), y=points.y.to_numpy())


def match(
    readings: Readings, transmitters: list[Transmitter], settings: Settings
) -> tuple[Readings, list[list[int]], bool]:
    """The transmitters that each row can be of, and whether ids told them.

    The readings get a column ``choices``, a place in the list that is returned.
    """
    logged = {number: readings.ids[number] for number in readings.table["ids"].unique()}
    directory = Directory([each.aliases for each in transmitters], logged.values())
    named = {number: sorted(directory.find(ids)) for number, ids in logged.items()}
    strangers = (str(ids) for number, ids in logged.items() if not named[number])
    unknown = listing(dict.fromkeys(filter(None, strangers)), 5)
    if not (by_ids := any(named.values())):
        log.warning(
            "%s %s, so each level is taken to be the best server's. A column site, pci or "
            "cell_id in both files ties it to its sector.",
            readings.source,
            f"names no row of {setting('existing')} (it has {unknown})"
            if unknown
            else "names no sites",
        )
        readings = readings.without(readings.table["is_neighbour"], "of neighbouring cells")
        named = {number: list(range(len(transmitters))) for number in named}
    elif unknown:
        log.info(
            f"%s: not in {setting('existing')}, or too far out for it: %s.",
            readings.source,
            unknown,
        )
    is_unknown = readings.table["ids"].isin([number for number in named if not named[number]])
    readings = readings.without(is_unknown, f"that name no row of {setting('existing')}")

    def in_band(numbers: list[int], logged_hz: float) -> tuple[int, ...]:
        """Without a channel in the log, a choice between bands goes to that of the run."""
        wanted_hz = settings.frequency_hz if np.isnan(logged_hz) else logged_hz
        near = [n for n in numbers if ratio(wanted_hz, transmitters[n].frequency_hz) <= SAME_BAND]
        return tuple(near or (numbers if np.isnan(logged_hz) else []))

    table, keys = readings.table, ["ids", "frequency_hz"]
    kinds = table.groupby(keys, dropna=False, sort=False).ngroup()
    firsts = table.loc[~kinds.duplicated(), keys].itertuples(index=False)
    choices: dict[tuple[int, ...], int] = {(): 0}
    places = [choices.setdefault(in_band(named[ids], hz), len(choices)) for ids, hz in firsts]
    if len(table) and not any(places):
        logged_hz = table["frequency_hz"]
        raise InputError(
            f"{readings.source} was measured at {megahertz(logged_hz.min(), logged_hz.max())}, "
            f"and its sites are in another band. Give {setting('frequency_hz')}, or a column "
            f"frequency in {setting('existing')}."
        )
    table = table.assign(choices=np.array(places, int)[kinds])
    readings = replace(readings, table=table)
    readings = readings.without(table["choices"] == 0, "in another band than their site")
    return readings, list(map(list, choices)), by_ids
