"""What a measurement calls its transmitter, and which rows of a site list that can mean."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.aliases import PCIS, digits, whole_cell_ids
from geoiaspa.inputs.tables.columns import listing, named_column
from scene_builder.messages import setting
from scene_builder.readers.numbers import QUANTITY
from scene_builder.readers.values import by_value, distinct, text, whole_number

_MOST_ID = 2**36


class Ids(NamedTuple):
    """The ids in one row of a log. Each is empty where the row does not say."""

    name: str  # which may also be a cell's identity or a PCI
    site: str
    cell: str  # the whole identity
    node: str
    local_cell: str  # which means something only beside the node
    pci: str

    def __str__(self) -> str:
        return self.name or self.site or self.cell or self.node or self.pci


def read_ids(rows: pd.DataFrame, technology: str | None, file: InputFile) -> pd.DataFrame:
    """A column for each field of ``Ids``."""
    ids = pd.DataFrame("", rows.index, Ids._fields)
    if given := file.settings.measured_site_column:
        if column := named_column(rows.columns, given):
            file.mark("name", column)
            return ids.assign(name=by_value(rows[column], text))
        if given.lower() == "none":
            return ids
        raise InputError(
            f"{file} has no column {given!r}. Give {setting('measured_site_column', 'none')} or "
            f"one of {listing(rows.columns)}."
        )
    names: dict[str, str] = {}
    for role in ("sector", "site", "name", "site_id"):
        fitting = [c for c in file.fitting(role, rows) if c not in file.fitting("node", rows)]
        file.check_given(role, rows, fitting[:1])
        names |= {column: role for column in fitting if column not in names}
    for field, column in zip(("name", "site"), names, strict=False):
        file.mark(names[column], column)
        ids[field] = by_value(rows[column], text)

    def whole(role: str) -> pd.Series:
        """Of several columns the first that holds ids; but a whole identity beats a local one."""
        fitting = file.fitting(role, rows)
        file.check_given(role, rows, fitting[:1])
        read = {column: by_value(rows[column], whole_number) for column in fitting}
        usable = [column for column in read if 0 <= read[column].max() < _MOST_ID]
        if role == "cell_id":
            usable.sort(key=lambda column: -read[column].max())
        file.mark(role, *usable[:1])
        return read[usable[0]] if usable else pd.Series(-1, rows.index)

    node, cell, pci = map(whole, ("node", "cell_id", "pci"))
    if not file.has("cell_id") and (
        texts := [c for c in file.fitting("cell_id", rows) if _holds_names(rows[c])]
    ):
        file.mark("cell_id", texts[0])
        ids["site"] = ids["site"].mask(ids["site"] == "", ids["name"])
        ids["name"] = by_value(rows[texts[0]], text)
    joined = whole_cell_ids(node, cell)
    is_local = joined != ""
    return ids.assign(
        cell=by_value(cell, digits).mask(is_local, joined if technology in ("LTE", None) else ""),
        node=by_value(node, digits),
        local_cell=by_value(cell.where(is_local, -1), digits),
        pci=by_value(pci.where(pci < PCIS, -1), digits),
    )


def _holds_names(cells: pd.Series) -> bool:
    """An id may be any text, so long as the site list has the same."""
    return any(not QUANTITY.fullmatch(value) or value[-1].isalpha() for value in distinct(cells))


class Directory:
    """Finds rows by the aliases of ``sites.aliases``."""

    def __init__(self, aliases: Iterable[Iterable[str]], logged: Iterable[Ids]) -> None:
        self._rows: dict[str, set[int]] = defaultdict(set)
        for row, own in enumerate(aliases):
            for alias in own:
                self._rows[_key(alias)].add(row)
        self._shared = {field for ids in logged for field, rows in self._named(ids).items() if rows}

    def _called(self, value: str, *kinds: str) -> set[int]:
        number = digits(whole_number(value))
        keys = (_key(f"{kind}:{each}") for kind in kinds for each in (value, number))
        return next((self._rows[key] for key in keys if key in self._rows), set())

    def _named(self, ids: Ids) -> dict[str, set[int]]:
        """The rows that each id names, the most telling first. PCIs are left to ``find``."""
        kinds = {"cell": ["cell"], "name": ["name", "cell", "pci"], "site": ["name"]}
        return {
            field: self._called(value, *each)
            for field, each in (kinds | {"node": ["name"]}).items()
            if (value := getattr(ids, field))
        }

    def find(self, ids: Ids) -> set[int]:
        """The rows that fit these ids best."""
        named, by_pci = self._named(ids), self._called(ids.pci, "pci")
        found = [rows for rows in named.values() if rows]
        if not found:
            # PCIs repeat: where the list knows such ids but not this one, the mast is another.
            return set() if named.keys() & self._shared else by_pci
        rows = found[0]
        for narrower in (*found[1:], self._called(ids.local_cell, "cell"), by_pci):
            rows = rows & narrower or rows
        return rows


def _key(alias: str) -> str:
    return text(alias).casefold()
