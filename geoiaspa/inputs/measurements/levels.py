"""Which column holds the levels, what kind they are, and which of them can be true."""

from __future__ import annotations

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements import headers
from geoiaspa.inputs.measurements.cells import NO_VALUE, numbers
from geoiaspa.inputs.options import LogOptions
from geoiaspa.inputs.tables.columns import listing, named_column, plain
from geoiaspa.settings.calibration import LevelKind
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

KINDS = {"rsrp": "RSRP", "power": "total power", "uncalibrated": "uncalibrated levels"}

_BY_TECHNOLOGY: dict[str | None, LevelKind] = {"LTE": "rsrp", "NR": "rsrp", "GSM": "power"}
# What phones can report (TS 36.133 and TS 38.133). Scanners go as far as NR's.
_LTE_DBM = (-140, -44)
_POSSIBLE_DB = {"rsrp": (-156, -31), "power": (-170, 10), "uncalibrated": (-250, 250)}
_MARKERS, _MARKER_GAP_DB = [-200, -1, 0, 99], 10


def level_column(rows: pd.DataFrame, source: object, options: LogOptions) -> str:
    if options.level_column:
        if named := named_column(rows.columns, options.level_column):
            return named
        raise InputError(
            f"{source} has no column {options.level_column!r}. Give {setting('level_column')} "
            f"one of {listing(rows.columns)}."
        )
    empty: list[str] = []
    for meaning in headers.LEVELS:
        # A log has a column for each technology, and fills only one.
        fitting = [name for name in rows.columns if meaning.matches([name])]
        found = meaning.matches(name for name in fitting if _has_values(rows[name]))
        if len(found) > 1:
            raise InputError(
                f"{source}: the columns {listing(found)} all look like levels. Name one with "
                f"{setting('level_column')}."
            )
        if found:
            return found[0]
        empty += fitting
    if empty:
        example = listing(rows[empty[0]].dropna()[:1]) or "blanks"
        raise InputError(
            f"{source}: {empty[0]!r} holds no level, only cells such as {example}. Write numbers "
            f"such as -95, or name another column with {setting('level_column')}."
        )
    raise InputError(
        f"{source} has no column of levels, such as rsrp_dbm. Give {setting('level_column')} one "
        f"of {listing(rows.columns)}."
    )


def _has_values(cells: pd.Series) -> bool:
    return bool((numbers(cells.drop_duplicates()).abs() < NO_VALUE).any())


def level_kind(
    column: str, technology: str | None, source: object, options: LogOptions
) -> LevelKind:
    """Where the file does not tell, the kind that moves no absolute power."""
    words = plain(column).split()
    if any(word.endswith("loss") for word in words):
        raise InputError(
            f"{source}: {column!r} is a loss, which grows as the signal fades. Give a column of "
            "levels, such as the loss with a minus sign."
        )
    if options.level_kind:
        return options.level_kind
    if headers.RSRP.matches([column]):
        return "rsrp"
    if "db" in words:
        return "uncalibrated"
    if technology in _BY_TECHNOLOGY and not {"rssi", "rss", "power"} & set(words):
        return _BY_TECHNOLOGY[technology]
    if "dbm" in words and {"rss", "power", "pwr", "prx"} & set(words):
        return "power"
    log.warning(
        "%s does not say what kind of level %r is, so only its shape is fitted and absolute power "
        f"stays as it is. If it is in true dBm, give {setting('level_kind', 'rsrp')} or power.",
        source,
        column,
    )
    return "uncalibrated"


def is_missing(levels_db: pd.Series, kind: LevelKind) -> pd.Series:
    """Blanks and markers. A marker that lies among the other levels is a level."""
    missing = levels_db.isna() | (levels_db.abs() >= 999)
    marked = levels_db.isin(_MARKERS)
    if kind == "uncalibrated":
        low, high = levels_db[~missing & ~marked].quantile([0.001, 0.999])
        marked &= ~levels_db.between(low - _MARKER_GAP_DB, high + _MARKER_GAP_DB)
    return missing | marked


def possible_db(kind: LevelKind, technology: str | None) -> tuple[int, int]:
    return _LTE_DBM if (kind, technology) == ("rsrp", "LTE") else _POSSIBLE_DB[kind]
