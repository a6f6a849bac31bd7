"""Which technology of a log is calibrated."""

from __future__ import annotations

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.channels import TECHNOLOGIES, header_technology, technology_of
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.sites.filters import wanted_radios
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.values import by_value, distinct

log = Notes(__name__)

_WIDEST_LTE_HZ = 20e6
_OF_A_CELL = ("level", "pci", "cell_id", "channel")


def keep_technology(rows: pd.DataFrame, file: InputFile) -> tuple[str | None, pd.Series]:
    """The technology to calibrate, if that is known, and whether each row is of it."""
    column = file.find("technology", rows)
    found = by_value(rows[column], technology_of) if column else pd.Series("", rows.index)
    counts = found[found != ""].value_counts()
    if counts.empty:
        return file.settings.technology, pd.Series(True, rows.index)
    asked = (
        {file.settings.technology}
        if file.settings.technology
        else wanted_radios(file.settings.radio)
    )
    # A channel wider than LTE's is NR's, as in the link model.
    usual = ["NR", "LTE"] if file.settings.bandwidth_hz > _WIDEST_LTE_HZ else ["LTE", "NR"]
    order = [name for name in dict.fromkeys([*usual, *TECHNOLOGIES]) if name in (asked or usual)]
    present = [name for name in order if name in counts]
    held = ", ".join(f"{name} ({count:,} rows)" for name, count in counts.items())
    if not present:
        raise InputError(
            f"{file} has no {' or '.join(order or asked)} rows, only {held}. Choose with "
            f"{setting('technology')}."
        )
    if len(present) > 1:
        log.warning(f"{file} holds {held}. Using {present[0]}: {setting('technology')} chooses.")
    return present[0], found == present[0]


def pass_over_others(rows: pd.DataFrame, file: InputFile, technology: str | None) -> None:
    """A log may have `lte_pci` beside `nr_pci`, and the anchor's plain `rsrp` beside `nr_rsrp`."""
    if not technology:
        return
    file.passed_over |= {c for c in rows if header_technology(c) not in (None, technology)}
    own = [c for c in rows if header_technology(c) == technology and distinct(rows[c])]
    unmarked = [c for c in rows if header_technology(c) is None]
    for name in (name for role in _OF_A_CELL for name in ROLES[role].names):
        if name.matches(own):
            file.passed_over |= {column for tier in name.ranked(unmarked) for column in tier}


def doubt_technology(rows: pd.DataFrame, column: str, file: InputFile) -> None:
    """Where nothing chose a technology, the levels of another may stand beside those read."""
    for other in file.fitting("level", rows):
        if (kind := header_technology(other)) not in (None, header_technology(column), "LTE"):
            log.warning(
                f"{file}: {column!r} is read, and not {other!r}. For that, give "
                f"{setting('technology', kind)}."
            )
            return
