"""The search's score where there are several carriers, or where sectors do not always send.

It is ``goal``'s, for the sum of a user's rates, with each carrier taking its share of that sum of
the user. Traffic adds a price on each sector's utilisation. Three things are rougher than in the
figures: another band has the traced one's shadows, all sectors of a carrier interfere with the
same steady share of their power, and no traffic moves from a busy carrier to an empty one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.metrics.coverage import least_snrs
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.link import LEAST_SINR
from geoiaspa.metrics.traffic import IDLE
from geoiaspa.network.carrier import Carrier
from geoiaspa.optimise import trials
from geoiaspa.optimise.goal import LEVELS, UNSERVED_PRICE, Goal, steps
from geoiaspa.optimise.trials import Aims, SearchLinks, State

_ACTIVITY_STEPS = 6


@dataclass(frozen=True)
class CarrierSet:
    """The carriers of a search, as its sampled users get them."""

    demand: Demand
    factors: np.ndarray  # (carrier, user): the gain in that band over the traced one
    power_dbm: float  # of a new sector

    @cached_property
    def numbers(self) -> dict[Carrier, int]:
        return {each.link.carrier: number for number, each in enumerate(self.demand.channels)}

    @cached_property
    def noises(self) -> np.ndarray:
        """(carrier, user), against levels in the traced band."""
        noises = np.array([[channel.noise] for channel in self.demand.channels])
        return np.asarray(noises / self.factors, np.float32)

    @cached_property
    def reaches(self) -> np.ndarray:
        """(carrier, user): what scales a level to the goal's needed SNR."""
        needed = np.clip(least_snrs(self.demand, self.power_dbm), 1e-9, 1e12)
        return np.asarray(self.factors * (needed.min() / needed)[:, None], np.float32)

    @cached_property
    def rates_mbps(self) -> np.ndarray:
        """(carrier, step of SINR). They fade under the floor, so that every user keeps a sector."""
        fade = np.minimum(LEVELS / LEAST_SINR, 1) ** 4
        floored = np.maximum(LEVELS, LEAST_SINR)
        rates = [channel.link.rate_mbps(floored) * fade for channel in self.demand.channels]
        return np.array(rates, np.float32)

    @cached_property
    def least_mbps(self) -> float:
        """A slower user's airtime counts as this one's, or a plan would gain by losing them."""
        return min(channel.link.least_mbps for channel in self.demand.channels)


class LayeredScore:
    """Of a ``State`` that has a row for each carrier under each model."""

    def __init__(self, carriers: CarrierSet, state: State, weights: np.ndarray) -> None:
        self._carriers, self._weights = carriers, weights.astype(np.float32)
        shape = (-1, *carriers.noises.shape)
        self._state = tuple(part.reshape(shape) for part in (state.best, state.total, state.server))
        self._sectors = state.loads.shape[1]
        self._kept: tuple[Goal, np.ndarray, np.ndarray] | None = None

    def forget(self) -> None:
        """The state has changed."""
        self._kept = None

    def _terms(self, goal: Goal) -> trials.LayerTerms:
        own = self._carriers
        activity = np.array(goal.activity or [own.demand.load] * len(own.noises), np.float32)
        tables = (own.rates_mbps, goal.by_rate, goal.by_snr)
        return own.noises, own.reaches, activity, *tables, own.least_mbps

    def _totals(self, goal: Goal) -> tuple[np.ndarray, np.ndarray]:
        """By model: the users' worth, and each sector's share of them and airtime for 1 Mbit/s."""
        kept = self._kept
        if kept is None or kept[0] is not goal:
            found = trials.layer_totals(
                self._weights, self._state, self._terms(goal), self._sectors
            )
            kept = self._kept = goal, *found
        return kept[1:]

    def gains(
        self, links: SearchLinks, aims: Aims, tables: np.ndarray, shares: np.ndarray, goal: Goal
    ) -> np.ndarray:
        network = self._state, self._totals(goal)[1]
        return trials.layer_gains(links, aims, tables, shares, network, self._terms(goal), goal)

    def score(self, goal: Goal, masts: int) -> float:
        worth, sums = self._totals(goal)
        costs = [trials.sector_costs(own[1:], goal.traffic_mbps) for own in sums]
        abandoned = np.maximum(0, sums[:, 0, 0] - goal.most_unserved)
        crowding = np.array(costs) + np.log(masts) * sums[:, 1:, 0].sum(axis=1)
        return float(np.mean(goal.model_weights * (worth - crowding - UNSERVED_PRICE * abandoned)))

    def rates_mbps(self, activity: tuple[float, ...] = ()) -> np.ndarray:
        """(model, carrier, user)."""
        own, (best, total, _) = self._carriers, self._state
        sending = np.reshape(activity or own.demand.load, (-1, 1))
        sinr = best / (sending * np.maximum(total - best, 0) + own.noises)
        return np.take_along_axis(own.rates_mbps[None], steps(sinr), axis=2)

    def activity(self) -> tuple[float, ...]:
        """By carrier, the steady share of their power that stands for sectors under the traffic.

        One that is on for a share of the time does about the harm of that share squared.
        """
        own, servers = self._carriers, self._state[2][0]
        if not own.demand.traffic_mbps:
            return ()
        found = np.ones(len(servers))
        for _ in range(_ACTIVITY_STEPS):
            rates = self.rates_mbps(tuple(found))[0]
            asked = own.demand.traffic_mbps / np.maximum(rates.sum(axis=0), own.least_mbps)
            for number, server in enumerate(servers):
                weights = self._weights * (rates[number] >= own.least_mbps)
                if weights.any():  # a carrier that is yet to be built stays at full load
                    busy = np.bincount(server, weights * asked).clip(IDLE, 1)
                    found[number] = np.average(busy[server] ** 2, weights=weights)
        return tuple(found.tolist())
