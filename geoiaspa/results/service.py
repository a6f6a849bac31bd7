"""What one network gives each place: the answers from which the maps to hand on are drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoiaspa.network.masts import Layout

NOBODY = 255  # in place of a cause, where no user counts


class Answers(NamedTuple):
    """The service at the first receiver height, and the field. The arrays are shaped alike."""

    user_rate_mbps: np.ndarray  # NaN where no user counts
    rsrp_dbm: np.ndarray  # NaN there too, and where no signal arrives
    sinr_db: np.ndarray
    server: np.ndarray  # a place among the network's sectors, or -1
    interferer: np.ndarray  # the strongest one's
    cause: np.ndarray  # a ``Cause``, or NOBODY
    exposure_v_m: np.ndarray  # the highest over the ground and the floors; NaN outside the area


@dataclass(frozen=True)
class ServiceMap:
    masts: Layout
    pixels: Answers  # by (row, col)
    addresses: Answers  # in the order of the study's
