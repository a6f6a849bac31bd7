"""What fresh rays say of a refined plan. Plans are the new masts; the existing ones are added."""

from __future__ import annotations

import math

from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.task import Task

# Plain rays, when few, miss about 1% of the cells that only one site reaches.
_SERVED_TOLERANCE = 0.02
LESS_SHARED = "the shared rate did not rise"


class AcceptanceTest:
    def __init__(self, task: Task, baselines: list[list[Mast]]) -> None:
        """IA-SPA's plan is the first baseline."""
        self._task, self._rivals = task, baselines
        self._networks: dict[tuple[Mast, ...], list[Downlink]] = {}

    def _checked(self, plan: list[Mast]) -> list[Downlink]:
        """Under each of the search's models."""
        task = self._task
        if tuple(plan) not in self._networks:
            layout = task.standing + plan
            received = task.scorer.received(layout, task.configs.check, task.models)
            self._networks[tuple(plan)] = [received.downlink(layout, m) for m in task.models]
            for downlink in self._networks[tuple(plan)]:
                del downlink.snr  # only its figures are needed, and the maps are large
        return self._networks[tuple(plan)]

    def fault(self, plan: list[Mast]) -> str | None:
        ours, *theirs = map(self._checked, [plan, *self._rivals])
        figures, *before = (each[0].figures for each in (ours, *theirs))
        if figures.served_share < before[0].served_share - _SERVED_TOLERANCE:
            return "fewer users were served"
        if wanted := self._task.options.coverage:  # then the need is what counts
            least = min(wanted, max(baseline[0].covered_share for baseline in theirs))
            return "fewer users were covered" if ours[0].covered_share < least else None
        pairs = (pair for baseline in theirs for pair in zip(ours, baseline, strict=True))
        if any(new.shared_rate_mbps < old.shared_rate_mbps for new, old in pairs):
            return LESS_SHARED
        return "the edge rate fell" if figures.edge_rate_mbps < before[0].edge_rate_mbps else None

    def keeps_every_edge(self, plan: list[Mast]) -> bool:
        ours, *theirs = (self._checked(each)[0].figures for each in (plan, *self._rivals))
        is_moot = self._task.options.coverage is not None
        return is_moot or all(ours.edge_rate_mbps >= each.edge_rate_mbps for each in theirs)

    def best_baseline(self) -> list[Mast]:
        def worth(plan: list[Mast]) -> float:
            if self._task.options.coverage:
                return self._checked(plan)[0].covered_share
            return math.prod(downlink.shared_rate_mbps for downlink in self._checked(plan))

        return max(self._rivals, key=worth)
