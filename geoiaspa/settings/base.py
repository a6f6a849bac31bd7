"""What every group of settings shares."""

from pydantic import BaseModel, ConfigDict

_UNIT_SUFFIXES = ("_m", "_hz", "_dbm", "_db")


class Group(BaseModel):
    """A field is at once a keyword, a TOML key and a flag; its description is the flag's help."""

    # defer_build keeps `--help` quick.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def without_unit(field: str) -> str:
    """``tx_height_m`` gives ``tx_height``."""
    for suffix in _UNIT_SUFFIXES:
        if field.endswith(suffix):
            return field.removesuffix(suffix)
    return field


def flag(field: str) -> str:
    """``tx_height_m`` gives ``--tx-height``."""
    return "--" + without_unit(field).replace("_", "-")


def split_commas(value: object) -> object:
    """Let a list of numbers be typed as ``1.5,5``, or as one number."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int | float) else value
