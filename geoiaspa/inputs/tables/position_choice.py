"""Which columns place a table's rows. Headers give the hints, and the cells decide."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs.tables import columns
from geoiaspa.inputs.tables.coordinates import parse_coordinate, parse_pair
from geoiaspa.inputs.tables.shapes import is_json, is_shape, read_shape, stated_epsg
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.readers.numbers import is_blank, may_be_thousands
from scene_builder.readers.roles import Role
from scene_builder.readers.spelling import header_words

Way = list[list[str]]  # the columns that fit x and y alike, or those that fit a whole position

_GIVEN_AS = (*zip(*columns.AXES, strict=True), (columns.POSITION,))
_POSITIONS = Role((), tuple(kind for kinds in _GIVEN_AS for kind in kinds))
_SAMPLE_ROWS = 200
_MOST_RIVALS = 6
_SAME_DEG, _SAME_M = 5e-4, 50  # allows for positions rounded to seconds of arc


def position_columns(
    names: Iterable[str], settings: Settings, rows: Sequence[Sequence[object]] = ()
) -> list[Way]:
    """Ways to place the rows, best first. Some ``rows`` reveal those that no header names."""
    names = list(names)
    if settings.position_columns:
        given = [columns.named_column(names, n) for n in settings.position_columns.split(",")]
        if all(given) and len(given) <= 2:
            return [[[name] for name in given if name]]
    xs, ys, both = (_given(names, settings, *kinds) for kinds in _GIVEN_AS)
    if both:
        return [[both]]
    ways = [
        [*pair]
        for x, y in columns.AXES
        for pair in product([xs] if xs else x.ranked(names), [ys] if ys else y.ranked(names))
    ]
    if xs or ys:
        return ways
    ways += [[tier] for tier in columns.POSITION.ranked(names)]
    forms = [_form([row[at] for row in rows if at < len(row)]) for at in range(len(names))]
    xs, ys, shapes = (
        [name for name, form in zip(names, forms, strict=True) if form == wanted]
        for wanted in ("x", "y", "shape")
    )
    ways += [way for way in ([xs, ys], [shapes]) if way not in ways]
    return [way for way in ways if all(way) and way[:1] != way[1:]]


def _given(names: list[str], settings: Settings, *kinds: columns.Meaning) -> list[str]:
    """The column that the user gave a role of these kinds."""
    pairs = (pair.partition("=") for pair in settings.column)
    headers = [header for role, _, header in pairs if any(k.matches([role]) for k in kinds)]
    return [name for header in headers if (name := columns.named_column(names, header))][:1]


def combinations(ways: Iterable[Way]) -> Iterator[list[str]]:
    """Each pair of columns, or single column, that these allow."""
    for way in ways:
        for used in product(*(group[:_MOST_RIVALS] for group in way)):
            if len(set(used)) == len(used):
                yield list(used)


def read_position(cells: Sequence[object], headers: Sequence[str]) -> BaseGeometry | None:
    """The geometry in an x and a y cell, or in a single cell."""
    if len(cells) == 2:
        x, y = map(parse_coordinate, cells)
        if not (x and y) or (x.axis and x.axis == y.axis):
            return None
        pair = [x.value, y.value]
        if max(map(abs, pair)) > 10_000:  # a national grid, so 385,300 is no fraction
            pair = [
                v * 1000 if may_be_thousands(c) else v for v, c in zip(pair, cells, strict=True)
            ]
        return shapely.Point(pair[::-1] if x.axis == "y" or y.axis == "x" else pair)
    if is_shape(cells[0]) or is_json(cells[0]):
        return read_shape(cells[0])
    both = parse_pair(cells[0], x_first=bool(columns.LONGITUDE_FIRST.matches(headers)))
    return shapely.Point(both) if both else None


@dataclass(frozen=True)
class _Trial:
    """Some columns, tried on a sample of the rows."""

    used: list[str]
    geometry: np.ndarray
    garbled: pd.DataFrame
    states_crs: bool

    @classmethod
    def of(cls, table: pd.DataFrame, used: list[str]) -> _Trial:
        cells = table[used]
        geometry = np.array([read_position(row, used) for row in cells.to_numpy()], dtype=object)
        missing = shapely.is_missing(geometry)
        garbled = cells[missing & ~cells.map(is_blank).all(axis=1)]
        states_crs = any(map(stated_epsg, cells[used[0]][~missing][:1]))
        return cls(used, geometry, garbled, states_crs)

    @property
    def is_readable(self) -> bool:
        return bool(np.count_nonzero(~shapely.is_missing(self.geometry)) > len(self.garbled))

    @property
    def has_outlines(self) -> bool:
        return bool((shapely.get_dimensions(self.geometry) > 0).any())

    @property
    def in_degrees(self) -> bool:
        """Small whole numbers are more likely a row and a column, or a count."""
        xy = np.abs(shapely.get_coordinates(self.geometry))
        return bool(np.median(xy.max(axis=1)) <= 360 and (xy % 1).any(axis=0).all())

    @property
    def is_loose(self) -> bool:
        """Whether a header says more than that it holds a position, as `centre_lat` does."""
        return any(_POSITIONS.other_words(name) for name in self.used)

    def is_coarser_than(self, other: _Trial) -> bool:
        """Whether rows that share one of these places lie far apart there, as a district's do."""
        ours, theirs = (shapely.bounds(each.geometry)[:, :2] for each in (self, other))
        groups = pd.DataFrame(theirs).groupby(list(ours.T))
        spans = (groups.transform("max") - groups.transform("min")).max(axis=1)
        return bool(spans.median() > 2 * (_SAME_DEG if other.in_degrees else _SAME_M))

    def mentions(self, words: str) -> bool:
        return any(re.search(words, header_words(name)) for name in self.used)

    def agrees_with(self, other: _Trial) -> bool:
        if self.has_outlines and other.has_outlines:
            apart = shapely.distance(*map(shapely.centroid, (self.geometry, other.geometry)))
        else:
            apart = shapely.distance(*map(shapely.envelope, (self.geometry, other.geometry)))
        apart = apart[np.isfinite(apart)]
        return bool(len(apart) and np.median(apart) < (_SAME_DEG if self.in_degrees else _SAME_M))


def choose_positions(
    table: pd.DataFrame, source: object, settings: Settings, *, outlines: bool, elsewhere: str
) -> list[str]:
    """The columns of positions. Of a row's outline and its centre, ``outlines`` takes the first.

    A row may place both ends of a link. Headers that match ``elsewhere`` are of the other one.
    """
    sample = table.iloc[:: -(-len(table) // _SAMPLE_ROWS) or 1]
    ways = position_columns(table.columns, settings, sample.to_numpy().tolist())
    if not ways:
        raise InputError(
            f"{source}: none of {columns.listing(table.columns)} holds positions. Name those that "
            f"do with {setting('position_columns', 'X,Y')}."
        )
    trials = [
        (rank, _Trial.of(_filled(table, sample, used), used))
        for rank, way in enumerate(ways)
        for used in combinations([way])
    ]
    merits = [
        (
            (
                not trial.mentions(elsewhere),
                trial.has_outlines == outlines,
                trial.in_degrees or trial.states_crs,
                -rank,
            ),
            trial,
        )
        for rank, trial in trials
        if trial.is_readable
    ]
    if not merits:
        raise _unreadable([trial for _, trial in trials], source)
    most, best = max(merits, key=lambda each: each[0])
    # A header that only contains a known word does not win by its name.
    equal = slice(None, -1 if best.is_loose else None)
    others = [
        (merit, _Trial.of(sample, each.used)) for merit, each in merits if merit[0] == most[0]
    ]
    sampled = _Trial.of(sample, best.used)
    finer = [
        each
        for _, each in others
        if not each.has_outlines and not best.has_outlines and sampled.is_coarser_than(each)
    ]
    rivals = [
        each
        for merit, each in others
        if merit[equal] == most[equal] and each.used != best.used and not sampled.agrees_with(each)
    ]
    if rivals := finer + rivals:
        proposed = ",".join([*finer, best][0].used)
        names = dict.fromkeys(name for trial in (best, *rivals) for name in trial.used)
        raise InputError(
            f"{source}: the columns {columns.listing(names)} all hold positions, which differ. "
            f"Name those to use, as in {setting('position_columns', proposed)}."
        )
    return best.used


def _filled(table: pd.DataFrame, sample: pd.DataFrame, used: list[str]) -> pd.DataFrame:
    """A sample could miss the few rows that have a position."""
    return sample if sample[used].notna().any(axis=None) else table[used].dropna()[:_SAMPLE_ROWS]


def _form(cells: list[object]) -> str | None:
    """``shape``, or ``x`` or ``y`` for degrees with a hemisphere's letter, if most cells are."""
    texts = [cell.strip() for cell in cells if isinstance(cell, str) and cell.strip()]
    forms = ["shape" if is_shape(text) else _axis(text) for text in texts[:20]]
    return next((form for form in forms if 2 * forms.count(form) > len(forms)), None)


def _axis(text: str) -> str | None:
    # 20 W is a power and N12 a name, so only a mark of degrees or minutes counts.
    angle = parse_coordinate(text) if len(text) < 30 and set(text) & set("°º'\"") else None
    return angle.axis if angle else None


def _unreadable(trials: list[_Trial], source: object) -> InputError:
    shown = next((trial for trial in trials if len(trial.garbled)), trials[0])
    example = "".join(
        f"Row {row} has {columns.listing(cells)}. " for row, cells in shown.garbled[:1].iterrows()
    )
    return InputError(
        f"{source}: too few positions can be read from {columns.listing(shown.used)}. "
        f"{example}Write degrees such as 60.17 or 60°10'12\"N, or give "
        f"{setting('position_columns', 'X,Y')}."
    )
