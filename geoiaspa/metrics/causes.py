"""What most holds each user back.

For a user who is not covered, that is what the user lacks. A covered user's rate is the rate alone
on air times a share of the sector's time. If it is under the median user's, the cause is whichever
of those two factors lies farther under the median user's. A low rate alone on air is put down to
interference where that exceeds the noise, and otherwise to a weak signal.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from geoiaspa.metrics.coverage import lacks
from geoiaspa.metrics.reception import Reception

_AS_FAST = 0.95  # Nobody would call this share of the typical rate slow.


class Cause(IntEnum):
    """The first four are those of covered users. Most others are named as ``lacks`` has them."""

    NONE = 0
    WEAK = 1
    DISTURBED = 2
    CROWDED = 3
    SIGNAL = 4
    REDUNDANCY = 5
    INTERFERENCE = 6
    UPLINK = 7
    CAPACITY = 8
    UNREACHED = 9
    CLEARANCE = 10

    @property
    def lacks(self) -> str | None:
        if self < Cause.SIGNAL:
            return None
        return "signal" if self is Cause.UNREACHED else self.name.lower()


def causes(downlink: Reception) -> np.ndarray:
    """Each user's ``Cause``, in the shape of the weights."""
    shared, alone = downlink.throughput_mbps, downlink.rate_mbps
    typical, typical_alone = downlink.whole.typical_mbps
    noise = downlink.of_main([np.full(alone.size, each.channel.noise) for each in downlink.layers])
    conditions = {
        Cause.UNREACHED: (downlink.server < 0) & ~downlink.covered & (downlink.is_hidden is None),
        **{Cause[name.upper()]: users for name, users in lacks(downlink).items()},
        Cause.NONE: shared >= _AS_FAST * typical,
        # This is (shared / alone) / (typical / typical_alone) < alone / typical_alone.
        Cause.CROWDED: shared * typical_alone**2 < typical * alone**2,
        Cause.DISTURBED: downlink.interference > noise,
    }
    return np.select(list(conditions.values()), list(conditions), Cause.WEAK).astype(np.uint8)
