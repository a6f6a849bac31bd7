"""What the planner is asked to do."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from geoiaspa.metrics.received import Scorer
from geoiaspa.network.masts import Mast
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.constraints.places import Budget
from geoiaspa.optimise.criterion import Criterion
from geoiaspa.optimise.strategy import Strategy
from geoiaspa.runtime.progress import Progress, silent


@dataclass(frozen=True)
class PlanOptions:
    """The settings of these names. IA-SPA, as published, keeps a budget and a distance itself."""

    budget: float | None = None
    min_distance_m: float = 0
    epsilon: float = 0
    seed: int = 0
    refine: bool = True
    baselines: bool = True
    tilt_deg: float | None = None
    is_buildable: bool = False


@dataclass(frozen=True)
class Task:
    """Add masts at some of the candidates to the standing ones, or re-aim or remove those.

    The candidates carry the constraints.
    """

    scorer: Scorer
    standing: list[Mast]
    candidates: Candidates
    criterion: Criterion
    strategy: Strategy
    options: PlanOptions = PlanOptions()
    progress: Progress = silent

    @property
    def area_m2(self) -> float:
        return self.strategy.size.area_m2

    def within(self, budget: float | None) -> Task:
        """The same task with another budget, or with none."""
        rules = [rule for rule in self.candidates.constraints.rules if not isinstance(rule, Budget)]
        constraints = Constraints(*rules, *([Budget(budget)] if budget else []))
        candidates = replace(self.candidates, constraints=constraints)
        return replace(self, candidates=candidates, options=replace(self.options, budget=budget))

    def under_own_model(self) -> Task:
        """For a choice among standing masts, which has too little freedom to live off a flaw."""
        return replace(self, criterion=replace(self.criterion, models=self.criterion.models[:1]))

    def timing(self, stage: str) -> AbstractContextManager[None]:
        return self.scorer.journal.timing(stage)
