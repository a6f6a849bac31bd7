"""Patterns made from a gain and widths, under a name that gives the same pattern again."""

from __future__ import annotations

import math
import re

from geoiaspa.network.pattern import BUILT_IN, OMNI, SECTOR, AntennaPattern

OMNI_FROM_DEG = 255  # a parabola this wide falls under 6 dB, so it has no direction

_NUMBER = r"(\d{1,3}(?:\.\d+)?)"
_NAME = re.compile(rf"(?:sector|omni) (-?\d\d?(?:\.\d+)?) ?dbi {_NUMBER}x{_NUMBER}")
_HEIGHTS_DEG = (2, 180)
# The widths of the built-in antennas, from which others are scaled.
_WIDTHS_DEG = {SECTOR.name: (65, 10), OMNI.name: (360, 36)}


def named_pattern(name: str) -> AntennaPattern | None:
    """A built-in pattern, or one such as ``sector 18dBi 65x7``."""
    name = " ".join(name.lower().split())
    if match := _NAME.fullmatch(name):
        gain_dbi, horizontal_deg, vertical_deg = map(float, match.groups())
        if min(horizontal_deg, vertical_deg) >= 0.1:
            return from_figures(gain_dbi, horizontal_deg, vertical_deg)
    return BUILT_IN.get(name)


def from_figures(gain_dbi: float, horizontal_deg: float, vertical_deg: float) -> AntennaPattern:
    """NaN is filled in so that gain x both widths is that of the built-in `sector` or `omni`."""
    like = OMNI if horizontal_deg >= OMNI_FROM_DEG else SECTOR
    usual = _WIDTHS_DEG[like.name]
    if like is OMNI or math.isnan(horizontal_deg):
        horizontal_deg = usual[0]
    product = 10 ** (like.gain_dbi / 10) * math.prod(usual) / horizontal_deg
    if math.isnan(gain_dbi):
        vertical_deg = usual[1] if math.isnan(vertical_deg) else vertical_deg
        gain_dbi = round(10 * math.log10(product / vertical_deg), 1)
    elif math.isnan(vertical_deg):
        vertical_deg = round(product / 10 ** (gain_dbi / 10), 1)
        vertical_deg = min(max(vertical_deg, _HEIGHTS_DEG[0]), _HEIGHTS_DEG[1])
    gain, width, height = (round(value, 2) for value in (gain_dbi, horizontal_deg, vertical_deg))
    if (gain, width, height) == (like.gain_dbi, *usual):
        return like
    name = f"{like.name} {gain:g}dBi {width:g}x{height:g}"
    return AntennaPattern.parametric(name, gain, None if like is OMNI else width, height)
