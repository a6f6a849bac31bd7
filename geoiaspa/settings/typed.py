"""Values as people type them (1e6, 25m, 20W, 2,5, DRAFT), and refusals that show a valid form."""

from __future__ import annotations

import math
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any

from pydantic.fields import FieldInfo

from geoiaspa.settings.base import SHARE, choices
from scene_builder.messages import setting

_NUMBER = re.compile(r"([+-]?[\d.,' _]*\d[.]?(?:e[+-]?\d+)?) ?([^\d\s]*)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,' _.])\d{3}(\1\d{3})*")

Unit = float | Callable[[float], float]


def _milliwatts(size: float) -> Unit:
    return lambda value: 10 * math.log10(value * size)


# By the end of a field's name. A bare number is in the unit of that name.
_UNITS: dict[str, dict[str, Unit]] = {
    "_m": {"m": 1, "km": 1e3, "cm": 0.01, "ft": 0.3048},
    "_hz": {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "_dbm": {
        "dbm": 1,
        "dbw": lambda value: value + 30,
        "mw": _milliwatts(1),
        "w": _milliwatts(1e3),
        "kw": _milliwatts(1e6),
    },
    "_db": {"db": 1},
    "_dbi": {"dbi": 1, "db": 1},
    "exposure_limit": {"v/m": 1},
    "rain_rate": {"mm/h": 1},
    "_deg": {"deg": 1, "°": 1},
    "_mbps": {"kbps": 1e-3, "kbit/s": 1e-3, "mbps": 1, "mbit/s": 1, "gbps": 1e3, "gbit/s": 1e3},
}


def read_value(name: str, field: FieldInfo, value: object) -> Any:
    """What the text means for this field. Anything unclear is left for validation to refuse."""
    kinds = _kinds(field.annotation)
    if tuple in kinds and float in kinds and isinstance(value, str | list | tuple):
        parts = re.split(r"\s*[,;]\s*", value.strip()) if isinstance(value, str) else value
        return [_number(name, field, part) if isinstance(part, str) else part for part in parts]
    if not isinstance(value, str):
        return value
    for choice in choices(field.annotation):
        if value.strip().lower() == choice.lower():
            return choice
    return _number(name, field, value) if kinds & {int, float} else value


def _kinds(annotation: Any) -> set[Any]:
    parts = typing.get_args(annotation)
    return {typing.get_origin(annotation) or annotation}.union(*map(_kinds, parts))


def _number(name: str, field: FieldInfo, text: str) -> object:
    match = _NUMBER.fullmatch(" ".join(text.replace("\u2212", "-").split()))
    if not match:
        return text
    digits, word = match[1], match[2].lower()
    is_whole = float not in _kinds(field.annotation)
    grouped = _GROUPED.fullmatch(digits)
    if grouped and (is_whole or grouped[2] or grouped[1] not in ".,"):
        digits = digits.replace(grouped[1], "")
    elif grouped and grouped[1] == ",":
        return text  # 1,500 may be either
    units = next((_UNITS[end] for end in _UNITS if name.endswith(end)), {})
    unit = ({"%": lambda value: round(value / 100, 12)} if SHARE in field.metadata else units).get(
        word
    )
    try:
        if is_whole and digits.isdigit() and not word:
            return int(digits)  # a float would round a long seed
        number = float(digits.replace(",", "."))
        if unit is None:
            return text if word else number
        return unit(number) if callable(unit) else number * unit
    except ValueError:
        return text


def refusal(name: str, field: FieldInfo, given: object, error: Mapping[str, Any]) -> str:
    """Our words for one of pydantic's errors."""
    cause = str(error["ctx"]["error"]) if error["type"] == "value_error" else _form(name, field)
    if isinstance(given, list) and all(isinstance(each, str) for each in given):  # a repeated one
        given = " ".join(given)
    return f"{setting(name, given)}: {cause}."


def _form(name: str, field: FieldInfo) -> str:
    kinds, words = _kinds(field.annotation), choices(field.annotation)
    forms = list(words)
    if bool in kinds:
        forms += ["true", "false"]
    elif tuple in kinds and float in kinds:
        forms.append("numbers between commas")
    elif SHARE in field.metadata and name == "availability":
        forms.append("a share from 99% to 99.999%, such as 99.99% or 0.9999")
    elif SHARE in field.metadata:
        forms.append("a share up to 100%, such as 80% or 0.8")
    elif kinds & {int, float}:
        forms.append(f"a {'number' if float in kinds else 'whole number'}{_bounds(name, field)}")
    elif "Path" in str(field.annotation):
        forms.append("a file's path")
    elif not words:
        forms.append("text")
    example = field.examples[0] if field.examples else field.default
    shown = isinstance(example, str if field.examples else int | float)
    plain = words or bool in kinds or SHARE in field.metadata
    such_as = f", such as {example}" if shown and (field.examples or not plain) else ""
    listed = " or ".join(filter(None, [", ".join(forms[:-1]), forms[-1]]))
    return f"give {listed}{such_as}"


def _rules(annotation: Any) -> list[Any]:
    """The bounds that stand inside a type, as on the number of a field that also takes words."""
    if isinstance(annotation, FieldInfo):
        return annotation.metadata
    return [rule for part in typing.get_args(annotation) for rule in _rules(part)]


def _bounds(name: str, field: FieldInfo) -> str:
    words = {"ge": "from", "gt": "above", "le": "up to", "lt": "and below"}
    rules = [*field.metadata, *_rules(field.annotation)]
    found = {key: getattr(rule, key) for key in words for rule in rules if hasattr(rule, key)}
    text = "".join(f" {words[key]} {value:,.15g}" for key, value in found.items())
    units = {"_m": " m", "_dbm": " dBm", "_db": " dB", "_deg": "°", "_mbps": " Mbit/s"}
    units["exposure_limit"] = " V/m"
    return text and text + next((unit for end, unit in units.items() if name.endswith(end)), "")
