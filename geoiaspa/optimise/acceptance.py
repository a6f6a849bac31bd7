"""What fresh rays say of a refined plan. Plans are the new masts; the existing ones are added."""

from __future__ import annotations

import math

from geoiaspa.metrics.downlink import Network
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.task import Run

# Plain rays, when few, miss about 1% of the cells that only one site reaches.
_SERVED_TOLERANCE = 0.02
LESS_SHARED = "the shared rate did not rise"


class AcceptanceTest:
    def __init__(self, run: Run, baselines: list[list[Mast]]) -> None:
        """IA-SPA's plan is the first rival."""
        self._run, self._rivals = run, baselines
        self._networks: dict[tuple[Mast, ...], list[Network]] = {}

    def _checked(self, plan: list[Mast]) -> list[Network]:
        """Under each of the search's models."""
        run = self._run
        if tuple(plan) not in self._networks:
            layout = run.masts(run.existing) + plan
            signals = run.signals(layout, run.configs.check)
            self._networks[tuple(plan)] = [signals.network(layout, m) for m in run.search_models]
            for network in self._networks[tuple(plan)]:
                del network.snr  # only its figures are needed, and the maps are large
        return self._networks[tuple(plan)]

    def fault(self, plan: list[Mast]) -> str | None:
        ours, *theirs = map(self._checked, [plan, *self._rivals])
        figures, *before = (each[0].figures for each in (ours, *theirs))
        if figures.served_share < before[0].served_share - _SERVED_TOLERANCE:
            return "fewer users were served"
        if wanted := self._run.settings.coverage:  # then the need is what counts
            least = min(wanted, max(rival[0].covered_share for rival in theirs))
            return "fewer users were covered" if ours[0].covered_share < least else None
        pairs = (pair for rival in theirs for pair in zip(ours, rival, strict=True))
        if any(new.shared_rate_mbps < old.shared_rate_mbps for new, old in pairs):
            return LESS_SHARED
        return "the edge rate fell" if figures.edge_rate_mbps < before[0].edge_rate_mbps else None

    def keeps_every_edge(self, plan: list[Mast]) -> bool:
        ours, *theirs = (self._checked(each)[0].figures for each in (plan, *self._rivals))
        is_moot = self._run.settings.coverage is not None
        return is_moot or all(ours.edge_rate_mbps >= each.edge_rate_mbps for each in theirs)

    def best_rival(self) -> list[Mast]:
        def worth(plan: list[Mast]) -> float:
            if self._run.settings.coverage:
                return self._checked(plan)[0].covered_share
            return math.prod(network.shared_rate_mbps for network in self._checked(plan))

        return max(self._rivals, key=worth)
