"""What fresh rays say of a refined plan. Plans are the new masts; the existing ones are added."""

from __future__ import annotations

import math

from geoiaspa.metrics.link import RATE_OFFSET_MBPS
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.task import Task
from geoiaspa.records.report import Figures

# Plain rays, when few, miss about 1% of the cells that only one site reaches.
_SERVED_TOLERANCE = 0.02
_EDGE_WEIGHT = 0.5  # against the shared rate, where no plan leads in both
LESS_SHARED = "the shared rate did not rise"


def is_overloaded(figures: Figures) -> bool:
    """Then carrying the traffic comes before the edge rate."""
    return (figures.busiest_utilisation or 0) > 1


class AcceptanceTest:
    def __init__(self, task: Task, baselines: list[list[Mast]]) -> None:
        """IA-SPA's plan is the first baseline."""
        self._task, self._rivals = task, baselines
        self._networks: dict[tuple[Mast, ...], list[Figures]] = {}

    def _checked(self, plan: list[Mast]) -> list[Figures]:
        """Under each of the search's models."""
        task = self._task
        if tuple(plan) not in self._networks:
            layout = task.standing + plan
            received = task.scorer.received(layout, task.configs.accept, task.models)
            self._networks[tuple(plan)] = [
                received.downlink(layout, m).figures for m in task.models
            ]
        return self._networks[tuple(plan)]

    def fault(self, plan: list[Mast]) -> str | None:
        figures, *before = (self._checked(each)[0] for each in (plan, *self._rivals))
        if figures.served_share < before[0].served_share - _SERVED_TOLERANCE:
            return "fewer users were served"
        if wanted := self._task.options.coverage:  # then the need is what counts
            least = min(wanted, max(baseline.met_share for baseline in before))
            return "fewer users were covered" if figures.met_share < least else None
        if any(self.trailing(plan)):
            return LESS_SHARED
        is_lower = figures.edge_rate_mbps < before[0].edge_rate_mbps
        return "the edge rate fell" if is_lower and not is_overloaded(before[0]) else None

    def trailing(self, plan: list[Mast]) -> list[bool]:
        """Under each model, whether a baseline has the higher shared rate."""
        by_model = zip(*map(self._checked, [plan, *self._rivals]), strict=True)
        return [any(ours.merit < each.merit for each in theirs) for ours, *theirs in by_model]

    def keeps_every_edge(self, plan: list[Mast]) -> bool:
        ours, *theirs = (self._checked(each)[0] for each in (plan, *self._rivals))
        is_moot = self._task.options.coverage is not None or is_overloaded(theirs[0])
        return is_moot or all(ours.edge_rate_mbps >= each.edge_rate_mbps for each in theirs)

    def best(self, plans: list[list[Mast]]) -> list[Mast]:
        """Of these and the baselines. One that trails a baseline's shared rate comes last."""
        wanted = self._task.options.coverage or 0
        theirs = [self._checked(each)[0] for each in self._rivals]

        def merit(plan: list[Mast]) -> tuple[float, bool, float]:
            by_model = self._checked(plan)
            own = by_model[0]
            leads = own.merit >= max(each.merit for each in theirs)
            leads &= own.served_share >= theirs[0].served_share - _SERVED_TOLERANCE
            shared = sum(math.log(max(each.merit, 1e-300)) for each in by_model) / len(by_model)
            edge = _EDGE_WEIGHT * math.log(RATE_OFFSET_MBPS + own.edge_rate_mbps)
            return min(own.met_share, wanted), leads, shared + edge

        return max([*plans, *self._rivals], key=merit)
