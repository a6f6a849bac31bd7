"""Which column of a sector list holds what."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import pandas as pd

from geoiaspa.inputs import meanings
from geoiaspa.inputs.options import SiteOptions
from geoiaspa.inputs.sites.evidence import no_heights
from geoiaspa.inputs.sites.frequencies import frequency_column
from geoiaspa.inputs.tables.columns import Meaning, choose, named_column
from geoiaspa.inputs.tables.quantities import lacks_numbers
from geoiaspa.inputs.tables.words import texts
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# By the middle of the setting's name, site_..._column. The first meaning that fits wins.
_MEANINGS: dict[str, tuple[Meaning, ...]] = {
    "azimuth": (meanings.AZIMUTH,),
    "tilt": (meanings.TILT,),
    "electrical_tilt": (meanings.ELECTRICAL_TILT,),
    "mechanical_tilt": (meanings.MECHANICAL_TILT,),
    "antenna": meanings.ANTENNA_NAMES,
    "gain": (meanings.GAIN,),
    "beamwidth": (meanings.HORIZONTAL_WIDTH,),
    "frequency": (meanings.FREQUENCY,),
    "height": (meanings.HEIGHT,),
    "power": (meanings.TRANSMITTER_POWER, meanings.EIRP, meanings.ERP),
}
_OBJECTIONS = {"height": no_heights, "power": lacks_numbers, "gain": lacks_numbers}
_AIMS = ("azimuth", "tilt", "electrical_tilt", "mechanical_tilt", "antenna")


@dataclass(frozen=True)
class Layout:
    azimuth: str | None
    tilt: str | None  # the whole
    electrical_tilt: str | None
    mechanical_tilt: str | None
    added_tilt: str | None  # Atoll's: electrical, on top of the antenna's own
    antenna: str | None
    gain: str | None
    beamwidth: str | None
    vertical_beamwidth: str | None
    frequency: str | None
    height: str | None
    power: str | None


def sector_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that aim a sector or name its antenna."""
    kinds = [meaning for name in _AIMS for meaning in _MEANINGS[name]]
    return [column for column in rows.columns if any(each.matches([column]) for each in kinds)]


def find_layout(rows: pd.DataFrame, source: object, options: SiteOptions) -> Layout:
    given = {name: getattr(options, f"site_{name}_column") for name in _MEANINGS}
    taken = {named_column(rows.columns, each) for each in given.values() if each}
    if {"rank", "z_m", "on_roof"} & set(rows.columns):
        taken.add("gain")  # a plan's sites: this is what a site adds to the objective
    found: dict[str, str | None] = {}
    for name, kinds in _MEANINGS.items():
        free = [column for column in rows.columns if given[name] or column not in taken]
        # A blank column must not hide a filled one, as a register's power may hide its EIRP.
        filled = (kind for kind in kinds if any(texts(rows, c).any() for c in kind.matches(free)))
        option = setting(f"site_{name}_column")
        if name == "frequency" and not given[name]:
            found[name] = frequency_column(rows)  # a range has two columns, and either will do
            continue
        if options.uniform_sites and name in ("height", "power"):
            found[name] = kinds[0].first(free)  # only to tell underground antennas
            continue
        against = partial(_OBJECTIONS.get(name, lambda rows, column: None), rows)
        meaning = next(filled, kinds[0])
        found[name] = choose(
            free, meaning, given[name], option=option, source=source, against=against
        )
        is_missing = found[name] is None and (given[name] or "none").lower() != "none"
        if is_missing and name not in ("height", "power"):  # their readers say so
            log.warning("%s has no column %r for %s.", source, given[name], option)
    free = [column for column in rows.columns if column not in taken]
    added, vertical = (
        None if (given[name] or "").lower() == "none" else meaning.first(free)
        for name, meaning in (
            ("electrical_tilt", meanings.ADDED_TILT),
            ("beamwidth", meanings.VERTICAL_WIDTH),
        )
    )
    return Layout(**found, added_tilt=added, vertical_beamwidth=vertical)
