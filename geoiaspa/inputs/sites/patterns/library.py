"""The antennas of a run: that of new masts, and those that site tables name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from itertools import islice
from pathlib import Path, PureWindowsPath

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.patterns.files import is_pattern_file, read_patterns
from geoiaspa.inputs.sites.patterns.parametric import named_pattern
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.network.pattern import BUILT_IN, ISOTROPIC, SECTOR, AntennaPattern
from geoiaspa.settings import Settings
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.numbers import tidy

log = Notes(__name__)

Antenna = tuple[AntennaPattern, ...]  # one for each electrical tilt that its maker measured

_USUAL_TILT_DEG = 6.0
_USUAL_RANGE_DEG = (0.0, 12.0)  # of a panel's remote electrical tilt
_MAX_FILES = 200_000


def nearest(antenna: Antenna, tilt_deg: float) -> AntennaPattern:
    return min(antenna, key=lambda pattern: abs(pattern.tilt_deg - tilt_deg))


def with_remote_tilt(pattern: AntennaPattern, bracket_deg: float = 0) -> AntennaPattern:
    """The pattern, tilted electrically as far as its antenna is known to go.

    That is the span of its file's patterns, or the usual range for one of ours. A file with a
    single pattern tells of no range, so its electrical tilt stays.
    """
    tilts_deg = [each.tilt_deg for each in pattern.measured]
    tilts_deg += _USUAL_RANGE_DEG if named_pattern(pattern.name) else ()
    if not (tilts_deg and pattern.is_directional):
        return pattern
    span_deg = min(*tilts_deg, pattern.tilt_deg), max(*tilts_deg, pattern.tilt_deg)
    return replace(pattern, tilt_range_deg=span_deg, bracket_deg=round(bracket_deg, 6))


class Library:
    """Reads each file once, and hands out one object for equal patterns."""

    def __init__(self, settings: Settings) -> None:
        self._tilt_deg, self._antenna = settings.tilt_deg, settings.antenna
        self._frequency_hz = settings.traced_carrier.frequency_hz
        self.is_sectored = settings.sectored
        self._files: dict[tuple[Path, float], Antenna] = {}
        self._indexes: dict[tuple[Path, str], dict[str, list[Path]]] = {}
        self._shared: dict[AntennaPattern, AntennaPattern] = {
            each: each for each in BUILT_IN.values()
        }
        self._file = settings.antenna.expanduser() if isinstance(settings.antenna, Path) else None
        self._folder = settings.antennas.expanduser() if settings.antennas else None
        if self._folder and not self._folder.is_dir():
            raise InputError(
                f"{setting('antennas', settings.antennas)}: no such folder. Check the path."
            )
        if not settings.sectored and (settings.antennas or settings.tilt_deg is not None):
            log.warning(
                f"{setting('tilt_deg')} and {setting('antennas')} do nothing without "
                f"{setting('sectors')} or {setting('antenna')}."
            )
        self._choose_defaults()
        self.sectors_a_mast = settings.sectors or 1
        if not self.new_pattern.is_directional:
            if self.sectors_a_mast > 1 and "sectors" in settings.model_fields_set:
                raise InputError(
                    f"{setting('sectors', settings.sectors)} needs a directional antenna, and "
                    f"{self.new_pattern.name} is not one. Give {setting('antenna', 'sector')}, or "
                    f"leave {setting('sectors')} out."
                )
            self.sectors_a_mast = 1

    def _choose_defaults(self) -> None:
        self.default = self._default(self._antenna)
        self.new_pattern = self.usual(self.default)
        if self.is_sectored and not self.new_pattern.is_directional:
            self.new_pattern = self.tilted(self.default, self.default_tilt_deg(self.new_pattern))

    def at(self, frequency_hz: float) -> Library:
        """The same antennas with their patterns for another band."""
        other = copy(self)
        other._frequency_hz = frequency_hz
        other._choose_defaults()
        return other

    def default_tilt_deg(self, pattern: AntennaPattern) -> float:
        """The whole tilt of a sector that states none."""
        if self._tilt_deg is not None:
            return self._tilt_deg
        is_ours = named_pattern(pattern.name) is not None
        return _USUAL_TILT_DEG if is_ours and pattern.is_directional else float(pattern.tilt_deg)

    def usual(self, antenna: Antenna) -> AntennaPattern:
        """Its pattern where a sector states no tilt."""
        wanted_deg = self._tilt_deg
        if wanted_deg is None:
            wanted_deg = _USUAL_TILT_DEG * antenna[0].is_directional
        return self.shared(nearest(antenna, wanted_deg))

    def tilted(self, antenna: Antenna, electrical_deg: float) -> AntennaPattern:
        return self.shared(nearest(antenna, electrical_deg).with_electrical_tilt(electrical_deg))

    def shared(self, pattern: AntennaPattern) -> AntennaPattern:
        return self._shared.setdefault(pattern, pattern)

    def find(self, name: str, beside: Path | None) -> Antenna | None:
        """The antenna that a cell names. The name is matched to files, and never used as a path."""
        if pattern := named_pattern(name):
            return (pattern,)
        key = _key(PureWindowsPath(name).name)  # exports keep the folders of another machine
        if self._file and key in (_key(self._file.name), _key(self._file.stem)):
            return self.default
        places = ((self._folder, "**/*"), (beside, "*"))
        for folder, glob in [(folder, glob) for folder, glob in places if folder]:
            paths = self._index(folder, glob).get(key, [])
            paths = [path for path in paths if path.resolve().is_relative_to(folder.resolve())]
            whole = [path for path in paths if _key(path.name) == key]
            # A name without its ending may be a data sheet's too.
            found = whole or list(filter(is_pattern_file, paths))
            if len(found) > 1:
                files = listing(path.relative_to(folder) for path in found)
                raise InputError(
                    f"The antenna {name!r} fits {files} in {folder}. Keep one, or write its "
                    "whole name."
                )
            if found:
                return self._read(found[0])
        return None

    def _default(self, given: str | Path | None) -> Antenna:
        if given is None:
            return (SECTOR if self.is_sectored else ISOTROPIC,)
        if self._file and self._file.is_file():
            return self._read(self._file)
        if pattern := named_pattern(Path(given).name):
            return (pattern,)
        raise InputError(
            f"{setting('antenna', given)}: no such file. Give {', '.join(BUILT_IN)} or a pattern "
            "file."
        )

    def _read(self, path: Path) -> Antenna:
        key = path.resolve(), self._frequency_hz
        if key not in self._files:
            found = read_patterns(path, self._frequency_hz)
            family = found if len(found) > 1 else ()
            self._files[key] = tuple(replace(each, measured=family) for each in found)
        return self._files[key]

    def _index(self, folder: Path, glob: str) -> dict[str, list[Path]]:
        if (folder, glob) not in self._indexes:
            self._indexes[folder, glob] = _by_name(folder.glob(glob), folder)
        return self._indexes[folder, glob]


def _by_name(paths: Iterable[Path], folder: Path) -> dict[str, list[Path]]:
    """Files under their names, with and without the ending."""
    paths = sorted(islice(paths, _MAX_FILES + 1))
    if len(paths) > _MAX_FILES:
        raise InputError(
            f"{folder} holds over {_MAX_FILES:,} files. Give {setting('antennas')} a folder of "
            "patterns only."
        )
    index = defaultdict(list)
    for path in filter(Path.is_file, paths):
        for key in {_key(path.name), _key(path.stem)}:
            index[key].append(path)
    return index


def _key(name: str) -> str:
    return tidy(name).casefold()
