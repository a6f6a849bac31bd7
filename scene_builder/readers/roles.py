"""What a column may hold, and the one routine that decides which column holds it.

A header that is a role's name is believed. One that only contains the name must earn the role: its
values must fit, its other words must not make it something else, and the run says what it read.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scene_builder.errors import InputError
from scene_builder.notes import Notes
from scene_builder.readers.lengths import LENGTHS, parse_length_m
from scene_builder.readers.numbers import NO_VALUE, QUANTITY, is_blank, tidy, to_float
from scene_builder.readers.spelling import header_words, plain

logger = Notes(__name__)

# A unit is a pattern of its names, with a factor or a formula that converts from it.
Units = Mapping[str, float | Callable[[pd.Series], pd.Series]]

_UNIT = r"[cm]?m|ft|feet|met(er|re)s?|dbm|dbw|[km]?w|watts?|dd|wgs ?84|eur|usd"
# Words that only say whose figure it is, or which of several. Those of two letters pass too.
_QUALIFIER = re.compile(
    rf"{_UNIT}|\d+|\w\w?|ant(enn?[aei]n?)?|aer(ial)?|transmi\w+|sende|output|equipment|site|cell"
    r"|sector|station|mast|tower|pole|column|support|structure|trees?|baum|boom|arbre|top|above"
    r"|ground|agl|tot(al)?|max\w*|avg|average|mean|serving|primary|lte|gps|gnss|geo\w*|dec(imal)?|dms"
    r"|deg\w*|angle|angulo|hor(iz\w*)?|ver(t\w*)?|db[id]|value|true|main|hoofd|haupt|the|小区|天线"
)
# Words for a label, or for another quantity than the one sought.
_OTHER_THING = re.compile(
    r"\b(id|fid|gid|objectid|index|rank|\w*code|class|category|type|source|date|year|jahr|flag"
    r"|status|name|zip|plz|[lt]ac|shape|area|perimeter|volume|diameter|dbh|girth|error|accuracy"
    r"|change|threshold)\b"
)
# What GIS programs add to a layer, and the numbers of houses and rows.
_BOOKKEEPING = re.compile(
    rf"{_OTHER_THING.pattern}|(id|tessellate|extrude)\b|^(visib|column \d|unnamed)"
    r"|(number|nummer|numero|\bnum|nr|\bno)$"
)
_EMPTY = "is empty"
_MOST_VALUES, _FEWEST_SERIAL, _MOST_CLASSES = 1000, 5, 10


@dataclass(frozen=True)
class Meaning:
    """Patterns over the words of a header."""

    words: str
    unless: str = "$^"
    better: str = "$^"  # of several matches, prefer these
    alone: bool = False  # the header may hold no other word than a unit, or one of ``beside``
    beside: str = "$^"
    spelling: Callable[[str], str] = header_words

    def matches(self, columns: Iterable[str]) -> list[str]:
        """The columns that fit best."""
        return next(iter(self.ranked(columns)), [])

    def ranked(self, columns: Iterable[str]) -> list[list[str]]:
        """All that fit, in groups that fit equally well, the best first."""
        ranks = {column: self._rank(self.spelling(str(column))) for column in columns}
        levels = sorted(set(ranks.values()) - {0}, reverse=True)
        return [[column for column in ranks if ranks[column] == level] for level in levels]

    def other_words(self, column: str) -> list[str]:
        """The words of a header that we do not know. The first half of a compound counts as one."""
        ends = re.sub(r"(^|\|)\\w\*", r"\1", self.words)
        rest = re.sub(rf"({ends})\b|\b({self.beside})\b", " ", self.spelling(column))
        return [word for word in rest.split() if not _QUALIFIER.fullmatch(word) or word == "id"]

    def _rank(self, header: str) -> int:
        if re.search(self.unless, header) or not re.search(rf"\b({self.words})\b", header):
            return 0
        is_all = bool(re.fullmatch(self.words, re.sub(rf"\b({_UNIT})\b", "", header).strip()))
        other = f"({self.beside}|{_UNIT})"
        around = f"({other} )*({self.words})( {other})*"
        if self.alone and not (is_all or re.fullmatch(around, header)):
            return 0
        return 1 + is_all + 2 * bool(re.search(self.better, header))


@dataclass(frozen=True)
class Role:
    """One thing that a column can hold. A role with a ``span`` is a quantity."""

    files: tuple[str, ...]  # the settings whose files may have it
    names: tuple[Meaning, ...] = ()  # the most telling first
    setting: str | None = None  # one that names its column
    units: Units = field(default_factory=dict)  # ours is the first
    span: tuple[float, float] | None = None  # no cell's number lies outside, in any unit
    usual: tuple[float, float] | None = None  # an unread column within this could hold the role
    needs: Callable[[list[str]], bool] | None = None  # of its distinct values, to be taken at all
    against: Callable[[np.ndarray], str | None] | None = None  # what else its numbers show

    def fitting(self, columns: Iterable[str]) -> list[str]:
        """The columns whose headers fit, the most telling first."""
        tiers = (tier for name in self.names for tier in name.ranked(columns))
        return list(dict.fromkeys(column for tier in tiers for column in tier))

    def other_words(self, column: str) -> list[str]:
        """The words of a header that no name of the role explains. Any make it a loose match."""
        found = (name.other_words(column) for name in self.names if name.matches([column]))
        return min(found, key=len, default=[])

    def known_unit(self, words: Iterable[str]) -> str | None:
        """The key in ``units`` of the first of these words that is a unit."""
        return next((u for word in words for u in self.units if re.fullmatch(u, word)), None)

    def unit_of(self, column: str, stated: str | None = None) -> str | None:
        """The unit in a header, else the one that the user ``stated``."""
        words = [*header_words(column).split()[::-1], stated or ""]
        return next((word for word in words if self.known_unit([word])), None)

    def figures(self, cells: pd.Series, stated: str | None = None) -> tuple[np.ndarray, float]:
        """A column's distinct numbers, scaled by their unit, and the share of cells with one."""
        cells, unit = cells.dropna(), self.unit_of(str(cells.name), stated) or ""
        counts = (cells.map(str) if cells.dtype == object else cells).value_counts(sort=False)
        counts = counts[:_MOST_VALUES]
        counts = counts[[not is_blank(value) for value in counts.index]]
        found = np.array([self._figure(tidy(value).lower(), unit) for value in counts.index], float)
        share = counts[np.isfinite(found)].sum() / counts.sum() if len(counts) else math.nan
        return found[np.abs(found) < NO_VALUE], share

    def _figure(self, text: str, unit: str) -> float:
        match = QUANTITY.fullmatch(text.lstrip("'"))
        known = self.known_unit([((match and match[3]) or unit).rstrip(".")])
        size = rule if known and not callable(rule := self.units[known]) else 1
        if match:
            return math.nan if match[3] and self.units and not known else to_float(match[2]) * size
        return parse_length_m(text, size) if self.units is LENGTHS else math.nan

    def objection(self, cells: pd.Series, stated: str | None = None) -> str | None:
        """What speaks against a column, completing a sentence that starts with its header."""
        if self.span is None:
            return None
        (found, share), (low, high) = self.figures(cells, stated), self.span
        others = " ".join(self.other_words(header := str(cells.name)))
        is_size = self.units is LENGTHS and low > 0
        if share < 0.5:
            return f"holds text, such as {listing(cells.dropna()[:1])}"
        if not len(found) or (is_size and not found.any()):
            return _EMPTY
        if word := _OTHER_THING.search(others):
            return f"is something else, by its word {word[0]!r}"
        if self.units and re.search(r"%|\b(pct|percent)", f"{header} {others}"):
            return "is a percentage"
        if (others or is_size) and _are_classes(found, _MOST_CLASSES if is_size else 1):
            return f"holds only the codes {span_of(found)}"
        if found.max() < low:
            return f"is at most {found.max():g}, which is too low"
        if others and is_size and self.usual:  # This rules out elevations, but not feet.
            high = 2 * self.usual[1]
        if found[found != 0].min(initial=found.max()) > high:
            return f"is at least {found[found != 0].min():g}, which is too high"
        return self.against(found) if self.against else None

    def could_hold(self, rows: pd.DataFrame, unread: Iterable[str]) -> dict[str, str]:
        """The columns whose values could be this role's, whatever their names, with their spans."""
        low, high = self.usual or (math.inf, 0)
        found = {}
        for column in filter(self._may_be_called, unread):
            values, share = self.figures(rows[column])
            counts_rows = len(values) >= max(_FEWEST_SERIAL, min(len(rows), _MOST_VALUES))
            is_serial = counts_rows and np.ptp(np.diff(values)) == 0
            values = values[values != 0]
            is_usual = len(values) and ((values >= low) & (values <= high)).mean() >= 0.75
            if share >= 0.5 and is_usual and not is_serial:
                found[column] = span_of(values)
        # Cells that state the role's unit leave little doubt.
        stating = [c for c in found if re.search(r"[^\d\s]$", str(rows[c].dropna().iloc[0]))]
        return {column: found[column] for column in stating or found}

    def _may_be_called(self, column: str) -> bool:
        header = header_words(column)
        unit = re.search(rf"\b({_UNIT}|db|[mg]hz)$", header)
        is_other = unit and self.units and not self.known_unit([unit[0]])
        is_ruled_out = (word := re.search(self.names[0].unless, header)) and word[0]
        is_count = self.units and re.match(r"(num(ber|ero)?|count)\b", header)
        return not (is_other or is_ruled_out or is_count or _BOOKKEEPING.search(header))


def _are_classes(values: np.ndarray, most: int) -> bool:
    """Whether they count up from 0 or 1, as classes and flags do."""
    first, last = values.min(), values.max()
    return bool(
        first <= 1 and first < last <= most and set(values) == set(np.arange(first, last + 1))
    )


def choose(
    role: Role,
    rows: pd.DataFrame,
    source: object,
    label: str,
    option: Callable[[str | None], str],
    unit: str | None = None,
) -> str | None:
    """The column that holds a role. Two that fit are an error.

    A column that has the role's own name is taken despite an objection, if no other fits.
    ``option`` spells the setting that names a column, and ``unit`` is the one that the user stated.
    """
    tiers = [tier for name in role.names for tier in name.ranked(rows.columns)]
    doubts = {column: role.objection(rows[column], unit) for tier in tiers for column in tier}
    sound = [[column for column in tier if not doubts[column]] for tier in tiers]
    exact = [[column for column in tier if not role.other_words(column)] for tier in tiers]
    found, flag = next(filter(None, [*sound, *exact]), []), option(None)
    if len(found) > 1 and not doubts[found[0]]:
        raise InputError(f"{source}: the columns {listing(found)} all fit. Name one with {flag}.")
    if len(found) > 1 and (wrong := [column for column in found if doubts[column] != _EMPTY]):
        raise InputError(
            f"{source}: the columns {listing(found)} fit only by name: {wrong[0]!r} "
            f"{doubts[wrong[0]]}. Name the right one with {flag}, or give {option('none')}."
        )
    chosen = next(iter(found), None)
    if (first := next(iter(doubts), None)) and doubts[first] and first not in found:
        instead = f"{chosen!r} is read instead" if chosen else f"it is not read as the {label}"
        is_noise = not role.figures(rows[first])[1] >= 0.5 and role.other_words(first)
        text = f"{source}: {first!r} {doubts[first]}, so {instead}. See {flag}."
        logger.say(text, is_warning=not is_noise)
    elif others := [column for column in doubts if not doubts[column] and column != chosen]:
        logger.info(f"{source}: {chosen!r} is read and not {listing(others)}. See {flag}.")
    if not (chosen and role.span and doubts[chosen] != _EMPTY):
        return chosen
    values, share = role.figures(rows[chosen], unit)
    if share >= 0.5 and (doubts[chosen] or role.other_words(chosen)):  # text is refused later
        why = "its name, but it" if doubts[chosen] else "one word of its header. It"
        logger.warning(
            f"{source}: {chosen!r} is read as the {label} by {why} "
            f"{doubts[chosen] or f'holds {span_of(values)}'}. Confirm it with {option(chosen)}, "
            "or name another column there, or none."
        )
    return chosen


def span_of(values: np.ndarray) -> str:
    return " to ".join(
        dict.fromkeys(f"{each:g}" for each in np.round([values.min(), values.max()], 2))
    )


def with_spans(spans: Mapping[str, str], most: int = 5) -> str:
    """Columns for a message."""
    shown = [f"{column!r} ({span})" for column, span in spans.items()]
    return " or ".join(shown[:most]) + (f" or {len(shown) - most} more" if shown[most:] else "")


def named_column(columns: Iterable[str], name: str) -> str | None:
    """The column called ``name``, in any case and spacing."""
    columns = list(columns)
    if name in columns:
        return name
    return next((column for column in columns if plain(str(column)) == plain(name)), None)


def listing(values: Iterable[object], most: int = 20) -> str:
    """Values for a message."""
    shown = [repr(str(value)[:60]) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
