"""Which column holds the levels, what kind they are, and which of them can be true."""

from __future__ import annotations

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs import roles
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.settings.calibration import LevelKind
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.spelling import plain

log = Notes(__name__)

KINDS = {"rsrp": "RSRP", "power": "total power", "uncalibrated": "uncalibrated levels"}

_BY_TECHNOLOGY: dict[str | None, LevelKind] = {"LTE": "rsrp", "NR": "rsrp", "GSM": "power"}
# What phones can report (TS 36.133 and TS 38.133). Scanners go as far as NR's.
_LTE_DBM = (-140, -44)
_POSSIBLE_DB = {"rsrp": (-156, -31), "power": (-170, 10), "uncalibrated": (-250, 250)}
# The greatest ASU, the dB in one, and the dBm of 0, as Android and OpenCellID have them.
_ASU = {"LTE": (97, 1, -140), "NR": (97, 1, -140), "UMTS": (91, 1, -116), "GSM": (31, 2, -113)}
_NO_ASU = 255
_MARKERS, _MARKER_GAP_DB = [-200, -1, 0, 99], 10


def level_column(rows: pd.DataFrame, file: InputFile) -> str:
    column = file.find("level", rows)
    if column is None:
        role = roles.ROLES["level"]
        passed = [
            f" {each!r} {role.objection(rows[each])}." for each in file.fitting("level", rows)
        ]
        raise InputError(
            f"{file} has no column of levels, such as rsrp_dbm.{''.join(passed[:3])} Give "
            f"{setting('level_column')} one of {listing(file.sample.columns)}."
        )
    if roles.LOSS.matches([column]):
        raise loss_error(file, column)
    is_vouched = file.settings.level_kind == "uncalibrated" or file.unit("level", column) == "asu"
    if not is_vouched and (fault := roles.ROLES["level"].objection(rows[column].rename(""))):
        raise InputError(
            f"{file}: {column!r} {fault}. Write levels such as -95 there, or name "
            f"another column with {setting('level_column')}."
        )
    return column


def loss_error(file: object, column: str, evidence: str = "") -> InputError:
    return InputError(
        f"{file}: {column!r} is a loss, which grows as the signal fades{evidence}. Give a "
        "column of levels, such as the loss with a minus sign."
    )


def level_kind(column: str, technology: str | None, file: InputFile) -> LevelKind:
    """The kind of a column's levels. In doubt they are uncalibrated, so no power is changed."""
    words = [*plain(column).split(), file.unit("level", column)]
    if file.settings.level_kind:
        return file.settings.level_kind
    if roles.RSRP.matches([column]) or roles.NARROWBAND_RSRP.matches([column]):
        return "rsrp"
    if "db" in words:
        return "uncalibrated"
    if technology in _BY_TECHNOLOGY and not {"rssi", "rss", "power"} & set(words):
        return _BY_TECHNOLOGY[technology]
    if "dbm" in words and {"rss", "power", "pwr", "prx"} & set(words):
        return "power"
    log.warning(
        f"{file} does not say what kind of level {column!r} is, so only its shape is fitted and "
        "absolute power stays as it is. If it is in true dBm, give "
        f"{setting('level_kind', 'rsrp')} or power."
    )
    return "uncalibrated"


def in_dbm(
    levels: pd.Series, column: str, technology: str | None, file: InputFile, *, may_mix: bool
) -> pd.Series:
    """With Android's arbitrary strength units (ASU) as dBm. OpenCellID's files ``may_mix`` both."""
    unit = file.unit("level", column)
    is_named = unit == "asu"
    if technology is None or technology not in _ASU:
        if is_named:
            raise InputError(
                f"{file}: {column!r} is in ASU, whose scale depends on the technology. Give "
                f"{setting('technology')}."
            )
        return levels
    most, step_db, zero_dbm = _ASU[technology]
    is_asu = levels.between(1, most) & (levels % 1 == 0)
    stated = levels[~is_missing(levels, "rsrp") & (levels != _NO_ASU)]
    is_bare = roles.SIGNAL.matches([column]) and not unit
    if not is_asu.any() or not (is_named or (is_bare and (may_mix or is_asu[stated.index].all()))):
        return levels
    log.say(
        f"{file}: {is_asu.sum()} value(s) of {column!r} are read as {technology}'s ASU, so {most} "
        f"is {step_db * most + zero_dbm} dBm. If they are not, give "
        f"{setting('level_kind', 'uncalibrated')}.",
        is_warning=not (is_named or may_mix),
    )
    return levels.mask(is_asu, step_db * levels + zero_dbm)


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
