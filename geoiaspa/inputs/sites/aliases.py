"""Everything by which a measurement may name a row: ``name:Hill 1``, ``pci:64``, ``cell:25601``."""

from __future__ import annotations

import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from scene_builder.readers.values import by_value, texts, whole_number

_CELLS_A_NODE = 256
PCIS = 1008


def read_aliases(rows: pd.DataFrame, names: pd.Series, file: InputFile) -> pd.Series:
    """A tuple for each row, which is itself called by its entry in ``names``."""

    def found(*roles: str) -> list[pd.Series]:
        return [texts(rows, column) for role in roles for column in file.find_all(role, rows)]

    pcis, cells, nodes, sites = (
        [ids.map(lambda text: digits(whole_number(text)) or text) for ids in found(r)]
        for r in ("pci", "cell_id", "node", "site_id")
    )
    cells += [whole_cell_ids(node, cell) for node in nodes for cell in cells]
    return aliases_from(
        [names, *found("name", "site", "site_id", "sector"), *nodes, *sites], pcis, cells
    )


def pci_among(aliases: tuple[str, ...]) -> int | None:
    numbers = (whole_number(each[4:]) for each in aliases if each.startswith("pci:"))
    return next((number for number in numbers if 0 <= number < PCIS), None)


def whole_cell_ids(nodes: pd.Series, cells: pd.Series) -> pd.Series:
    """LTE's identity from a node's id and a cell's number on it, as text; else empty."""
    node, cell = (by_value(each, whole_number) for each in (nodes, cells))
    is_local = (node >= 0) & cell.between(0, _CELLS_A_NODE - 1)
    return by_value((node * _CELLS_A_NODE + cell).where(is_local, -1), digits)


def digits(number: object) -> str:
    return "" if number in (None, -1) else str(number)


def aliases_from(
    names: list[pd.Series], pcis: list[pd.Series], cells: list[pd.Series]
) -> pd.Series:
    """From columns of text, in which a blank is empty."""
    kinds = ["name"] * len(names) + ["pci"] * len(pcis) + ["cell"] * len(cells)
    rows = (zip(kinds, row, strict=True) for row in zip(*names, *pcis, *cells, strict=True))
    found = [tuple(dict.fromkeys(f"{kind}:{text}" for kind, text in row if text)) for row in rows]
    return pd.Series(found, names[0].index, dtype=object)


def united(aliases: pd.Series, groups: pd.Series) -> pd.Series:
    """The aliases of each group's rows, by group, in the order in which the groups appear."""
    found: dict[int, dict[str, None]] = {}
    for group, each in zip(groups, aliases, strict=True):
        found.setdefault(group, {}).update(dict.fromkeys(each))
    return pd.Series([tuple(each) for each in found.values()], list(found), dtype=object)
