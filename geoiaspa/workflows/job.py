"""One call of a Scenario: its inputs, and the maps and the model that they lead to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.received import Scorer
from geoiaspa.optimise.siting import Siting
from geoiaspa.optimise.task import Task
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.report import Report
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.settings import Settings
from geoiaspa.workflows import setup


@dataclass(frozen=True)
class Job:
    """A workflow checks all that it can before it touches ``source``, which loads the scene."""

    study: Study
    settings: Settings
    open_source: Callable[[Environment], MapSource]
    journal: Journal
    progress: Progress = silent
    corrections: Corrections | None = None
    city_path: str | None = None
    last_plan: Callable[[], Report | None] = lambda: None

    @cached_property
    def source(self) -> MapSource:
        with self.journal.timing("load"):
            return self.open_source(setup.environment_of(self.study, self.settings))

    @cached_property
    def model(self) -> Model:
        return self.corrections.model if self.corrections else setup.model_of(self.settings)

    @cached_property
    def demand(self) -> Demand:
        return setup.demand_of(self.study, self.study.area.area / 1e6, self.settings)

    def _siting(self) -> Siting:
        """That of the last plan, if it fits: it has looked around many roofs."""
        city, settings, kept = self.study.city, self.settings, self.source.derived
        key = city, settings.exposure, settings.is_buildable
        siting: Siting = kept.get(key) or setup.siting_of(city, settings)
        kept.put(key, siting, ())
        return siting

    def task(self, reach_m: float | None = None) -> Task:
        """``reach_m`` cuts short the maps that choose among candidates."""
        study = self.study
        configs = setup.trace_configs(self.settings, reach_m, int(np.count_nonzero(study.weights)))
        return Task(
            Scorer(self.source, self.model, configs, self.demand, self.journal),
            list(study.network.masts),
            setup.candidates_of(study, self.settings, self._siting()),
            study.area.area,
            setup.search_options(self.settings),
            self.progress,
        )
