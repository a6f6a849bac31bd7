"""The choice among networks that a search has found, on rays that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from geoiaspa.metrics.received import ReceivedPower
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.criterion import Merit
from geoiaspa.optimise.task import Task
from geoiaspa.runtime.compiled import on_all_cores


class Validation:
    """Judges whole networks by the task's criterion, each only once."""

    def __init__(self, task: Task, *, for_need: bool = False) -> None:
        """Whether a need is met is told on all users, and under the run's own model alone."""
        strategy, models = task.strategy, task.criterion.models
        self._task, self._config = task, strategy.need if for_need else strategy.validation
        self._models = models[:1] if for_need else models
        self._masts: set[Mast] = set()
        self._maps: list[ReceivedPower] = []
        self._merits: dict[frozenset[Mast], Merit] = {}

    def read(self, masts: Layout) -> None:
        """Hold these masts' maps, so that any network made of them is judged without reading."""
        if not self._masts.issuperset(masts):
            self._maps, self._masts = [], set(masts)  # the last ones are freed first
            scorers = (replace(self._task.scorer, model=model) for model in self._models)
            self._maps = [scorer.received(masts, self._config) for scorer in scorers]

    def merits(self, layouts: Sequence[Layout]) -> list[Merit]:
        new = {frozenset(each): each for each in layouts if frozenset(each) not in self._merits}
        self.read(list(dict.fromkeys(mast for layout in new.values() for mast in layout)))
        with self._task.timing(self._config.name):
            self._merits |= zip(new, on_all_cores(self._merit, new.values()), strict=True)
        return [self._merits[frozenset(layout)] for layout in layouts]

    def best(self, options: Sequence[Layout], baselines: Sequence[Layout] = ()) -> int:
        """The place of the best option. It trails no baseline in rate if any option does not."""
        merits = self.merits([*options, *baselines])
        return self._task.criterion.best(merits[: len(options)], merits[len(options) :])

    def _merit(self, layout: Layout) -> Merit:
        raised_m = sum(map(self._task.candidates.raised_m, layout))
        return self._task.criterion.merit([maps.downlink(layout) for maps in self._maps], raised_m)
