"""A file while it is read: which column has which role, and which rows are left out."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.options import TableOptions
from geoiaspa.inputs.roles import ROLES, TABLES, named_roles
from geoiaspa.inputs.tables.columns import choose, listing, named_column
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.inputs.tables.values import distinct
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.accounting import give_account

log = Notes(__name__)

_Table = TypeVar("_Table", bound=pd.DataFrame)

_SAMPLE_ROWS = 5000


class _Given(NamedTuple):
    header: str
    setting: str  # the one that named it


def files_given(settings: Settings) -> Counter[str]:
    """How many files each setting names. Measurements come with a site list, if only as a layer."""
    counts = Counter(name for name in TABLES if getattr(settings, name))
    return counts | Counter(exclude=len(settings.exclude), existing=counts["measurements"])


class InputFile:
    """Readers ask it for their columns and drop rows through it, so its account is true."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.options = source, TableOptions.of(settings)
        self.sample = pd.DataFrame()  # of the rows, with every column
        self.rows = 0
        self.dropped: Counter[str] = Counter()
        self.passed_over: set[str] = set()  # columns that get no role unless the user gives one
        self._roles: dict[str, dict[str, None]] = {}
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

    def forget_given(self) -> None:
        """For a file in a known form. What the user named is in another file."""
        self._given.clear()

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

    def named(self, name: str, headers: pd.Index | list[str]) -> list[str]:
        """Those of these columns that the user gave this role."""
        found = (named_column(headers, each.header) for each in self._given.get(name, ()))
        return list(dict.fromkeys(filter(None, found)))

    def free(self, headers: pd.Index | list[str]) -> list[str]:
        """The columns whose role is ours to find."""
        taken = {column for name in self._given for column in self.named(name, headers)}
        return [each for each in headers if each not in {"geometry", *taken, *self.passed_over}]

    def fitting(self, name: str, rows: pd.DataFrame) -> list[str]:
        """Every column that fits a role, the most telling first. None is marked as read."""
        if (named := self.named(name, rows.columns)) or self.is_refused(name):
            return named
        role, free = ROLES[name], self.free(rows.columns)
        found = [c for each in role.meanings for tier in each.ranked(free) for c in tier]
        # A log has a column for each technology and fills one. A blank power may hide an EIRP.
        values = {column: distinct(rows[column]) for column in found}
        return [c for c, own in values.items() if own and (not role.needs or role.needs(own))]

    def find_all(self, name: str, rows: pd.DataFrame) -> list[str]:
        found = self.fitting(name, rows)
        self.check_given(name, rows, found[:1])
        self.mark(name, *found)
        return found

    def find(self, name: str, rows: pd.DataFrame) -> str | None:
        """The column of this role, if there is one."""
        role, found = ROLES[name], self.fitting(name, rows)
        self.check_given(name, rows, found[:1])
        if role.is_sole and not (self.named(name, rows.columns) or self.is_refused(name)):
            against = partial(role.against or (lambda rows, column: None), rows)
            sound = [column for column in found if not against(column)]
            fits = (each for some in (sound, found) for each in role.meanings if each.matches(some))
            meaning = next(fits, role.meanings[0])
            free = [c for c in self.free(rows.columns) if role.against or c in found]
            chosen = choose(free, meaning, option=self.option(name), source=self, against=against)
            found = [chosen] if chosen else []
        self.mark(name, *found[:1])
        return next(iter(found), None)

    def check_given(self, name: str, rows: pd.DataFrame, instead: list[str]) -> None:
        """A header that the user named is not in this file. It may be in another."""
        if self.named(name, rows.columns) or self.is_refused(name) or name in self._said:
            return
        self._said.add(name)
        for header, option in self._given.get(name, ())[:1]:
            is_pair = option == "column"
            lacks = f"{self} has no column {header!r}"
            is_shared = any(kind in self._other_files for kind in ROLES[name].files)
            if (not is_shared) if is_pair else (instead or name in ("level", "demand")):
                against = ROLES[name].against or (lambda rows, column: None)
                usable = [c for c in rows.columns if c != "geometry" and not against(rows, c)]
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

    def has(self, *names: str) -> bool:
        """Whether a column is read in one of these roles, or the user has refused one."""
        found = {name for roles in self._roles.values() for name in roles}
        return any(name in found or self.is_refused(name) for name in names)

    def unread(self) -> list[str]:
        """The columns that got no role, and that nobody has set aside."""
        return [column for column in self.free(self.sample.columns) if column not in self._roles]

    def keep(self, rows: _Table, wanted: pd.Series | np.ndarray, why: str) -> _Table:
        """``why`` completes "3 rows ...", for those that are not wanted."""
        self.dropped[why] += int(len(rows) - np.sum(wanted))
        return rows[wanted]

    def give_account(self) -> None:
        # A row without a name is called by an id, which is no news.
        roles = {
            header: ", ".join(name for name in names if name != "name" or len(names) == 1)
            for header, names in self._roles.items()
        }
        kept = max(self.rows - self.dropped.total(), 0)
        give_account(self, self.source.role, self.sample, roles, kept, self.dropped)
