"""How sure a user can be of coverage, and what stands in the way."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import LEAST_SINR
from geoiaspa.metrics.uplink import UplinkBudget

_CLEAREST = np.array(1e30)
_USUAL_NOISE_RISE = 4.0  # 6 dB


def probability(downlink: Downlink, error_db: float | np.ndarray) -> np.ndarray:
    """That a user is covered, if the true level lies normally about the predicted one.

    The SINR is given the same error. That is exact against noise, and against one interferer
    whose error correlates with the signal's by a half, as in 3GPP's models.
    """
    demand, need, layers = downlink.demand, downlink.demand.need, downlink.layers
    with np.errstate(divide="ignore", invalid="ignore"):
        margins = [layer.signal / demand.needed_snr(layer.channel.link) for layer in layers]
        margin = np.fmax.reduce(margins)
        if need.min_rate_mbps:
            # Each carrier is asked for its present part of the needed rate.
            has = downlink.user_rate_mbps(need.active_users).ravel()
            parts = downlink.rates_mbps / has
            parts = np.where(has > 0, parts, np.divide(1, downlink.airtime(need.active_users)))
            margins = [
                sinr / layer.channel.link.sinr_for(need.min_rate_mbps * part)
                for layer, sinr, part in zip(layers, downlink.sinrs, parts, strict=True)
            ]
            margin = np.fmin(margin, downlink.of_main(margins).ravel())
        if needed_mbps := need.min_uplink_mbps:
            margins = [each.margin(needed_mbps, need.active_users) for each in downlink.uplinks]
            margin = np.minimum(margin, np.max(margins, axis=0))
        chance = ndtr(10 * np.log10(margin.reshape(downlink.weights.shape)) / error_db)
    has_room = downlink.utilisation <= 1 if downlink.busy else True
    return np.where((downlink.signal > 0) & has_room, chance, 0)


def least_snrs(demand: Demand, power_dbm: float, sharing: float = 1) -> np.ndarray:
    """By carrier, about what a user needs from a sector of that power for RSRP and uplink."""
    found = []
    for channel in demand.channels:
        found.append(demand.needed_snr(channel.link))
        if demand.need.min_uplink_mbps and demand.ue_power_dbm is not None:
            budget, rise = UplinkBudget(channel.link, demand.ue_power_dbm), [_USUAL_NOISE_RISE]
            gain = budget.gain_for(demand.need.min_uplink_mbps, np.array(rise), sharing)[0]
            found[-1] = max(found[-1], gain * 10 ** (power_dbm / 10 - 3) / demand.noise_w)
    return np.array(found)


def lacks(downlink: Downlink) -> dict[str, np.ndarray]:
    """The users who are not covered, by the first thing that they lack."""
    need, layers, shape = downlink.demand.need, downlink.layers, downlink.weights.shape
    needed_mbps = need.min_rate_mbps or 0
    # More than the sectors can carry at all is no matter of signal.
    needed_mbps *= needed_mbps <= sum(float(x.channel.link.rate_mbps(_CLEAREST)) for x in layers)
    clear = [layer.signal / layer.channel.noise for layer in layers]
    clear_mbps = sum(x.channel.link.rate_mbps(snr) for x, snr in zip(layers, clear, strict=True))
    weak = ~downlink.of_main(downlink.has_signal) | (np.reshape(clear_mbps, shape) < needed_mbps)
    disturbed = downlink.rate_mbps < needed_mbps
    if downlink.busy:  # then a user under the floor is not carried
        weak |= np.max(clear, axis=0).reshape(shape) < LEAST_SINR
        disturbed |= ~downlink.busy.split.any(axis=0).reshape(shape)
    causes = {"signal": weak, "interference": disturbed, "uplink": ~downlink.has_uplink}
    if not need.min_uplink_mbps:
        del causes["uplink"]
    found, left = {}, ~downlink.covered
    for name, pixels in causes.items():
        found[name], left = left & pixels, left & ~pixels
    return found | {"capacity": left}


def share_behind_walls(downlink: Downlink, indoors: np.ndarray, more_db: float) -> float:
    """The covered share if each indoor user's wall cost this much more."""
    gain = 10 ** (-more_db * indoors.ravel() / 10)
    snr, masts = downlink.snr[downlink.rows], downlink.masts.tolist()
    snr.data *= gain.astype(snr.dtype)[snr.indices]
    rows = range(len(masts))
    return Downlink(snr, rows, downlink.demand, masts, None, downlink.sectors).covered_share


def shortfalls(downlink: Downlink) -> dict[str, float]:
    """The share of users who are not covered, by the first thing that they lack."""
    return {name: float(downlink.weights[own].sum()) for name, own in lacks(downlink).items()}
