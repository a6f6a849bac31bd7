"""The radio channel that a sector sends on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, cast

LIGHT_M_S = 299_792_458
THERMAL_W_HZ = 1.380649e-23 * 293.0  # noise at Sionna's default temperature
WIDEST_LTE_HZ = 20e6

Technology = Literal["lte", "nr"]
Duplex = Literal["fdd", "tdd"]

_HERTZ = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_AMOUNT = r"(\d+(?:\.\d+)?)([kmg]hz)"
_WRITTEN = re.compile(rf"(lte|nr):{_AMOUNT}:{_AMOUNT}(?::(fdd|tdd))?")


@dataclass(frozen=True, order=True)
class Carrier:
    """A radio channel. As text it is ``lte:800MHz:10MHz`` or ``nr:2600MHz:40MHz:tdd``.

    Attributes
    ----------
    frequency_hz : float
        The middle of the downlink.
    bandwidth_hz : float
        Its width.
    technology : {"lte", "nr"}
    duplex : {"fdd", "tdd"}
        Whether the uplink has a channel of its own, or a share of the time on this one.
    """

    frequency_hz: float = 1.8e9
    bandwidth_hz: float = 10e6
    technology: Technology = "lte"
    duplex: Duplex = "fdd"

    def __str__(self) -> str:
        hz = self.frequency_hz
        frequency = f"{hz / 1e9:.10g}GHz" if hz >= 3e9 else f"{hz / 1e6:.10g}MHz"
        duplex = "" if self.duplex == usual_duplex(hz) else f":{self.duplex}"
        return f"{self.technology}:{frequency}:{self.bandwidth_hz / 1e6:.10g}MHz{duplex}"

    @classmethod
    def parse(cls, text: str) -> Carrier:
        """The carrier that ``str`` writes so. Any other text raises ValueError."""
        match = _WRITTEN.fullmatch("".join(text.lower().split()))
        if not match:
            raise ValueError(
                f"{text!r} is no carrier. Give lte or nr, the frequency and the bandwidth with "
                "their units, and if you like fdd or tdd, as in lte:800MHz:10MHz,nr:3.5GHz:100MHz"
            )
        hz, width_hz = (float(round(float(match[n]) * _HERTZ[match[n + 1]])) for n in (2, 4))
        duplex = cast(Duplex, match[6] or usual_duplex(hz))
        return cls(hz, width_hz, cast(Technology, match[1]), duplex)

    def overlaps(self, other: Carrier) -> bool:
        """Whether their channels do. Aggregated ones lie up to 5% closer than their widths."""
        apart_hz = abs(self.frequency_hz - other.frequency_hz)
        return apart_hz < 0.95 * (self.bandwidth_hz + other.bandwidth_hz) / 2


def usual_duplex(frequency_hz: float) -> Duplex:
    """The bands at 2.3 GHz and from 3 GHz up are unpaired, and most others paired."""
    return "tdd" if frequency_hz >= 3e9 or 2.3e9 <= frequency_hz <= 2.4e9 else "fdd"


def written(carriers: Iterable[Carrier]) -> str:
    """As the setting ``carriers`` takes them."""
    return ",".join(map(str, carriers))
