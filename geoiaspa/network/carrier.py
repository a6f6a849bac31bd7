"""The radio channel that a sector sends on."""

from __future__ import annotations

from dataclasses import dataclass

LIGHT_M_S = 299_792_458


@dataclass(frozen=True)
class Carrier:
    """A radio channel.

    Attributes
    ----------
    frequency_hz : float
        The middle of the downlink.
    bandwidth_hz : float
        Its width.
    """

    frequency_hz: float = 1.8e9
    bandwidth_hz: float = 10e6
