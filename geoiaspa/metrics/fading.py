"""Small-scale fading on top of the traced powers, as in the paper's robustness study."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from geoiaspa.metrics import link
from geoiaspa.metrics.downlink import Downlink
from scene_builder.compiled import njit

BRANCHES = (1, 2, 4)
_USERS = 4000  # at each height; a larger grid is sampled by demand


def faded_rates(
    downlink: Downlink, k_factor: float, draws: int, seed: int, branches: Sequence[int] = BRANCHES
) -> dict[int, dict[str, float]]:
    """Mean, edge and shared rate for each number of branches L, averaged over the draws.

    Every link fades on each branch by its own ``|h|^2``, with
    ``h = sqrt(K / (K + 1)) + CN(0, 1 / (K + 1))``; K = 0 is Rayleigh. A user stays with the sector
    that is strongest without fading, and the L branch SINRs are averaged before taking the rate.
    Each sector's load, and each carrier's share of a user, stay as they are without fading.
    """
    rng = np.random.default_rng(seed)
    pixels, weights = _users(downlink.weights, rng)
    servers, split = downlink.servers[:, pixels.ravel()], downlink.split[:, pixels.ravel()]
    carriers = []
    for layer, server in zip(downlink.layers, servers, strict=True):
        links = downlink.snr[layer.rows][:, pixels.ravel()].tocsc()
        places, snr = layer.places[links.indices], links.data / layer.channel.noise
        is_server = places == np.repeat(server, np.diff(links.indptr))
        active, whole = np.where(is_server, 1, downlink.activity[places]), np.ones(len(snr))
        scale, chance = (whole, active) if downlink.busy else (active, whole)
        carriers.append((layer.channel.link, (links.indptr, places, snr * scale, chance, server)))
    sums = np.zeros((len(branches), 3))
    for _ in range(draws):
        sinrs = [(own, _draw(*links, k_factor, max(branches), rng)) for own, links in carriers]
        for number, count in enumerate(branches):
            rates = np.array([own.rate_mbps(sinr[:count].mean(axis=0)) for own, sinr in sinrs])
            rate = rates.sum(axis=0)
            sums[number] += (
                np.sum(rate * weights.ravel()),
                link.edge_rate_mbps(rate.reshape(pixels.shape), weights),
                link.shared_rate_mbps(rates, servers, weights.ravel(), downlink.mast_count, split),
            )
    names = ("mean_rate_mbps", "edge_rate_mbps", "shared_rate_mbps")
    return {
        count: dict(zip(names, (total / draws).tolist(), strict=True))
        for count, total in zip(branches, sums, strict=True)
    }


def _users(weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The (height, user) flat pixel numbers and weights to simulate."""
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
    sites: np.ndarray,
    snr: np.ndarray,
    chance: np.ndarray,
    server: np.ndarray,
    k_factor: float,
    branches: int,
    rng: np.random.Generator,
) -> np.ndarray:
    steady, spread = math.sqrt(k_factor / (k_factor + 1)), math.sqrt(0.5 / (k_factor + 1))
    sinr, is_on = np.empty((branches, len(server))), np.empty(len(snr), np.bool_)
    for user in range(len(server)):
        for entry in range(starts[user], starts[user + 1]):
            is_on[entry] = chance[entry] >= 1 or rng.random() < chance[entry]
        for branch in range(branches):
            signal, others = 0.0, 1.0
            for entry in range(starts[user], starts[user + 1]):
                real = steady + spread * rng.standard_normal()
                power = snr[entry] * (real**2 + (spread * rng.standard_normal()) ** 2)
                if sites[entry] == server[user]:
                    signal = power
                else:
                    others += power * is_on[entry]
            sinr[branch, user] = signal / others
    return sinr
