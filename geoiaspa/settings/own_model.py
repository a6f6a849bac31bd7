"""The type of a setting that takes, from Python, the user's own propagation model."""

from dataclasses import dataclass
from typing import Any

from pydantic import BeforeValidator, PlainSerializer
from pydantic_core import core_schema

_TAKEN = ("physical", "fitted", "hybrid", "blended", "rays", "3gpp", "calibrated")


@dataclass(frozen=True, eq=False)
class GivenModel:
    """Stored settings hold only its name."""

    name: str
    model: Any

    def __str__(self) -> str:
        return self.name

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.is_instance_schema(cls)


def _wrapped(value: object) -> object:
    if value is None or isinstance(value, str | int | float | GivenModel):
        return value
    if isinstance(value, type) or not callable(getattr(value, "path_gain_db", None)):
        raise ValueError("give a model's name, or an object with a method path_gain_db(links)")
    name = getattr(value, "name", None)
    if not isinstance(name, str) or not name.strip() or name.lower() in _TAKEN:
        raise ValueError('give the model a `name` of its own, such as name = "hata"')
    return GivenModel(name, value)


OWN_MODELS = (BeforeValidator(_wrapped), PlainSerializer(str, when_used="json"))
