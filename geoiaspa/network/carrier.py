"""The radio channel that a sector sends on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast, get_args

from geoiaspa.network import spectrum
from geoiaspa.network.spectrum import Duplex, Mimo, OperatingBand, Technology

if TYPE_CHECKING:
    from geoiaspa.network.arrays import Array

LIGHT_M_S = 299_792_458
THERMAL_W_HZ = 1.380649e-23 * 293.0  # noise at Sionna's default temperature

_GUARD_SHARE = 0.028  # of a TDD carrier's time, in which neither end sends
_HERTZ = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_AMOUNT = r"\d+(?:\.\d+)?[kmg]hz"
_KINDS = {kind.lower(): kind for kind in get_args(Mimo)}
_WRITTEN = re.compile(
    rf"(lte|nr):(?:({_AMOUNT})|[bn](\d{{1,3}})):({_AMOUNT})(?::(fdd|tdd|sdl))?(?::({'|'.join(_KINDS)}))?"
)


@dataclass(frozen=True, order=True)
class Carrier:
    """A radio channel. As text it is ``lte:800MHz:10MHz`` or ``nr:2655MHz:40MHz:tdd:64T``.

    Attributes
    ----------
    frequency_hz : float
        The middle of the downlink.
    bandwidth_hz : float
        Its width.
    technology : {"lte", "nr"}
    duplex : {"fdd", "tdd", "sdl"}
        Whether the uplink has a channel of its own, a share of the time on this one, or nothing.
    mimo : {"", "off", "2x2", "4x4", "32T", "64T"}
        Its sectors' antennas. A carrier that names none takes those of the setting ``mimo``.
    """

    frequency_hz: float = 1.8e9
    bandwidth_hz: float = 10e6
    technology: Technology = "lte"
    duplex: Duplex = "fdd"
    mimo: Mimo | Literal[""] = ""

    def __str__(self) -> str:
        return self.text()

    def text(self, *, settled: bool = False) -> str:
        """The text names the duplex if it is unusual, or with ``settled`` if another may fit."""
        hz, width_hz = self.frequency_hz, self.bandwidth_hz
        frequency = f"{hz / 1e9:.10g}GHz" if hz >= 3e9 else f"{hz / 1e6:.10g}MHz"
        is_unusual = self.duplex != spectrum.usual_duplex(self.technology, hz, width_hz)
        duplex = f":{self.duplex}" if is_unusual or (settled and len(self.bands) > 1) else ""
        mimo = f":{self.mimo}" if self.mimo else ""
        return f"{self.technology}:{frequency}:{width_hz / 1e6:.10g}MHz{duplex}{mimo}"

    @classmethod
    def usual(cls, technology: Technology, frequency_hz: float, bandwidth_hz: float) -> Carrier:
        """With the duplex of the likeliest band."""
        duplex = spectrum.usual_duplex(technology, frequency_hz, bandwidth_hz)
        return cls(frequency_hz, bandwidth_hz, technology, duplex)

    @classmethod
    def parse(cls, text: str) -> Carrier:
        """Read a carrier as ``str`` writes it. Any other text raises ValueError.

        A band may stand for the middle of its downlink and its duplex, as in ``lte:B38:20MHz``.
        """
        technology, hz, width_hz, duplex = _parts(text)
        duplex = duplex or cls.usual(technology, hz, width_hz).duplex
        return cls(hz, width_hz, technology, duplex, _KINDS.get(_matched(text)[6], ""))

    @property
    def array(self) -> Array | None:
        """None where its sectors send one stream."""
        if not self.mimo:
            return None
        # It needs NumPy, which the settings must not import: `--help` reads them.
        from geoiaspa.network.arrays import array_of

        return array_of(self.mimo, self.frequency_hz)

    def lift_db(self, pattern_dbi: float) -> float:
        """What its broadcast beams add to an antenna of this gain."""
        return array.lift_db(pattern_dbi) if (array := self.array) else 0

    @property
    def bands(self) -> dict[Duplex, OperatingBand]:
        """A band for each duplex that its frequency and width allow, the likeliest first."""
        return spectrum.bands_meant(self.technology, self.frequency_hz, self.bandwidth_hz)

    @property
    def subcarrier_khz(self) -> int:
        return spectrum.subcarrier_khz(
            self.technology, self.frequency_hz, self.bandwidth_hz, self.duplex
        )

    @property
    def blocks(self) -> float:
        """Resource blocks, of 12 subcarriers each."""
        return spectrum.resource_blocks(self.technology, self.subcarrier_khz, self.bandwidth_hz)

    def uplink_share(self, downlink_share: float) -> float:
        """The uplink's share of the time. Under TDD it is what the downlink and guard leave."""
        if self.duplex == "tdd":
            return max(0, 1 - downlink_share - _GUARD_SHARE)
        return 1 if self.duplex == "fdd" else 0

    def overlaps(self, other: Carrier) -> bool:
        """Aggregated channels lie up to 5% closer than their widths, which is no overlap."""
        apart_hz = abs(self.frequency_hz - other.frequency_hz)
        return apart_hz < 0.95 * (self.bandwidth_hz + other.bandwidth_hz) / 2


def _hertz(amount: str) -> float:
    return float(round(float(amount[:-3]) * _HERTZ[amount[-3:]]))


def _matched(text: str) -> re.Match[str]:
    match = _WRITTEN.fullmatch("".join(text.lower().split()))
    if not match:
        raise ValueError(
            f"{text!r} is no carrier. Give lte or nr, the band or the frequency and the bandwidth "
            "with their units, and if you like fdd, tdd or sdl and then the antennas, as in "
            "lte:800MHz:10MHz,nr:n78:100MHz:64T"
        )
    return match


def _parts(text: str) -> tuple[Technology, float, float, Duplex | None]:
    """A carrier's technology, frequency and width, and its duplex if the text states one."""
    match = _matched(text)
    technology, width_hz = cast(Technology, match[1]), _hertz(match[4])
    duplex = cast(Duplex | None, match[5])
    if match[2]:
        return technology, _hertz(match[2]), width_hz, duplex
    band = spectrum.BANDS.get(int(match[3]))
    if not band or not band.has(technology):
        raise ValueError(f"{technology.upper()} has no band {match[3]}. Give the frequency instead")
    if not band.allows(width_hz):
        raise ValueError(
            f"{band.name(technology)} has no channel of {width_hz / 1e6:g} MHz. Give a narrower one"
        )
    if duplex not in (None, band.duplex):
        raise ValueError(f"{band.name(technology)} is {band.duplex.upper()}. Leave out :{duplex}")
    return technology, band.middle_hz, width_hz, band.duplex


def states_duplex(text: str) -> bool:
    """Whether a carrier's text states its duplex, by its ending or by its band."""
    return _parts(text)[-1] is not None


def split_carriers(text: str) -> list[str]:
    """The text of each carrier in a list."""
    return re.split("[,;]", text)


def written(carriers: Iterable[Carrier]) -> str:
    """As the setting ``carriers`` takes them."""
    return ",".join(map(str, carriers))
