"""How sure a user can be of coverage, and what stands in the way."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from geoiaspa.metrics.demand import Demand, flat
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.link import LEAST_SINR
from geoiaspa.metrics.reception import Reception
from geoiaspa.metrics.uplink import UplinkBudget
from geoiaspa.runtime.rows import Rows, each_row

_CLEAREST = np.array(1e30)
_USUAL_NOISE_RISE = 4.0  # 6 dB


def probability(downlink: Reception, error_db: float | np.ndarray) -> np.ndarray:
    """The probability that each user is covered, if the level has a normal error in dB.

    The SINR is given the same error. That is exact against noise, and against one interferer
    whose error correlates with the signal's by a half, as in 3GPP's models.
    """
    demand, need, layers = downlink.demand, downlink.demand.need, downlink.layers
    with np.errstate(divide="ignore", invalid="ignore"):
        margins = [layer.signal / flat(demand.needed_snr(layer.channel.link)) for layer in layers]
        margin = np.minimum(np.fmax.reduce(margins), downlink.last_server_margin.ravel())
        if np.any(needed_mbps := flat(need.rate_mbps)):
            # Each carrier is asked for its present part of the needed rate.
            has = downlink.user_rate_mbps(need.active_users).ravel()
            parts = downlink.rates_mbps / has
            parts = np.where(has > 0, parts, np.divide(1, downlink.airtime(need.active_users)))
            margins = [
                sinr / layer.channel.link.sinr_for(needed_mbps * part)
                for layer, sinr, part in zip(layers, downlink.sinrs, parts, strict=True)
            ]
            margin = np.fmin(
                margin, np.where(needed_mbps, downlink.of_main(margins).ravel(), np.inf)
            )
        if np.any(needed_mbps := flat(need.uplink_mbps)):
            margins = [each.margin(needed_mbps, need.active_users) for each in downlink.uplinks]
            margin = np.minimum(margin, np.where(needed_mbps, np.max(margins, axis=0), np.inf))
        chance = ndtr(10 * np.log10(margin.reshape(downlink.weights.shape)) / error_db)
    has_room = downlink.utilisation <= 1 if downlink.busy else True
    return np.where((downlink.signal > 0) & has_room, chance, 0)


def least_snrs(demand: Demand, power_dbm: float, sharing: float = 1) -> np.ndarray:
    """About the level that a user needs from a sector of that power, for its RSRP and uplink.

    The result has an entry for each carrier, which broadcasts to ``demand.weights``. Like
    ``Demand.needed_snr``, it is a level behind the user's antenna.
    """
    found, uplink_mbps = [], demand.need.uplink_mbps
    for channel in demand.channels:
        least = np.asarray(demand.needed_snr(channel.link))
        if np.any(uplink_mbps) and demand.ue_power_dbm is not None:
            budget = UplinkBudget(channel.link, demand.ue_power_dbm)
            rates_mbps, which = np.unique(uplink_mbps, return_inverse=True)
            gains = budget.gain_for(rates_mbps, np.array([_USUAL_NOISE_RISE]), sharing)
            gain = np.where(rates_mbps, gains, 0)[which.reshape(np.shape(uplink_mbps))]
            least = np.maximum(least, gain * 10 ** (power_dbm / 10 - 3) / demand.noise_w)
        found.append(least)
    return np.array(found)


def lacks(downlink: Reception) -> dict[str, np.ndarray]:
    """The users who are not covered, by the first thing that they lack.

    The causes are tried in this order: clearance, signal, redundancy, interference, uplink and
    capacity.
    """
    need, layers, shape = downlink.demand.need, downlink.layers, downlink.weights.shape
    # No signal could give more than the carriers' top rate, so such a need is short of capacity.
    most_mbps = sum(float(layer.channel.link.rate_mbps(_CLEAREST)) for layer in layers)
    needed_mbps = need.rate_mbps * (need.rate_mbps <= most_mbps)
    clear = [layer.signal / layer.channel.noise for layer in layers]
    clear_mbps = sum(x.channel.link.rate_mbps(snr) for x, snr in zip(layers, clear, strict=True))
    weak = ~downlink.of_main(downlink.has_signal) | (np.reshape(clear_mbps, shape) < needed_mbps)
    disturbed = downlink.rate_mbps < needed_mbps
    if downlink.busy:  # Under traffic, a user below the least SINR is not carried at all.
        weak |= np.max(clear, axis=0).reshape(shape) < LEAST_SINR
        disturbed |= ~downlink.busy.split.any(axis=0).reshape(shape)
    whole_need = downlink.whole.demand.need  # so that all tiles have the same causes
    causes = {} if downlink.is_hidden is None else {"clearance": downlink.is_hidden}
    causes["signal"] = weak
    if whole_need.most_servers > 1:
        causes["redundancy"] = downlink.last_server_margin < 1
    causes["interference"] = disturbed
    if np.any(whole_need.uplink_mbps):
        causes["uplink"] = ~downlink.has_uplink
    found, left = {}, ~downlink.covered
    for name, pixels in causes.items():
        found[name], left = left & pixels, left & ~pixels
    return found | {"capacity": left}


def share_behind_walls(downlink: Downlink, indoors: np.ndarray, more_db: float) -> float:
    """The covered share if each indoor user's wall cost this much more."""
    gain = 10 ** (-more_db * indoors.ravel() / 10)
    own, masts = downlink.snr, downlink.masts.tolist()
    weaker = Rows(np.diff(own.indptr))
    for row, (users, levels) in enumerate(each_row(own, range(own.shape[0]))):
        weaker.put(row, (users, levels * gain[users]))
    snr = weaker.of_width(own.shape[1])
    rows, interfering_rows = downlink.rows, downlink.interfering_rows
    behind = Downlink(snr, rows, downlink.demand, masts, (), downlink.sectors, interfering_rows)
    return behind.covered_share


def shortfalls(downlink: Downlink) -> dict[str, float]:
    """The share of users who are not covered, by the first thing that they lack."""
    return downlink.means(lacks)
