"""The type of a setting that takes a layer: a path or, from Python, a GeoDataFrame."""

import sys
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer
from pydantic_core import core_schema

IN_MEMORY = "<GeoDataFrame>"  # what stored settings hold in the place of one


class GivenTable:
    """A copy of a GeoDataFrame which, unlike one, can be compared, hashed and tested for truth."""

    name = "a GeoDataFrame"

    def __init__(self, table: Any) -> None:
        self.table = table.copy()

    def __repr__(self) -> str:
        return IN_MEMORY

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.is_instance_schema(cls)


def _is_table(value: object) -> bool:
    # Whoever holds a table has imported pandas, and `--help` must not.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _framed(value: object) -> object:
    return GivenTable(value) if _is_table(value) else value


def _several(value: object) -> object:
    is_one = isinstance(value, str | Path | GivenTable) or _is_table(value)
    return [value] if is_one else value


Layer = Annotated[
    Path | GivenTable, BeforeValidator(_framed), PlainSerializer(str, when_used="json")
]
Layers = Annotated[tuple[Layer, ...], BeforeValidator(_several)]
