"""Which regimes a network's users are in, and so how far each one's level can be trusted."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.calibration import applying
from geoiaspa.metrics.dishes import DishDownlink, HomeScorer
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Layout, Position, sectors_of
from geoiaspa.propagation.bands import users_in_band
from geoiaspa.propagation.links import Fan
from geoiaspa.propagation.regimes import Regime, regime_numbers
from geoiaspa.propagation.walls import Band
from geoiaspa.records.report import CheckedRegime
from geoiaspa.runtime.compiled import on_all_cores
from geoiaspa.runtime.spill import put_away
from geoiaspa.workflows.job import Job


@dataclass(frozen=True)
class Checked:
    """Arrays are by (height, user)."""

    regimes: list[Regime]
    numbers: np.ndarray  # of the regime of each user's serving path, or -1 without one
    weights: np.ndarray
    elsewhere_db: float  # the model's one error, for a user who is in no regime

    @classmethod
    def of(cls, job: Job, masts: Layout, downlink: Downlink) -> Checked:
        """Plain rays have no paths to tell regimes by, and keep one error everywhere."""
        numbers = np.full(downlink.weights.size, -1, np.int8)
        if isinstance(downlink, DishDownlink) and downlink.is_hidden is not None:
            _classify_homes(job, downlink, numbers)
        elif job.settings.has_roof_paths:
            servers = downlink.gathered(lambda tile: {"server": tile.server})["server"]
            _classify(job, masts, servers, numbers)
        return cls(
            applying.regimes(job.model, job.corrections, job.study),
            numbers.reshape(downlink.weights.shape),
            downlink.weights,
            applying.error_db(job.model, job.corrections, job.study),
        )

    @property
    def errors_db(self) -> np.ndarray:
        """Each user's, outdoors and away from a calibration's measurements."""
        errors_db = [*(each.error_db for each in self.regimes), self.elsewhere_db]
        return np.asarray(np.array(errors_db)[self.numbers])

    @cached_property
    def records(self) -> list[CheckedRegime]:
        """The regimes that have users, the commonest first."""
        shares = np.bincount(self.numbers.ravel() + 1, self.weights.ravel())[1:]
        return [
            CheckedRegime(**self.regimes[number]._asdict(), share=shares[number] / shares.sum())
            for number in np.argsort(-shares, kind="stable")
            if shares[number]
        ]

    @property
    def error_db(self) -> float:
        """The root mean square over the users."""
        squares = [each.share * each.error_db**2 for each in self.records]
        return math.sqrt(sum(squares)) if squares else self.elsewhere_db


def _classify_homes(job: Job, downlink: DishDownlink, numbers: np.ndarray) -> None:
    assert isinstance(job.scorer, HomeScorer)
    for place, sector in enumerate(downlink.sectors):
        if (own := downlink.server.ravel() == place).any():
            fan = job.scorer.mounts.fan(np.array(sector.position), downlink.dishes[own])
            numbers[own] = regime_numbers(fan)
            fan.release()


def _classify(job: Job, masts: Layout, servers: np.ndarray, numbers: np.ndarray) -> None:
    users, demand = job.strategy.report.users(job.source.environment), job.demand
    own = servers[users.columns]
    order = np.argsort(own, kind="stable")
    sectors = sectors_of(masts)
    starts = np.searchsorted(own[order], np.arange(len(sectors) + 1))
    served: dict[tuple[Position, Band | None], list[np.ndarray]] = defaultdict(list)
    for place, sector in enumerate(sectors):
        if starts[place] < starts[place + 1]:
            band = demand.channels[demand.channel_of(sector.carrier)].band
            served[sector.position, band].append(order[starts[place] : starts[place + 1]])
    in_band = {band: users_in_band(users, band) if band else users for _, band in served}

    def classify(key: tuple[Position, Band | None]) -> None:
        fan = Fan(in_band[key[1]], np.concatenate(served[key]), np.array(key[0]))
        numbers[fan.columns] = regime_numbers(fan)
        fan.release()
        put_away()

    on_all_cores(classify, served)
