"""What every group of settings shares."""

import typing
from typing import Any

from pydantic import BaseModel, ConfigDict

_UNIT_SUFFIXES = ("_m", "_hz", "_dbm", "_dbi", "_db", "_deg", "_mbps")
SHARE = "share"  # marks a field that takes 80% as well as 0.8


class Group(BaseModel):
    """A field is at once a keyword, a TOML key and a flag; its description is the flag's help."""

    # defer_build keeps `--help` quick.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def joined(value: object) -> object:
    """Let TOML and Python give a list, or a number, where a flag takes ``a,b``."""
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value) if isinstance(value, int) else value


def without_unit(field: str) -> str:
    """``tx_height_m`` gives ``tx_height``."""
    for suffix in _UNIT_SUFFIXES:
        if field.endswith(suffix):
            return field.removesuffix(suffix)
    return field


def choices(annotation: Any) -> list[str]:
    """The words that a field's type allows."""
    if typing.get_origin(annotation) is typing.Literal:
        return list(map(str, typing.get_args(annotation)))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]
