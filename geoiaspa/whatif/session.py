"""A results folder kept warm, which answers requests about edits to its network.

Each request holds all the edits so far. So the panel alone has any state, a request can be dropped
for a newer one, and a new process can take over from one that died.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import pandas as pd
from pydantic import BaseModel

from geoiaspa.api.scenario import Scenario
from geoiaspa.errors import InputError
from geoiaspa.network.masts import Layout
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.outputs.files import write_file
from geoiaspa.outputs.gis.styles import raster_style
from geoiaspa.outputs.legends import gain_legend, throughput_legend
from geoiaspa.whatif import views
from geoiaspa.whatif.advice import Adviser
from geoiaspa.whatif.edits import Draft, Step, applied
from geoiaspa.whatif.power import live_power
from geoiaspa.whatif.rules import breaches, planned_routes
from geoiaspa.workflows.assessment.planned import assess_proposal
from geoiaspa.workflows.evaluate import evaluate
from geoiaspa.workflows.job import Job
from geoiaspa.workflows.reading import with_network
from geoiaspa.workflows.setup import building_rules, criterion_of
from geoiaspa.workflows.snapshot import finished_report
from scene_builder.messages import spell
from scene_builder.notes import Note, Notes, listening

log = Notes(__name__)

Event = dict[str, Any]
_EDITED = ", edited"
_KEPT_MAPS = 4  # sets of files


class EditRequest(BaseModel):
    """To show or save the network after ``steps``, to advise on a mast, or to explain a place."""

    id: int
    do: Literal["show", "aim", "place", "refuse", "save", "explain"]
    steps: list[Step] = []
    site_id: int = 0
    out: Path | None = None
    latitude: float = 0
    longitude: float = 0
    floor: int | None = None


class StepError(InputError):
    def __init__(self, text: str, step: int) -> None:
        super().__init__(text)
        self.step = step


class EditSession:
    _placer: Adviser | None
    _has_maps = False

    def __init__(self, folder: Path, maps: Path, pause: Callable[[], None] = lambda: None) -> None:
        """``maps`` takes the rasters. ``pause`` is called between pieces of work, and may raise."""
        self._folder, self._maps, self._pause = folder, maps, pause
        self._scenario = Scenario.open(folder, progress=lambda *_: pause())
        self._job = self._open_job(candidates=False)
        report = finished_report(folder)
        self._original = Draft(self._job.study.network, backhaul=planned_routes(self._job, report))
        self._new_sites = report.new_sites
        self._history: list[tuple[Step, Draft, list[str]]] = []
        self._written: list[dict[str, str]] = []
        self._reach(self._original)
        self._before = self._service(self._original.network.masts)

    def _service(self, layout: Layout) -> views.UserService:
        criterion = criterion_of(self._job.settings, self._job.model)
        return views.UserService(self._on_air(layout), criterion)

    def _open_job(self, *, candidates: bool) -> Job:
        with self._scenario._job({}, candidates=candidates) as job:
            return job

    def _reach(self, draft: Draft) -> None:
        """Hold maps of the range that `evaluate` would take. Fewer masts may need a longer one."""
        job = self._job.for_network(draft.on_air.masts)
        if job is not self._job or not self._has_maps:
            # A newer request may cut the reading short, and then the next one must do it.
            self._job, self._placer, self._has_maps = job, None, False
            self._on_air = live_power(job.scorer, job.strategy.report, self._original.network.masts)
            self._has_maps = True

    def ready(self) -> Event:
        before = self._before.downlink
        rates_mbps = before.throughput_mbps[before.weights > 0]
        legends = {"gain": gain_legend("Change in what a user gets", "Mbit/s", rates_mbps / 2)}
        styles = {name: self._folder / f"{name}.qml" for name in views.MAPS}
        if not styles["throughput"].exists():  # Earlier releases wrote it only under traffic.
            legends["throughput"] = throughput_legend(rates_mbps)
        self._maps.mkdir(parents=True, exist_ok=True)
        for name, legend in legends.items():
            styles[name] = self._maps / f"{name}.qml"
            write_file(styles[name], raster_style(legend))
        network, settings = self._original.network, self._job.settings
        rules = Constraints(*building_rules(network.city, settings))
        faults = [fault for mast in network.masts for fault in rules.faults(mast, network)]
        return {
            "event": "ready",
            "faults": [(fault.site_id, fault.text) for fault in faults],
            "crs": self._job.study.grid.crs.to_wkt(),
            "styles": {name: str(path) for name, path in styles.items() if path.exists()},
        }

    def warm_up(self) -> None:
        """The first rays compile the tracer, which no edit should wait for."""
        network = self._original.network
        mast = network.masts[0]
        self._on_air(network.move(mast.site_id, height_m=mast.height_m + 1).masts)

    def answer(self, request: EditRequest) -> Iterator[Event]:
        draft = self._replayed(request.steps)
        if request.do == "show":
            yield from self._show(draft, request.id)
            return
        if request.do == "explain":
            yield self._explained(draft, request)
            return
        self._reach(draft)
        if request.do == "save":
            yield {"event": "saved", "out": str(self._save(draft, request.out))}
        else:
            step, text = getattr(self._adviser(request.do), request.do)(draft, request.site_id)
            edits = [edit.model_dump(exclude_none=True) for edit in step]
            yield {"event": "advice", "step": edits, "text": text}

    def _explained(self, draft: Draft, request: EditRequest) -> Event:
        from geoiaspa.outputs.profile import profile_png  # Matplotlib is slow to import.

        notes: list[Note] = []
        with listening(notes.append):
            found = self._scenario.explain(
                request.latitude, request.longitude, draft.on_air, floor=request.floor
            )
        picture = mast = None
        if found.profile:
            picture, mast = (
                self._maps / f"profile_{request.id}.png",
                draft.network._mast(found.site_id),
            )
            write_file(picture, profile_png(found.profile, "", (f"Mast {found.site_id}", "User")))
        return {
            "event": "explained",
            "explanation": found.model_dump(exclude={"profile"}),
            "notes": [spell(note.text) for note in notes if note.is_warning],
            "picture": picture and str(picture),
            "mast": mast and mast.position[:2],
            "crs": self._job.study.grid.crs.to_wkt(),
        }

    def _adviser(self, task: str) -> Adviser:
        """The candidates are read only when a place is first asked for."""
        if task == "aim":
            return Adviser(self._job, self._on_air)
        if self._placer is None:
            job = self._open_job(candidates=True).reaching(self._job.settings.range_m)
            self._placer = Adviser(job, self._on_air)
        return self._placer

    def _replayed(self, steps: list[Step]) -> Draft:
        history, draft = self._history, self._original
        del history[len(steps) :]
        for number, step in enumerate(steps):
            if number == len(history) or history[number][0] != step:
                notes: list[Note] = []
                try:
                    with listening(notes.append):
                        draft = applied(step, draft)
                except InputError as error:
                    raise StepError(error.text, number) from None
                history[number:] = [(step, draft, [spell(n.text) for n in notes if n.is_warning])]
            draft = history[number][1]
        return draft

    def _show(self, draft: Draft, number: int) -> Iterator[Event]:
        job, layout, original = self._job, draft.on_air.masts, self._original.network.masts
        notes = self._history[-1][2] if self._history else []
        yield {"event": "masts", **views.masts_view(job, draft, original), "notes": notes}
        self._pause()
        self._reach(draft)
        after = self._before if layout == original else self._service(layout)
        yield {"event": "figures", **views.figures_view(self._before, after)}
        self._pause()
        old, new = map(self._job.mapped, (self._before.downlink, after.downlink))
        self._written.append(views.write_maps(job, layout, old, new, self._maps, number))
        yield {"event": "maps", "paths": self._written[-1]}
        self._delete_old_maps()
        self._pause()
        yield {"event": "checked", "warnings": self._warnings(draft)}

    def _delete_old_maps(self) -> None:
        while len(self._written) > _KEPT_MAPS:
            for path in self._written.pop(0).values():
                with suppress(OSError):  # on Windows, QGIS may hold it still
                    Path(path).unlink()

    def _warnings(self, draft: Draft, only: Collection[int] | None = None) -> list[str]:
        """Of the masts that the edits touch, or ``only`` of those among them with these ids.

        An edit can also cut the route of a mast that it does not touch.
        """
        original, network, found = set(self._original.network.masts), draft.on_air, []
        for mast in network.masts:
            is_touched = mast not in original or draft.is_refused(*mast.position[:2])
            if only is not None and mast.site_id not in only:
                continue
            if is_touched:
                self._pause()
                found += breaches(self._job, draft, mast.site_id)
            else:
                found += [fault.text for fault in draft.backhaul.faults(mast, network)]
        return found

    def _save(self, draft: Draft, out: Path | None) -> Path:
        """A plan's new masts stay new, as are added ones. Refused buildings become zones."""
        if out is None or out.resolve() == self._folder.resolve():
            raise InputError("Choose another folder than the one that these edits start from.")
        original, network = self._original.network, draft.on_air
        stood = original.masts[: len(original) - self._new_sites]
        ids = {mast.site_id for mast in stood}
        new = [mast for mast in network.masts if mast.site_id not in ids]  # they come last
        title = (self._job.settings.title or "").removesuffix(_EDITED)[:190]  # Titles have a limit.
        with self._scenario._job({"title": title + _EDITED} if title else {}, network) as job:
            job = self._scenario._reader.as_traced(job)
            study = replace(job.study, exclusions=_with_refused(job.study.exclusions, draft))
            for warning in self._warnings(draft, ids):
                log.warning("%s", warning)
            if new:
                study = with_network(study, original._with(stood), job.given)
                job = replace(job, study=replace(study, planned=network._with(new)))
                result = assess_proposal(job, network, len(new))
            else:
                result = evaluate(replace(job, study=study))
        return result.write(out)


def _with_refused(zones: gpd.GeoDataFrame, draft: Draft) -> gpd.GeoDataFrame:
    if not draft.refused:
        return zones
    shapes = draft.network.city.buildings.geometry.iloc[sorted(draft.refused)]
    refused = gpd.GeoDataFrame({"name": "refused building"}, shapes.index, geometry=shapes)
    return pd.concat([zones, refused], ignore_index=True)
