"""How sure a user can be of coverage, and what stands in the way."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from geoiaspa.metrics.downlink import Downlink


def probability(downlink: Downlink, error_db: float | np.ndarray) -> np.ndarray:
    """That a user is covered, if the true level lies normally about the predicted one.

    The SINR is given the same error. That is exact against noise, and against one interferer
    whose error correlates with the signal's by a half, as in 3GPP's models.
    """
    demand, need = downlink.demand, downlink.demand.need
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = downlink.signal / demand.needed_snr
        if need.min_rate_mbps:
            sinr = demand.link.sinr_for(need.min_rate_mbps * downlink.sharing(need.active_users))
            margin = np.minimum(margin, downlink.sinr / sinr)
        return np.where(downlink.signal > 0, ndtr(10 * np.log10(margin) / error_db), 0)


def share_behind_walls(downlink: Downlink, indoors: np.ndarray, more_db: float) -> float:
    """The covered share if each indoor user's wall cost this much more."""
    gain = 10 ** (-more_db * indoors.ravel() / 10)
    signal, interference = (
        each.ravel() * gain for each in (downlink.signal, downlink.interference)
    )
    served = signal, interference, downlink.server.ravel()
    masts = downlink.masts.tolist()
    return Downlink(downlink.snr, downlink.rows, downlink.demand, masts, served).covered_share


def shortfalls(downlink: Downlink) -> dict[str, float]:
    """The share of users who are not covered, by the first thing that they lack."""
    demand, needed_mbps = downlink.demand, downlink.demand.need.min_rate_mbps or 0
    link = demand.link
    # More than a sector can carry at all is no matter of signal.
    needed_mbps *= bool(np.isfinite(link.sinr_for(np.array(needed_mbps))))
    weak = (downlink.signal == 0) | (downlink.signal < demand.needed_snr)
    weak |= link.rate_mbps(downlink.signal) < needed_mbps
    disturbed = ~weak & (downlink.rate_mbps < needed_mbps)
    crowded = ~downlink.covered & ~weak & ~disturbed
    causes = {"signal": weak, "interference": disturbed, "capacity": crowded}
    return {name: float(downlink.weights[pixels].sum()) for name, pixels in causes.items()}
