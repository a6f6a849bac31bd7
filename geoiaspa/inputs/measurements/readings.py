"""A measurement file as usable levels, with a count of every row that is not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements import carriers, headers, levels
from geoiaspa.inputs.measurements.cells import by_value, numbers, text
from geoiaspa.inputs.measurements.ids import Ids, read_ids
from geoiaspa.inputs.measurements.rows import read_rows
from geoiaspa.inputs.options import LogOptions
from geoiaspa.inputs.sites.filters import keep_operators
from geoiaspa.inputs.tables.sources import Source, locate
from geoiaspa.settings import Settings
from geoiaspa.settings.calibration import LevelKind
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_WORST_FIX_M = 50
_OPENCELLID_COLUMNS = {"mcc", "mnc", "cellid", "signal", "act"}
_OPENCELLID_CREDIT = "Measurements in OpenCelliD's form; its own are CC BY-SA 4.0 (opencellid.org)"


@dataclass(frozen=True)
class Readings:
    """``table`` has ``x`` and ``y`` in the city's CRS, ``level_db``, ``frequency_hz`` (NaN where
    the file gives none), ``is_neighbour`` and ``ids``, a place in that list.
    """

    source: Source
    kind: LevelKind
    table: pd.DataFrame
    ids: list[Ids]
    dropped: dict[str, int]  # rows, by the words for why
    credits: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.table) + sum(self.dropped.values())

    @property
    def dropped_in_words(self) -> str:
        return ", ".join(f"{count:,} {why}" for why, count in self.dropped.items()) or "none"

    def without(self, unwanted: np.ndarray | pd.Series, why: str) -> Readings:
        if not unwanted.any():
            return self
        dropped = self.dropped | {why: self.dropped.get(why, 0) + int(unwanted.sum())}
        return replace(self, table=self.table[~unwanted], dropped=dropped)


def read_measurements(settings: Settings, city: City) -> Readings:
    assert settings.measurements is not None
    source = locate("measurements", settings.measurements)
    options = LogOptions.of(settings)
    rows, xy, without_position = read_rows(source, options, city)
    if rows.empty:
        raise InputError(f"{source} holds no measurements. Check that it is the right file.")
    technology, is_wanted = carriers.keep_technology(rows, source, options)
    column = levels.level_column(rows[is_wanted], source, options)
    kind = levels.level_kind(column, technology, source, options)
    named = read_ids(rows, technology, source, options)
    which = named.groupby(list(named.columns), sort=False).ngroup()
    table = pd.DataFrame(xy, rows.index, ["x", "y"]).assign(
        level_db=numbers(rows[column]),
        frequency_hz=carriers.frequencies_hz(rows, technology),
        is_neighbour=_neighbours(rows),
        ids=which,
    )
    ids = [Ids(*each) for each in named[~which.duplicated()].to_numpy()]
    credits = (_OPENCELLID_CREDIT,) if set(rows.columns) >= _OPENCELLID_COLUMNS else ()
    dropped = {"without a position": without_position} if without_position else {}
    readings = Readings(source, kind, table, ids, dropped, credits)

    low_db, high_db = levels.possible_db(kind, technology)
    accuracy = headers.ACCURACY.first(rows.columns)
    faults = {
        "of other technologies": ~is_wanted,
        "of other operators": _of_other_operators(rows, source, options),
        "without a value": levels.is_missing(table["level_db"], kind),
        "with an impossible level": ~table["level_db"].between(low_db, high_db),
    }
    if accuracy:
        faults[f"with a fix worse than {_WORST_FIX_M} m"] = numbers(rows[accuracy]) > _WORST_FIX_M
    for why, applies in faults.items():
        readings = readings.without(applies[readings.table.index], why)
    kept_db = readings.table["level_db"]
    if kept_db.empty:
        raise InputError(
            f"{source} has no usable row: {readings.dropped_in_words}. {column!r} was read as "
            f"{levels.KINDS[kind]}, from {low_db} to {high_db}. See {setting('level_column')} and "
            f"{setting('level_kind')}."
        )
    log.info(
        "%s: %s of %s rows are usable %slevels, from %g to %g %s. %r is read as %s; see "
        f"{setting('level_kind')}. Left out: %s.",
        source,
        f"{len(kept_db):,}",
        f"{readings.rows:,}",
        f"{technology} " if technology else "",
        kept_db.min(),
        kept_db.max(),
        "dB" if kind == "uncalibrated" else "dBm",
        column,
        levels.KINDS[kind],
        readings.dropped_in_words,
    )
    return readings


def _neighbours(rows: pd.DataFrame) -> pd.Series | bool:
    column = headers.NEIGHBOUR.first(rows.columns)
    if column is None:
        return False
    return by_value(rows[column], lambda cell: text(cell).lower() in ("true", "1", "yes"))


def _of_other_operators(rows: pd.DataFrame, source: Source, options: LogOptions) -> pd.Series:
    """A log of one operator is taken as it is, whatever the site list calls that operator."""
    labels = rows[[name for name in rows.columns if headers.OPERATOR.matches([name])]]
    if labels.columns.empty:
        return pd.Series(False, rows.index)
    labels = labels.apply(by_value, read=lambda cell: text(cell).replace("2147483647", ""))
    stated = labels[(labels != "").all(axis=1)]  # phones leave it out for neighbours
    if len(stated.drop_duplicates()) < 2:
        return pd.Series(False, rows.index)
    stated = stated.rename(columns={"Operatorname": "carrier"})
    others = stated.index.difference(keep_operators(stated, source, options.operator).index)
    return pd.Series(rows.index.isin(others), rows.index)
