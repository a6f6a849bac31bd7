"""Better aims and places for one mast. The plan's search proposes, and its criterion decides."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from geoiaspa.errors import InputError
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import AZIMUTH_STEP_DEG, Layout, Mast, Position, Sector
from geoiaspa.optimise.candidates import Choices, aim_choices
from geoiaspa.optimise.constraints import Constraints
from geoiaspa.optimise.constraints.places import Distance
from geoiaspa.optimise.search.links import LinkCache
from geoiaspa.optimise.search.moves import LEAST_GAIN, Search
from geoiaspa.optimise.search.state import State, goal_for
from geoiaspa.optimise.task import Task
from geoiaspa.whatif.edits import AimEdit, Draft, MoveEdit, RefuseEdit, Step, applied, roof_m
from geoiaspa.whatif.rules import breaches, constraints_of
from geoiaspa.workflows.job import Job

NEAR_M = 150
_FEWEST_PLACES, _MOST_PLACES, _FINALISTS = 12, 120, 4
# The aiming starts from so many turns of the whole mast, because its panels block each other's way.
_TURNS = 3
# No mast is moved nearer than this to another.
_SAME_PLACE_M = 1


class Advice(NamedTuple):
    step: Step  # empty if nothing is better
    text: str


class Adviser:
    """The option that breaks the fewest rules wins, and among those the best network."""

    def __init__(self, job: Job, downlink: Callable[[Layout], Downlink]) -> None:
        """Only a job with candidates can find places."""
        self._job, self._task, self._downlink = job, job.task(), downlink

    def aim(self, draft: Draft, site_id: int) -> Advice:
        mast = _on_air(draft, site_id)
        if not any(sector.can_be_aimed for sector in mast.sectors):
            raise InputError(f"Mast {site_id} has no sector that is directional and not locked.")
        aims = _MastSearch(self._task, draft, mast).aims(mast)
        step, why = self._best(draft, mast, [mast, *aims])
        if not step:
            return Advice(step, f"No better aim was found for mast {site_id}.")
        return Advice(step, f"Re-aimed mast {site_id}{why}.")

    def place(self, draft: Draft, site_id: int, *, must_move: bool = False) -> Advice:
        mast = _on_air(draft, site_id)
        search = _MastSearch(self._task, draft, mast, self._job.settings.rooftops)
        places = search.places(self._nearby(draft, mast))
        if must_move and not places:
            raise InputError(f"No other candidate is free for mast {site_id}. Switch it off.")
        step, why = self._best(draft, mast, places if must_move else [mast, *places])
        if not step:
            return Advice(step, f"No better place was found near mast {site_id}.")
        away_m = math.dist(mast.position[:2], _on_air(applied(step, draft), site_id).position[:2])
        return Advice(step, f"Moved mast {site_id} by {away_m:.0f} m{why}.")

    def refuse(self, draft: Draft, site_id: int) -> Advice:
        """Only the masts on that building move."""
        step: Step = [RefuseEdit(site_id=site_id)]
        earlier, draft, said = draft.refused, applied(step, draft), ["Refused the building."]
        newly = replace(draft, refused=draft.refused - earlier)
        for mast in draft.on_air.masts:
            if mast.site_id == site_id or newly.is_refused(*mast.position[:2]):
                advice = self.place(draft, mast.site_id, must_move=True)
                draft, step = applied(advice.step, draft), step + advice.step
                said.append(advice.text)
        return Advice(step, " ".join(said))

    def _nearby(self, draft: Draft, mast: Mast) -> list[int]:
        """The open candidates around a mast, nearest first."""
        sites = self._task.candidates.sites
        others = [other for other in draft.on_air.masts if other is not mast]
        rules = Constraints(constraints_of(self._job, draft), Distance(_SAME_PLACE_M))
        rows = np.flatnonzero(rules.open_sites(sites, others))
        away_m = np.hypot(*(sites.xy[rows] - mast.position[:2]).T)
        count = np.clip(np.count_nonzero(away_m <= NEAR_M), _FEWEST_PLACES, _MOST_PLACES)
        return list(rows[np.argsort(away_m, kind="stable")[:count]].tolist())

    def _best(self, draft: Draft, mast: Mast, options: list[Mast]) -> tuple[Step, str]:
        """The step to the best of these, and its reason if that is not a better network."""
        criterion, steps = self._task.criterion, [_step(mast, each) for each in options]
        drafts = [applied(step, draft) for step in steps]
        broken = [len(breaches(self._job, each, mast.site_id)) for each in drafts]
        lawful = [place for place, count in enumerate(broken) if count == min(broken)]
        now = criterion.merit([self._downlink(draft.on_air.masts)])
        # Staying as it is wins unless another option is clearly better.
        now = now._replace(score=now.score + LEAST_GAIN / len(draft.on_air))
        merits = [
            criterion.merit([self._downlink(drafts[place].on_air.masts)]) if steps[place] else now
            for place in lawful
        ]
        best = criterion.best(merits, baselines=[now])
        is_forced = mast in options and broken[options.index(mast)] > min(broken)
        return steps[lawful[best]], " to break fewer rules" * is_forced


class _MastSearch:
    """The search's links and moves, for one mast that stands already.

    That mast keeps its antennas and its power, so of the constraints only those on its aims mend
    it. This class gives the search its ``MastRules``.
    """

    def __init__(self, task: Task, draft: Draft, mast: Mast, is_on_roofs: bool = False) -> None:
        layout = list(draft.on_air.masts)
        self._task = task = replace(task, standing=layout)
        self._mast, self._slot = mast, layout.index(mast)
        # A candidate's height is that of the lowest antenna, on the shortest pole.
        self._up_m = mast.position.z - min(sector.position.z for sector in mast.sectors)
        roof, design = roof_m(draft.network.city, *mast.position[:2]), draft.network.design
        if roof and is_on_roofs:
            self._up_m = max(self._up_m, mast.height_m - roof - design.over_roof_m)
        self._links = LinkCache(task, len(layout))
        self._state = State(self._links, layout)
        self._search = Search(self._state, goal_for(task.criterion, [self._state]), self)

    def places(self, rows: list[int]) -> list[Mast]:
        self._links.fetch(candidates=rows)
        finalists = self._search.contenders(self._slot, rows, _FINALISTS)
        return [self.aims(self.moved(self._mast, row))[0] for row in finalists]

    def aims(self, mast: Mast) -> list[Mast]:
        """The best comes first."""
        self._task.progress("refine", 0, 1)
        self._links.fetch([replace(mast, candidate=None)])
        turns = range(_TURNS if all(sector.can_be_aimed for sector in mast.sectors) else 1)
        steps = 360 / len(mast.panels) / _TURNS / AZIMUTH_STEP_DEG
        state, goal = self._state, self._search.goal
        state.take(self._slot)
        starts = (mast.turned(round(n * steps) * AZIMUTH_STEP_DEG) for n in turns)
        found = list(dict.fromkeys(self._search.aimed(self.settled(start)) for start in starts))
        found.sort(key=lambda each: -state.gain(each, goal, thinned=False))
        state.put(self._slot, self._mast)
        return found

    def moved(self, mast: Mast, row: int) -> Mast:
        """On a roof it gets no shorter a pole than it has."""
        candidates, up_m = self._task.candidates, self._up_m
        x, y, z = candidates.position(row)
        moved = mast.at(Position.at(x, y, z + up_m), float(candidates.heights_m[row]) + up_m)
        return replace(moved, candidate=row)

    def settled(self, mast: Mast) -> Mast:
        mended = self._task.candidates.constraints.mended(mast)
        is_free = all(sector.can_be_aimed for sector in mast.sectors)
        if not is_free or len(mended.sectors) < len(mast.sectors):
            return mast
        pairs = zip(mended.sectors, mast.sectors, strict=True)
        return replace(mast, sectors=tuple(replace(s, power_dbm=was.power_dbm) for s, was in pairs))

    def at_heights(self, mast: Mast) -> list[Mast]:
        return [mast]

    def raised_m(self, mast: Mast) -> float:
        return 0

    def choices(self, mast: Mast, number: int) -> Choices:
        return aim_choices(mast, number, self._task.candidates.constraints)


def _on_air(draft: Draft, site_id: int) -> Mast:
    if site_id in draft.off:
        raise InputError(f"Mast {site_id} is switched off. Switch it on first.")
    return draft.network._mast(site_id)


def _least_turned(old: Mast, new: Mast) -> list[Sector]:
    """The new aims for each old sector. Like sectors never trade places."""
    kinds = [
        (s.position, s.pattern, s.power_dbm, s.carrier, s.locked and n + 1)
        for n, s in enumerate(old.sectors)
    ]
    is_like = np.array([[one == other for other in kinds] for one in kinds])
    turn_deg = np.subtract.outer(*([s.azimuth_deg for s in mast.sectors] for mast in (old, new)))
    costs = np.where(is_like, ((turn_deg + 180) % 360 - 180) ** 2, np.inf)
    return [new.sectors[number] for number in linear_sum_assignment(costs)[1]]


def _step(old: Mast, new: Mast) -> Step:
    step: Step = [
        AimEdit(sector_id=was.sector_id, azimuth_deg=now.azimuth_deg, tilt_deg=now.tilt_deg)
        for was, now in zip(old.sectors, _least_turned(old, new), strict=True)
        if was.antenna != now.antenna
    ]
    if new.position != old.position:
        x, y, _ = new.position
        step.append(MoveEdit(site_id=old.site_id, x=x, y=y, height_m=new.height_m))
    return step
