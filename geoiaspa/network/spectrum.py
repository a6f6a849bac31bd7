"""3GPP's operating bands, and what they say of a channel: its duplex, subcarriers and blocks.

The bands and channel numbers are those of Release 19 (TS 36.104, tables 5.5-1 and 5.7.3-1, and
TS 38.104, tables 5.2-1, 5.2-2 and 5.4.2.1-1), without those for an uplink or for broadcasts alone.
The resource blocks are those of TS 36.101 and TS 38.101.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

Technology = Literal["lte", "nr"]
Mimo = Literal["off", "2x2", "4x4", "32T", "64T"]
# The uplink has a channel of its own, or a share of the time, or the band is a supplemental
# downlink and has no uplink.
Duplex = Literal["fdd", "tdd", "sdl"]

WIDEST_LTE_HZ = 20e6
WIDEST_FDD_HZ = 50e6  # NR's 15 kHz subcarriers end there too
_ONLY_TDD_FROM_HZ = 3e9
_MILLIMETRE_WAVES_FROM_HZ = 24e9


class OperatingBand(NamedTuple):
    """LTE and NR give one number to the same spectrum, so B3 and n3 are one band."""

    number: int
    low_mhz: float  # of the downlink
    high_mhz: float
    duplex: Duplex
    first_earfcn: int | None  # None where LTE lacks the band
    has_nr: bool

    @property
    def middle_hz(self) -> float:
        return float(round((self.low_mhz + self.high_mhz) / 2 * 1e6))

    def name(self, technology: Technology) -> str:
        return f"{'n' if technology == 'nr' else 'B'}{self.number}"

    def has(self, technology: Technology) -> bool:
        return self.has_nr if technology == "nr" else self.first_earfcn is not None

    def holds(self, frequency_hz: float, bandwidth_hz: float = 0) -> bool:
        """Whether the downlink holds that frequency, or the whole of a channel around it."""
        spare_mhz = min(frequency_hz / 1e6 - self.low_mhz, self.high_mhz - frequency_hz / 1e6)
        return round(spare_mhz - bandwidth_hz / 2e6, 6) >= 0

    def allows(self, bandwidth_hz: float) -> bool:
        """Whether a channel in it can be that wide."""
        is_narrow_enough = self.duplex == "tdd" or bandwidth_hz <= WIDEST_FDD_HZ
        return is_narrow_enough and self.holds(self.middle_hz, bandwidth_hz)


# The licensed bands that a carrier is likely to be in.
COMMON_BANDS = (
    OperatingBand(1, 2110, 2170, "fdd", 0, True),
    OperatingBand(2, 1930, 1990, "fdd", 600, True),
    OperatingBand(3, 1805, 1880, "fdd", 1200, True),
    OperatingBand(4, 2110, 2155, "fdd", 1950, False),
    OperatingBand(5, 869, 894, "fdd", 2400, True),
    OperatingBand(7, 2620, 2690, "fdd", 2750, True),
    OperatingBand(8, 925, 960, "fdd", 3450, True),
    OperatingBand(11, 1475.9, 1495.9, "fdd", 4750, False),
    OperatingBand(12, 729, 746, "fdd", 5010, True),
    OperatingBand(13, 746, 756, "fdd", 5180, True),
    OperatingBand(14, 758, 768, "fdd", 5280, True),
    OperatingBand(17, 734, 746, "fdd", 5730, False),
    OperatingBand(18, 860, 875, "fdd", 5850, True),
    OperatingBand(19, 875, 890, "fdd", 6000, False),
    OperatingBand(20, 791, 821, "fdd", 6150, True),
    OperatingBand(21, 1495.9, 1510.9, "fdd", 6450, False),
    OperatingBand(25, 1930, 1995, "fdd", 8040, True),
    OperatingBand(26, 859, 894, "fdd", 8690, True),
    OperatingBand(28, 758, 803, "fdd", 9210, True),
    OperatingBand(29, 717, 728, "sdl", 9660, True),
    OperatingBand(30, 2350, 2360, "fdd", 9770, True),
    OperatingBand(31, 462.5, 467.5, "fdd", 9870, True),
    OperatingBand(32, 1452, 1496, "sdl", 9920, False),
    OperatingBand(34, 2010, 2025, "tdd", 36200, True),
    OperatingBand(38, 2570, 2620, "tdd", 37750, True),
    OperatingBand(39, 1880, 1920, "tdd", 38250, True),
    OperatingBand(40, 2300, 2400, "tdd", 38650, True),
    OperatingBand(41, 2496, 2690, "tdd", 39650, True),
    OperatingBand(42, 3400, 3600, "tdd", 41590, False),
    OperatingBand(43, 3600, 3800, "tdd", 43590, False),
    OperatingBand(48, 3550, 3700, "tdd", 55240, True),
    OperatingBand(53, 2483.5, 2495, "tdd", 60140, True),
    OperatingBand(65, 2110, 2200, "fdd", 65536, True),
    OperatingBand(66, 2110, 2200, "fdd", 66436, True),
    OperatingBand(70, 1995, 2020, "fdd", 68336, True),
    OperatingBand(71, 617, 652, "fdd", 68586, True),
    OperatingBand(72, 461, 466, "fdd", 68936, True),
    OperatingBand(74, 1475, 1518, "fdd", 69036, True),
    OperatingBand(75, 1432, 1517, "sdl", 69466, True),
    OperatingBand(77, 3300, 4200, "tdd", None, True),
    OperatingBand(78, 3300, 3800, "tdd", None, True),
    OperatingBand(79, 4400, 5000, "tdd", None, True),
    OperatingBand(85, 728, 746, "fdd", 70366, True),
    OperatingBand(257, 26500, 29500, "tdd", None, True),
    OperatingBand(258, 24250, 27500, "tdd", None, True),
    OperatingBand(259, 39500, 43500, "tdd", None, True),
    OperatingBand(260, 37000, 40000, "tdd", None, True),
    OperatingBand(261, 27500, 28350, "tdd", None, True),
)
# These are known by their numbers and channels, but a frequency alone is never taken to mean one.
# Otherwise band 36, say, would cast doubt on every American carrier at 1960 MHz.
_OTHER_BANDS = (
    OperatingBand(6, 875, 885, "fdd", 2650, False),
    OperatingBand(9, 1844.9, 1879.9, "fdd", 3800, False),
    OperatingBand(10, 2110, 2170, "fdd", 4150, False),
    OperatingBand(22, 3510, 3590, "fdd", 6600, False),
    OperatingBand(23, 2180, 2200, "fdd", 7500, False),
    OperatingBand(24, 1525, 1559, "fdd", 7700, True),
    OperatingBand(27, 852, 869, "fdd", 9040, False),
    OperatingBand(33, 1900, 1920, "tdd", 36000, False),
    OperatingBand(35, 1850, 1910, "tdd", 36350, False),
    OperatingBand(36, 1930, 1990, "tdd", 36950, False),
    OperatingBand(37, 1910, 1930, "tdd", 37550, False),
    OperatingBand(44, 703, 803, "tdd", 45590, False),
    OperatingBand(45, 1447, 1467, "tdd", 46590, False),
    OperatingBand(46, 5150, 5925, "tdd", 46790, True),
    OperatingBand(49, 3550, 3700, "tdd", 56740, False),
    OperatingBand(50, 1432, 1517, "tdd", 58240, True),
    OperatingBand(51, 1427, 1432, "tdd", 59090, True),
    OperatingBand(52, 3300, 3400, "tdd", 59140, False),
    OperatingBand(54, 1670, 1675, "tdd", 60255, True),
    OperatingBand(67, 738, 758, "sdl", 67336, True),
    OperatingBand(68, 753, 783, "fdd", 67536, True),
    OperatingBand(69, 2570, 2620, "sdl", 67836, False),
    OperatingBand(73, 460, 465, "fdd", 68986, False),
    OperatingBand(76, 1427, 1432, "sdl", 70316, True),
    OperatingBand(87, 420, 425, "fdd", 70546, True),
    OperatingBand(88, 422, 427, "fdd", 70596, True),
    OperatingBand(90, 2496, 2690, "tdd", None, True),
    OperatingBand(91, 1427, 1432, "fdd", None, True),
    OperatingBand(92, 1432, 1517, "fdd", None, True),
    OperatingBand(93, 1427, 1432, "fdd", None, True),
    OperatingBand(94, 1432, 1517, "fdd", None, True),
    OperatingBand(96, 5925, 7125, "tdd", None, True),
    OperatingBand(100, 919.4, 925, "fdd", None, True),
    OperatingBand(101, 1900, 1910, "tdd", None, True),
    OperatingBand(102, 5925, 6425, "tdd", None, True),
    OperatingBand(103, 757, 758, "fdd", 70646, False),
    OperatingBand(104, 6425, 7125, "tdd", None, True),
    OperatingBand(105, 612, 652, "fdd", None, True),
    OperatingBand(106, 935, 940, "fdd", 70656, True),
    OperatingBand(109, 1432, 1517, "fdd", None, True),
    OperatingBand(110, 1432, 1435, "fdd", None, True),
    OperatingBand(111, 1820, 1830, "fdd", 73386, False),
    OperatingBand(262, 47200, 48200, "tdd", None, True),
    OperatingBand(263, 57000, 71000, "tdd", None, True),
)
BANDS = {band.number: band for band in (*COMMON_BANDS, *_OTHER_BANDS)}

# Planners call two FDD bands by round frequencies that lie outside their downlinks, and inside a
# TDD band. By technology and MHz, these are the bands that may be meant, the likeliest first.
_ROUND_NAMES: dict[tuple[str, float], tuple[int, ...]] = {
    ("lte", 1900): (2, 39),
    ("nr", 1900): (2, 39),
    ("lte", 2600): (7, 38),
    ("nr", 2600): (41, 7),
}


class ChannelRange(NamedTuple):
    """Downlink channel numbers that are evenly spaced."""

    first: int
    last: int
    first_mhz: float
    step_mhz: float


EARFCNS = tuple(
    ChannelRange(first, first + round(10 * (band.high_mhz - band.low_mhz)) - 1, band.low_mhz, 0.1)
    for band in BANDS.values()
    if (first := band.first_earfcn) is not None
)
NR_ARFCNS = (
    ChannelRange(80_000, 599_999, 400, 0.005),  # no band is lower, and LTE has the lower numbers
    ChannelRange(600_000, 2_016_666, 3000, 0.015),
    ChannelRange(2_016_667, 3_279_165, 24_250.08, 0.06),
)

# By technology and kHz between subcarriers: the resource blocks in a channel of so many MHz, and
# those in each MHz of any other width, such as that of several channels side by side.
_BLOCKS: dict[tuple[str, int], tuple[dict[float, int], float]] = {
    ("lte", 15): ({1.4: 6}, 5),
    ("nr", 15): (
        {3: 15, 5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242}
        | {50: 270},
        5.3,
    ),
    ("nr", 30): (
        {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133}
        | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
        2.7,
    ),
    ("nr", 120): ({50: 32, 100: 66, 200: 132, 400: 264}, 0.66),
}


def bands_meant(
    technology: Technology, frequency_hz: float, bandwidth_hz: float
) -> dict[Duplex, OperatingBand]:
    """For each duplex that such a channel may have, a band that gives it. The likeliest is first.

    A band that holds the whole channel is likelier than one that holds only its middle, and
    after that a paired band is likelier than another.
    """
    named = [BANDS[number] for number in _ROUND_NAMES.get((technology, frequency_hz / 1e6), ())]
    around = [band for band in COMMON_BANDS if band.has(technology) and band.holds(frequency_hz)]
    around.sort(key=lambda band: (not band.holds(frequency_hz, bandwidth_hz), band.duplex != "fdd"))
    bands = named + around
    found: dict[Duplex, OperatingBand] = {}
    for band in [band for band in bands if band.allows(bandwidth_hz)] or bands:
        found.setdefault(band.duplex, band)
    return found


def usual_duplex(technology: Technology, frequency_hz: float, bandwidth_hz: float) -> Duplex:
    """That of the likeliest band. Round names outside every band, as 1800 MHz is, are FDD's."""
    otherwise: Duplex = "tdd" if frequency_hz >= _ONLY_TDD_FROM_HZ else "fdd"
    return next(iter(bands_meant(technology, frequency_hz, bandwidth_hz)), otherwise)


def subcarrier_khz(
    technology: Technology, frequency_hz: float, bandwidth_hz: float, duplex: Duplex
) -> int:
    """The spacing that operators use, where NR allows several."""
    if technology == "lte":
        return 15
    if frequency_hz >= _MILLIMETRE_WAVES_FROM_HZ:
        return 120
    return 30 if duplex == "tdd" or bandwidth_hz > WIDEST_FDD_HZ else 15


def resource_blocks(technology: Technology, spacing_khz: int, bandwidth_hz: float) -> float:
    """Each has 12 subcarriers."""
    listed, each_mhz = _BLOCKS[technology, spacing_khz]
    mhz = bandwidth_hz / 1e6
    return listed.get(round(mhz, 1), mhz * each_mhz)
