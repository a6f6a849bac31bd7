"""What a measurement calls its transmitter, and which rows of a site list that can mean."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.measurements import headers
from geoiaspa.inputs.measurements.cells import by_value, text, whole_number
from geoiaspa.inputs.options import LogOptions
from geoiaspa.inputs.tables.columns import listing, named_column
from scene_builder.messages import setting

_SECTORS_A_NODE, _MOST_PCI = 256, 1007


class Ids(NamedTuple):
    """Empty where the row does not say."""

    name: str  # or any of the others
    site: str
    cell: str  # the whole identity
    node: str
    local_cell: str  # which means something only beside the node
    pci: str

    def __str__(self) -> str:
        return self.name or self.site or self.cell or self.node or self.pci


def read_ids(
    rows: pd.DataFrame, technology: str | None, source: object, options: LogOptions
) -> pd.DataFrame:
    """A column for each field of ``Ids``."""
    ids = pd.DataFrame("", rows.index, Ids._fields)
    if given := options.measured_site_column:
        if column := named_column(rows.columns, given):
            return ids.assign(name=by_value(rows[column], text))
        if given.lower() == "none":
            return ids
        raise InputError(
            f"{source} has no column {given!r}. Give {setting('measured_site_column', 'none')} or "
            f"one of {listing(rows.columns)}."
        )
    columns = dict.fromkeys(name for each in headers.NAMES for name in each.matches(rows.columns))
    names = [by_value(rows[name], text) for name in columns if not headers.NODE.matches([name])]
    filled = [each for each in names if (each != "").any()]
    ids = ids.assign(**dict(zip(("name", "site"), filled, strict=False)))

    def whole(*columns: str | None) -> pd.Series:
        column = next(filter(None, columns), None)
        return by_value(rows[column], whole_number) if column else pd.Series(-1, rows.index)

    node, cell = (whole(each.first(rows.columns)) for each in (headers.NODE, headers.CELL))
    pci = whole(headers.PCI.first(rows.columns), headers.PSC.first(rows.columns))
    is_local = (node >= 0) & cell.between(0, _SECTORS_A_NODE - 1)
    joined = node * _SECTORS_A_NODE + cell if technology in ("LTE", None) else -1
    found = {
        "cell": cell.mask(is_local, joined),
        "node": node,
        "local_cell": cell.where(is_local, -1),
        "pci": pci.where(pci <= _MOST_PCI, -1),
    }
    return ids.assign(**{name: by_value(each, _digits) for name, each in found.items()})


def _digits(number: object) -> str:
    return "" if number in (None, -1) else str(number)


class Directory:
    """Finds rows by the aliases of ``sites.aliases``."""

    def __init__(self, aliases: Iterable[Iterable[str]], logged: Iterable[Ids]) -> None:
        self._rows: dict[str, set[int]] = defaultdict(set)
        for row, own in enumerate(aliases):
            for alias in own:
                self._rows[_key(alias)].add(row)
        self._shared = {field for ids in logged for field, rows in self._named(ids).items() if rows}

    def _called(self, value: str, *kinds: str) -> set[int]:
        number = _digits(whole_number(value))
        keys = (_key(f"{kind}:{each}") for kind in kinds for each in (value, number))
        return next((self._rows[key] for key in keys if key in self._rows), set())

    def _named(self, ids: Ids) -> dict[str, set[int]]:
        """By the ids that no two masts share, the most telling first."""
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
