"""A measurement file as usable levels, with a count of every row that is not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.answers import are_neighbours
from geoiaspa.inputs.channels import header_technology
from geoiaspa.inputs.doubts import raise_doubts
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measurements import levels
from geoiaspa.inputs.measurements.ids import Ids, read_ids
from geoiaspa.inputs.measurements.technology import (
    doubt_technology,
    keep_technology,
    pass_over_others,
)
from geoiaspa.inputs.measures import converted
from geoiaspa.inputs.sites.filters import keep_operators, operator_labels
from geoiaspa.inputs.sites.frequencies import read_frequencies_hz
from geoiaspa.inputs.tables.columns import named_column
from geoiaspa.inputs.tables.sources import Source, locate
from geoiaspa.settings import Settings
from geoiaspa.settings.calibration import LevelKind
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.values import numbers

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
    column: str  # of the levels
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
    file = InputFile(locate("measurements", settings.measurements), settings)
    readings = read_log(file, city)
    file.give_account()
    return readings


def read_log(file: InputFile, city: City | None) -> Readings:
    """Without a city, x and y are in no particular CRS."""
    source, features = file.source, read_features(file, city)
    if features.empty:
        raise InputError(f"{source} holds no measurements. Check that it is the right file.")
    if not features.geom_type.isin(["Point", "MultiPoint"]).all():
        raise InputError(f"{source} holds lines or polygons. Give {source.setting} points.")
    rows, centres = pd.DataFrame(features.drop(columns="geometry")), features.geometry.centroid
    centres = centres.where(~centres.is_empty)  # what the city's CRS cannot hold
    points = pd.DataFrame({"x": centres.x, "y": centres.y})
    technology, is_wanted = keep_technology(rows, file)
    rows = file.keep(rows, is_wanted, "of other technologies")
    pass_over_others(rows, file, technology)
    column = levels.level_column(rows, file)
    doubt_technology(rows, column, file)
    pass_over_others(rows, file, header_technology(column))
    kind = levels.level_kind(column, technology, file)
    rows = _of_one_operator(rows, file)

    is_opencellid = all(named_column(file.sample.columns, each) for each in _OPENCELLID_COLUMNS)
    levels_db = numbers(rows[column])
    if file.settings.level_kind != "uncalibrated":
        levels_db = levels.in_dbm(levels_db, column, technology, file, may_mix=is_opencellid)
    named = read_ids(rows, technology, file)
    which = named.groupby(list(named.columns), sort=False).ngroup()
    table = points.loc[rows.index].assign(
        level_db=levels_db,
        frequency_hz=read_frequencies_hz(rows, file, file.settings.frequency_hz, technology),
        is_neighbour=_neighbours(rows, file),
        ids=which,
    )
    low_db, high_db = levels.possible_db(kind, technology)
    faults = {
        "without a value": levels.is_missing(levels_db, kind),
        "with an impossible level": ~levels_db.between(low_db, high_db),
    }
    accuracy = file.find("accuracy", rows)
    if is_opencellid and not file.has("accuracy"):
        accuracy = named_column(file.free(rows.columns), "rating")
    if accuracy:
        file.mark("accuracy", accuracy)
        errors_m = converted(
            numbers(rows[accuracy]), "accuracy", file.unit("accuracy", accuracy) or "m"
        )
        faults[f"with a fix worse than {_WORST_FIX_M} m"] = errors_m > _WORST_FIX_M
    for why, applies in faults.items():
        table = file.keep(table, ~applies[table.index], why)
    raise_doubts(file, file.sample)

    ids = [Ids(*each) for each in named[~which.duplicated()].to_numpy()]
    credits = (_OPENCELLID_CREDIT,) if is_opencellid else ()
    readings = Readings(source, column, kind, table, ids, dict(+file.dropped), credits)
    kept_db = readings.table["level_db"]
    if kept_db.empty:
        raise InputError(
            f"{source} has no usable row: {readings.dropped_in_words}. {column!r} was read as "
            f"{levels.KINDS[kind]}, from {low_db} to {high_db}. See {setting('level_column')}, "
            f"{setting('level_kind')} and, for a modem's index, {setting('unit', 'level=ASU')}."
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


def _neighbours(rows: pd.DataFrame, file: InputFile) -> pd.Series:
    found = pd.Series(False, rows.index)
    for role in ("serving", "neighbour"):
        if column := file.find(role, rows):
            found |= are_neighbours(rows[column], yes_is_serving=role == "serving")
    return found


def _of_one_operator(rows: pd.DataFrame, file: InputFile) -> pd.DataFrame:
    """A log of one operator is taken as it is, whatever the site list calls that operator."""
    labels = pd.DataFrame(dict(enumerate(operator_labels(rows, file))), rows.index)
    is_stated = (labels != "").all(axis=1)  # phones leave it out for neighbours
    if labels.columns.empty or len(labels[is_stated].drop_duplicates()) < 2:
        return rows
    return rows[~is_stated | rows.index.isin(keep_operators(rows[is_stated], file).index)]
