"""Warn of an unread column whose values look as if they changed what a row means."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from geoiaspa.inputs.answers import answered_roles, has_ended, is_gone, is_indoors, is_off
from geoiaspa.inputs.channels import channel_hz, technologies
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import NETWORKS, STATUS
from geoiaspa.inputs.tables.columns import listing
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import header_words
from scene_builder.readers.values import distinct, numbers

log = Notes(__name__)

# Headers that say what else they hold.
_KNOWN = re.compile(
    r"\b(\w*id|lac|tac|mcc|mnc|rnc|bsc|zip|plz|post\w*|year|date|time\w*|alt\w*|range|samples"
    r"|speed|dist\w*|ta|cqi|cost|price|rank|on roof|mandatory|changeable|rx|ul|uplink|neigh\w*"
    r"|[xyz]|lat\w*|lon\w*|hei?ght|power|width|bandwidth|tessellate|extrude|visibility)\b"
)
_END = re.compile(r"remov|retir|decommission|dismantl|expir")
_FEW_VALUES = 12
_LOWEST_TELLING_CHANNEL = 600  # smaller numbers are as likely heights, angles or ids
_CHANNEL_STEP = 25  # carriers of 5 MHz and its multiples mostly lie on such numbers
_LOWEST_NR_CHANNEL = 120_000
_APART_DEG = 30


def raise_doubts(file: InputFile, rows: pd.DataFrame, *, aimed: bool = False) -> None:
    """``rows`` has the unread columns, and if the sites are ``aimed`` their points too."""
    yes_or_no = ["serving", "neighbour"] if file.source.is_log else ["active", *["omni"] * aimed]
    for column in file.unread():
        values = distinct(rows[column]) if column in rows else []
        is_radio = file.source.is_log or file.source.role in NETWORKS
        is_end = not file.source.is_log and _END.search(header_words(column))
        if is_end and (ended := list(filter(has_ended, values))):
            values, what, roles = ended, "the ends of rows", ["end_date"]
        elif not values or _KNOWN.search(header_words(column)):
            continue
        elif is_radio and not file.has("technology") and _are_technologies(values):
            what, roles = "technologies", ["technology"]
        elif aimed and not file.has("azimuth") and _are_azimuths(rows, column):
            what, roles = "azimuths", ["azimuth"]
        elif is_radio and not file.has("channel", "frequency") and _are_channels(values, len(rows)):
            what, roles = "channel numbers", ["channel"]
        elif is_radio and (roles := [role for role in answered_roles(values) if role in yes_or_no]):
            what = "a yes or no"
        else:
            _doubt_rows(file, column, values)
            continue
        log.warning(
            "%s: %r is not read, but its values (%s) look like %s. If it bears on the rows, give "
            "%s; if not, %s.",
            file,
            column,
            listing(values[:3]),
            what,
            " or ".join(setting("column", f"{role}={column}") for role in roles),
            setting("column", f"ignore={column}"),
        )


def _doubt_rows(file: InputFile, column: str, values: list[str]) -> None:
    """Any header may mark rows that are gone or indoors, and a status may be in any language."""
    is_status = STATUS.matches([column]) and "statu" in column.lower()
    is_network = file.source.role in NETWORKS
    odd = [v for v in values if ((is_off(v) or is_indoors(v)) if is_network else is_gone(v))]
    if (odd or is_status) and 1 < len(values) <= _FEW_VALUES and not file.source.is_log:
        log.warning(
            "%s: %r is not read, but its values (%s) may mark rows that do not belong. If so, "
            "leave them out as with %s; if not, give %s.",
            *(file, column, listing(values, 5)),
            setting("drop_rows", f"{column}={(odd or values)[-1]}"),
            setting("column", f"ignore={column}"),
        )


def _are_technologies(values: list[str]) -> bool:
    """Cells' names may hold one too, but are many."""
    named = [bool(technologies(value)) for value in values if len(value) <= 30]
    return len(values) <= _FEW_VALUES and 2 * sum(named) >= len(values)


def _are_channels(values: list[str], rows: int) -> bool:
    found = numbers(pd.Series(values)).to_numpy()
    if len(values) > min(_FEW_VALUES, rows / 2) or not found.max() >= _LOWEST_TELLING_CHANNEL:
        return False
    frequencies_hz = np.array([channel_hz(value) for value in values])
    is_round = (found % _CHANNEL_STEP == 0) & (found % 1000 != 0)
    is_round |= (found > _LOWEST_NR_CHANNEL) & (found % 2 == 0) & (found % 1000 != 0)
    spans_bands = len(values) > 1 and np.ptp(frequencies_hz) > 0.1 * frequencies_hz.min()
    return bool(np.isfinite(frequencies_hz).all() and (is_round.mean() >= 0.5 or spans_bands))


def _are_azimuths(rows: pd.DataFrame, column: str) -> bool:
    """Angles that go round each mast. For lone rows, round ones on all sides."""
    angles = numbers(rows[column]).dropna()
    if len(angles) < 2 or angles.min() < 0 or not 180 <= angles.max() <= 360:
        return False
    places = rows.geometry[angles.index].get_coordinates().round()
    masts = angles.groupby([places["x"], places["y"]])
    spans = (masts.max() - masts.min())[masts.size() > 1]
    if len(spans):
        return bool((spans >= _APART_DEG).mean() > 0.5)
    return bool((angles % 5 == 0).mean() > 0.8 and (angles // 90).nunique() >= 3)
