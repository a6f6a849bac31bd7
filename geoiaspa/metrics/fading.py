"""Small-scale fading on top of the traced powers, as in the paper's robustness study."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoiaspa.metrics import link
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.sinr import CarrierLayer, maps_at
from geoiaspa.metrics.traffic import mean_over_time, slot_gains
from scene_builder.compiled import njit

BRANCHES = (1, 2, 4)
_USERS = 4000  # So many are simulated at each height. A larger grid is sampled by demand.
# A user's links are summed in slots. Each interferer that comes and goes has one after these two.
_SIGNAL, _STEADY = 0, 1


def faded_rates(
    downlink: Downlink, k_factor: float, draws: int, seed: int, branches: Sequence[int] = BRANCHES
) -> dict[int, dict[str, float]]:
    """Mean, edge and shared rate for each number of branches L, averaged over the draws.

    Every link fades on each branch by its own ``|h|^2``, with
    ``h = sqrt(K / (K + 1)) + CN(0, 1 / (K + 1))``; K = 0 is Rayleigh. A user stays with the sector
    that is strongest without fading, and the L branch SINRs are averaged before taking the rate.
    Each sector's load, and each carrier's share of a user, stay as they are without fading.

    Under traffic, a rate is the mean over the interferers' on and off times, as in ``traffic``. So
    the figures differ from the unfaded ones by the fading alone.
    """
    rng = np.random.default_rng(seed)
    pixels, weights = _users(downlink.weights, rng)
    servers, split = downlink.servers[:, pixels.ravel()], downlink.split[:, pixels.ravel()]
    carriers = [_FadingCarrier(downlink, layer, pixels.ravel()) for layer in downlink.layers]
    sums = np.zeros((len(branches), 3))
    for _ in range(draws):
        drawn = [carrier.rates_mbps(k_factor, branches, rng) for carrier in carriers]
        for number, rates in enumerate(np.stack(drawn, axis=1)):
            rate, together = rates.sum(axis=0), rates * slot_gains(downlink.layers, rates)
            sums[number] += (
                np.sum(rate * weights.ravel()),
                link.edge_rate_mbps(rate.reshape(pixels.shape), weights),
                link.shared_rate_mbps(
                    together, servers, weights.ravel(), downlink.mast_count, split
                ),
            )
    names = ("mean_rate_mbps", "edge_rate_mbps", "shared_rate_mbps")
    return {
        count: dict(zip(names, (total / draws).tolist(), strict=True))
        for count, total in zip(branches, sums, strict=True)
    }


class _FadingCarrier:
    """The links from the sectors of one carrier to some users, before they fade."""

    def __init__(self, downlink: Downlink, layer: CarrierLayer, users: np.ndarray) -> None:
        self._link, server = layer.channel.link, layer.server[users]
        self._least_mbps = self._link.least_mbps if downlink.busy else 0
        flickering = layer.interferers[1][:, users] if downlink.busy else np.empty((0, 1), int)
        self._chances = np.append(downlink.activity, 1)[flickering]

        links = _links(layer, users)
        self._starts, places = links.indptr, links.indices
        user = np.repeat(np.arange(len(users)), np.diff(links.indptr))
        self._slots = np.where(places == server[user], _SIGNAL, _STEADY)
        for slot, owners in enumerate(flickering, _STEADY + 1):
            self._slots[places == owners[user]] = slot
        shares = np.where(self._slots == _STEADY, downlink.activity[places], 1)
        self._snr = links.data * shares / layer.channel.noise

    def rates_mbps(
        self, k_factor: float, branches: Sequence[int], rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Draw the fading once, and give the users' rates for each number of branches."""
        sums = np.zeros((2 + len(self._chances), max(branches), len(self._starts) - 1))
        _draw(self._starts, self._slots, self._snr, k_factor, rng, sums)
        return [self._rate_mbps(sums[:, :count]) for count in branches]

    def _rate_mbps(self, sums: np.ndarray) -> np.ndarray:
        def rate_at(others: np.ndarray) -> np.ndarray:
            return self._link.rate_mbps(np.mean(sums[_SIGNAL] / others, axis=0))

        rate = mean_over_time(rate_at, 1 + sums[_STEADY], sums[_STEADY + 1 :], self._chances)
        return np.asarray(rate * (rate >= self._least_mbps))


def _links(layer: CarrierLayer, users: np.ndarray) -> sparse.csc_array:
    """By (sector's place, user): the serving link for the user's sector, else the interfering."""
    distinct, columns = np.unique(users, return_inverse=True)
    maps, rows = maps_at(layer.snr, layer.interfering_rows, distinct)
    server, heard = layer.server[users], maps[rows][:, columns].tocoo()
    gains = np.broadcast_to(layer.interfering_gain, layer.server.shape)[users]
    places, served = layer.places[heard.row], np.flatnonzero(server >= 0)
    interfering = heard.data * gains[heard.col] * (places != server[heard.col])
    levels = np.append(interfering, layer.signal[users[served]])
    at = np.append(places, server[served]), np.append(heard.col, served)
    return sparse.csc_array((levels, at), (layer.places.max(initial=0) + 1, len(users)))


def _users(weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Choose the users to simulate, and give their flat numbers and weights by (height, user)."""
    heights, size = weights.shape
    if size <= _USERS:
        return np.arange(weights.size).reshape(heights, size), weights
    marks = (np.arange(_USERS) + rng.random(_USERS)) / _USERS  # one user in each stratum
    pixels = [
        layer * size + np.minimum(np.searchsorted(running, marks * running[-1]), size - 1)
        for layer, running in enumerate(np.cumsum(weights, axis=1))
    ]
    return np.array(pixels), np.repeat(weights.sum(axis=1, keepdims=True) / _USERS, _USERS, axis=1)


@njit(cache=True, nogil=True, error_model="numpy")
def _draw(
    starts: np.ndarray,
    slots: np.ndarray,
    snr: np.ndarray,
    k_factor: float,
    rng: np.random.Generator,
    sums: np.ndarray,
) -> None:
    """Fade every link on every branch, and add its power to ``sums[slot, branch, user]``."""
    steady, spread = math.sqrt(k_factor / (k_factor + 1)), math.sqrt(0.5 / (k_factor + 1))
    for user in range(sums.shape[2]):
        for branch in range(sums.shape[1]):
            for entry in range(starts[user], starts[user + 1]):
                real = steady + spread * rng.standard_normal()
                power = snr[entry] * (real**2 + (spread * rng.standard_normal()) ** 2)
                sums[slots[entry], branch, user] += power
