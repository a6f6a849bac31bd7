"""A file while it is read: which column has which role, and which rows are left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.roles import ROLES, TABLES, named_roles, stated_units
from geoiaspa.inputs.tables.columns import listing, named_column
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.accounting import give_account
from scene_builder.readers.roles import choose, with_spans
from scene_builder.readers.unwanted import are_unwanted
from scene_builder.readers.values import distinct, texts

log = Notes(__name__)

_Table = TypeVar("_Table", bound=pd.DataFrame)

_SAMPLE_ROWS = 5000
_OLDER_UNITS = ("height", "power", "gain")  # the roles whose unit has a setting of its own


class _Given(NamedTuple):
    header: str
    setting: str  # the one that named it


def files_given(settings: Settings) -> Counter[str]:
    """How many files each setting names. Measurements come with a site list, if only as a layer."""
    counts = Counter(name for name in TABLES if getattr(settings, name))
    return counts | Counter(exclude=len(settings.exclude), existing=counts["measurements"])


class InputFile:
    """Readers find their columns and drop rows through it, so it can say what was read."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = source, settings
        self.sample = pd.DataFrame()  # of the rows, with every column
        self.listed = pd.DataFrame()  # of a list of sites: every row and column, as it was
        self.rows = 0
        self.dropped: Counter[str] = Counter()
        self.passed_over: set[str] = set()  # columns that get no role unless the user gives one
        self._roles: dict[str, dict[str, None]] = {}
        self._defaults: dict[str, str] = {}
        older = [
            f"{name}={unit}"
            for name in _OLDER_UNITS
            if (unit := getattr(settings, f"site_{name}_unit"))
        ]
        self.units = stated_units((*older, *settings.unit))  # by role, where the file states none
        self._said: set[str] = set()
        self._other_files = files_given(settings) - Counter([source.role])
        self._given: dict[str, list[_Given]] = {}
        for name, header in named_roles(settings.column):
            if source.role in ROLES[name].files:
                self._given.setdefault(name, []).append(_Given(header, "column"))
        for name, role in ROLES.items():
            is_for_sites = (role.setting or "").startswith("site_")
            is_meant = source.role in role.files and not (is_for_sites and source.is_log)
            if is_meant and role.setting and (header := getattr(settings, role.setting)):
                self._given.setdefault(name, []).append(_Given(header, role.setting))

    def __str__(self) -> str:
        return str(self.source)

    def opened(self, table: pd.DataFrame, rows: int | None = None) -> None:
        """``table`` has all columns, and may be only the first of the file's ``rows``."""
        self.sample = table.iloc[:: len(table) // _SAMPLE_ROWS + 1]
        self.rows = len(table) if rows is None else rows

    def wanted(self, rows: _Table, city: City | None) -> _Table:
        """The rows without those that the user drops."""
        for pair in self.settings.drop_rows:
            header, _, value = pair.partition("=")
            if column := named_column(rows, header):
                self.mark("drop_rows", column)
                is_out = are_unwanted(rows[column], pair, self)
                rows = self.keep(rows, ~is_out, f"whose {column} is {value or 'blank'}")
                continue
            lacks = f"{self} has no column {header!r} for {setting('drop_rows', pair)}"
            # The area is read before the buildings, for which the column may be meant.
            if self.source.role == "area" or (city and named_column(city.buildings, header)):
                log.info("%s.", lacks)
            elif self._other_files or self.source.frame or "sector_id" in rows:
                log.warning("%s.", lacks)
            else:
                raise InputError(f"{lacks}. It has {listing(rows.columns)}.")
        return rows

    def names(self, rows: pd.DataFrame, defaults: Iterable[str]) -> pd.Series:
        """Each row's name, or else its entry in ``defaults``."""
        names = texts(rows, self.find("name", rows))
        return names.mask(names == "", list(defaults))

    def forget_given(self) -> None:
        """For a file in a known form: the columns and units that the user named are another's."""
        self._given.clear()
        self.units.clear()

    def given(self, name: str) -> str | None:
        """The header that the user gave this role, if any."""
        return next((each.header for each in self._given.get(name, ())), None)

    def is_refused(self, name: str) -> bool:
        return (self.given(name) or "").lower() == "none"

    def option(self, name: str, header: str | None = None) -> str:
        """For a message: the setting that gives this role a column."""
        older = ROLES[name].setting
        if older and not (self.source.is_log and older.startswith("site_")):
            return setting(older, header)
        return setting("column", f"{name}={header or 'HEADER'}")

    def unit(self, name: str, header: str | None) -> str | None:
        """The unit in the header, else the one that the user gave this role."""
        return ROLES[name].unit_of(header or "", self.units.get(name))

    def named(self, name: str, headers: pd.Index | list[str]) -> list[str]:
        """Those of these columns that the user gave this role."""
        found = (named_column(headers, each.header) for each in self._given.get(name, ()))
        return list(dict.fromkeys(filter(None, found)))

    def free(self, headers: pd.Index | list[str]) -> list[str]:
        """The columns whose role is ours to find."""
        taken = {column for name in self._given for column in self.named(name, headers)}
        taken |= {"geometry", *self.passed_over}
        return [each for each in headers if each not in taken]

    def fitting(self, name: str, rows: pd.DataFrame) -> list[str]:
        """Every column that fits a role, the most telling first. None is marked as read."""
        if (named := self.named(name, rows.columns)) or self.is_refused(name):
            return named
        # A log has a column for each technology and fills one.
        values = {c: distinct(rows[c]) for c in ROLES[name].fitting(self.free(rows.columns))}
        return [c for c, own in values.items() if own and (ROLES[name].needs or bool)(own)]

    def find_all(self, name: str, rows: pd.DataFrame) -> list[str]:
        found = self.fitting(name, rows)
        self.check_given(name, rows, found[:1])
        self.mark(name, *found)
        return found

    def find(self, name: str, rows: pd.DataFrame) -> str | None:
        """The column of this role, if there is one."""
        role, found = ROLES[name], self.fitting(name, rows)
        self.check_given(name, rows, found[:1])
        is_told = self.named(name, rows.columns) or self.is_refused(name)
        if (role.span or name == "antenna") and not is_told:  # Only one column can serve.
            fitting = rows[role.fitting(self.free(rows.columns)) if role.span else found]
            label, option = name.replace("_", " "), partial(self.option, name)
            chosen = choose(role, fitting, self, label, option, self.units.get(name))
            found = [chosen] if chosen else []
        self.mark(name, *found[:1])
        return next(iter(found), None)

    def check_given(self, name: str, rows: pd.DataFrame, instead: list[str]) -> None:
        """Refuse a named header that this file lacks, or warn if another file may have it."""
        if self.named(name, rows.columns) or self.is_refused(name) or name in self._said:
            return
        self._said.add(name)
        for header, option in self._given.get(name, ())[:1]:
            is_pair = option == "column"
            lacks = f"{self} has no column {header!r}"
            is_shared = any(kind in self._other_files for kind in ROLES[name].files)
            if (not is_shared) if is_pair else (instead or name in ("level", "demand")):
                others = rows.columns.drop("geometry", errors="ignore")
                usable = [c for c in others if not ROLES[name].objection(rows[c].rename(""))]
                choices = f"one of {listing(usable)}, or " if usable else ""
                given = setting(option, f"{name}=HEADER" if is_pair else None)
                raise InputError(f"{lacks}. Give {given} {choices}none.")
            if name != "cost" or instead:  # costs may be in either of two files
                log.warning(
                    "%s for %s%s.",
                    lacks,
                    setting(option, f"{name}={header}" if is_pair else None),
                    f", so {instead[0]!r} is read" if instead else "",
                )

    def mark(self, name: str, *headers: str) -> None:
        """Record that these columns are read in this role."""
        for header in headers:
            self._roles.setdefault(header, {})[name] = None

    def headers_of(self, name: str) -> list[str]:
        """The columns that are read in this role."""
        return [header for header, roles in self._roles.items() if name in roles]

    def has(self, *names: str) -> bool:
        """Whether a column is read in one of these roles, or the user has refused one."""
        return any(self.headers_of(name) or self.is_refused(name) for name in names)

    def fall_back(self, name: str, default: str) -> None:
        """No column has this role. ``default`` completes "no height is read, so ..."."""
        if not self.is_refused(name):
            self._defaults[name] = default

    def could_hold(self, name: str, rows: pd.DataFrame) -> dict[str, str]:
        """The unread columns that could hold this role and are named for no other, with spans."""
        unread = [column for column in self.unread() if column in rows]
        roles = (role for role in ROLES.values() if self.source.role in role.files)
        known = {c for role in roles for c in role.fitting(unread) if not role.other_words(c)}
        return ROLES[name].could_hold(rows, [column for column in unread if column not in known])

    def _tell_defaults(self) -> None:
        """Say which defaults were taken, and which unread columns could take their place."""
        doubts = []
        for name in (name for name in ROLES if name in self._defaults):
            said = f"no {name.replace('_', ' ')} is read, so {self._defaults[name]}"
            if spans := self.could_hold(name, self.sample):
                mend = self.option(name, next(iter(spans)))
                doubts.append(
                    f"{said}, but {with_spans(spans)} could hold it: give {mend}, or none"
                )
            else:
                log.say(
                    f"{self}: {said}. See {self.option(name)}.", is_warning=name == "tree_height"
                )
        if doubts:
            log.warning(f"{self}: {'. And '.join(doubts)}.")

    def unread(self) -> list[str]:
        """The columns that got no role, and that nobody has set aside."""
        return [column for column in self.free(self.sample.columns) if column not in self._roles]

    def keep(self, rows: _Table, wanted: pd.Series | np.ndarray, why: str) -> _Table:
        """``why`` completes "3 rows ...", for those that are not wanted."""
        self.dropped[why] += int(len(rows) - np.sum(wanted))
        return rows[wanted]

    def give_account(self, *, is_refused: bool = False) -> None:
        if is_refused:
            self.dropped["by the refusal"] = self.rows - self.dropped.total()
        else:
            self._tell_defaults()
        # An id that also serves as the name is shown as an id alone.
        roles = {
            header: ", ".join(name for name in names if name != "name" or len(names) == 1)
            for header, names in self._roles.items()
        }
        kept = max(self.rows - self.dropped.total(), 0)
        give_account(self, self.source.role, self.sample, roles, kept, self.dropped)
