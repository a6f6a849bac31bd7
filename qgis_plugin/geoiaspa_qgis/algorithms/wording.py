"""Spell the settings in the command's messages: as the dialog's fields, or as TOML keys."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingParameterDefinition

from .parameters import BOXES, title_of

# A setting's name may end in its unit, as in power_dbm, while its field is POWER.
_UNITS = ("m", "hz", "dbm", "dbi", "db", "deg", "mbps")


class Wording:
    """Turns the ``parts`` of an event into text."""

    def __init__(self, algorithm: QgsProcessingAlgorithm) -> None:
        self._fields = {each.name().lower(): each for each in algorithm.parameterDefinitions()}
        if "fixed_load" in self._fields:  # the field LOAD is about layers
            self._fields["load"] = self._fields["fixed_load"]

    def __call__(self, parts: list[Any]) -> str:
        text, keys = "", []
        for part in parts:
            if isinstance(part, str):
                text += part
                continue
            name, value = part["setting"], None if part["value"] == "FILE" else part["value"]
            field = self._field(name, value)
            if field is None:
                keys.append(name)
                text += (
                    name if value is None else f"{name} = {json.dumps(value, ensure_ascii=False)}"
                )
            elif value is None or value is True or field.name().startswith(("NO_", *BOXES)):
                text += title_of(field)
            else:
                text += f"{title_of(field)} = {'off' if value is False else value}"
        if not keys or "config" not in self._fields:
            return text
        names = list(dict.fromkeys(keys))
        verb = "is a key" if len(names) == 1 else "are keys"
        config = title_of(self._fields["config"])
        return f"{text} ({', '.join(names)} {verb} for the TOML file in {config}.)"

    def _field(self, name: str, value: object) -> QgsProcessingParameterDefinition | None:
        for box in BOXES:
            if BOXES[box] == (name, value) and box.lower() in self._fields:
                return self._fields[box.lower()]
        if value is False and f"no_{name}" in self._fields:
            return self._fields[f"no_{name}"]
        stem, _, last = name.rpartition("_")
        field = self._fields.get(stem if last in _UNITS else name)
        # A list of a layer's fields cannot say "none".
        return None if field is not None and field.type() == "field" and value == "none" else field
