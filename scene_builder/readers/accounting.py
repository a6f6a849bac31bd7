"""Tell the run what became of a table's columns and rows."""

from collections.abc import Mapping

import pandas as pd

from scene_builder.accounts import ColumnAccount, FileAccount
from scene_builder.messages import spell
from scene_builder.notes import tell
from scene_builder.readers.numbers import is_blank

_VALUES, _LONGEST, _ROWS = 3, 40, 500


def give_account(
    file: object,
    read_as: str,
    table: pd.DataFrame,
    roles: Mapping[str, str],
    kept: int,
    dropped: Mapping[str, int],
) -> None:
    """``table`` may be a sample of the rows, and ``roles`` goes by header."""
    columns = tuple(
        ColumnAccount(str(header), roles.get(header), _values(cells))
        for header, cells in table.items()
        if cells.dtype != "geometry"
    )
    counts = {spell(why): int(count) for why, count in dropped.items() if count}
    tell(FileAccount(str(file), read_as, columns, int(kept), counts))


def _values(cells: pd.Series) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for cell in cells.dropna().iloc[:_ROWS]:
        text = " ".join(str(cell)[: _LONGEST + 1].split())
        if text not in found and not is_blank(text):
            found[text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"] = None
        if len(found) == _VALUES:
            break
    return tuple(found)
