"""Each row's pattern and whole tilt, from its antenna's name, gain, widths and tilts."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.sites.patterns.library import Antenna, Library, nearest
from geoiaspa.inputs.sites.patterns.parametric import OMNI_FROM_DEG, from_figures
from geoiaspa.inputs.sites.sectors.angles import read_degrees
from geoiaspa.inputs.sites.sectors.layout import Layout
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.network.pattern import OMNI, SECTOR, AntennaPattern
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SAME_GAIN_DB = 1
_FIGURES = ["gain_dbi", "horizontal_deg", "vertical_deg"]
# What may be amiss in a row. Each has a warning in `_report`.
_UNKNOWN, _OTHER_GAIN, _NO_AZIMUTH, _UNUSED_AZIMUTH = range(4)


def read_figures(rows: pd.DataFrame, layout: Layout, file: InputFile) -> pd.DataFrame:
    """``gain_dbi``, ``horizontal_deg`` and ``vertical_deg``, NaN where a row states none."""

    def unit() -> str:
        mend = setting("site_gain_unit")
        log.info("%s: %r states no unit; it is read as dBi. See %s.", file, layout["gain"], mend)
        return "dbi"

    gains = read_measure(rows, "gain", layout["gain"], file, unstated=unit)
    roles = ("beamwidth", "vertical_beamwidth")
    # No list gives a vertical width without a horizontal one.
    for role in roles if layout["beamwidth"] or file.could_hold("beamwidth", rows) else ():
        if not (layout[role] or layout["antenna"] or file.is_refused("beamwidth")):
            file.fall_back(role, f"that of {setting('antenna')} is used")
    horizontal, vertical = (read_degrees(rows, role, layout, file) for role in roles)
    # Registers write 0 for a width that they do not know.
    widths = [width.where(width >= 0.1) for width in (horizontal, vertical)]
    return pd.concat([gains, *widths], axis=1, keys=_FIGURES)


def choose_antennas(
    names: pd.Series,
    figures: pd.DataFrame,
    is_omni: pd.Series,
    is_aimed: pd.Series,
    file: InputFile,
    library: Library,
) -> list[Antenna]:
    """Each row's antenna: by its name, else by its gain and widths, else that of new masts."""
    faults: dict[int, list[tuple[object, str]]] = {}
    beside = None if file.source.frame else file.source.path.parent

    @cache
    def choose(name: str, omni: bool, aimed: bool, *stated: float) -> tuple[Antenna, list[int]]:
        named = library.find(name, beside) if name else None
        events = [_UNKNOWN] * (bool(name) and named is None)
        gain_dbi, horizontal_deg, vertical_deg = (math.nan if math.isinf(x) else x for x in stated)
        if omni and (horizontal_deg < OMNI_FROM_DEG or (named and named[0].is_directional)):
            # Its figures are those of a sector antenna, and no omni has them.
            return _omni(library), [*events, _NO_AZIMUTH]
        is_kind = named in ((SECTOR,), (OMNI,))  # as a column of antenna types has them
        if named and not is_kind:
            antenna = named
            if all(abs(each.gain_dbi - gain_dbi) > _SAME_GAIN_DB for each in named):
                events.append(_OTHER_GAIN)
        elif not all(map(math.isinf, stated)):
            like = named or (_omni(library) if omni else (SECTOR,) if aimed else library.default)
            if math.isnan(horizontal_deg) and not like[0].is_directional:
                horizontal_deg = 360
            antenna = (library.shared(from_figures(gain_dbi, horizontal_deg, vertical_deg)),)
        else:
            antenna = named or (_omni(library) if omni else library.default)
            if aimed and not named and not antenna[0].is_directional:
                # With several carriers, the omni may be that of new small cells alone.
                if file.settings.names_carriers:
                    return (SECTOR,), events
                events.append(_UNUSED_AZIMUTH)
        return antenna, events

    antennas = []
    stated = figures[_FIGURES].fillna(np.inf).to_numpy().tolist()  # NaN would miss the cache
    for row, name, *rest in zip(names.index, names, is_omni, is_aimed, stated, strict=True):
        antenna, events = choose(name, *rest[:2], *rest[2])
        antennas.append(antenna)
        for event in events:
            faults.setdefault(event, []).append((row, name))
    _report(faults, file)
    return antennas


def tilt_antennas(
    antennas: list[Antenna], tilts_deg: pd.DataFrame, library: Library
) -> pd.DataFrame:
    """Each row's pattern at its electrical tilt, and its whole tilt."""
    known: dict[tuple[int, bytes], tuple[AntennaPattern, float]] = {}
    found = []
    for antenna, tilts in zip(antennas, tilts_deg.to_numpy(float), strict=True):
        key = id(antenna), tilts.tobytes()
        if key not in known:
            known[key] = _tilt(antenna, tilts.tolist(), library)
        found.append(known[key])
    return pd.DataFrame(found, tilts_deg.index)


def _tilt(
    antenna: Antenna, tilts_deg: list[float], library: Library
) -> tuple[AntennaPattern, float]:
    whole, electrical, mechanical, added = tilts_deg
    pattern = library.usual(antenna)
    if not math.isnan(added):
        electrical = added + (pattern.tilt_deg if math.isnan(electrical) else electrical)
    if math.isnan(electrical):
        electrical = whole - mechanical
    if not math.isnan(electrical + mechanical):
        whole = electrical + mechanical
    elif math.isnan(whole):
        # An antenna has its own electrical tilt, whatever its bracket adds.
        stated = (electrical, pattern.tilt_deg + mechanical, library.default_tilt_deg(pattern))
        whole = next(each for each in stated if not math.isnan(each))
    elif math.isnan(electrical):
        pattern = library.shared(nearest(antenna, whole))
    if not pattern.is_directional:
        electrical = whole
    if not math.isnan(electrical):
        pattern = library.tilted(antenna, round(electrical, 6))
    return pattern, round(whole, 6)


def _omni(library: Library) -> Antenna:
    return (OMNI,) if library.default[0].is_directional else library.default


def _report(faults: dict[int, list[tuple[object, str]]], source: object) -> None:
    texts = {
        _UNKNOWN: (
            "name an antenna that has no pattern file ({names}). They take their gain and "
            f"beamwidths, or else {setting('antenna')}. Give {setting('antennas')} the folder of "
            "those files"
        ),
        _OTHER_GAIN: "state a gain unlike that of their pattern ({names}). The pattern's is used",
        _NO_AZIMUTH: "have a directional antenna but no azimuth (first: row {row}), and are "
        "read as omnis. Fill in their azimuths",
        _UNUSED_AZIMUTH: (
            f"have an azimuth, but {setting('antenna')} has no direction. To use it, give "
            f"{setting('antenna', 'sector')}"
        ),
    }
    for event, rows in faults.items():
        names = listing(dict(Counter(name for _, name in rows).most_common()), 5)
        text = texts[event].format(names=names, row=rows[0][0])
        log.warning("%s: %d row(s) %s.", source, len(rows), text)
