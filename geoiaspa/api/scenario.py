"""A city, its users and its radio maps, kept in memory."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from geoiaspa.errors import InputError
from geoiaspa.inputs.candidates import is_on_roofs
from geoiaspa.network.network import Network
from geoiaspa.propagation.environment import Environment
from geoiaspa.radiomaps.source import MapSource
from geoiaspa.records.explanation import Explanation
from geoiaspa.records.report import Report
from geoiaspa.results.result import Result
from geoiaspa.runtime.journal import Journal
from geoiaspa.runtime.memory import Memory
from geoiaspa.runtime.progress import Progress, silent
from geoiaspa.settings import Settings, field_names, settings_from
from geoiaspa.workflows import calibrate, evaluate, explain, plan, prune, tune, upgrade
from geoiaspa.workflows.backhaul import with_routable_candidates
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.plan import FreshPlan
from geoiaspa.workflows.reading import CitySource, FileReader, Inputs, with_network
from geoiaspa.workflows.reopening import FolderReader
from geoiaspa.workflows.snapshot import load_snapshot
from scene_builder.notes import Notes

log = Notes(__name__)


class Scenario:
    """A city with its users and its radio maps, to evaluate, plan and tune without writing a file.

    A file is read once unless it changes, and a map is traced once, so later questions are quick.
    Use it in a ``with`` block, or call ``close``, to free the ray tracer.

    Parameters
    ----------
    city : str, Path or GeoDataFrame, optional
        Building footprints, a Mitsuba scene, or ``"sionna:florence"``. Without it, the setting
        ``place`` or ``bbox`` downloads them, or else the scene is that of ``lidar``, ``dsm`` or
        ``dem``.
    settings : Settings, optional
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    **options
        Fields of ``Settings``, which win over ``settings``; or ``config``, a TOML file.

    Examples
    --------
    >>> with Scenario("city.gpkg", preset="lte-macro", existing="sectors.csv") as scenario:
    ...     before = scenario.evaluate(scenario.existing)
    ...     after = scenario.evaluate(before.network.aim(7, tilt_deg=8).remove(5))
    >>> after.compare(before)
    """

    _last: Report | None = None  # of the last plan
    _fresh: FreshPlan | None = None
    _named: frozenset[str] = frozenset()  # the options that `open` was given

    def __init__(
        self,
        city: CitySource = None,
        *,
        settings: Settings | None = None,
        progress: Progress = silent,
        **options: Any,
    ) -> None:
        self._start(FileReader(city), settings_from(settings, options), progress)
        self._read(self._settings, candidates=False)

    @classmethod
    def open(cls, folder: str | Path, *, progress: Progress = silent, **options: Any) -> Self:
        """Take up a results folder, with its whole study, its settings and its maps.

        All its masts, the planned ones too, are ``existing``, with the ids that they have there.
        The folder is only read, and the files that it was made from are not needed.

        Parameters
        ----------
        folder : str or Path
            Written by any release.
        progress : callable, optional
        **options
            Settings to change. One that the folder cannot honour raises InputError. A folder that
            was made with your own model needs it again, as ``propagation``.

        Returns
        -------
        Scenario
        """
        snapshot = load_snapshot(Path(folder), options.get("propagation"))
        scenario = cls.__new__(cls)
        scenario._start(FolderReader(snapshot), snapshot.given._overridden(**options), progress)
        scenario._named = frozenset(field_names(options))
        scenario._archive = snapshot.folder / "maps.zarr"
        scenario._read(scenario._settings, candidates=False)
        return scenario

    @property
    def settings(self) -> Settings:
        """Those that every call starts from."""
        return self._settings

    @property
    def existing(self) -> Network:
        """The masts of the setting ``existing``; an empty network without it."""
        return self._read(self._settings, candidates=False).study.network

    def evaluate(self, network: Network | None = None, **options: Any) -> Result:
        """Map and score a network, with the masts of the setting ``planned`` as new ones beside it.

        Parameters
        ----------
        network : Network, optional
            Default: ``existing``.
        **options
            Settings to change for this call alone.

        Returns
        -------
        Result
        """
        with self._job(options, network) as job:
            return evaluate.evaluate(self._reader.as_traced(job))

    def explain(
        self,
        latitude: float,
        longitude: float,
        network: Network | None = None,
        *,
        floor: int | None = None,
    ) -> Explanation:
        """Say why the service at one place is what it is, and how strong the field is there.

        Parameters
        ----------
        latitude, longitude : float
            In degrees of WGS 84.
        network : Network, optional
            Default: ``existing``.
        floor : int, optional
            From 0 at the ground. Default: the first receiver height, which the rasters show.

        Returns
        -------
        Explanation
        """
        with self._job({}, network) as job:
            return explain.explain(self._reader.as_traced(job), latitude, longitude, floor)

    def plan(self, network: Network | None = None, **options: Any) -> Result:
        """Choose new sites, and aim their sectors.

        If only ``exclude`` or ``sites`` differs from the last fresh plan, and most of its masts can
        stay, that plan is mended. With ``warm_start=False`` each plan is made afresh.

        Parameters
        ----------
        network : Network, optional
            The masts that stay. Default: ``existing``.
        **options
            Settings to change for this call alone, such as ``sites=4`` or ``coverage=0.95``.

        Returns
        -------
        Result
            Its new masts have the ``site_id`` of their rank, unless the list of those that stay has
            such ids. Masts whose list has no ids are numbered after the new ones.
        """
        with self._job(options, network, candidates=True) as job:
            result = plan.plan(plan.as_replan(job, self._fresh) if self._fresh else job)
            self._last = result.report
            if not result.settings.warm_start:
                self._fresh = FreshPlan(job.given, job.study.network.masts, result.report)
        return result

    def tune(self, network: Network | None = None, **options: Any) -> Result:
        """Turn and tilt a network's sectors. No mast moves.

        Parameters
        ----------
        network : Network, optional
            Default: ``existing``.
        **options
            Settings to change for this call alone, such as ``max_changes=5``.

        Returns
        -------
        Result
            With ``report.changes``, the most useful first.
        """
        with self._job(options, network) as job:
            return tune.tune(job)

    def prune(self, network: Network | None = None, **options: Any) -> Result:
        """Drop the masts that a network misses least.

        Parameters
        ----------
        network : Network, optional
            Default: ``existing``.
        **options
            Settings to change for this call alone: ``remove=2`` says how many may go, and
            ``reaim=True`` tunes the rest.

        Returns
        -------
        Result
            Of the masts that are left, with ``report.removals``, the least missed first.
        """
        with self._job(options, network) as job:
            return prune.prune(job)

    def upgrade(self, network: Network | None = None, **options: Any) -> Result:
        """Choose the masts of a network that get ``new_carriers``.

        Parameters
        ----------
        network : Network, optional
            Default: ``existing``.
        **options
            Settings to change for this call alone: ``sites``, ``coverage`` or ``budget`` says how
            many. Without any, all masts are ranked.

        Returns
        -------
        Result
            Of the upgraded network, with ``report.upgrades`` in the order to make them.
        """
        # Candidates serve only to tell whether a new mast would do more.
        compares = self._settings._overridden(**options).baselines
        with self._job(options, network, candidates=compares) as job:
            return upgrade.upgrade(job)

    def calibrate(self, **options: Any) -> Result:
        """Fit the model to the ``measurements`` of the existing sites, and evaluate those with it.

        Parameters
        ----------
        **options
            Settings to change for this call alone.

        Returns
        -------
        Result
            Write it, and give its folder as ``calibration`` to use the fit.
        """
        with self._job(options, prepare=calibrate.checked) as job:
            return calibrate.calibrate(job, self._reader.source)

    def close(self) -> None:
        """Free the ray tracer and leave the cluster. Results stay usable."""
        with self._lock:
            self._is_closed = True
            self._close_source()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, reader: FileReader, settings: Settings, progress: Progress) -> None:
        self._reader, self._settings, self._progress = reader, settings, progress
        self._inputs: dict[bool, Inputs] = {}  # without candidates, and with them
        self._source: MapSource | None = None
        self._archive: Path | None = None
        self._lock, self._is_closed = threading.RLock(), False

    def _read(self, settings: Settings, *, candidates: bool, named: Iterable[str] = ()) -> Inputs:
        with self._lock:
            held, named = self._inputs.get(candidates), self._named.union(named)
            if held is None or not self._reader.would_repeat(held, settings, named):
                self._progress("read", 0, 1)
                held = self._inputs[candidates] = self._reader.read(settings, named, candidates)
                self._progress("read", 1, 1)
            return held

    @contextmanager
    def _job(
        self,
        options: dict[str, Any],
        network: Network | None = None,
        *,
        candidates: bool = False,
        prepare: Callable[[Settings], Settings] = lambda settings: settings,
    ) -> Iterator[Job]:
        with self._lock, (journal := Journal()).listening():
            if self._is_closed:
                raise InputError("This Scenario is closed. Use it inside its `with` block.")
            settings = prepare(self._settings._overridden(**options))
            inputs = self._read(settings, candidates=candidates, named=field_names(options))
            journal.add(inputs.journal)
            for warning in settings.carrier_warnings():
                log.warning(warning)
            study = replace(inputs.study, stated=frozenset(settings.model_fields_set))
            if settings.rooftops and not (study.is_lattice and is_on_roofs(settings, study.city)):
                # The city's own layer of candidates, or its lack of roofs, has won over a preset.
                settings = settings.replace(rooftops=False)
            study = study if network is None else with_network(study, network, settings)
            yield Job(
                with_routable_candidates(study, settings),
                settings,
                lambda environment: self._source_for(environment, settings),
                journal,
                self._progress,
                inputs.corrections,
                self._reader.city_path,
                self._last_plan,
            )

    def _source_for(self, environment: Environment, settings: Settings) -> MapSource:
        """Trees change no traced map, but a cluster's workers hold them to apply the model."""
        held, wanted = self._source, (environment.key, settings.device, settings.scheduler)
        if (
            held is None
            or (held.environment.key, held.device, held.scheduler) != wanted
            or (held.cluster and held.environment.canopy is not environment.canopy)
        ):
            self._close_source()
            store = self._store()
            held = self._source = MapSource(
                environment,
                store=store,
                archive=self._archive,
                device=settings.device,
                scheduler=settings.scheduler,
                progress=self._progress,
            )
        if held.environment.canopy is not environment.canopy:
            held.environment = environment
        held.count_anew()
        device = held.backend.device
        log.info("Tracing with Sionna RT on %s; propagation is %s.", device, settings.propagation)
        for warning in held.backend.warnings:
            log.warning("%s", warning)
        return held

    def _close_source(self) -> None:
        source, self._source = self._source, None
        if source:
            source.close()

    def _store(self) -> Path | Memory:
        return Memory()

    def _last_plan(self) -> Report | None:
        return self._last
