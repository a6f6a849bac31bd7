"""One call of a Scenario: its inputs, and the maps and the model that they lead to."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from geoiaspa.calibration.corrections import Corrections
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.demand import Demand
from geoiaspa.metrics.dishes import DishDownlink, on_pixels
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.received import ReceivedPower, Scorer
from geoiaspa.network.masts import Layout, Mast
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.strategy import Strategy
from geoiaspa.optimise.task import Task
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model
from geoiaspa.radiomaps.config import TraceConfig
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.report import Report
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.settings import Settings
from geoiaspa.workflows import homes, setup
from geoiaspa.workflows.reach import Reach


@dataclass(frozen=True)
class Job:
    """A workflow checks all that it can before it touches ``source``, which loads the scene."""

    study: Study
    given: Settings
    open_source: Callable[[Environment], MapSource]
    journal: Journal
    progress: Progress = silent
    corrections: Corrections | None = None
    city_path: str | None = None
    last_plan: Callable[[], Report | None] = lambda: None
    range_m: float | None = None  # by default, what the study's masts and candidates need

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.study, self.given)

    @cached_property
    def settings(self) -> Settings:
        """The given ones, with the range that the maps have."""
        range_m = self.range_m or self.reach.to_choose_m()
        return self.given if range_m == self.given.range_m else self.given.replace(range_m=range_m)

    def reaching(self, range_m: float) -> Job:
        """With maps of this range. If it differs, this job's own source must not be used again."""
        return self if range_m == self.settings.range_m else replace(self, range_m=range_m)

    def for_network(self, masts: Layout) -> Job:
        """With the range that `evaluate` would take for these masts, however they came about."""
        return self.reaching(self.reach.range_m(masts))

    @cached_property
    def source(self) -> MapSource:
        with self.journal.timing("load"):
            return self.open_source(setup.environment_of(self.study, self.settings))

    @cached_property
    def model(self) -> Model:
        return self.corrections.model if self.corrections else setup.model_of(self.settings)

    @cached_property
    def demand(self) -> Demand:
        """That of the pixels."""
        demand = setup.demand_of(self.study, self.study.area.area / 1e6, self.settings)
        return homes.with_dishes(demand, self.study, self.settings) if self.study.homes else demand

    @cached_property
    def strategy(self) -> Strategy:
        """For any command but `plan`, whose strategy also depends on its count."""
        return setup.strategy_of(
            self.settings, self.model, setup.size_of(self.study, self.settings)
        )

    @cached_property
    def pixel_scorer(self) -> Scorer:
        return Scorer(self.source, self.model, self.strategy.report, self.demand, self.journal)

    @cached_property
    def scorer(self) -> Scorer:
        """For the study's users, who are its homes if it has any, and otherwise its pixels."""
        if self.study.homes:
            return homes.home_scorer(self.pixel_scorer, self.study, self.settings)
        return self.pixel_scorer

    def read(
        self, masts: Iterable[Mast], config: TraceConfig, others: Sequence[Model] = ()
    ) -> ReceivedPower:
        """Maps on all the users, which need more room than any others."""
        self.make_room()
        received = self.scorer.received(masts, config, others)
        self.make_room()
        return received

    def make_room(self) -> None:
        """Free what earlier steps keep, before a network is scored on all the users."""
        self.source.make_room(is_large=self.strategy.is_large)

    def mapped(self, downlink: Downlink) -> Downlink:
        """A network that ``scorer`` gave, with the pixels as its users."""
        if isinstance(downlink, DishDownlink):
            return on_pixels(self.pixel_scorer, downlink, homes.dish_of(self.study, self.settings))
        return downlink

    @cached_property
    def constraints(self) -> Constraints:
        """The rules of the buildings are kept from job to job, since they remember many roofs."""
        study, settings, kept = self.study, self.settings, self.source.derived
        key = study.city, settings.exposure, settings.is_buildable
        of_buildings = kept.get(key) or setup.building_rules(study.city, settings)
        kept.put(key, of_buildings, ())
        return Constraints(*setup.place_rules(study, settings), *of_buildings)

    def task(self, new_masts: int | None = None) -> Task:
        study, settings = self.study, self.settings
        return Task(
            self.scorer,
            list(study.network.masts),
            setup.candidates_of(study, settings, self.constraints),
            setup.criterion_of(settings, self.model),
            replace(self.strategy, size=self.strategy.size._replace(new_masts=new_masts)),
            setup.plan_options(settings),
            self.progress,
        )
