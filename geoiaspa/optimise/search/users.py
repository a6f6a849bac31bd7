"""The users of a search as the kernel takes them: each one's noise, antenna and needs."""

from __future__ import annotations

import numpy as np

from geoiaspa.metrics.coverage import least_snrs
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.link import LEAST_SINR
from geoiaspa.optimise.search.kernel import TABLE_SINRS, Listeners

_NO_NEED = 1e-9


def listeners_of(
    demand: Demand, band_gains: np.ndarray, power_dbm: float, sectors: int
) -> Listeners:
    """The users of a demand, on each of its carriers.

    Parameters
    ----------
    demand : Demand
    band_gains : ndarray
        By (carrier, user), the path gain in that band over that in the traced one.
    power_dbm : float
        Of a new sector. It tells what level a needed uplink asks for.
    sectors : int
        That the network will have. Active users are taken to be spread evenly over them.
    """

    def of_users(value: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.broadcast_to(value, demand.weights.shape).ravel())

    need, links = demand.need, [channel.link for channel in demand.channels]
    gains = band_gains * of_users(demand.user_gain) * [[link.steering] for link in links]
    sharing = max(1, (need.active_users or 0) / sectors)
    snrs = np.array([of_users(each) for each in least_snrs(demand, power_dbm, sharing)])
    # An uplink that no signal can give must not make the search give up on the signal itself.
    rsrps = np.array([of_users(demand.needed_snr(each.link)) for each in demand.channels])
    snrs = np.where(np.isfinite(snrs), snrs, rsrps)
    # The search's rates are those of full slots. `Downlink.airtime` says what part a user gets.
    rates_mbps = of_users(need.rate_mbps)
    rates_mbps = rates_mbps * (sharing + demand.link.slot_gain(rates_mbps) - 1)
    terms = (
        np.array([[channel.noise] for channel in demand.channels]) / gains,
        of_users(demand.rejection) * [[link.leakage] for link in links],
        gains / np.maximum(snrs, _NO_NEED),
        1 / np.maximum(rates_mbps, _NO_NEED),
        of_users(demand.stakes),
    )
    # Under its floor a link gives nothing. Here the rate fades instead, so that the search sees
    # which way is up, and every user keeps a sector.
    fade = np.minimum(TABLE_SINRS / LEAST_SINR, 1) ** 4
    tables = []
    for link in links:
        alone = np.maximum(link.rate_mbps(TABLE_SINRS), link.least_mbps * fade)
        tables.append(alone * link.slot_gain(alone))
    return Listeners(
        np.array(np.broadcast_arrays(*terms), np.float32),
        np.array(tables, np.float32),
        min(link.least_mbps for link in links),
    )
