"""The one settings object behind the command line, the Python API and TOML files."""

from __future__ import annotations

import difflib
import re
import tomllib
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from geoiaspa.errors import InputError
from geoiaspa.settings.antennas import AntennaSettings
from geoiaspa.settings.base import choices, without_unit
from geoiaspa.settings.calibration import CalibrationSettings, MeasurementSettings
from geoiaspa.settings.city import CitySettings
from geoiaspa.settings.homes import HomeSettings
from geoiaspa.settings.inputs import InputSettings
from geoiaspa.settings.links import BackhaulSettings, LinkSettings
from geoiaspa.settings.needs import NeedSettings
from geoiaspa.settings.placement import (
    PlacementSettings,
    ProposalSettings,
    PruneSettings,
    TuneSettings,
)
from geoiaspa.settings.presets import Preset, with_defaults_of_its_time, with_preset
from geoiaspa.settings.radio import RadioSettings
from geoiaspa.settings.report import ReportSettings
from geoiaspa.settings.typed import read_value, refusal
from scene_builder.limits import check_nesting
from scene_builder.messages import setting

FORMAT_VERSION = 1
_STOPS = ("sites", "target", "budget", "coverage")


class Settings(
    ReportSettings,
    CalibrationSettings,
    MeasurementSettings,
    ProposalSettings,
    TuneSettings,
    PruneSettings,
    BackhaulSettings,
    LinkSettings,
    NeedSettings,
    RadioSettings,
    PlacementSettings,
    AntennaSettings,
    InputSettings,
    CitySettings,
):
    """Validated settings, which never change. A bad value raises InputError.

    Parameters
    ----------
    **values
        Each flag of the command line, with underscores: ``geoiaspa plan --help`` lists them. A
        keyword may carry its unit or not, as ``tx_height_m`` or ``tx_height``, and a value may be
        text such as ``"1.8GHz"``. A layer may be a GeoDataFrame, and ``propagation`` your own
        model.
    """

    preset: Preset | None = Field(
        None, description="Start from a real kind of network, or from the paper's protocol."
    )

    def __init__(self, **values: Any) -> None:
        typed, fields = with_defaults_of_its_time(field_names(values)), type(self).model_fields
        given = {name: read_value(name, fields[name], value) for name, value in typed.items()}
        try:
            super().__init__(**with_preset(given))
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0])
            raise InputError(refusal(name, fields[name], typed[name], first)) from None
        # What a preset set is not the user's choice, and must not outlast the preset in `replace`.
        self.model_fields_set.intersection_update(given)
        self._check_together()

    @property
    def is_buildable(self) -> bool:
        """Whether candidates and aims are held to what could be built."""
        return self.preset not in (None, "paper") and not self.any_roof

    @property
    def has_homes(self) -> bool:
        """Whether the users are homes with a dish, and not people anywhere."""
        return self.preset == "fixed-wireless"

    def _check_homes(self) -> None:
        preset = setting("preset", "fixed-wireless")
        for name in HomeSettings.model_fields:
            if getattr(self, name) is not None and not self.has_homes:
                raise InputError(
                    f"{setting(name)} is for {preset}. Give that too, or leave it out."
                )
            if getattr(self, name) is None and self.has_homes and name != "cpe_antenna":
                raise InputError(f"{preset} needs {setting(name)}. Leave it out for the default.")
        if not self.has_homes:
            return
        for name in ("indoor_share", "indoors", "floors", "flat_receivers"):
            if getattr(self, name):
                raise InputError(
                    f"With {preset} the users are on roofs. Leave out {setting(name)}."
                )
        if not self.has_roof_paths:
            raise InputError(
                f"{setting('propagation', 'rays')} has levels only in pixels, and none for a dish. "
                f"Leave it out, or give {setting('propagation', 'hybrid')}."
            )
        if len(self.carriers_on_air) > 1:
            raise InputError(
                f"With {preset} a dish has one carrier. Give one in {setting('carriers')}, and the "
                f"number of such channels as {setting('channels')}."
            )

    def _check_together(self) -> None:
        if "max_mast_m" in self.model_fields_set and (self.max_mast_m or self.mast_m) < self.mast_m:
            raise InputError(
                f"{setting('max_mast_m', self.max_mast_m)} is under "
                f"{setting('mast_m', self.mast_m)}, the least height over a roof. Lower that too."
            )
        stops = [name for name in _STOPS if getattr(self, name)]
        if len(stops) > 1 and stops != ["budget", "coverage"]:
            given = " and ".join(map(setting, stops))
            raise InputError(f"{given} each say when to stop. Give only one.")
        if self.calibration:
            self.check_can_be_calibrated()
        if not 1e7 <= self.frequency_hz <= 1e12:
            raise InputError(
                f"{setting('frequency_hz', self.frequency_hz)} Hz is outside 10 MHz to 1 THz. "
                "Give it with its unit, such as 1.8GHz."
            )
        if not 1e3 <= self.bandwidth_hz <= self.frequency_hz:
            raise InputError(
                f"{setting('bandwidth_hz', self.bandwidth_hz)} Hz is below 1 kHz or above the "
                "frequency. Give it with its unit, such as 10MHz."
            )
        self._check_carriers()
        self._check_homes()
        for name, what in (("load", "a sector's load"), ("active_users", "who shares a sector")):
            if self.traffic_mbps and getattr(self, name) is not None:
                raise InputError(
                    f"{setting('traffic_mbps')} and {setting(name)} each say {what}. Give only one."
                )

    @property
    def has_uplink(self) -> bool:
        """Whether a run works out the uplink: under any preset, and where it is asked for."""
        return bool(self.preset) or self._asks_for_uplink

    @property
    def _asks_for_uplink(self) -> bool:
        return bool(super()._asks_for_uplink or self.link == "3gpp" or self.min_uplink_mbps)

    def replace(self, **changes: Any) -> Settings:
        """A copy with some settings changed.

        Parameters
        ----------
        **changes
            As for ``Settings``.

        Returns
        -------
        Settings
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return Settings(**given | field_names(changes))

    def _overridden(self, **changes: Any) -> Settings:
        """As ``replace``, but a new rule for when to stop takes the place of the old one."""
        changes = field_names(changes)
        stops = dict.fromkeys(_STOPS) if changes.keys() & _STOPS else {}
        return self.replace(**stops | changes) if changes else self

    @classmethod
    def from_toml(cls, path: str | Path, **changes: Any) -> Settings:
        """Read settings from a TOML file.

        Parameters
        ----------
        path : str or Path
            Paths in the file count from its own folder.
        **changes
            As for ``Settings``. They win over the file.

        Returns
        -------
        Settings
        """
        path = Path(path)
        try:
            values = _parse(_decode(path.read_bytes()), path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Check the path.") from None
        except (tomllib.TOMLDecodeError, UnicodeError) as error:
            raise InputError(
                f'{path} is not TOML in UTF-8: {error}. Write lines such as quality = "draft".'
            ) from None
        if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"{path} is for a newer geoiaspa. Upgrade geoiaspa.")
        try:
            values = field_names(values)
        except InputError as error:
            raise InputError(f"{path}: {error.text}") from None
        for name, value in values.items():
            kind = cls.model_fields[name].annotation
            if "Path" in str(kind) and str(value).strip().lower() not in choices(kind):
                values[name] = _beside(path.parent, value)
        changes = field_names(changes)
        if changes.keys() & _STOPS:
            values |= dict.fromkeys(_STOPS)
        return cls(**values | changes)


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Brackets nest values, and so do the dots of a key."""
    bare = re.sub(r"""#.*|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'""", "", text)
    steps = (1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[=,\n]", bare))
    check_nesting(max([0, *accumulate(steps), *dots]), path)
    try:
        return tomllib.loads(text)
    except RecursionError:  # brackets in a text of several lines can hide others
        raise tomllib.TOMLDecodeError("it is nested too deeply") from None


def settings_from(settings: Settings | None, options: dict[str, Any]) -> Settings:
    """What a function of the API was given: an object, a TOML file as ``config``, and keywords."""
    options = dict(options)
    config = options.pop("config", None)
    if config is None:
        return settings.replace(**options) if settings else Settings(**options)
    if settings:
        raise InputError("settings and config each give the settings. Keep one.")
    return Settings.from_toml(config, **options)


def _decode(data: bytes) -> str:
    """Windows editors put a byte-order mark first."""
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def _beside(folder: Path, value: object) -> object:
    if isinstance(value, list):
        return [_beside(folder, item) for item in value]
    if isinstance(value, str) and value != "opencellid":
        return folder / Path(value).expanduser()
    return value


def field_names(values: dict[str, Any]) -> dict[str, Any]:
    """The same values under their fields' names, as a keyword may leave out its unit."""
    known = {without_unit(name): name for name in Settings.model_fields}
    known |= {name: name for name in Settings.model_fields}
    named: dict[str, Any] = {}
    for key, value in values.items():
        name = known.get(key.replace("-", "_"))
        if name is None:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else "See `geoiaspa plan --help`."
            raise InputError(f"Unknown setting {key!r}. {hint}")
        if name in named:
            raise InputError(f"The setting {name!r} is given twice, once as {key!r}. Keep one.")
        named[name] = value
    return named
