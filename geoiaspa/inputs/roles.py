"""The one table of what a column can mean, and which files are searched for it."""

from __future__ import annotations

import difflib
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import answers
from geoiaspa.inputs import meanings as m
from geoiaspa.inputs.channels import technologies
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.columns import Meaning
from geoiaspa.inputs.tables.quantities import lacks_numbers, no_antenna_heights
from scene_builder.messages import setting

NETWORKS = ("existing", "reference")
LOGS = ("measurements",)
_POINTS = (*NETWORKS, "candidates", "mandatory")
_RADIO = (*NETWORKS, *LOGS)
TABLES = (*_POINTS, *LOGS, "exclude", "demand", "costs", "area", "trees")

_Against = Callable[[pd.DataFrame, str], str | None]


@dataclass(frozen=True)
class Role:
    files: tuple[str, ...]  # the settings whose files may have it
    meanings: tuple[Meaning, ...] = ()  # the most telling first
    setting: str | None = None  # one that names its column too
    needs: Callable[[list[str]], bool] | None = None  # of its distinct values, to be taken at all
    is_sole: bool = False  # two columns that fit alike are an error
    against: _Against | None = None  # makes it the last choice


def _name_technologies(values: list[str]) -> bool:
    return any(map(technologies, values))


def _name_operators(values: list[str]) -> bool:
    """A phone's `provider` is that of its position."""
    return not {value.lower() for value in values} <= {"gps", "network", "fused", "passive"}


def _sole(
    name: str,
    *meanings: Meaning,
    files: tuple[str, ...] = NETWORKS,
    against: _Against | None = None,
) -> Role:
    return Role(files, meanings, f"site_{name}_column", is_sole=True, against=against)


ROLES: dict[str, Role] = {
    # tables.position_choice weighs these against each other.
    "longitude": Role(TABLES, (columns.LONGITUDE,)),
    "latitude": Role(TABLES, (columns.LATITUDE,)),
    "x": Role(TABLES, (columns.EASTING,)),
    "y": Role(TABLES, (columns.NORTHING,)),
    "position": Role(TABLES, (columns.POSITION,)),
    "name": Role((*_POINTS, *LOGS, "exclude"), (columns.NAME,)),
    "site": Role(_RADIO, (m.SITE_NAME,)),
    "site_id": Role(_RADIO, (m.SITE_ID,)),
    "sector": Role(_RADIO, (m.SECTOR_NAME,)),
    "node": Role(_RADIO, (m.NODE,)),
    "cell_id": Role(_RADIO, (m.CELL_ID,)),
    "pci": Role(_RADIO, (m.PCI, m.PSC)),
    "operator": Role(_RADIO, (m.OPERATOR, m.LICENSEE), needs=_name_operators),
    "mcc": Role(_RADIO, (m.MCC,)),
    "mnc": Role(_RADIO, (m.MNC,)),
    "technology": Role(_RADIO, (m.TECHNOLOGY, m.SYSTEM), needs=_name_technologies),
    "channel": Role(_RADIO, (m.ARFCN, m.CHANNEL)),
    "frequency": Role(_RADIO, (m.FREQUENCY,), "site_frequency_column"),
    "band": Role(_RADIO, (m.BAND,)),
    "height": _sole("height", m.HEIGHT, files=_POINTS, against=no_antenna_heights),
    "power": _sole(
        "power",
        m.PLAIN_POWER,
        m.TRANSMITTER_POWER,
        m.EIRP,
        m.ERP,
        files=_POINTS,
        against=lacks_numbers,
    ),
    "active": Role(NETWORKS, (m.ACTIVE, m.STATUS), needs=answers.tell_activity),
    "azimuth": _sole("azimuth", m.AZIMUTH),
    "omni": Role(NETWORKS, (m.OMNI,), needs=answers.tell_omnis),
    "offset_x": Role(NETWORKS, (m.OFFSET_X,)),
    "offset_y": Role(NETWORKS, (m.OFFSET_Y,)),
    "tilt": _sole("tilt", m.TILT),
    "electrical_tilt": _sole("electrical_tilt", m.ELECTRICAL_TILT),
    "mechanical_tilt": _sole("mechanical_tilt", m.MECHANICAL_TILT),
    "added_tilt": Role(NETWORKS, (m.ADDED_TILT,)),
    "antenna": _sole("antenna", *m.ANTENNA_NAMES),
    "gain": _sole("gain", m.GAIN, against=lacks_numbers),
    "beamwidth": _sole("beamwidth", m.HORIZONTAL_WIDTH),
    "vertical_beamwidth": Role(NETWORKS, (m.VERTICAL_WIDTH,)),
    "equipment": Role(NETWORKS, (m.EQUIPMENT, m.TECHNOLOGY, m.SYSTEM)),
    "locked": Role(NETWORKS, (m.LOCKED,)),
    "level": Role(LOGS, m.LEVELS, "level_column"),
    "serving": Role(LOGS, (m.SERVING,), needs=answers.tell_serving),
    "neighbour": Role(LOGS, (m.NEIGHBOUR,), needs=answers.tell_serving),
    "accuracy": Role(LOGS, (m.ACCURACY,)),
    "cost": Role(
        ("candidates", "mandatory", "costs"),
        (m.COST,),
        "cost_column",
        is_sole=True,
        against=lacks_numbers,
    ),
    "mandatory": Role(("candidates",), (m.MANDATORY,)),
    "demand": Role(("demand",), (m.DEMAND,), "demand_column", is_sole=True, against=lacks_numbers),
    "buffer": Role(("exclude",), (m.BUFFER,)),
    # inputs.trees tells these from each other.
    "tree_height": Role(("trees",)),
    "crown": Role(("trees",)),
    # scene_builder finds these.
    "building_height": Role(("buildings",), setting="height_column"),
    "levels": Role(("buildings",), setting="levels_column"),
    "roof_elevation": Role(("buildings",), setting="roof_column"),
    "ground_elevation": Role(("buildings",), setting="ground_column"),
    "ignore": Role(TABLES),
}


def named_roles(pairs: tuple[str, ...]) -> list[tuple[str, str]]:
    """The role and the header of each ROLE=HEADER."""
    return [(_role(pair), pair.partition("=")[2]) for pair in pairs]


def _role(pair: str) -> str:
    """A role also goes by the headers that it knows, as `channel` does by `earfcn`."""
    typed = pair.partition("=")[0]
    name = columns.plain(typed).replace(" ", "_")
    fitting = (
        n for n, role in ROLES.items() if any(each.matches([typed]) for each in role.meanings)
    )
    if found := name if name in ROLES else next(fitting, None):
        return found
    close = difflib.get_close_matches(name, ROLES, n=1)
    mend = f"Did you mean {close[0]}?" if close else f"The roles are {', '.join(ROLES)}."
    raise InputError(f"{setting('column', pair)}: there is no role {typed!r}. {mend}")
